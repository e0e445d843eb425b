"""`--arch auto`: a serial core or a parallel one."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from recfilt_hw import pace, sharing
from recfilt_hw.core import Core
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.figures import Candidate
from recfilt_hw.options import Options
from recfilt_hw.sizing.cost import block_rams


def area_of(core: Core) -> float:
    """Returns the core's LUTs, with its DSP blocks and block RAMs priced in LUTs."""
    return sharing.area(core.figures.cost, block_rams(core.datapath, core.options))


def cheapest(cores: Callable[..., Iterator[Core]], request: Options, has_rate: bool) -> Core:
    """Of the architectures that keep up. Without the rates, only a parallel core is sure to.

    `cores` builds with some options changed.
    """
    if request.per_channel:
        return next(cores(arch="serial"))
    serial = None
    if has_rate and request.clock:
        with suppress(InputError, InfeasibleError):  # An option may rule it out.
            serial = next(cores(arch="serial"))
    if serial and pace.keeps_up(serial, serial.timing):
        # No clock rate makes a parallel core smaller, and reaching one takes long to size.
        for clock in (None, request.clock):
            try:
                parallel = next(cores(arch="parallel", dsps=None, clock=clock))
            except InfeasibleError:
                return serial
            theirs = parallel.figures.cost
            too_slow = clock and not pace.keeps_up(parallel, parallel.timing)
            too_many = theirs.dsps > (request.dsps or theirs.dsps)
            if too_slow or too_many or area_of(serial) < area_of(parallel):
                rival = Candidate(f"{parallel.structure}, parallel", theirs)
                return replace(serial, candidates=(*serial.candidates, rival))
        return parallel
    parallel = next(cores(arch="parallel", dsps=None))
    if parallel.figures.cost.dsps > (request.dsps or parallel.figures.cost.dsps):
        return serial or next(cores(arch="serial"))
    return parallel
