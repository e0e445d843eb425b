"""How deep a parallel core's stages are.

That is as deep as a clock rate allows, or else as shallow as the loops and the latency do.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from amaranth import Value

from recfilt_hw.datapath import Datapath
from recfilt_hw.figures import Timing
from recfilt_hw.hdl.arithmetic import Arithmetic
from recfilt_hw.hdl.retiming import Retimer, Schedule
from recfilt_hw.hdl.timing import timing_of
from recfilt_hw.options import Options
from recfilt_hw.sizing.fabric import FABRICS

_DEFAULT_LEAST_DEPTH = 2
_MARGIN = 1.15
"""Registers are cheap, so stages are cut for this much more than the clock, if they can be."""

PORT_REGISTERS = 2
"""The clocks of latency that the input's and the output's registers take."""


class Paced(NamedTuple):
    arithmetic: Arithmetic
    schedule: Schedule


def paced(datapath: Datapath, options: Options, registers: Mapping[str, Value]) -> Paced:
    """`registers` stand in for the coefficients they name."""

    @cache
    def netlist(skewed: bool) -> tuple[Arithmetic, Retimer]:
        arithmetic = Arithmetic(datapath, registers, skewed, FABRICS[options.target].inverter > 0)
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

    @cache
    def tightened(depth: int) -> Schedule:
        skewed, schedule = _given(plan(depth))
        return netlist(skewed)[1].tightened(schedule, depth)

    @cache
    def timing(depth: int) -> Timing:
        return timing_of(tightened(depth), options.target)

    def too_deep(depth: int) -> bool:
        """For the clock, or for a single stage to have any use for."""
        if not fits(depth):
            return True
        idle = timing(depth).levels < depth and not tightened(depth).last_stage
        return idle or not timing(depth).reaches(_MARGIN * (options.clock or 0))

    if not options.pipeline:
        arithmetic, retimer = netlist(False)
        return Paced(arithmetic, retimer.unpipelined())
    depth = _least(fits, options.logic_depth or (1 if options.clock else _DEFAULT_LEAST_DEPTH))
    if options.clock and not options.logic_depth:
        # Too many registers slow a core down.
        while fits(depth + 1) and timing(depth + 1).mhz > timing(depth).mhz:
            depth += 1
        depth = max(_least(too_deep, depth) - 1, depth)
    arithmetic, retimer = netlist(_given(plan(depth))[0])
    schedule = retimer.apply(tightened(depth))
    if datapath.hold:  # A held sample loads no pipeline register, so it could not carry this word.
        schedule.stage[arithmetic.last] = schedule.last_stage
    return Paced(arithmetic, schedule)


def _given(found: tuple[bool, Schedule] | None) -> tuple[bool, Schedule]:
    assert found
    return found


def _least(holds: Callable[[int], bool], start: int) -> int:
    """A number from `start` on for which it holds, while for the one before it does not."""
    low = high = start
    while not holds(high):
        low, high = high + 1, 2 * high
    return bisect_left(range(high), True, low, key=holds)
