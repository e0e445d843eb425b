"""Holds a core's clock rate against nextpnr, and asks for a faster core if it misses."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

from recfilt_hw.core import Core
from recfilt_hw.synthesis import synth

Cores = Generator[Core, float, None]
"""Gives the next core for the clock rate, by the delay model, that is sent to it."""

_ATTEMPTS = 5
_STEP = 1.02


def placed(cores: Cores, progress: Callable[[str], None]) -> Core:
    """The first core that reaches its clock as measured, or else the fastest."""
    core, tried = next(cores), list[Core]()
    with suppress(StopIteration):
        while len(tried) < _ATTEMPTS and not any(_alike(core, other) for other in tried):
            result = synth(core, progress=progress)
            if result.fmax_mhz is None or result.remark:
                return tried[0] if tried else replace(core, unplaced=result.remark)
            tried.append(replace(core, measured_mhz=round(result.fmax_mhz, 2)))
            clock = core.options.clock
            if clock is None or tried[-1].timing.reaches(clock):
                break
            progress(f"that core runs at {result.fmax_mhz:.1f} MHz; trying a faster one")
            core = cores.send(core.timing.hertz * _STEP * clock / tried[-1].timing.hertz)
    return max(tried, key=lambda core: core.timing.hertz)


def _alike(a: Core, b: Core) -> bool:
    return (a.datapath, a.latency, a.timing.levels) == (b.datapath, b.latency, b.timing.levels)
