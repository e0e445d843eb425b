"""The time that the `sweep` command takes for many points of 100,000 samples each.

Prints a Markdown table. Usage: python benchmarks/sweep.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import recfilt_hw
from recfilt_hw.executors import core_count
from recfilt_hw.model import ReferenceModel

FILTER = Path(__file__).parents[1] / "examples" / "ellip6.json"
SAMPLES = 100_000
AXES = "--signs rule --coef-bits 14:32:2 --data-bits 16:32:4 --rounding nearest,floor"


def timed_sweep(folder: str) -> tuple[float, float]:
    """Seconds by the clock and of CPU, from the command's start to its written report."""
    command = [sys.executable, "-m", "recfilt_hw", "sweep", FILTER, "-o", folder, *AXES.split()]
    before = os.times()
    subprocess.run([*command, "--samples", str(SAMPLES)], check=True, capture_output=True)
    after = os.times()
    return after.elapsed - before.elapsed, sum(after[2:4]) - sum(before[2:4])


def reference_seconds() -> float:
    """For one point's samples alone, from a short run of the cheapest structure."""
    core = recfilt_hw.build(FILTER, structure="sos-df2t", coef_bits=22, data_bits=24)
    start = time.process_time()
    ReferenceModel(core.datapath).run(range(5000))
    return (time.process_time() - start) * SAMPLES / 5000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        fresh, resumed = timed_sweep(folder), timed_sweep(folder)
        points = len((Path(folder) / "sweep.csv").read_text().splitlines()) - 1
    cores, baseline = core_count(), points * reference_seconds()
    print(f"| {points:,} points of `ellip6` on {cores} cores | clock, s | CPU, s |\n|---|---|---|")
    for label, (clock, cpu) in {
        "the whole command": fresh,
        "again, with every point in the journal": resumed,
        "baseline: only the samples, on the reference model (extrapolated)": (
            baseline / cores,
            baseline,
        ),
    }.items():
        print(f"| {label} | {clock:.0f} | {cpu:.0f} |")


if __name__ == "__main__":
    main()
