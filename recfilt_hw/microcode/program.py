"""The finished program: a step for each clock on which words are read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from recfilt_hw.datapath import Datapath, Sum
from recfilt_hw.graph import OUTPUT
from recfilt_hw.microcode.alignment import DSP_SHAPES, Alignment
from recfilt_hw.microcode.passes import CLOCK_PRICE, TAP_LUTS, Pass, Passes
from recfilt_hw.microcode.schedule import Job, Machine, Scheduler, latency_of, overlapped
from recfilt_hw.options import Options

_MOST_INSIDE = 3
"""Samples in the engine at once. Each more triples the cases of the proof."""

_TAPS_IN_A_LUT = {"ice40": 2, "ecp5": 2, "xilinx": 4}
"""So many are quick enough to share a clock with the accumulator."""


class Step(NamedTuple):
    """The passes issued `clock` clocks into a sample, one for each multiplier or None.

    They add to `node`, or copy a word if that is None. Only the `last` step of a sum can `write`.
    """

    clock: int
    passes: tuple[Pass | None, ...]
    node: Sum | None
    first: bool
    last: bool
    write: int | None

    @property
    def stores(self) -> bool:
        return self.write is not None

    @property
    def emits(self) -> bool:
        """Whether it ends the sum that is the filter's output."""
        return self.last and self.node is not None and self.node.name == OUTPUT


@dataclass(frozen=True)
class Program:
    """A step's stages are: read, select, multiply, shift if it `aligns`, join the multipliers'
    terms in a tree, add, and write. The multiplier's ports take `limb_bits` and `constant_bits`.
    """

    alignment: Alignment
    steps: list[Step]
    latency: int
    interval: int
    limb_bits: int
    constant_bits: int
    aligns: bool
    write_stage: int

    @property
    def multipliers(self) -> int:
        return len(self.steps[0].passes)

    def passes(self, unit: int) -> list[Pass]:
        return [part for step in self.steps if (part := step.passes[unit])]

    @cached_property
    def slots(self) -> int:
        return 1 + max(step.write or 0 for step in self.steps)

    @property
    def positions(self) -> int:
        """How many samples can be inside at once."""
        return self.latency // self.interval + 1

    @property
    def busy(self) -> float:
        """The share of clocks on which a multiplier's pipeline takes a pass, at the full rate."""
        count = sum(len(self.passes(unit)) for unit in range(self.multipliers))
        return count / (self.multipliers * self.interval)


def program_of(datapath: Datapath, options: Options, rough: bool = False) -> Program:
    """A `rough` one only guesses how far samples can overlap, and is not for running."""
    alignment, shape = Alignment(datapath, options.tabled), DSP_SHAPES[options.target]
    allowed = options.dsps or 1
    ways = (Passes(alignment, ports) for ports in dict.fromkeys([shape, shape[::-1]]))
    passes = min(ways, key=_price)
    (_, shift), *others = {part.tap for part in _all(passes)}
    if options.target == "xilinx" and not others and shift < 0:  # A DSP48 adds whole products.
        alignment = Alignment(datapath, options.tabled, spare=-shift)
        passes = Passes(alignment, (passes.limb_bits, passes.constant_bits))
    parts = [
        *_all(passes),
        *(p for source in datapath.delays.values() for p in passes.copy(source)),
    ]
    multipliers = min(allowed, max(map(len, passes.sums.values())))
    overlaps = options.channels > 1 and not rough
    if options.channels > 1:  # A relay may be needed for any word.
        parts += [part for name in datapath.formats for part in passes.copy(name)]
    many_taps = len({part.tap for part in parts}) > _TAPS_IN_A_LUT[options.target]
    aligns = multipliers > 1 or many_taps or any(part.subtract for part in parts)
    machine = Machine(multipliers, 4 + aligns + (multipliers - 1).bit_length())
    most_inside = _MOST_INSIDE - (options.reload or options.hold)
    timed = overlapped(datapath, passes, machine, most_inside) if overlaps else None
    if timed is None:
        jobs = (scheduler := Scheduler(datapath, passes, machine)).jobs()
        latency = latency_of(jobs, machine)
        interval = latency + 1
        if rough and options.channels > 1:
            steps = sum(len(job.steps) for job in jobs)
            interval = max(steps, scheduler.recurrence, latency // most_inside)
        timed = jobs, latency, interval
    jobs, latency, interval = timed
    sums = {node.name: node for node in datapath.sums}
    issued = [step for job in jobs for step in _steps(job, sums.get(job.name), multipliers)]
    ports = passes.limb_bits, passes.constant_bits
    return Program(alignment, issued, latency, interval, *ports, aligns, machine.depth)


def _all(passes: Passes) -> list[Pass]:
    return [part for parts in passes.sums.values() for part in parts]


def _price(passes: Passes) -> float:
    parts, tap_luts = _all(passes), TAP_LUTS * (passes.limb_bits + passes.constant_bits)
    return CLOCK_PRICE * len(parts) + tap_luts * len({part.tap for part in parts})


def _steps(job: Job, node: Sum | None, multipliers: int) -> list[Step]:
    """Passes go to the multipliers by their shifts, so that each of those needs few taps."""
    steps = []
    for clock, parts in enumerate(job.steps, job.start):
        passes = (*sorted(parts, key=lambda part: part.tap), *[None] * (multipliers - len(parts)))
        first, last = clock == job.start, clock == job.end
        steps.append(Step(clock, passes, node, first, last, job.write if last else None))
    return steps
