"""The exact transfer functions of a graph."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from flint import fmpq, fmpq_mat, fmpq_poly

from recfilt_hw import exact, lattice
from recfilt_hw.graph import Graph

Edges = dict[str, list[tuple[str, fmpq]]]


class Transfers:
    """Numerators in z^-1 over one `denominator`, the graph's determinant.

    z^-1 is one step of the graph, which has a sample in each lane.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph = graph.unrolled
        self.edges: Edges = {name: [] for name in (*graph.inputs, *graph.delays)}
        for name, terms in graph.sums.items():
            self.edges[name] = [(term.source, exact.to_fmpq(graph.gain(term))) for term in terms]

    @cached_property
    def loop_denominators(self) -> list[fmpq_poly]:
        return [_determinant(self._state_matrix(loop)) for loop in self.graph.loops]

    @cached_property
    def denominator(self) -> fmpq_poly:
        return math.prod(self.loop_denominators, start=fmpq_poly([1]))

    @cached_property
    def stable(self) -> bool:
        return not any(lattice.first_unstable(exact.from_flint(a)) for a in self.loop_denominators)

    @cached_property
    def poles(self) -> list[complex]:
        """Certified poles, rounded to doubles; those at the origin are left out."""
        return [p for a in self.loop_denominators for p in exact.complex_roots(exact.from_flint(a))]

    @cached_property
    def from_inputs(self) -> list[dict[str, fmpq_poly]]:
        """From each lane's input to each node."""
        delayed = [(source, name) for name, source in self.graph.delays.items()]
        return [self._numerators(x, self.edges, delayed) for x in self.graph.inputs]

    @cached_property
    def to_outputs(self) -> list[dict[str, fmpq_poly]]:
        """From an error added at each node to each lane's output, by running the graph backward."""
        transposed: Edges = {name: [] for name in reversed(self.edges)}
        for name, edges in self.edges.items():
            for source, gain in edges:
                transposed[source].append((name, gain))
        delayed = list(self.graph.delays.items())
        return [self._numerators(y, transposed, delayed) for y in self.graph.outputs]

    @property
    def from_input(self) -> dict[str, fmpq_poly]:
        """For a graph of one lane."""
        (numerators,) = self.from_inputs
        return numerators

    @property
    def matrix(self) -> list[list[fmpq_poly]]:
        """A row for each lane's output, with a column for each lane's input."""
        return [[column[y] for column in self.from_inputs] for y in self.graph.outputs]

    @cached_property
    def at_sample_rate(self) -> tuple[list[fmpq_poly], fmpq_poly]:
        """For each lane, the filter whose output it has at its samples; and their denominator."""
        lanes = self.graph.lanes
        stretch, numerators = fmpq_poly([0] * lanes + [1]), []
        for j, row in enumerate(self.matrix):
            late = (poly(stretch).left_shift(lanes + j - i) for i, poly in enumerate(row))
            numerators.append(sum(late, fmpq_poly()).right_shift(lanes))
        return numerators, self.denominator(stretch)

    def _numerators(
        self, start: str, edges: Edges, delayed: Sequence[tuple[str, str]]
    ) -> dict[str, fmpq_poly]:
        # Fed with the denominator, each node gives its numerator, whose degree is at most the
        # number of delays.
        responses: dict[str, list[fmpq]] = {name: [] for name in edges}
        arriving: dict[str, fmpq] = {}
        for n in range(len(delayed) + 1):
            arriving[start] = arriving.get(start, 0) + self.denominator[n]
            for name, feeds in edges.items():
                value = arriving.get(name, fmpq(0))
                for source, gain in feeds:
                    value += gain * responses[source][-1]
                responses[name].append(value)
            arriving = {}
            for source, name in delayed:
                arriving[name] = arriving.get(name, 0) + responses[source][-1]
        return {name: fmpq_poly(samples) for name, samples in responses.items()}

    def rows(self, columns: Sequence[str], nodes: Iterable[str]) -> dict[str, fmpq_mat]:
        """Each of `nodes` within one sample, as a combination of what is put in at `columns`."""
        place = {name: i for i, name in enumerate(columns)}
        rows: dict[str, fmpq_mat] = {}
        for name in nodes:
            row = fmpq_mat(1, len(columns))
            if name in place:
                row[0, place[name]] = 1
            for source, gain in self.edges[name]:
                if source in rows:
                    row += rows[source] * gain
            rows[name] = row
        return rows

    def _state_matrix(self, loop: list[str]) -> list[list[fmpq]]:
        states = [name for name in loop if name in self.graph.delays]
        rows = self.rows(states, loop)
        return [rows[self.graph.delays[name]].entries() for name in states]


@lru_cache(maxsize=16)
def polyphase(b: exact.Poly, a: exact.Poly, lanes: int) -> tuple[list[list[fmpq_poly]], fmpq_poly]:
    """The `matrix` and the `denominator` of an exact b / a on so many lanes."""
    numerator, denominator = exact.to_flint(b), exact.to_flint(a)
    if lanes > 1 and (order := denominator.degree()):
        companion = [[-c / denominator[0] for c in denominator.coeffs()[1:]]]
        companion += [[fmpq(i == j) for j in range(order)] for i in range(order - 1)]
        raised = fmpq_poly((fmpq_mat(companion) ** lanes).charpoly().coeffs()[::-1])
        numerator *= raised(fmpq_poly([0] * lanes + [1])) // denominator
        denominator = raised
    taps = [0] * lanes + numerator.coeffs()
    rows = [[fmpq_poly(taps[lanes + j - i :: lanes]) for i in range(lanes)] for j in range(lanes)]
    return rows, denominator


def _determinant(matrix: list[list[fmpq]]) -> fmpq_poly:
    """det(I - z^-1 matrix)."""
    size = len(matrix)
    for h in (matrix, [list(column) for column in zip(*matrix, strict=True)]):
        if not any(h[i][j] for i in range(size) for j in range(i - 1)):
            return _hessenberg_determinant(h)
    return fmpq_poly(fmpq_mat(matrix).charpoly().coeffs()[::-1])


def _hessenberg_determinant(h: list[list[fmpq]]) -> fmpq_poly:
    """By expanding along last columns: far quicker than the general way on long lattices."""
    minors = [fmpq_poly([1])]
    for j in range(len(h)):
        minor, subdiagonal = minors[j], fmpq(1)
        for i in reversed(range(j + 1)):
            minor = minor - (minors[i] * (h[i][j] * subdiagonal)).left_shift(j - i + 1)
            subdiagonal *= h[i][i - 1]
        minors.append(minor)
    return minors[-1]
