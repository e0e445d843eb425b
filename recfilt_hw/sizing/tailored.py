"""Sizing with its own word length for every coefficient and node, where coefficients are fixed."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import sub
from typing import NamedTuple

from recfilt_hw.analysis.gains import Gains, gains_of
from recfilt_hw.analysis.norms import QUICK
from recfilt_hw.datapath import Coefficient, Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph
from recfilt_hw.lookahead import transformed
from recfilt_hw.options import Options
from recfilt_hw.sizing import cost, masking
from recfilt_hw.sizing.constants import ConstantSearch
from recfilt_hw.sizing.goal import WorstCase, goal_of
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.polarity import with_added_products
from recfilt_hw.sizing.precision import Fracs, Precision, balanced_fracs
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.recipes import Use, with_shared_multiples
from recfilt_hw.structures import Form, Structure

_SEARCH_ROUNDS = 6
_MAX_ROUNDS = 24

_HASTES = (1, 1.5, 4)
"""Near its clock rate, a design is tried again with loops that are cheaper and adders shorter."""


class Standing(NamedTuple):
    """By what fraction a design is too slow, what it counts for, and whether it is a close call."""

    late: float
    score: float
    close: bool = False


Rank = Callable[[Datapath, float], Standing]
"""From a design and its cost."""


def by_cost(datapath: Datapath, score: float) -> Standing:
    return Standing(0, score)


class Tailored:
    def __init__(self, structure: Structure, form: Form, ideal: Filter, options: Options) -> None:
        self._ideal, self._options, self._goal = ideal, options, goal_of(options)
        self.form, lanes = form, options.samples_per_clock
        self._graph = transformed(
            with_added_products(structure.graph(form)), lanes, options.steps_ahead
        )
        self._gains = Gains(self._graph, QUICK)
        if not self._gains.transfers.stable:
            raise InfeasibleError("it is unstable even with 160-bit coefficients")
        self._uses = self._expected_uses()
        self._search = ConstantSearch(self._gains, ideal, self._uses, options)

    def rough(self) -> Datapath:
        """A quick design that is not checked against the goal, for comparing costs."""
        limit = self._goal.coefficient_limits[0]
        coefficients = self._search.run(limit * self._rms_per_error(), beam=3)[0]
        return self._unproven(self._gains, coefficients, [limit] * self._graph.lanes, refine=False)

    def rough_score(self) -> float:
        return cost.estimate(self.rough(), self._options, rough=True).score

    def finished(self, rank: Rank = by_cost) -> Datapath:
        """The best design found that provably meets the goal."""
        trials = []
        for haste in _HASTES:
            for graph, coefficients, error in self._accurate_enough(haste):
                # The ideal graph's gains are close enough to rank the trials.
                same_shape = graph.sums == self._graph.sums
                gains = self._gains if same_shape else Gains(graph, QUICK)
                datapath = self._unproven(gains, coefficients, error, refine=True)
                key = rank(datapath, cost.estimate(datapath, self._options, rough=True).score)
                trials.append((key, graph, coefficients, error))
            if not (trials and min(key for key, *_ in trials).close):
                break
        if not trials:
            raise InfeasibleError("no set of coefficients is both stable and accurate enough")
        _, graph, coefficients, error = min(trials, key=lambda trial: trial[0])
        return self._proven(Nodes(gains_of(graph), coefficients, self._options), error)

    def _accurate_enough(
        self, haste: float
    ) -> Iterator[tuple[Graph, dict[str, Coefficient], list[float]]]:
        """Sets of coefficients that leave rounding a share of the goal, with the lanes' errors."""
        limits, rms_per_error = self._goal.coefficient_limits, self._rms_per_error()
        size = len(self._graph.values)
        beam, results = (64, 3) if size < 20 else (24, 2) if size < 50 else (8, 1)
        seen: dict[Graph, list[float]] = {}
        found = 0
        for attempt in range(_MAX_ROUNDS):
            if found and attempt >= _SEARCH_ROUNDS // (1 + size // 50):
                return
            limit = limits[attempt % len(limits)]
            errors = []
            for coefficients in self._search.run(limit * rms_per_error, beam, results, haste):
                with suppress(InfeasibleError):
                    graph = self._graph.with_values({n: c.value for n, c in coefficients.items()})
                    if graph not in seen:
                        seen[graph] = self._coefficient_errors(graph)
                        if max(seen[graph]) <= self._goal.coefficient_ceiling:
                            found += 1
                            shared = with_shared_multiples(
                                coefficients, self._uses, self._options, haste > 1
                            )
                            yield graph, shared, seen[graph]
                    errors.append(max(seen[graph]))
            typical = sum(errors) / len(errors) if errors else math.inf
            rms_per_error *= min(max(limit / typical if typical else 1, 1 / 16), 3) ** 0.7

    def _coefficient_errors(self, graph: Graph) -> list[float]:
        if not gains_of(graph).transfers.stable:
            return [math.inf]
        return masking.coefficient_errors(graph, self._ideal, self._options)

    def _rms_per_error(self) -> float:
        """A first guess at the L2 norm of a response error that the goal counts as 1."""
        y = self._gains.signal[self._graph.outputs[0]]
        if isinstance(self._goal, WorstCase):
            return self._goal.lsb * min(y.rms / y.peak, math.sqrt(1 - self._ideal.pole_radius))
        return y.rms / 3

    def _expected_uses(self) -> dict[str, list[Use]]:
        """How wide each multiplication will be, before the word lengths are known."""
        graph, nodes = self._graph, Nodes(self._gains, {}, self._options)
        counts = {
            name: 1 + 5 * sum(term.coefficient is not None for term in terms)
            for name, terms in graph.sums.items()
        }
        limit = self._goal.rounding_limit(self._goal.coefficient_limits[0]) / 2
        fracs = balanced_fracs(self._gains.noise, counts, self._goal, limit)
        formats = dict.fromkeys(graph.inputs, nodes.input)
        for name, terms in graph.sums.items():
            frac = fracs[name]
            origins = {graph.origins[term.source] for term in terms}
            if name in graph.pre_adders and origins.issubset(graph.inputs):
                frac = min(frac, nodes.input.frac)
            formats[name] = nodes.format(name, frac)

        def use(source: str, node: str) -> Use:
            format = formats[graph.origins[source]]
            kept = math.inf if nodes.exact_sums else format.bits - format.frac + fracs[node]
            read = graph.multiplied_at(source, node) if self._options.pipeline else source
            return Use(read, format.bits, kept)

        return {name: [use(*pair) for pair in pairs] for name, pairs in graph.uses.items()}

    def _unproven(
        self, gains: Gains, coefficients: dict[str, Coefficient], errors: list[float], refine: bool
    ) -> Datapath:
        precision = Precision(Nodes(gains, coefficients, self._options), self._goal)
        limits = list(map(self._goal.rounding_limit, errors))
        return precision.datapath(precision.choose(limits, refine))

    def _proven(self, nodes: Nodes, coefficient_errors: list[float]) -> Datapath:
        precision = Precision(nodes, self._goal)
        aims = limits = list(map(self._goal.rounding_limit, coefficient_errors))
        fracs, stride = Fracs(), 2
        for _ in range(_MAX_ROUNDS):
            before, fracs = fracs, precision.choose(aims)
            stride *= 1 + (fracs == before)
            proof = _with_headroom(nodes, precision.datapath(fracs), fracs)
            excesses = list(map(sub, proof.rounding_errors(self._goal), limits))
            if max(excesses) <= 0:
                return proof.datapath
            # Errors were correlated, or a wider source gave some table another piece.
            aims = [
                aim - min(stride * max(excess, 0), abs(aim - precision.output_rounding) / 2)
                for aim, excess in zip(aims, excesses, strict=True)
            ]
            # Where a zero cancels a pole, a node holds little but other nodes' rounding errors.
            signal = nodes.gains.signal
            floors = {n: d for n, d in proof.deviations.items() if d > signal[n].peak}
            precision = Precision(nodes, self._goal, floors) if floors else precision
        raise InfeasibleError("no word length meets the request")


def _with_headroom(nodes: Nodes, datapath: Datapath, output_sum_fracs: Fracs) -> Proof:
    """Widen the nodes until they hold the signal and the rounding errors too."""
    formats = {node.name: node.format for node in datapath.sums}
    while True:
        proof = Proof(datapath)
        moves = proof.deviations | dict.fromkeys(nodes.outputs, proof.output_deviation)
        needed = {n: nodes.format(n, f.frac, moves[n]) for n, f in formats.items()}
        wider = {name: f for name, f in needed.items() if f.bits > formats[name].bits}
        if not wider:
            break
        formats |= wider
        datapath = nodes.datapath(formats, output_sum_fracs=output_sum_fracs)
    if not proof.at_risk:
        return proof
    # Once an inner node may overflow, the bounds on all the others are void.
    guarded = frozenset(formats if proof.inner_risks else nodes.outputs)
    return Proof(nodes.datapath(formats, guarded, output_sum_fracs))
