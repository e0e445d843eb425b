"""Gives each op its clock cycle, so that no path between registers is deeper than asked.

Outside loops, registers go in wherever a path would grow too deep. Inside a loop they cannot be
added, only moved, and there are two ways to move them:

- The loop stays in one stage, and what needs only older samples is computed for a sample that has
  not come yet. That takes no logic.
- The loop is skewed over several stages. A stage then needs state that the next stage may still be
  computing, so that takes a multiplexer. It reaches the iteration bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import NamedTuple

from recfilt_hw.graph import loops
from recfilt_hw.hdl import lifetimes
from recfilt_hw.hdl.netlist import Op, needed_for

_MANY_REGISTERS = 1500


class _Time(NamedTuple):
    """A word settles so many levels of logic into a clock cycle."""

    cycle: int
    level: int = 0


@dataclass
class Schedule:
    """An op in `ahead` is computed in its stage for the sample that many after the one there."""

    stage: dict[Op, int] = field(default_factory=dict)
    ahead: dict[Op, int] = field(default_factory=dict)
    level: dict[Op, int] = field(default_factory=dict)

    @property
    def last_stage(self) -> int:
        return max(self.stage.values())

    @property
    def register_bits(self) -> int:
        """Of the state and of the words that are passed on, roughly."""
        last_read = dict.fromkeys(self.stage, self.last_stage)
        last_read |= {source: self.stage[source] for op in self.stage for source in op.inputs}
        for op, stage in self.stage.items():
            last_read |= {source: max(last_read[source], stage) for source in op.inputs}
        words = (op for op in self.stage if not op.is_constant)
        return sum(op.shape.width * (last_read[op] - self.stage[op] + op.is_state) for op in words)

    def is_forwarded(self, op: Op) -> bool:
        """Whether it is state whose source is computed a stage later."""
        return op.is_state and self.stage[op] < self.stage[op.inputs[0]]


class Retimer:
    """`ends` are the ops whose words are wanted."""

    def __init__(self, ends: Sequence[Op]) -> None:
        self._ends, self._ops = ends, needed_for(ends)
        group_of = {op: (op,) for op in self._ops} | {
            op: tuple(loop) for loop in loops({op: op.inputs for op in self._ops}) for op in loop
        }
        leader = {op: group[0] for op, group in group_of.items()}
        feeds = {
            first: [s for op in group_of[first] for s in op.inputs if leader[s] is not first]
            for first in dict.fromkeys(leader.values())
        }
        order = TopologicalSorter({first: [leader[s] for s in feeds[first]] for first in feeds})
        self._groups = [(group_of[first], feeds[first]) for first in order.static_order()]

    def unpipelined(self) -> Schedule:
        return Schedule(dict.fromkeys(self._ops, 0))

    def schedule(self, depth: int, skew: bool) -> Schedule | None:
        """None if some loop cannot be that shallow. It is skewed only if need be, and if `skew`."""
        plan, settled = Schedule(), dict[Op, _Time]()
        for group, feeds in self._groups:
            given = {source: settled[source] for source in feeds}
            latest = max(given.values(), default=_Time(0))
            if len(group) == 1:
                (op,) = group
                times = {op: _Time(latest.cycle) if op.is_state else _after(op, latest, depth)}
            elif flat := _flat(group, given, latest.cycle, depth):
                stage, times = flat
                plan.ahead |= {op: stage - t.cycle for op, t in times.items() if t.cycle < stage}
                times = {op: max(time, _Time(stage)) for op, time in times.items()}
            elif skew and (skewed := _skewed(group, given, latest.cycle, depth)):
                times = skewed
            else:
                return None
            settled |= times
        plan.stage = {op: time.cycle for op, time in settled.items()}
        plan.level = {op: time.level for op, time in settled.items()}
        return plan

    def tightened(self, plan: Schedule, depth: int) -> Schedule:
        """With the fewest registers, if there are enough to be worth the time."""
        if plan.register_bits < _MANY_REGISTERS:
            return plan
        looped = {op for group, _ in self._groups if len(group) > 1 for op in group}
        return Schedule(lifetimes.shortest(plan.stage, plan.level, looped, depth), plan.ahead)

    def apply(self, plan: Schedule) -> Schedule:
        """Move the state from before the ops that run ahead to behind them. It works only once."""
        followers = {op.inputs[0]: op for op in reversed(self._ops) if op.is_state}
        stage = dict(plan.stage)

        def read(op: Op, ahead: int) -> Op:
            lead = plan.ahead.get(op, 0)
            while op.is_state and op in plan.ahead:
                op = op.inputs[0]
            source = op
            for lag in range(1, lead - ahead + 1):
                if op not in followers:
                    followers[op] = Op(f"{source.name}_d{lag}", op.shape, [op])
                    stage[followers[op]] = stage[op]
                op = followers[op]
            return op

        # State that follows an op which runs ahead is no longer that op's follower.
        followers = {s: op for s, op in followers.items() if s.is_state or s not in plan.ahead}
        inputs = {
            op: [read(source, plan.ahead.get(op, 0)) for source in op.inputs]
            for op in self._ops
            if not (op.is_state and op.inputs[0].is_state)
        }
        for op, sources in inputs.items():
            op.inputs = sources
        ops = needed_for(self._ends)
        ahead = {op: plan.ahead[op] for op in ops if op in plan.ahead and not op.is_state}
        return Schedule({op: stage[op] for op in ops}, ahead)


def _after(op: Op, inputs: _Time, depth: int) -> _Time:
    """A multiplier that is deeper than a stage has one to itself."""
    if op.depth and inputs.level and inputs.level + op.depth > depth:
        return _Time(inputs.cycle + 1, op.depth)
    return _Time(inputs.cycle, inputs.level + op.depth)


def _states_first(loop: Sequence[Op]) -> list[Op]:
    """Each tap after the one that it follows, and then the logic in its order."""
    taps = {op: [s for s in op.inputs if s.is_state] for op in loop if op.is_state}
    return [*TopologicalSorter(taps).static_order(), *(op for op in loop if not op.is_state)]


def _flat(
    loop: Sequence[Op], given: Mapping[Op, _Time], earliest: int, depth: int
) -> tuple[int, dict[Op, _Time]] | None:
    """The loop's one stage, and its ops' times, each as early as can be.

    A node's first register stays, so that each cycle has a register with a word of the datapath.
    """
    ordered = _states_first(loop)
    for stage in (earliest, earliest + 1):
        times, now = dict[Op, _Time](), _Time(stage)
        for op in ordered:
            if op.is_state:
                (source,) = op.inputs
                times[op] = _Time(times[source].cycle - 1) if source.is_state else now
                continue
            inputs = [max(given[s], now) if s in given else times[s] for s in op.inputs]
            times[op] = _after(op, max(inputs + [now] * op.pinned), depth)
        if max(times.values()).cycle <= stage:
            return stage, times
    return None


def _skewed(
    loop: Sequence[Op], given: Mapping[Op, _Time], earliest: int, depth: int
) -> dict[Op, _Time] | None:
    """By relaxation, as Bellman and Ford's: if times keep growing, a cycle is too deep."""
    ordered, start = _states_first(loop), _Time(earliest)
    states = [op for op in ordered if op.is_state]
    times = dict.fromkeys(ordered, start)
    for _ in range(2 * len(states) + 4):
        before = dict(times)
        for op in ordered:
            inputs = max(given[s] if s in given else times[s] for s in op.inputs)
            if not op.is_state:
                times[op] = _after(op, max(inputs, start), depth)
            elif inputs.level + 1 < depth:  # Forwarding it takes a level, and leaves one.
                times[op] = max(_Time(inputs.cycle - 1, inputs.level + 1), start)
            else:
                times[op] = _Time(inputs.cycle)
        if times == before:
            break
    else:
        return None
    # State stays in its source's stage unless a reader needs it sooner.
    needed: dict[Op, int] = {}
    for op in reversed(ordered):
        cycle = needed.get(op, times[op].cycle) + 1 if op.is_state else times[op].cycle
        for source in op.inputs:
            needed[source] = min(needed.get(source, cycle), cycle)
    for op in states:
        times[op] = max(times[op], _Time(min(needed[op], times[op.inputs[0]].cycle)))
    return times
