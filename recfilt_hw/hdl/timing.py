"""The delay model. docs/clock.md has the method, and benchmarks/clock.py measures its error."""

from typing import NamedTuple

from recfilt_hw.figures import Timing
from recfilt_hw.hdl.netlist import Op
from recfilt_hw.hdl.retiming import Schedule


class Delays(NamedTuple):
    """In ns, with routing. An adder takes `adder`, and `carry` for each bit of its chain that the
    chain before it does not overlap. `control` is the least period that the handshake allows.
    Every route grows by `spread` for each doubling of the core's size.
    """

    registers: float
    adder: float
    carry: float
    gates: float
    multiplier: float
    control: float
    spread: float


DELAYS = {
    "ice40": Delays(1.5, 2.2, 0.15, 2.0, 12.0, 6.0, 0.03),
    "ecp5": Delays(1.0, 1.8, 0.04, 1.5, 6.0, 4.5, 0.03),
}
_TYPICAL_BITS = 2000


class _Arrival(NamedTuple):
    """When a word's top bit settles, and over how many bits a carry chain led up to that."""

    ns: float = 0.0
    ripple: int = 0
    levels: int = 0


def timing_of(schedule: Schedule, delays: Delays | None) -> Timing:
    """Without `delays`, it has the levels of logic alone."""
    model = delays or Delays(*[0] * len(Delays._fields))
    arrivals: dict[Op, _Arrival] = {}

    def at(op: Op, stage: int) -> _Arrival:
        if schedule.stage[op] != stage:
            return _Arrival()
        if op not in arrivals:
            arrivals[op] = arrival(op, stage)
        return arrivals[op]

    def arrival(op: Op, stage: int) -> _Arrival:
        if schedule.is_forwarded(op):
            ns, _, levels = at(op.inputs[0], stage + 1)
            return _Arrival(ns + model.gates, 0, levels + 1)
        inputs = [at(source, stage) for source in op.inputs if not op.is_state] or [_Arrival()]
        bits, levels = op.shape.width, max(a.levels for a in inputs) + op.depth
        ns, ripple, _ = max(inputs)
        if op.kind == "adder":
            ns = max(a.ns + model.carry * max(bits - a.ripple, 0) for a in inputs)
            return _Arrival(ns + model.adder, bits, levels)
        if op.kind == "wires":
            return _Arrival(ns, min(ripple, bits) if bits > 1 else ripple, levels)
        return _Arrival(ns + (model.gates if op.kind == "gates" else model.multiplier), 0, levels)

    ends = [at(op, stage) for op, stage in schedule.stage.items()]
    levels = max(end.levels for end in ends)
    if delays is None:
        return Timing(levels)
    size = sum(op.shape.width for op in schedule.stage if op.kind != "wires")
    period = max(model.registers + max(end.ns for end in ends), model.control)
    return Timing(levels, round(1e3 / period / (size / _TYPICAL_BITS) ** model.spread, 1))
