"""Spends the rounding budget: how many fraction bits each node keeps."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from operator import le, mul, sub
from typing import NamedTuple

from recfilt_hw.analysis.gains import Gain
from recfilt_hw.datapath import Addend, Datapath, addends_of
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.fixed import Format
from recfilt_hw.graph import Term
from recfilt_hw.sizing.fabric import FABRICS, REGISTER_PRICE
from recfilt_hw.sizing.goal import Goal
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.rounding import RoundingError, addend_error, cast_error, combined
from recfilt_hw.sizing.serial_cost import bits_over_a_limb, term_price

Fracs = dict[str, int]
"""For each sum the precision of its addends; for all but the output that is also its format's."""

Errors = tuple[float, ...]
"""As the goal counts them, at each lane's output."""

_MAX_STEPS = 300


class _Move(NamedTuple):
    """The cost saved and the errors added by so many bits less."""

    node: str
    bits: int
    saved: float
    added: Errors


def balanced_fracs(
    gains: Mapping[str, Gain], addends: Mapping[str, int], goal: Goal, limit: float
) -> Fracs:
    """Where a bit costs each addend the same, the optimum gives each the same share of `limit`."""
    share = limit / sum(addends.values())
    fracs = {}
    for name, gain in gains.items():
        one, half = (goal.rounding_error(cast_error(64, "nearest").at(f), gain) for f in (0, 1))
        fracs[name] = round(math.log(one / share, one / half)) if half else 0
    return fracs


