"""Proves that sums of bits are equal, by working backward through the adders.

An adder is one linear equation among its bits. It holds modulo a power of two, and exactly if the
sum is shown to fit. Putting those equations in, latest first, leaves a form in the adders' sources.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from recfilt_hw.fixed import trailing_zeros
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import (
    ONE,
    Form,
    Terms,
    Total,
    Word,
    add_bit,
    add_word,
    stripped,
)

_TABLE_INPUTS = 10
_SMALL = 24
"""A remainder of no more bits than this is worth asking the solver about."""
_SLACK = 64
"""A bound that misses by no more than so many last bits is worth asking the solver about."""

Root = Callable[[int], int]
"""From a literal to the one that stands for all that are proven equal to it."""


class _Scaled(NamedTuple):
    """form / 2^shift"""

    form: Form
    shift: int


class _Equation(NamedTuple):
    """A total's low bits, read as `signed` or not, have this value."""

    value: _Scaled
    signed: bool


class Algebra:
    """`patterns` only spare it hopeless work. Ranges take the bits of `is_source` to be free."""

    def __init__(
        self, terms: Terms, patterns: Patterns, root: Root, is_source: Callable[[int], bool]
    ) -> None:
        self._terms, self._patterns, self._root, self._is_source = terms, patterns, root, is_source
        self._equations: dict[tuple[int, bool], _Equation | None] = {}
        self._table_ends = cache(self._enumerated)

    def vanishes(self, form: Form, bits: int) -> bool:
        """Whether the form is proven to be a multiple of 2^bits."""
        for root in (self._source_root, self._root):
            rest, shift = self._expanded(form, bits, root=root)
            rest = {k: w for k, w in _renamed(rest, self._root).items() if w % (1 << bits + shift)}
            if not any(weight % (1 << bits + shift) for weight in _multiplied_out(rest).values()):
                return True
        if len(rest) > _SMALL or not all(isinstance(key, int) for key in rest):
            return False
        nonzero = self._terms.any(self._terms.total(rest, bits + shift))
        return not self._patterns.of(nonzero) and self._solver(self._is_source).never(nonzero)

    def _source_root(self, literal: int) -> int:
        return self._root(literal) if self._is_source(literal >> 1) else literal

    def _solver(self, stop: Callable[[int], bool]) -> Solver:
        return Solver(self._terms, lambda node: self._root(2 * node) if stop(node) else None)

    def forget_failures(self) -> None:
        """With more sources, a range that could not be shown may now be."""
        self._equations = {key: found for key, found in self._equations.items() if found}

    def _expanded(
        self,
        form: Form,
        bits: int,
        root: Root | None = None,
        stop: Callable[[int], bool] | None = None,
    ) -> _Scaled:
        """The same value modulo 2^bits, with fewer adders in it.

        With `stop`, it keeps multiples of 2^bits, so as to stay the sum that was meant.
        """
        form, shift, nodes = _renamed(form, root), 0, self._terms.nodes
        heap = [-key for key in form if isinstance(key, int)]
        heapq.heapify(heap)
        done = set()
        while heap:
            node = -heapq.heappop(heap)
            weight, modulus = form[node], 1 << bits + shift
            if (
                node in done
                or nodes[node][0] != "bit"
                or not (weight if stop else weight % modulus)
            ):
                continue
            done.add(node)
            _, total, place = nodes[node]
            if stop and stop(node):
                continue
            # Where the word is read as signed, its top bit weighs minus twice the one below.
            below = form.get((root or int)(2 * node - 2) >> 1, 0) if place else 0
            wraps, equation = 2 * weight % modulus == 0, None
            signed = below * weight <= 0
            if wraps or (2 * below - weight) % modulus == 0 or (2 * below + weight) % modulus == 0:
                signed = (2 * below - weight) % (modulus << wraps) != 0
            if stop or not wraps:
                equation = self._fitting(node, signed)
            if wraps and not equation:
                equation = _Equation(_Scaled(value_of(total), 0), signed)
            equation = equation or self._fitting(node, not signed)
            if not equation:
                continue
            (value, value_shift), signed = equation
            if (more := place + value_shift - trailing_zeros(weight)) > 0:
                form, shift = {key: w << more for key, w in form.items()}, shift + more
            times = (-form[node] if signed else form[node]) >> place + value_shift
            change = add_word(dict(value), total.word[: place + 1], -1 << value_shift, signed)
            for key, w in _renamed(change, root).items():
                form[key] = form.get(key, 0) + times * w
                if isinstance(key, int) and form[key]:
                    heapq.heappush(heap, -key)
        return _Scaled({key: weight for key, weight in form.items() if weight}, shift)

    def _fitting(self, node: int, signed: bool) -> _Equation | None:
        if (node, signed) not in self._equations:
            self._equations[node, signed] = self._exact(node, signed)
        return self._equations[node, signed]

    def _exact(self, node: int, signed: bool) -> _Equation | None:
        """The exact equation of a total's bits up to this one, if it is shown to have one."""
        _, total, place = self._terms.nodes[node]
        here, *above = self._patterns(total.word[place : place + 2])
        if above not in ([], [here], [0]):
            return None
        low = -signed << place
        for stop in (_always, self._is_source, _never):
            form, shift = self._expanded(value_of(total), place + 1, stop=stop)
            least, modulus = low << shift, 2 << place + shift
            # An adder that leaves out a sign bit is right only up to a multiple of that bit.
            reduced = {key: (weight - least) % modulus + least for key, weight in form.items()}
            for value in [_Scaled(form, shift), _Scaled(reduced, shift)][: 1 + signed]:
                if self._within(value, low, low + (2 << place) - 1, stop):
                    return _Equation(value, signed)
        return None

    def _within(self, value: _Scaled, low: int, high: int, stop: Callable[[int], bool]) -> bool:
        """The value must be a whole number."""
        negated = {key: -weight for key, weight in value.form.items()}
        return all(
            self._below(form, limit + 1 << value.shift, _SLACK << value.shift, stop)
            for form, limit in ((value.form, high), (negated, -low))
        )

    def _below(self, form: Form, limit: int, slack: int, stop: Callable[[int], bool]) -> bool:
        bits = {key: weight for key, weight in form.items() if isinstance(key, int) and key != ONE}
        limit -= form.get(ONE, 0)
        for key in form.keys() - bits.keys() - {ONE}:
            limit -= max(form[key] * a * b for a in _ends(key[0]) for b in _ends(key[1]))
        if _largest(bits.values()) < limit:
            return True
        for table in self._tables(bits, stop):
            limit -= self._table_ends(tuple((node, bits.pop(node)) for node in table), stop)
        excess = _largest(bits.values()) - limit
        if not 0 <= excess < slack or stop in (_always, _never):
            return excess < 0
        # To reach the limit, all heavy bits must be at their best, and the light ones nearly so.
        best = {node: 2 * node + (weight < 0) for node, weight in bits.items()}
        margin = {ONE: excess}
        for node in (node for node, weight in bits.items() if abs(weight) <= excess):
            add_bit(margin, best.pop(node) ^ 1, -abs(bits[node]))
        sign = self._terms.total(margin, sum(map(abs, margin.values())).bit_length() + 1)[-1]
        return self._solver(stop).never(sign ^ 1, *best.values())

    def _inputs(self, nodes: Iterable[int], stop: Callable[[int], bool]) -> set[int]:
        """The bits behind the gates among these nodes, or just over as many as a table has."""
        inputs, seen, frontier = set[int](), set[int](), list(nodes)
        while frontier and len(inputs) <= _TABLE_INPUTS:
            if (node := frontier.pop()) in seen:
                continue
            seen.add(node)
            if stop(node) or self._terms.nodes[node][0] in ("variable", "bit"):
                inputs.add(node)
            else:
                frontier += [literal >> 1 for literal in self._terms.operands(node)]
        return inputs

    def _tables(self, bits: Form, stop: Callable[[int], bool]) -> list[list[int]]:
        """Sets of the bits that are all functions of the same few inputs."""
        groups: list[tuple[set[int], list[int]]] = []
        for node in bits:
            inputs, members = self._inputs([node], stop), [node]
            if len(inputs) <= _TABLE_INPUTS:
                for group in [group for group in groups if group[0] & inputs]:
                    groups.remove(group)
                    inputs, members = inputs | group[0], members + group[1]
                groups.append((inputs, members))
        return [sorted(m) for inputs, m in groups if len(m) > 1 and len(inputs) <= _TABLE_INPUTS]

    def _enumerated(self, bits: tuple[tuple[int, int], ...], stop: Callable[[int], bool]) -> int:
        """The largest value of a weighted sum of a table's bits."""
        inputs = self._inputs(dict(bits), stop)
        rows = range(1 << len(inputs))
        values = Patterns.exhaustive(self._terms, inputs)([2 * node for node, _ in bits])
        weighted = list(zip(values, dict(bits).values(), strict=True))
        return max(sum(weight for value, weight in weighted if value >> row & 1) for row in rows)


