"""Symbolic bits: variables, gates, and the bits of sums and products. Equal terms are one node.

A literal is twice a node's number, plus one if it is inverted; 0 is false and 1 is true. A node
comes after all that it is made of.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Any, Generic, NamedTuple, TypeVar

Word = tuple[int, ...]
"""Literals, the lowest bit first."""

Form = dict[Any, int]
"""A sum of nodes times whole numbers. The key ONE holds the constant."""

ONE = 0
Value = TypeVar("Value")


class Total(NamedTuple):
    """The low bits of a form, or of the product of two signed words. They start at node `first`."""

    form: tuple[tuple[int, int], ...]
    factors: tuple[Word, ...]
    bits: int
    first: int

    @property
    def word(self) -> Word:
        return tuple(range(2 * self.first, 2 * (self.first + self.bits), 2))

    @property
    def operands(self) -> list[int]:
        return [2 * node for node, _ in self.form] + [bit for word in self.factors for bit in word]


def constant(value: int, bits: int) -> Word:
    return tuple(value >> place & 1 for place in range(bits))


def extended(word: Word, bits: int) -> Word:
    """The signed word in exactly so many bits."""
    return word[:bits] + word[-1:] * (bits - len(word))


def add_bit(form: Form, literal: int, weight: int) -> None:
    if literal & 1:
        form[ONE] = form.get(ONE, 0) + weight
    if literal > 1:
        form[literal >> 1] = form.get(literal >> 1, 0) + (-weight if literal & 1 else weight)


def add_word(form: Form, word: Word, weight: int, signed: bool = True) -> Form:
    for place, literal in enumerate(word, 1):
        add_bit(form, literal, -weight if signed and place == len(word) else weight)
        weight <<= 1
    return form


def stripped(word: Word) -> tuple[Word, int]:
    """The signed word without low zeros or repeats of its sign, and how many zeros there were."""
    low, top = 0, len(word)
    while low < top - 1 and word[low] == 0:
        low += 1
    while top - 1 > low and word[top - 1] == word[top - 2]:
        top -= 1
    return word[low:top], low


class Terms:
    """`nodes` has ("variable", key, place), ("bit", total, place), or a gate and its literals.

    A node's taint is the union of the marks given to the variables that it depends on.

    The variables with a mark in `undefined` may be X in a simulator, where X - X is X. They never
    cancel here either, so a term without such a mark has no X.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = [("false",)]
        self.taints = [0]
        self.undefined = 0
        self._literals: dict[Hashable, int] = {}
        self._words: dict[Hashable, Word] = {}

    def variable(self, key: Hashable, bits: int, taint: int) -> Word:
        if key not in self._words:
            self._words[key] = tuple(self._new(("variable", key, n), taint) for n in range(bits))
        return self._words[key]

    def taint(self, word: Iterable[int]) -> int:
        return reduce(or_, [self.taints[literal >> 1] for literal in word], 0)

    def may_be_x(self, literal: int) -> bool:
        return bool(self.taints[literal >> 1] & self.undefined)

    def hides_x(self, node: int) -> bool:
        """Says whether a simulator can give X for the node where Boolean algebra gives 0 or 1."""
        kind, *operands = self.nodes[node]
        if kind == "variable" or not self.may_be_x(2 * node):
            return False
        if kind == "choose":
            return self.may_be_x(operands[0])
        return kind == "bit" or all(map(self.may_be_x, operands))

    def both(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == 0 or (a ^ b == 1 and not self.may_be_x(a)):
            return 0
        return b if a in (1, b) else self._gate("both", a, b)

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def any(self, word: Iterable[int]) -> int:
        return reduce(self.either, word, 0)

    def differ(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a < 2 or (a >> 1 == b >> 1 and not self.may_be_x(a)):
            return a ^ b
        return self._gate("differ", a & ~1, b & ~1) ^ (a ^ b) & 1

    def unequal(self, a: Word, b: Word) -> int:
        return self.any(map(self.differ, a, b))

    def less(self, word: Word, limit: int) -> int:
        """Compares in gates. The signed word must be wide enough for the limit."""
        less, limit = 0, limit + (1 << len(word) - 1)
        for place, bit in enumerate((*word[:-1], word[-1] ^ 1)):
            less = (self.either if limit >> place & 1 else self.both)(bit ^ 1, less)
        return less

    def choose(self, select: int, high: int, low: int) -> int:
        if select & 1:
            select, high, low = select ^ 1, low, high
        if select == 0 or high == low:
            return low
        if high < 2:
            return self.either(select, low) if high else self.both(select ^ 1, low)
        if low < 2:
            return self.either(select ^ 1, high) if low else self.both(select, high)
        return self._gate("choose", select, high, low)

    def chosen(self, select: int, high: Word, low: Word) -> Word:
        return tuple(self.choose(select, *pair) for pair in zip(high, low, strict=True))

    def look_up(self, rows: Sequence[Word], address: Word) -> Word:
        """There must be a row for every address."""
        for bit in address:
            pairs = zip(rows[1::2], rows[::2], strict=True)
            rows = rows[bit::2] if bit < 2 else [self.chosen(bit, *pair) for pair in pairs]
        return rows[0]

    def total(self, form: Form, bits: int) -> Word:
        """The low bits of the form's value. Those that are just a wire get no node."""
        if self.undefined and any(self.may_be_x(2 * node) for node in form):
            return self._total(tuple(sorted(form.items())), (), bits)
        form, low = {node: weight for node, weight in form.items() if weight}, list[int]()
        while len(low) < bits:
            odd = [node for node, weight in form.items() if weight & 1 and node != ONE]
            if len(odd) > 1:
                break
            low.append(2 * sum(odd) + (form.get(ONE, 0) & 1))
            add_bit(form, low[-1], -1)
            form = {node: weight >> 1 for node, weight in form.items() if weight}
        return (*low, *self._total(tuple(sorted(form.items())), (), bits - len(low)))

    def product(self, a: Word, b: Word, bits: int) -> Word:
        if self.taint(a + b) & self.undefined:
            return self._total((), (a, b), bits)
        for factor, other in (a, b), (b, a):
            if max(factor) < 2:
                return self.total(add_word({}, other, add_word({}, factor, 1).get(ONE, 0)), bits)
        (a, a_zeros), (b, b_zeros) = sorted([stripped(a), stripped(b)])
        zeros = min(a_zeros + b_zeros, bits)
        return (0,) * zeros + self._total((), (a, b), bits - zeros)

    def _total(self, form: tuple[Any, ...], factors: tuple[Word, ...], bits: int) -> Word:
        key = form, factors, bits
        if key not in self._words:
            total = Total(*key, len(self.nodes))
            taint = self.taint(total.operands)
            self._words[key] = tuple(self._new(("bit", total, n), taint) for n in range(bits))
        return self._words[key]

    def _gate(self, *node: Any) -> int:
        if node not in self._literals:
            self._literals[node] = self._new(node, self.taint(node[1:]))
        return self._literals[node]

    def _new(self, node: tuple[Any, ...], taint: int) -> int:
        self.nodes.append(node)
        self.taints.append(taint)
        return 2 * len(self.nodes) - 2

    def operands(self, node: int) -> Sequence[int]:
        kind, *parts = self.nodes[node]
        return () if kind == "variable" else parts[0].operands if kind == "bit" else parts

    def cone(self, word: Iterable[int], stop: Callable[[int], bool]) -> list[int]:
        """The nodes that the word needs, in order. A total counts as its first bit alone."""
        found: set[int] = set()
        frontier = list(word)
        while frontier:
            node = frontier.pop() >> 1
            if node in found or stop(node):
                continue
            if self.nodes[node][0] == "bit":
                node = self.nodes[node][1].first
            if node not in found:
                found.add(node)
                frontier += self.operands(node)
        return sorted(found)


class Walk(Generic[Value]):
    """Gives each node a value, from those of its operands. `leaf` may give one outright."""

    def __init__(self, terms: Terms, false: Value) -> None:
        self.terms = terms
        self._values = {0: false}

    def __call__(self, word: Sequence[int]) -> tuple[Value, ...]:
        for node in self.terms.cone(word, self._known):
            kind, *parts = self.terms.nodes[node]
            if kind == "bit":
                for bit, value in enumerate(self._of_total(parts[0]), node):
                    if not self._known(bit):
                        self._values[bit] = value
            else:
                self._values[node] = self._of_gate(kind, *map(self._of, parts))
        return tuple(map(self._of, word))

    def _known(self, node: int) -> bool:
        if node not in self._values and (value := self._leaf(node)) is not None:
            self._values[node] = value
        return node in self._values

    def _of(self, literal: int) -> Value:
        value = self._values[literal >> 1]
        return self._inverse(value) if literal & 1 else value

    def _leaf(self, node: int) -> Value | None:
        """Every variable must be one."""
        raise NotImplementedError

    def _inverse(self, value: Value) -> Value:
        raise NotImplementedError

    def _of_gate(self, kind: str, *operands: Value) -> Value:
        raise NotImplementedError

    def _of_total(self, total: Total) -> Sequence[Value]:
        raise NotImplementedError


class Substitution(Walk[int]):
    """Puts `rule(key, place)` for each variable with this taint, unless that is None."""

    def __init__(self, terms: Terms, taint: int, rule: Callable[[Any, int], int | None]) -> None:
        super().__init__(terms, 0)
        self._taint, self._rule = taint, rule
        self._results: dict[Sequence[int], Word] = {}

    def __call__(self, word: Sequence[int]) -> Word:
        if not self._taint:
            return tuple(word)
        if word not in self._results:
            self._results[word] = super().__call__(word)
        return self._results[word]

    def _leaf(self, node: int) -> int | None:
        if not self.terms.taints[node] & self._taint:
            return 2 * node
        kind, *parts = self.terms.nodes[node]
        if kind != "variable":
            return None
        literal = self._rule(*parts)
        return 2 * node if literal is None else literal

    def _inverse(self, value: int) -> int:
        return value ^ 1

    def _of_gate(self, kind: str, *operands: int) -> int:
        return int(getattr(self.terms, kind)(*operands))

    def _of_total(self, total: Total) -> Word:
        if total.factors:
            a, b = (tuple(map(self._of, factor)) for factor in total.factors)
            return self.terms.product(a, b, total.bits)
        form: Form = {}
        for node, weight in total.form:
            add_bit(form, self._values[node] if node != ONE else 1, weight)
        return self.terms.total(form, total.bits)