class Precision:
    """`floors` are levels that nodes must hold however faint their signals are."""

    def __init__(self, nodes: Nodes, goal: Goal, floors: Mapping[str, float] | None = None) -> None:
        self._nodes, self._goal, self._floors = nodes, goal, floors or {}
        self._graph = graph = nodes.gains.graph
        self._fabric = FABRICS[nodes.options.target]
        self._serial = nodes.options.arch == "serial"
        self._output_frac = nodes.options.output_frac
        self._as_input = {*graph.inputs, *graph.recursions}
        self._origins = {
            name: [graph.origins[term.source] for term in terms]
            for name, terms in graph.sums.items()
        }
        self._affected = {
            name: [
                reader for reader, origins in self._origins.items() if name in (reader, *origins)
            ]
            for name in graph.sums
        }
        self._term, self._node = cache(self._price_term), cache(self._price_node)
        self._format = cache(self._format_at)

    def choose(self, limits: Sequence[float], refine: bool = True) -> Fracs:
        """Cheap precisions whose rounding error in each lane is within that lane's limit."""
        inner = max(min(limits) - self.output_rounding, min(limits) * 1e-3)
        fracs = balanced_fracs(self._nodes.gains.noise, self._addend_counts(), self._goal, inner)
        least = self._output_frac + self._goal.guard_bits
        fracs |= {y: max(fracs[y], least) for y in self._graph.outputs}
        for _ in range(_MAX_STEPS):
            if all(map(le, self._totals(fracs, list(fracs))[1], limits)):
                break
            fracs = {name: frac + 1 for name, frac in fracs.items()}
        else:
            raise InfeasibleError("no word length meets the request")
        if not refine:
            return self._without_idle_bits(fracs)
        starts = (
            {name: frac + extra for name, frac in fracs.items()}
            for extra in (0, 1 + 2 * self._serial)
        )
        results = [self._settled(start, limits) for start in starts]
        return min(results, key=lambda result: self._totals(result, list(result)))

    def datapath(self, fracs: Fracs) -> Datapath:
        """With integer bits for the signal alone."""
        formats = {name: self._format(name, frac) for name, frac in fracs.items()}
        return self._nodes.datapath(formats, output_sum_fracs=fracs)

    def _settled(self, fracs: Fracs, limits: Sequence[float]) -> Fracs:
        fracs = self._without_idle_bits(fracs)
        while (lower := self._without_idle_bits(self._descend(dict(fracs), limits))) != fracs:
            fracs = lower
        return fracs

    def _descend(self, fracs: Fracs, limits: Sequence[float]) -> Fracs:
        """Take bits off, always where that saves most for the error it adds.

        Error counts for more in a lane that has less to spare.
        """
        spare = list(map(sub, limits, self._totals(fracs, list(fracs))[1]))
        moves = {name: self._moves(fracs, name) for name in fracs}
        while allowed := [
            move
            for options in moves.values()
            for move in options
            if move.saved > 0 and all(map(le, move.added, spare))
        ]:
            weights = [min(spare) / room if room > min(spare) else 1 for room in spare]
            name, bits, _, added = min(
                allowed, key=lambda m: sum(map(mul, m.added, weights)) / m.saved
            )
            spare = list(map(sub, spare, added))
            fracs[name] -= bits
            near = {o for reader in self._affected[name] for o in (reader, *self._origins[reader])}
            moves |= {other: self._moves(fracs, other) for other in fracs if other in near}
        return fracs

    def _moves(self, fracs: Fracs, name: str) -> list[_Move]:
        """One bit less; in the serial engine also as many as save a pass."""
        steps, bits = [1], self._format(name, fracs[name]).bits
        if name in self._graph.outputs:
            if fracs[name] <= self._output_frac + self._goal.guard_bits:
                return []
        elif bits <= 2:
            return []
        elif self._serial and (excess := bits_over_a_limb(bits, self._nodes.options)) > 1:
            steps.append(excess)
        (cost, errors), moves = self._totals(fracs, self._affected[name]), []
        for step in steps:
            less = self._totals(fracs | {name: fracs[name] - step}, self._affected[name])
            moves.append(_Move(name, step, cost - less[0], tuple(map(sub, less[1], errors))))
        return moves

    def _without_idle_bits(self, fracs: Fracs) -> Fracs:
        """No node need be finer than the exact sum of its terms."""
        fracs = dict(fracs)
        for name in self._graph.sums:
            fracs[name] = min(fracs[name], self._exact_frac(name, self._source_fracs(fracs, name)))
        return fracs | {y: max(fracs[y], self._output_frac) for y in self._graph.outputs}

    def _totals(self, fracs: Fracs, names: list[str]) -> tuple[float, Errors]:
        prices = (self._node(name, fracs[name], self._source_fracs(fracs, name)) for name in names)
        costs, errors = zip(*prices, strict=True)
        return sum(costs), tuple(map(sum, zip(*errors, strict=True)))

    def _source_fracs(self, fracs: Fracs, name: str) -> tuple[int, ...]:
        return tuple(
            self._nodes.input.frac if o in self._as_input else fracs[o] for o in self._origins[name]
        )

    def _exact_frac(self, name: str, source_fracs: tuple[int, ...]) -> int:
        return max(map(self._nodes.exact_frac, self._graph.sums[name], source_fracs))

    def _price_node(self, name: str, frac: int, sources: tuple[int, ...]) -> tuple[float, Errors]:
        nodes, format = self._nodes, self._format(name, frac)
        sum_frac = self._exact_frac(name, sources)
        sum_frac = max(sum_frac if nodes.exact_sums else min(sum_frac, frac), format.frac)
        terms = zip(self._graph.sums[name], sources, strict=True)
        prices = [self._term(name, term, source, sum_frac) for term, source in terms]
        drop = sum_frac - format.frac
        cast = cast_error(drop, nodes.rounding(name, drop)).at(format.frac)
        cost = sum(cost for cost, *_ in prices) + REGISTER_PRICE * format.bits
        cost -= self._fabric.spared([addend for *_, addends in prices for addend in addends])
        added, count = combined(error for _, error, _ in prices), self._goal.rounding_error
        gains = (nodes.gains.lane_noise(feedback)[name] for feedback in (0, nodes.feedback(name)))
        pairs = zip(*gains, strict=True)
        return cost, tuple(count(added, plain) + count(cast, shaped) for plain, shaped in pairs)

    def _price_term(
        self, name: str, term: Term, frac: int, sum_frac: int
    ) -> tuple[float, RoundingError, list[Addend]]:
        source = self._format(self._graph.origins[term.source], frac)
        coefficient = self._nodes.coefficients.get(term.coefficient or "")
        addends = addends_of(term, coefficient, source, sum_frac)
        if self._serial:
            return term_price(source.bits, coefficient, self._nodes.options), RoundingError(), []
        cost = sum(map(self._fabric.luts, addends))
        return cost, combined(map(addend_error, addends)).at(sum_frac), addends

    def _format_at(self, name: str, frac: int) -> Format:
        if name in self._graph.inputs:
            return self._nodes.input
        return self._nodes.format(name, frac, self._floors.get(name, 0.0))

    @property
    def output_rounding(self) -> float:
        """What rounding to the output's format takes of the limit."""
        error = RoundingError(0.5, 1 / 12).at(self._output_frac)
        return self._goal.rounding_error(error, Gain(1, 1, 1))

    def _addend_counts(self) -> dict[str, int]:
        def count(term: Term) -> int:
            coefficient = self._nodes.coefficients.get(term.coefficient or "")
            if coefficient is None or self._nodes.exact_sums:
                return 0
            return len(coefficient.digits) + 4 * bool(coefficient.table_bits)

        return {name: 1 + sum(map(count, terms)) for name, terms in self._graph.sums.items()}