def value_of(total: Total) -> Form:
    """A product of two words is a key by itself."""
    return {total.factors: 1} if total.factors else dict(total.form)


def _renamed(form: Form, root: Root | None) -> Form:
    if root is None:
        return dict(form)
    result: Form = {}
    for key, weight in form.items():
        if isinstance(key, int):
            add_bit(result, root(2 * key) if key != ONE else 1, weight)
        else:
            (a, a_zeros), (b, b_zeros) = sorted(stripped(tuple(map(root, word))) for word in key)
            result[a, b] = result.get((a, b), 0) + (weight << a_zeros + b_zeros)
    return result


def _multiplied_out(form: Form) -> Form:
    """With each product of words as products of bits, so that its pieces add up to the whole."""
    result: Form = defaultdict(int)
    for key, weight in form.items():
        if isinstance(key, int):
            result[ONE, key] += weight
            continue
        first, second = (add_word({}, word, 1).items() for word in key)
        for (a, a_weight), (b, b_weight) in product(first, second):
            result[(a, b) if a < b else (b, a) if b < a else (ONE, a)] += (
                weight * a_weight * b_weight
            )
    return result


def _always(node: int) -> bool:
    return True


def _never(node: int) -> bool:
    return False


def _largest(weights: Iterable[Any]) -> int:
    return sum(weight for weight in weights if weight > 0)


def _ends(word: Word) -> tuple[int, int]:
    return -1 << len(word) - 1, (1 << len(word) - 1) - 1
