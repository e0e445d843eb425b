"""A linear signal-flow graph with named nodes and exact coefficients."""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple, TypeVar

from flint import fmpq_poly, fmpz_poly

from recfilt_hw.errors import InfeasibleError
from recfilt_hw.exact import shortened

INPUT = "x"
OUTPUT = "y"

Node = TypeVar("Node", bound=Hashable)


def in_lane(name: str, lane: int) -> str:
    return f"{name}_p{lane}"


def lanes_of(name: str, lanes: int) -> tuple[str, ...]:
    """The input or output nodes, the earliest sample's first."""
    return tuple(in_lane(name, lane) for lane in range(lanes)) if lanes > 1 else (name,)


class Term(NamedTuple):
    """weight * coefficient * source.

    The weight is part of the wiring and stays exact. Beside a coefficient it is 1 or -1.
    """

    source: str
    weight: int = 1
    coefficient: str | None = None

    def __neg__(self) -> "Term":
        return self._replace(weight=-self.weight)


@dataclass(frozen=True)
class Graph:
    """`sums` lists each node's terms, in an order they can be computed in. Each sum may round.

    `delays` maps a register to the node it follows. A coefficient that several terms name is one
    number, however it is quantized. `pre_adders` are sums that a textbook figure would not round.

    With several `lanes`, one step takes and gives that many samples, and a delay is one such step.
    """

    sums: Mapping[str, tuple[Term, ...]]
    delays: Mapping[str, str]
    values: Mapping[str, Fraction]
    pre_adders: frozenset[str] = field(default=frozenset(), compare=False)
    lanes: int = 1

    def __hash__(self) -> int:
        return hash((*self.sums.items(), *self.delays.items(), *self.values.items()))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return lanes_of(INPUT, self.lanes)

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return lanes_of(OUTPUT, self.lanes)

    @property
    def nodes(self) -> list[str]:
        return [*self.inputs, *self.delays, *self.sums]

    @cached_property
    def origins(self) -> dict[str, str]:
        """For each node, the input or sum whose words it holds."""
        origins = {}
        for name in self.nodes:
            origin = name
            for _ in self.delays:
                if origin not in self.delays:
                    break
                origin = self.delays[origin]
            origins[name] = origin
        return origins

    def gain(self, term: Term) -> Fraction:
        return term.weight * (self.values[term.coefficient] if term.coefficient else Fraction(1))

    def with_values(self, values: Mapping[str, Fraction]) -> "Graph":
        """The graph with other coefficients, less any terms and nodes that zeros leave idle."""
        sketch = Sketch()
        for name, source in self.delays.items():
            sketch.delay(source, name=name)
        for name, terms in self.sums.items():
            draw = sketch.pre_add if name in self.pre_adders else sketch.sum
            redrawn = []
            for term in terms:
                if key := term.coefficient:
                    product = sketch.times(key, values[key], term.source)
                    term = product._replace(weight=product.weight * term.weight)
                redrawn.append(term)
            draw(name, *redrawn)
        return sketch.graph(*self.outputs)

    @cached_property
    def uses(self) -> dict[str, list[tuple[str, str]]]:
        """For each coefficient, the source and the sum of each term that has it."""
        uses: dict[str, list[tuple[str, str]]] = {name: [] for name in self.values}
        for name, terms in self.sums.items():
            for term in terms:
                if term.coefficient:
                    uses[term.coefficient].append((term.source, name))
        return uses

    @cached_property
    def loops(self) -> list[list[str]]:
        """The largest sets of nodes that all feed one another."""
        return loops({name: self.sources(name) for name in self.nodes})

    @cached_property
    def recursions(self) -> dict[str, tuple[Term, ...]]:
        """Running sums, each with the taps on the input that give the same words.

        Such a sum adds whole multiples of the input's past and its own, and its zeros cancel all
        its poles. That holds only while it rounds nothing.
        """
        if self.lanes > 1:
            return {}
        lags = {name: self.lag(name) for name in self.nodes}
        taps = {lags[name]: name for name in self.nodes if self.origins[name] == INPUT}
        found = {}
        for name, terms in self.sums.items():
            origins = {self.origins[term.source] for term in terms}
            if origins == {INPUT, name} and not any(term.coefficient for term in terms):
                sides = {INPUT: fmpz_poly(), name: fmpz_poly([-1])}
                for source, weight, _ in terms:
                    sides[self.origins[source]] += fmpz_poly([0] * lags[source] + [weight])
                quotient, remainder = divmod(fmpq_poly(sides[INPUT]), fmpq_poly(-sides[name]))
                if not remainder:
                    weights = enumerate(map(int, quotient.coeffs()))
                    found[name] = tuple(Term(taps[lag], w) for lag, w in weights if w)
        return found

    @property
    def unrolled(self) -> "Graph":
        """With taps in place of running sums, which leaves only poles that count."""
        return replace(self, sums={**self.sums, **self.recursions}) if self.recursions else self

    def lag(self, name: str) -> int:
        """How many delays lie between a node and its origin."""
        lag = 0
        while name in self.delays and lag <= len(self.delays):
            name, lag = self.delays[name], lag + 1
        return lag

    def multiplied_at(self, source: str, node: str) -> str:
        """The register that a retimed `node` reads for `source`: in a loop, the line's first."""
        if any(source in loop and node in loop for loop in self.loops):
            while self.delays.get(source) in self.delays:
                source = self.delays[source]
        return source

    def sources(self, name: str) -> list[str]:
        if name in self.delays:
            return [self.delays[name]]
        return [term.source for term in self.sums.get(name, ())]


