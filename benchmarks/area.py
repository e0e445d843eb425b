"""Area and clock rate of generated cores, beside plain `*` biquads.

    python benchmarks/area.py [FOLDER]          those of filters.py, or the folder's filter files
    python benchmarks/area.py --table peers     against FloPoCo's FixIIR
    python benchmarks/area.py --table masks     filters chosen for a mask, against elliptic ones
    python benchmarks/area.py --table options   pipelining, DSP blocks
    python benchmarks/area.py --table model     the cost model against Yosys

The baseline is a cascade of direct-form-I biquads with `*` for each constant and no pipelining,
with words as short as last-bit accuracy allows.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from filters import FILTERS, chosen
from scipy import signal
from tabulating import table

import recfilt_hw
from recfilt_hw.options import TARGETS, Options
from recfilt_hw.synthesis import synth_verilog

ELLIP6, BUTTER3 = FILTERS["ellip6"], FILTERS["flopoco_butter3"]

# FloPoCo's FixIIR (a 2021 version, unpipelined) under the same Yosys 0.23 commands.
PEERS = [
    ("ellip6", ELLIP6, 16, {"ice40": 10016, "xilinx": 2399}),
    ("butter3", BUTTER3, 13, {"ice40": 3244, "xilinx": 794}),
]

# Pass edges, stop edges, ripple and attenuation.
MASKS = [
    (0.1, 0.13601, 0.5, 60),
    (0.1, 0.14961, 0.5, 60),
    (0.0025, 0.005, 0.5, 60),
    (0.05, 0.1, 3, 30),
    (0.2, 0.23, 0.1, 80),
    (0.3, 0.25, 0.5, 60),
    (0.002, 0.001, 1, 40),
    ([0.1, 0.15], [0.07, 0.19], 0.5, 50),
    ([0.045, 0.055], [0.049, 0.051], 1, 30),
]

OPTIONS = [
    ({}, "ice40"),
    ({"structure": "sos-df1"}, "ice40"),
    ({"structure": "sos-df1", "pipeline": False}, "ice40"),
    ({"structure": "sos-df2t"}, "ice40"),
    ({"structure": "sos-df2t", "pipeline": False}, "ice40"),
    ({"structure": "lattice1"}, "ice40"),
    ({}, "ecp5"),
    ({"mult": "dsp"}, "ecp5"),
]

# Not the designs that the model was fitted to.
MODEL_CASES = [
    (signal.cheby1(4, 1, 0.15, output="sos"), {}),
    (signal.cheby2(3, 50, 0.3, "highpass"), {"structure": "lattice1"}),
    (signal.iirnotch(0.1, 20), {"in_bits": 24}),
    (signal.bessel(5, 0.3), {"structure": "parallel-sos"}),
    (signal.ellip(2, 1, 40, [0.2, 0.3], "bandpass", output="sos"), {"snr": 70}),
    (signal.butter(4, 0.25), {"structure": "df1", "coef_bits": 16, "data_bits": 20}),
    (signal.cheby1(4, 1, 0.15, output="sos"), {"arch": "serial"}),
]


def mhz(result):
    if result.fmax_mhz:
        return f"{result.fmax_mhz:.1f}"
    return "too large" if "fit" in result.remark else "not placed"


def baseline(filter, target, place, **options):
    """A serial core's datapath has exact products of short words, which suits a plain `*` best."""
    sized = recfilt_hw.build(filter, structure="sos-df1", arch="serial", **options)
    plain = replace(sized, options=Options(mult="dsp", pipeline=False))
    return synth_verilog(plain.verilog(), plain.name, target, dsp=False, place=place)


def filter_row(case):
    name, filter = case
    try:
        core = recfilt_hw.build(filter, name=name)
    except recfilt_hw.RecfiltError:
        return [name, "no proven core", *[""] * 6]
    ours = recfilt_hw.synth(core)
    cells = [name, core.structure, core.figures.cost.luts, ours.luts, mhz(ours)]
    try:
        plain = baseline(filter, "ice40", place=True)
    except recfilt_hw.ToolError:  # Yosys can take over its time limit on the largest.
        return [*cells, "not measured", "", ""]
    return [*cells, plain.luts, mhz(plain), f"{plain.luts / ours.luts:.1f}"]


