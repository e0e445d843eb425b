"""What a clock rate costs, and how well the delay model foretells it.

    python benchmarks/clock.py [--plot FILE]    LUTs against the sample rate
    python benchmarks/clock.py --table model    the delay model against nextpnr

The baseline in each group of rows is its first: the core that is built with no clock given.
"""

import argparse
import re
import time
from pathlib import Path

import numpy as np
from filters import FILTERS
from scipy import signal
from tabulating import table

import recfilt_hw
from recfilt_hw.options import Options

DESIGNS = FILTERS | {
    "notch_wide": signal.iirnotch(0.3, 5),
    # The inverse of a step response that overshoots and settles in 20 samples.
    "predistortion": ([1.0684635881381783, -1.0163217174522334], [1, -0.947858129314055]),
}

RATES = [
    ("notch_wide", "ice40", {}),
    ("notch_wide", "ice40", {"clock": 65e6}),
    ("notch_wide", "ice40", {"clock": 95e6}),
    ("notch_wide", "ice40", {"clock": 130e6}),
    ("notch_wide", "ice40", {"clock": 60e6, "samples_per_clock": 2}),
    ("notch_wide", "ice40", {"clock": 60e6, "samples_per_clock": 3}),
    ("notch_wide", "ice40", {"clock": 60e6, "samples_per_clock": 4}),
    ("notch_wide", "ice40", {"clock": 60e6, "samples_per_clock": 8}),
    ("ellip6", "ecp5", {}),
    ("ellip6", "ecp5", {"clock": 90e6}),
    ("ellip6", "ecp5", {"clock": 160e6}),
    ("ellip6", "ecp5", {"clock": 80e6, "samples_per_clock": 4}),
    ("predistortion", "ecp5", {}),
    ("predistortion", "ecp5", {"clock": 125e6, "samples_per_clock": 8}),
    ("predistortion", "ecp5", {"clock": 125e6, "samples_per_clock": 8, "mult": "dsp"}),
    ("ellip6", "ice40", {"structure": "lattice1"}),
    ("ellip6", "ice40", {"structure": "lattice1", "clock": 27e6}),
    ("ellip6", "ecp5", {"structure": "lattice1"}),
    ("ellip12_narrow", "ecp5", {"structure": "lattice1"}),
]

# Not the filters that the model was fitted to.
MODEL_CASES = [
    (signal.cheby1(4, 1, 0.15, output="sos"), {}),
    (signal.cheby2(3, 50, 0.3, "highpass"), {"structure": "lattice1"}),
    (signal.iirnotch(0.1, 20), {"in_bits": 24}),
    (signal.bessel(3, 0.3), {"structure": "sos-df1"}),
    (signal.iirpeak(0.4, 8), {"look_ahead": 2}),
    (signal.butter(2, 0.05), {"look_ahead": 4, "logic_depth": 1}),
    (signal.butter(1, 0.02), {"samples_per_clock": 3, "in_bits": 14}),
    (signal.butter(3, 0.25), {"max_latency": 2}),
    (signal.butter(2, 0.25), {"mult": "dsp", "in_bits": 12}),
]


def rate_row(case):
    name, target, options = case
    started = time.perf_counter()
    core = recfilt_hw.build(DESIGNS[name], target=target, **options)
    seconds = f"{time.perf_counter() - started:.0f}"
    result = recfilt_hw.synth(core)
    flags = re.sub(r"000000\b", "e6", " ".join(Options(**options).flags()))
    ahead = f", look-ahead {core.options.look_ahead}" if core.options.look_ahead else ""
    size = f"{result.luts}" + f" + {result.dsps} DSP" * bool(result.dsps)
    rates = core.timing.mhz, result.fmax_mhz, result.fmax_mhz * core.datapath.lanes
    built = core.structure + ahead, core.latency, size
    return [name, target, flags and f"`{flags}`", *built, *(f"{r:.1f}" for r in rates), seconds]


def model_row(target):
    errors = []
    for filter, options in MODEL_CASES:
        core = recfilt_hw.build(filter, target=target, **options)
        if not (result := recfilt_hw.synth(core)).remark:
            errors.append(core.timing.mhz / result.fmax_mhz - 1)
    mean = f"{np.abs(errors).mean():.0%}"
    return [target, len(errors), mean, f"{min(errors):+.0%} to {max(errors):+.0%}"]


def plot_rates(rows, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, ScalarFormatter

    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    plain = [
        (c, r) for c, r in zip(RATES, rows, strict=True) if not {"structure", "mult"} & {*c[2]}
    ]
    for group in dict.fromkeys(case[:2] for case, _ in plain):
        points = [(float(r[8]), int(r[5]), c[2], r[3]) for c, r in plain if c[:2] == group]
        points.sort(key=lambda point: point[0])
        rates, luts, *_ = zip(*points, strict=True)
        (line,) = axes.loglog(rates, luts, "o-", label=" on ".join(group))
        for rate, count, options, built in points:
            lanes, steps = options.get("samples_per_clock"), built.partition("ahead ")[2]
            label = ", ".join([f"P = {lanes}"] * bool(lanes) + [f"M = {steps}"] * bool(steps))
            style = {"textcoords": "offset points", "fontsize": 8, "color": line.get_color()}
            offset, side = ((-5, 5), "right") if group[1] == "ecp5" else ((4, -11), "left")
            axes.annotate(label, (rate, count), offset, ha=side, **style)
    axes.set(xlabel="million samples per second, by nextpnr", ylabel="LUT4", xlim=(35, 1700))
    axes.set(xticks=[50, 100, 200, 500, 1000], yticks=[200, 500, 1000, 2000, 5000, 10000])
    axes.set_title("16 bits, last-bit accurate; P samples per clock, look-ahead M")
    for axis in axes.xaxis, axes.yaxis:
        axis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--table", choices=["rates", "model"], default="rates")
    parser.add_argument("--plot", type=Path, help="with --table rates: the picture")
    arguments = parser.parse_args()
    header, row, cases = {
        "rates": (
            "filter | target | options | built | latency | LUTs | estimated MHz | MHz | MS/s | s",
            rate_row,
            RATES,
        ),
        "model": ("target | designs | mean error in MHz | range", model_row, ["ice40", "ecp5"]),
    }[arguments.table]
    rows = table(header, row, cases)
    if arguments.plot and arguments.table == "rates":
        plot_rates(rows, arguments.plot)


if __name__ == "__main__":
    main()