class Sketch:
    """Draws a Graph. Nodes may be named before they are drawn, as feedback needs.

    With `general`, every coefficient gets a multiplier of its own whatever its value, so that it
    can be reloaded. Otherwise zeros vanish, and 1 and -1 become wires.
    """

    def __init__(self, general: bool = False) -> None:
        self.general = general
        self._sums: dict[str, tuple[Term, ...]] = {}
        self._delays: dict[str, str] = {}
        self._values: dict[str, Fraction] = {}
        self._pre_adders: set[str] = set()

    def times(self, name: str, value: Fraction, source: str) -> Term:
        value = shortened(value)
        if value in (0, 1, -1) and not self.general:
            return Term(source, int(value))
        self._values[name] = value
        return Term(source, 1, name)

    def sum(self, name: str, *terms: Term | str) -> str:
        self._pre_adders.discard(name)
        self._sums[name] = tuple(Term(t) if isinstance(t, str) else t for t in terms)
        return name

    def pre_add(self, name: str, *terms: Term | str) -> str:
        self._pre_adders.add(self.sum(name, *terms))
        return name

    def delay(self, source: str, samples: int = 1, name: str = "") -> str:
        """The node that holds `source` from so many samples ago. Delay lines are shared."""
        tap = source
        for n in range(1, samples + 1):
            tap, previous = name or f"{source}_z{n}", tap
            self._delays[tap] = previous
        return tap

    def graph(self, *ends: str) -> Graph:
        """Finish with each lane's output, leaving out what is always zero or reaches none."""
        outputs = lanes_of(OUTPUT, len(ends))
        for output, end in zip(outputs, ends, strict=True):
            if end != output:
                self.sum(output, end)
        sums = {name: tuple(t for t in terms if t.weight) for name, terms in self._sums.items()}
        drawn = Graph(sums, self._delays, self._values, lanes=len(ends))
        sources = {name: drawn.sources(name) for name in drawn.nodes}
        live = _reached(drawn.inputs, _readers(sources)) & _reached(outputs, sources)

        if not live.issuperset(outputs):
            raise InfeasibleError("the numerator vanished")
        sums = {n: tuple(t for t in ts if t.source in live) for n, ts in sums.items() if n in live}
        wires = {
            name: terms[0].source
            for name, terms in sums.items()
            if name not in outputs and terms == (Term(terms[0].source),)
        }

        def driver(name: str) -> str:
            return driver(wires[name]) if name in wires else name

        sums = {
            name: tuple(term._replace(source=driver(term.source)) for term in terms)
            for name, terms in sums.items()
            if name not in wires
        }
        delays = {name: driver(source) for name, source in self._delays.items() if name in live}
        reads = Counter([*(t.source for terms in sums.values() for t in terms), *delays.values()])
        for output in outputs:
            last = sums[output][0].source
            if sums[output] == (Term(last),) and last in sums and reads[last] == 1:
                sums[output] = sums.pop(last)  # Only the output reads it, so it need round once.
        needs = {name: [t.source for t in ts if t.source in sums] for name, ts in sums.items()}
        used = {term.coefficient for terms in sums.values() for term in terms}
        return Graph(
            {name: sums[name] for name in TopologicalSorter(needs).static_order()},
            delays,
            {name: value for name, value in self._values.items() if name in used},
            frozenset(self._pre_adders & sums.keys() - set(delays.values())),
            len(ends),
        )


def loops(sources: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    """The strongly connected parts of a directed graph that hold a cycle, by Kosaraju's method."""
    finished: dict[Node, None] = {}
    seen: set[Node] = set()
    stack = [(node, False) for node in sources]
    while stack:
        node, leaving = stack.pop()
        if leaving:
            finished[node] = None
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((source, False) for source in sources[node])]
    readers, part_of = _readers(sources), dict[Node, Node]()
    for node in reversed(finished):
        if node not in part_of:
            part_of |= dict.fromkeys(_reached([node], readers, part_of), node)
    parts = defaultdict(list)
    for node in sources:
        parts[part_of[node]].append(node)
    return [part for part in parts.values() if len(part) > 1 or part[0] in sources[part[0]]]


def _readers(sources: Mapping[Node, Sequence[Node]]) -> dict[Node, list[Node]]:
    readers: dict[Node, list[Node]] = {node: [] for node in sources}
    for node, feeding in sources.items():
        for source in feeding:
            readers[source].append(node)
    return readers


def _reached(
    starts: Sequence[Node], neighbours: Mapping[Node, Sequence[Node]], barred: Container[Node] = ()
) -> set[Node]:
    reached, frontier = set(starts), list(starts)
    while frontier:
        new = {node for node in neighbours[frontier.pop()] if node not in barred} - reached
        reached |= new
        frontier += new
    return reached