def peer_row(case):
    (name, filter, bits, flopoco), target = case
    core = recfilt_hw.build(filter, in_bits=bits, target=target)
    ours = recfilt_hw.synth(core, place=False)
    plain = baseline(filter, target, place=False, in_bits=bits)
    return [f"{name}, {bits} bits", target, core.structure, ours.luts, flopoco[target], plain.luts]


def mask_row(case):
    mask = dict(zip(("passband", "stopband", "ripple", "attenuation"), case, strict=True))
    started = time.perf_counter()
    core = recfilt_hw.build(**mask)
    seconds = f"{time.perf_counter() - started:.0f}"
    elliptic = recfilt_hw.build(recfilt_hw.design.ellip(**mask), structure="sos-df1")
    ours, theirs = (recfilt_hw.synth(each, place=False).luts for each in (core, elliptic))
    stated = core.filter.mask.flags()[1::2]
    return [*stated, core.structure, core.filter.order, seconds, ours, theirs]


def option_row(case):
    options, target = case
    core = recfilt_hw.build(ELLIP6, target=target, **options)
    result = recfilt_hw.synth(core)
    flags = " ".join(Options(**options).flags())
    label = f"`{flags}`" if flags else "default"
    counts = result.luts, result.registers, result.dsps, result.rams
    return [label, core.structure, result.part, *counts, mhz(result), core.interval]


def model_row(target):
    errors = []
    for filter, options in MODEL_CASES:
        core = recfilt_hw.build(filter, target=target, **options)
        errors.append(core.figures.cost.luts / recfilt_hw.synth(core, place=False).luts - 1)
    mean = sum(map(abs, errors)) / len(errors)
    return [target, len(errors), f"{mean:.0%}", f"{min(errors):+.0%} to {max(errors):+.0%}"]


def plot_peers(rows, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.3), layout="constrained")
    ellip6 = [row for row in rows if row[0].startswith("ellip6")]
    for axes, (_, target, _, *luts) in zip(figure.subplots(1, 2), ellip6, strict=True):
        labels = ["recfilt-hw", "FloPoCo FixIIR", "biquads with *"]
        bars = axes.barh(labels, luts, color=["#1f62c4", "#9aa5b1", "#9aa5b1"], height=0.6)
        axes.bar_label(bars, [f"{count:,}" for count in luts], padding=3)
        axes.set(xlabel={"ice40": "iCE40 LUT4", "xilinx": "Xilinx 7-series LUTs"}[target])
        axes.set(xlim=(0, 1.2 * max(luts)), xticks=[])
        axes.invert_yaxis()
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("6th-order elliptic low-pass, 16 bits, last-bit accurate, one sample per clock")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("filters", nargs="?", type=Path)
    parser.add_argument(
        "--table", choices=["filters", "peers", "masks", "options", "model"], default="filters"
    )
    parser.add_argument("--plot", type=Path, help="with --table peers: the README's picture")
    arguments = parser.parse_args()
    header, row, cases = {
        "filters": (
            "filter | structure | estimate | LUT4 | MHz | `*` LUT4 | `*` MHz | LUT ratio",
            filter_row,
            chosen(arguments.filters).items(),
        ),
        "peers": (
            "filter | target | structure | LUTs | FloPoCo | plain `*`",
            peer_row,
            [(peer, target) for peer in PEERS for target in peer[-1]],
        ),
        "masks": (
            "pass | stop | ripple | attenuation | structure | order | seconds | LUT4 | elliptic",
            mask_row,
            MASKS,
        ),
        "options": (
            "options | structure | part | LUTs | registers | DSPs | RAMs | MHz | clocks per sample",
            option_row,
            OPTIONS,
        ),
        "model": ("target | designs | mean error | range", model_row, TARGETS),
    }[arguments.table]
    rows = table(header, row, cases)
    if arguments.plot and arguments.table == "peers":
        plot_peers(rows, arguments.plot)


if __name__ == "__main__":
    main()
