"""The serial engine: blocks, LUTs and clocks by Yosys and nextpnr, beside the parallel core.

python benchmarks/serial.py
"""

from area import mhz
from filters import FILTERS
from tabulating import table

import recfilt_hw
from recfilt_hw.microcode.program import program_of
from recfilt_hw.options import Options

CASES = [
    ("bs1770_k_weighting_48k", {"target": "xilinx"}),
    ("butter8_narrow", {"target": "xilinx"}),
    ("ellip6", {"target": "xilinx"}),
    ("ellip6", {"target": "ecp5"}),
    ("ellip6", {}),
    ("ellip6", {"structure": "sos-df1", "channels": 16}),
    ("ellip6", {"structure": "lattice1", "channels": 16}),
    ("ellip6", {"channels": 16, "dsps": 2}),
    ("autoeq_hd650_10band", {"in_bits": 24, "channels": 2, "clock": 24e6}),
]


def products(core):
    """The share of clocks on which a multiplier works on a term of a sum."""
    program = program_of(core.datapath, core.options)
    passes = [part for step in program.steps if step.node for part in step.passes]
    count = sum(1 for part in passes if part and part.limb)
    return count / (program.multipliers * program.interval)


def row(case):
    name, options = case
    core = recfilt_hw.build(FILTERS[name], arch="serial", **options)
    ours = recfilt_hw.synth(core)
    rival = {key: value for key, value in options.items() if key not in ("dsps", "clock")}
    parallel = recfilt_hw.synth(recfilt_hw.build(FILTERS[name], **rival), place=False)
    label = " ".join([name, *Options(**options, arch="serial").flags()]).replace(
        " --arch serial", ""
    )
    clocks = core.interval, core.latency, f"{core.timing.busy:.0%}", f"{products(core):.0%}"
    speeds = (mhz(ours), round(core.timing.mhz)) if core.timing.calibrated else ("", "")
    sizes, rivals = (ours.dsps, ours.rams, ours.luts), (parallel.luts, parallel.rams)
    return [label, core.structure, *sizes, *clocks, *speeds, *rivals]


if __name__ == "__main__":
    columns = "filter | structure | DSP | RAM | LUTs | interval | latency | busy | products | MHz"
    table(f"{columns} | estimate | parallel LUTs | parallel RAM", row, CASES)
