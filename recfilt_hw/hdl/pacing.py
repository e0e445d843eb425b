"""How deep a parallel core's stages are: as the options ask, or as shallow as its loops allow."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from amaranth import Value

from recfilt_hw.datapath import Datapath
from recfilt_hw.hdl.arithmetic import Arithmetic
from recfilt_hw.hdl.retiming import Retimer, Schedule
from recfilt_hw.options import Options

_DEFAULT_LEAST_DEPTH = 2
PORT_REGISTERS = 2
"""The clocks of latency that the input's and the output's registers take."""


class Paced(NamedTuple):
    arithmetic: Arithmetic
    schedule: Schedule


def paced(datapath: Datapath, options: Options, registers: Mapping[str, Value]) -> Paced:
    """`registers` stand in for the coefficients they name."""

    @cache
    def netlist(skewed: bool) -> tuple[Arithmetic, Retimer]:
        arithmetic = Arithmetic(datapath, registers, skewed)
        return arithmetic, Retimer(arithmetic.ends)

    @cache
    def plan(depth: int) -> tuple[bool, Schedule] | None:
        # The sample ahead may be another channel's, so there is nothing to forward.
        for skewed in (False, True)[: 1 + (options.channels == 1)]:
            if schedule := netlist(skewed)[1].schedule(depth, skewed):
                return skewed, schedule
        return None

    def fits(depth: int) -> bool:
        found, cap = plan(depth), options.max_latency
        return found is not None and (cap is None or found[1].last_stage + PORT_REGISTERS <= cap)

    if not options.pipeline:
        arithmetic, retimer = netlist(False)
        return Paced(arithmetic, retimer.unpipelined())
    found = plan(_least(fits, options.logic_depth or _DEFAULT_LEAST_DEPTH))
    assert found
    arithmetic, retimer = netlist(found[0])
    return Paced(arithmetic, retimer.apply(found[1]))


def _least(holds: Callable[[int], bool], start: int) -> int:
    """A number from `start` on for which it holds, while for the one before it does not."""
    low = high = start
    while not holds(high):
        low, high = high + 1, 2 * high
    return bisect_left(range(high), True, low, key=holds)
