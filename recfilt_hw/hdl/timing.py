"""The delay model. docs/clock.md has the method, and benchmarks/clock.py measures its error."""

import math
from typing import NamedTuple

from recfilt_hw.figures import Timing
from recfilt_hw.graph import OUTPUT
from recfilt_hw.hdl.netlist import DEPTHS, Op
from recfilt_hw.hdl.retiming import Schedule
from recfilt_hw.microcode import Program
from recfilt_hw.options import Options
from recfilt_hw.sizing.fabric import FABRICS


class Delays(NamedTuple):
    """In ns, with routing. An adder takes `adder`, and `carry` for each bit of its chain that the
    chain before it does not overlap. They grow with the core's size, to the power `spread`.
    `control` is the least period for a stall to reach all registers, and grows with their number.
    """

    registers: float
    adder: float
    carry: float
    inverter: float
    gates: float
    multiplier: float
    control: float
    spread: float


DELAYS = {
    "hx8k": Delays(1.0, 1.88, 0.138, 0.9, 0.6, 0, 6.0, 0.016),
    "up5k": Delays(2.3, 4.3, 0.32, 2.1, 1.4, 10.0, 13.8, 0.016),
    "ecp5": Delays(1.1, 2.28, 0.025, 0, 1.5, 6.9, 3.9, 0.084),
}
_TYPICAL_BITS = 1500
_CONTROL_SPREAD = 0.2


class _Arrival(NamedTuple):
    """When a word's top bit settles, and over how many bits a carry chain led up to that."""

    ns: float = 0.0
    ripple: int = 0
    levels: int = 0


def timing_of(schedule: Schedule, target: str) -> Timing:
    """Of the iCE40 parts only the slower UP5K has multipliers. Xilinx is taken for an ECP5."""
    multiplies = any(op.kind == "multiplier" for op in schedule.stage)
    delays = DELAYS["ecp5" if target != "ice40" else "up5k" if multiplies else "hx8k"]
    arrivals: dict[Op, _Arrival] = {}

    def cycle(op: Op) -> tuple[int, int]:
        return schedule.stage[op], 0 if op.is_state else schedule.ahead.get(op, 0)

    def seen(op: Op, at: tuple[int, int]) -> _Arrival:
        if cycle(op) != at:
            return _Arrival()
        if op not in arrivals:
            arrivals[op] = arrival(op)
        return arrivals[op]

    def arrival(op: Op) -> _Arrival:
        if schedule.is_forwarded(op):
            ns, _, levels = seen(op.inputs[0], cycle(op.inputs[0]))
            return _Arrival(ns + delays.gates, 0, levels + 1)
        if op.is_state or not op.inputs:
            return _Arrival()
        return _through(op, [seen(source, cycle(op)) for source in op.inputs], delays, target)

    ends = [seen(op, cycle(op)) for op in schedule.stage]
    size = sum(op.shape.width for op in schedule.stage if op.depth) / _TYPICAL_BITS
    path = (delays.registers + max(end.ns for end in ends)) * size**delays.spread
    bits = schedule.register_bits
    control = delays.control * max(bits / _TYPICAL_BITS, 1) ** _CONTROL_SPREAD
    mhz = round(1e3 / max(path, control), 1)
    return Timing(max(end.levels for end in ends), mhz, bits, calibrated=target != "xilinx")


def serial_timing(program: Program, options: Options) -> Timing:
    """That of the engine's slowest stage: the multiplier, the accumulator, or the cast."""
    delays = DELAYS["up5k" if options.target == "ice40" else "ecp5"]
    alignment, sums = program.alignment, program.alignment.datapath.sums
    gates = 1 + (not program.aligns) + (options.target == "ice40")
    adding = delays.adder + delays.carry * alignment.accumulator_bits + delays.gates * gates
    casting = delays.gates * (3 + 2 * any(node.overflow for node in sums))
    if any(alignment.cast(node).increments or node.limits for node in sums):
        casting += delays.adder + delays.carry * alignment.word_bits
    path = delays.registers + max(delays.multiplier, adding, casting)
    bits = 4 * alignment.accumulator_bits * program.multipliers
    levels = max(_product_levels(program), _rounder_levels(program))
    return Timing(levels, round(1e3 / path, 1), bits, options.target != "xilinx", busy=program.busy)


def _product_levels(program: Program) -> int:
    """The deepest stage up to the accumulator. Selecting the operands never takes more."""
    passes = [part for unit in range(program.multipliers) for part in program.passes(unit)]
    if any(part.limb for part in passes):
        return DEPTHS["multiplier"]  # A shift, the adder and the choice of a start are as many.
    shifts = not program.aligns and len({part.tap for part in passes}) > 1
    return shifts * DEPTHS["gates"] + DEPTHS["adder"] + DEPTHS["gates"]


def _rounder_levels(program: Program) -> int:
    """From the accumulator to the memory or to the output, whichever path is deeper."""
    alignment, adder, gates = program.alignment, DEPTHS["adder"], DEPTHS["gates"]
    datapath = alignment.datapath
    casts = [alignment.cast(node) for node in datapath.sums]
    rounding = 0
    if any(cast.rounding == "ties-to-even" and not cast.increments for cast in casts):
        rounding += gates
    if any(cast.increments for cast in casts):
        rounding += adder

    stored = [step.node for step in program.steps if step.node and step.stores]
    limited = [node for node in stored if node.limits and node.overflow and node.name != OUTPUT]
    storing = 0
    if limited:  # Comparing runs beside saturating, and each node's multiplexer follows.
        storing += adder + gates * len(limited)
    elif any(node.overflow == "saturate" for node in stored):
        storing += gates
    if any(alignment.pads[node.name] for node in stored):
        storing += gates

    emitting = gates if datapath.hold else 0
    if datapath.y.overflow:
        emitting += adder + gates if datapath.y.limits else gates
    return rounding + max(storing, emitting)


def _through(op: Op, inputs: list[_Arrival], delays: Delays, target: str) -> _Arrival:
    bits, levels = op.shape.width, max(a.levels for a in inputs) + op.depth
    ns, ripple, _ = max(inputs)
    if op.kind == "wires":
        return _Arrival(ns, min(ripple, bits) if bits > 1 else ripple, levels)
    if op.kind == "gates":
        return _Arrival(ns + delays.gates, 0, levels)
    if op.kind == "multiplier":
        word = op.inputs[0].shape.width
        blocks, joined = FABRICS[target].multiplier(word, max(bits - word + 1, 2))
        adders = math.ceil(math.log2(max(blocks, 2))) if joined else 0
        joining = adders * delays.adder + bool(adders) * bits * delays.carry
        return _Arrival(ns + delays.multiplier + joining, bits * bool(adders), levels)
    ns = max(
        a.ns + delays.carry * max(bits - a.ripple, 0) + delays.inverter * (n == op.inverts)
        for n, a in enumerate(inputs)
    )
    return _Arrival(ns + delays.adder, bits, levels)
