"""Terms at the level of gates: run on many patterns at once, or put to a SAT solver."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count

from pysat.solvers import Glucose4

from recfilt_hw.fixed import signed_digits, trailing_zeros
from recfilt_hw.prover.terms import ONE, Terms, Total, Walk

_CONFLICTS = 20_000
"""A question that takes more is given up. Unlike a time limit, that is the same everywhere."""


class _Gates(Walk[int]):
    """Builds sums and products from full adders."""

    def _of_total(self, total: Total) -> list[int]:
        columns: list[deque[int]] = [deque() for _ in range(total.bits + 1)]
        false, offset = self._values[0], dict(total.form).get(ONE, 0)
        for value, weight in self._addends(total):
            if (place := trailing_zeros(weight)) < total.bits:
                columns[place].append(value if weight > 0 else self._inverse(value))
                offset += min(weight, 0)
        for place, column in enumerate(columns[:-1]):
            if offset >> place & 1:
                column.append(self._inverse(false))
            while len(column) > 1:
                a, b, c = column.popleft(), column.popleft(), column.popleft() if column else false
                odd = self._of_gate("differ", a, b)
                column.append(self._of_gate("differ", odd, c))
                columns[place + 1].append(self._of_gate("choose", odd, c, a))
        return [column[0] if column else false for column in columns[:-1]]

    def _addends(self, total: Total) -> Iterator[tuple[int, int]]:
        """Bits, each with a weight that is a signed power of two."""
        for node, weight in total.form:
            if node != ONE:
                yield from ((self._values[node], digit) for digit in signed_digits(weight))
        if total.factors:
            a, b = total.factors
            for i, j in ((i, j) for i in range(len(a)) for j in range(len(b))):
                sign = -1 if (i == len(a) - 1) != (j == len(b) - 1) else 1
                yield self._of_gate("both", self._of(a[i]), self._of(b[j])), sign << i + j


class Patterns(_Gates):
    """A value is a number with a bit for each of `size` patterns. `leaf` gives the variables'."""

    def __init__(self, terms: Terms, size: int, leaf: Callable[[int], int | None]) -> None:
        super().__init__(terms, 0)
        self.ones, self._given = (1 << size) - 1, leaf

    @classmethod
    def exhaustive(cls, terms: Terms, leaves: Iterable[int]) -> "Patterns":
        """Returns patterns in which these nodes take every combination of values."""
        columns: dict[int, int] = {}
        size = 1
        for leaf in leaves:
            columns = {node: column | column << size for node, column in columns.items()}
            columns[leaf] = (1 << size) - 1 << size
            size *= 2
        return cls(terms, size, columns.get)

    def of(self, literal: int) -> int:
        return self._of(literal) if literal >> 1 in self._values else self((literal,))[0]

    def _leaf(self, node: int) -> int | None:
        return self._given(node)

    def _inverse(self, value: int) -> int:
        return value ^ self.ones

    def _of_gate(self, kind: str, *operands: int) -> int:
        if kind == "choose":
            select, high, low = operands
            return low ^ select & (high ^ low)
        return operands[0] & operands[1] if kind == "both" else operands[0] ^ operands[1]


class Solver(_Gates):
    """Questions about a few terms. It takes a node for which `cut` gives a literal to be free.

    Nodes that give the same literal are then the same bit.
    """

    def __init__(self, terms: Terms, cut: Callable[[int], int | None] = lambda node: None) -> None:
        super().__init__(terms, -1)
        self._cut, self._unused = cut, count(2)
        self._free = {0: -1}
        self._sat = Glucose4(bootstrap_with=[[1]])
        self.gave_up = False

    def assume(self, facts: Sequence[int]) -> None:
        """Takes these literals to be true in all later questions."""
        for value in self(facts):
            self._sat.add_clause([value])

    def never(self, *literals: int) -> bool:
        """Whether it is proven that they are never all true."""
        return self._solve(literals) is False

    def always_equal(self, pairs: Sequence[tuple[int, int]], given: int) -> bool:
        """Says whether each pair is proven to be equal wherever the literal `given` is true."""
        differences = [self._of_gate("differ", *self(pair)) for pair in pairs]
        asked = next(self._unused)
        self._sat.add_clause([-asked, *differences])
        return self._solve_assuming([asked, *self([given])]) is False

    def example(self, *literals: int) -> set[int] | None:
        """Returns the free nodes that are 1 in a case where all are true, if one is found."""
        if not self._solve(literals):
            return None
        model = set(self._sat.get_model())
        return {node for node, variable in self._free.items() if variable in model}

    def _solve(self, literals: Sequence[int]) -> bool | None:
        return self._solve_assuming(self(literals))

    def _solve_assuming(self, assumptions: Sequence[int]) -> bool | None:
        self._sat.conf_budget(_CONFLICTS)
        # Otherwise the solver takes Ctrl-C for itself, and raises an error of its own.
        answer: bool | None = self._sat.solve_limited(assumptions, expect_interrupt=True)
        self.gave_up |= answer is None
        return answer

    def _leaf(self, node: int) -> int | None:
        literal = self._cut(node)
        is_free = self.terms.nodes[node][0] == "variable" or self.terms.hides_x(node)
        if literal is None and not is_free:
            return None
        literal = 2 * node if literal is None else literal
        if literal >> 1 not in self._free:
            self._free[literal >> 1] = next(self._unused)
        return self._free[literal >> 1] * (-1 if literal & 1 else 1)

    def _of_total(self, total: Total) -> list[int]:
        """Bits of it that are free all the same are tied to their values."""
        values = super()._of_total(total)
        for node, value in enumerate(values, total.first):
            if (free := self._leaf(node)) is not None:
                self._sat.append_formula([[free, -value], [-free, value]])
        return values

    def _inverse(self, value: int) -> int:
        return -value

    def _of_gate(self, kind: str, *operands: int) -> int:
        out = next(self._unused)
        choices: Sequence[int] = operands
        if kind == "both":
            choices = (*operands, -1)
        elif kind == "differ":
            choices = (operands[0], -operands[1], operands[1])
        select, high, low = choices
        for side, value in (-select, high), (select, low):
            self._sat.add_clause([side, -value, out])
            self._sat.add_clause([side, value, -out])
        return out
