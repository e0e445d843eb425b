"""The fewest DSP blocks with which a serial core keeps up."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from recfilt_hw import sizing
from recfilt_hw.confirming import confirmed
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import RecfiltError
from recfilt_hw.figures import Candidate, Cost
from recfilt_hw.filter import Filter
from recfilt_hw.limits import MAX_DSPS
from recfilt_hw.microcode import Program, program_of
from recfilt_hw.options import Options
from recfilt_hw.sizing import cost
from recfilt_hw.sizing.choose import rough_datapath
from recfilt_hw.sizing.fabric import DSP_PRICE, RAM_PRICE
from recfilt_hw.sizing.tailored import Standing

_WORTH_A_HINT = 0.6
"""A serial core is pointed out if it costs no more than this share of the parallel one."""

_LEEWAY = 0.8
"""Sized for more multipliers, a design may do with this share of its passes."""

_SLOWEST_HERTZ = 25e6
"""What a serial core reaches on any target."""


class Shared(NamedTuple):
    """`late` is the fraction by which the design misses the sample rate or the latency."""

    design: sizing.Design
    options: Options
    candidates: list[Candidate]
    late: float


def area(estimate: Cost, block_rams: int) -> float:
    """In LUTs. Once a core keeps up, its clocks cost nothing."""
    return estimate.luts + DSP_PRICE * estimate.dsps + RAM_PRICE * block_rams


def clocks_for_a_sample(filter: Filter, options: Options) -> float | None:
    if filter.fs and options.clock:
        return options.clock / (filter.fs * options.channels)
    return None


def fewest(
    ideal: Filter, request: Options, progress: Callable[[str], None], bank: Sequence[Filter] = ()
) -> Shared:
    """Or else the fastest. With no rate to keep, it has those of `dsps` that save clocks."""
    allowed = clocks_for_a_sample(ideal, request)

    def lateness(program: Program) -> float:
        limits = (program.interval, allowed), (program.latency, request.max_latency)
        return max(0, *(clocks / limit - 1 if limit else 0 for clocks, limit in limits))

    def sized(dsps: int | None) -> Shared:
        options = replace(request, dsps=dsps)

        def rank(datapath: Datapath, score: float) -> Standing:
            timed = allowed or request.max_latency
            return Standing(lateness(program_of(datapath, options)) if timed else 0, score)

        design, candidates = confirmed(ideal, options, progress, rank, bank)
        return Shared(design, options, candidates, rank(design.datapath, 0).late)

    if not (allowed or request.max_latency):
        best = sized(request.dsps)
        counts = range(1, (request.dsps or 1) + 1)
        programs = {n: program_of(best.design.datapath, replace(request, dsps=n)) for n in counts}
        useful = min(counts, key=lambda n: programs[n].interval)
        return best if useful == counts[-1] else sized(useful)
    best, count, in_vain, most = sized(request.dsps and 1), 1, 0, request.dsps or MAX_DSPS
    passes = len(program_of(best.design.datapath, best.options).steps)
    least = min(math.ceil(_LEEWAY * passes / (allowed or math.inf)), most)
    while best.late and count < most and in_vain < 2:
        count = max(count + 1, least)
        progress(f"that is too slow; trying {count} DSP blocks")
        trial = sized(count)
        best, in_vain = (trial, 0) if trial.late < best.late else (best, in_vain + 1)
    return best


def hint(ideal: Filter, structure: str, options: Options, spent: float) -> str | None:
    """Points out a serial core that would keep up in a fraction of the `spent` area."""
    if not ideal.fs or (options.clock or _SLOWEST_HERTZ) < 10 * ideal.fs * options.channels:
        return None
    try:
        serial = replace(options, arch="serial", structure=structure, meet_mask=False)
        datapath = rough_datapath(ideal, serial)
    except RecfiltError:
        return None
    program, estimate = program_of(datapath, serial), cost.estimate(datapath, serial)
    rams = cost.block_rams(datapath, serial)
    needed = ideal.fs * options.channels * program.interval
    too_late = program.latency > (options.max_latency or math.inf)
    if (
        needed > (options.clock or _SLOWEST_HERTZ)
        or too_late
        or area(estimate, rams) > _WORTH_A_HINT * spent
    ):
        return None
    return (
        f"--arch serial would take about {estimate.in_words(rams)}, and keep up at a "
        f"clock of about {needed / 1e6:.2g} MHz or more"
    )
