"""Settles the debts: the Verilog's terms for one sample are the datapath's words.

It computes the datapath on symbolic bits, node by node, and looks for each word among the Verilog's
terms. Random patterns suggest where a word is; algebra or the solver then proves it.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

from recfilt_hw.datapath import Addend, Sum
from recfilt_hw.fixed import signed_bits, signed_digits
from recfilt_hw.prover.algebra import Algebra
from recfilt_hw.prover.invariant import Debts, Place
from recfilt_hw.prover.quantities import SAMPLE, Quantities, SampleBit, Signal
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import (
    ONE,
    Form,
    Substitution,
    Word,
    add_bit,
    add_word,
    constant,
    extended,
)
from recfilt_hw.prover.verdict import Unproven

_PATTERNS = 512
_EXHAUSTIVE_BITS = 16


class _Owed(NamedTuple):
    place: int
    literal: int
    is_result: bool
    owners: set[Place]


class Mismatch(NamedTuple):
    """Terms of the Verilog that are not shown to equal the datapath's.

    `pairs` has each beside the datapath's bit. `words` has the datapath's nodes up to there, and
    `dropped` the low bits that those in doubt round off. If a pair does differ, then so does
    `node`. The `owners` are the stored bits that take the terms.
    """

    node: str | None
    pairs: list[tuple[int, int]]
    words: Mapping[str, Word]
    dropped: list[Word]
    owners: set[Place]


class Unsettled(Unproven):
    def __init__(self, reason: str, mismatch: Mismatch) -> None:
        super().__init__(reason)
        self.mismatch = mismatch


class Arithmetic:
    def __init__(self, quantities: Quantities, debts: Debts) -> None:
        self._quantities, self._terms, self._path = (
            quantities,
            quantities.terms,
            quantities.datapath,
        )
        self._owed, self._overflow = self._chained(debts)
        self._patterns = Patterns(self._terms, _PATTERNS, _Stimulus(quantities).pattern)
        self._parents: dict[int, int] = {}
        self._sources: set[int] = set()
        self._algebra = Algebra(self._terms, self._patterns, self._root, self._is_source)
        self._alike: dict[int, list[int]] = defaultdict(list)
        self._built: set[int] = set()
        given = [debt.literal for debts in self._owed.values() for debt in debts]
        for node in [0, *self._terms.cone([*given, self._overflow], lambda node: node == 0)]:
            kind, *parts = self._terms.nodes[node]
            for literal in parts[0].word if kind == "bit" else [2 * node]:
                self._built.add(literal >> 1)
                for polarity in (literal, literal ^ 1):
                    self._alike[self._patterns.of(polarity)].append(polarity)
        self._words = {x: quantities.sample(Signal(x), 0) for x in self._path.graph.inputs}
        self._totals: list[int] = []
        self._facts: list[int] = []
        self._dropped: dict[str | None, Word] = {}
        self._lost: str | None = None

    def _chained(self, debts: Debts) -> tuple[dict[tuple[Signal, int], list[_Owed]], int]:
        """The debts with no word of this sample taken on trust: each is the term that made it."""
        made, is_result = dict[SampleBit, int](), self._quantities.is_result

        def rule(key: Any, place: int) -> int | None:
            bit = SampleBit(key[1], key[2], place)
            if is_result(bit) and bit not in made:
                raise Unproven("a result is not shown to be computed before it is used")
            return made[bit] if is_result(bit) else None

        chain, owed = Substitution(self._terms, SAMPLE, rule), defaultdict(list)
        order = {node.name: number for number, node in enumerate(self._path.sums)}
        results = (bit for bit in debts.literals if is_result(bit))
        for bit in sorted(results, key=lambda bit: order[bit.signal.node]):
            for given in debts.literals[bit]:
                with suppress(Unproven):  # It may be a copy of the word that another term makes.
                    made.setdefault(bit, chain((given,))[0])
        for bit, literals in debts.literals.items():
            for given, literal in zip(literals, chain(tuple(literals)), strict=True):
                owners = debts.owners.get((bit, given), set())
                owed[bit.signal, bit.lag].append(_Owed(bit.place, literal, is_result(bit), owners))
        return owed, chain((debts.overflow,))[0]

    def check(self) -> None:
        """Raises Unproven unless every debt is settled."""
        owed, flags = dict(self._owed), []
        for node in self._path.sums:
            first_total, first_fact = len(self._totals), len(self._facts)
            word, residue, overflows = self._computed(node)
            totals, facts = self._totals[first_total:], self._facts[first_fact:]
            flags += [overflows] * bool(node.overflow)
            solver = self._solver(totals)
            self._find_gates((*word, *flags[-1:]), totals, solver, facts)
            self._find_by_solver(word, self._operands(node.name))
            self._words[node.name] = word = tuple(map(self._root, word))
            self._sources.update(literal >> 1 for literal in word)
            self._algebra.forget_failures()
            if self._lost is None and word[-1] >> 1 not in self._built:
                self._lost = node.name
            self._settle(node.name, owed.pop((Signal(node.name), 0), []), word, solver, facts)
            for sign in (1, -1):
                fed_back = self._terms.total(add_word({}, residue, sign), len(residue))
                self._settle(
                    node.name, owed.pop((Signal(node.name, sign), 0), []), fed_back, solver, facts
                )
        for (signal, lag), bits in owed.items():  # Words that are only copied.
            word = self._quantities.sample(signal, lag)
            self._find_sum(add_word({}, word, 1), word, whole=True)
            self._settle(signal.node, bits, word, self._solver(word), [])
        overflow = self._terms.any(flags)
        if not (
            self._equal(self._overflow, overflow, self._solver(flags), [])
            or self._equal(self._overflow, overflow, self._solver(self._totals), self._facts)
            or self._equal_bit_by_bit([(self._overflow, overflow)], ())
        ):
            reason = "overflow is not shown to rise just when a node overflows"
            pairs = [(self._overflow, overflow)]
            raise Unsettled(reason, Mismatch(None, pairs, self._words, [], set()))

    def _settle(
        self, node: str, owed: list[_Owed], word: Word, solver: Solver, facts: list[int]
    ) -> None:
        word = (*word, 0)  # What place -1 is owed.
        unpaid = [o for o in owed if not self._equal(o.literal, word[o.place], solver, facts)]
        doubts = [(debt.literal, word[debt.place]) for debt in unpaid]
        if doubts and not any(
            self._equal_bit_by_bit(doubts, inputs) for inputs in (self._operands(node), ())
        ):
            pairs = [(debt.literal, word[debt.place]) for debt in unpaid if debt.is_result]
            owners = {place for debt in unpaid for place in debt.owners}
            dropped = [self._dropped[n] for n in {self._lost: 0, node: 0} if self._dropped.get(n)]
            mismatch = Mismatch(self._first_wrong(node), pairs, self._words, dropped, owners)
            raise Unsettled("the arithmetic is not shown to equal the datapath's", mismatch)

    def _first_wrong(self, node: str) -> str:
        """Returns the first sum behind `node` that no terms of the Verilog agree with."""
        graph, feeding = self._path.graph, {node}
        for name in reversed(list(graph.sums)):
            if name in feeding:
                feeding.update(graph.sources(name))
        for name in (name for name in graph.sums if name in feeding):
            if any(self._patterns.of(bit) not in self._alike for bit in self._words[name]):
                return name
        return node

    def _computed(self, node: Sum) -> tuple[Word, Word, int]:
        """The node's word, its residue, and whether it overflows: docs/arithmetic.md on terms."""
        terms, drop, bits = self._terms, node.drop, node.format.bits
        form: Form = {}
        for addend in self._path.addends[node.name]:
            self._add(form, addend)
        if node.feedback and drop:
            sign = -1 if (Signal(node.name, -1), 0) in self._owed else 1
            add_word(
                form, self._quantities.sample(Signal(node.name, sign), 1), sign * node.feedback
            )
        low, high = self._range(node)
        width = max(signed_bits(low, high + (1 << drop)), drop + bits) + 1
        total = biased = extended(self._found(form, low, high), width)
        self._totals += total
        self._dropped[node.name] = total[:drop]
        if drop and node.rounding != "floor":
            half, bias = 1 << drop - 1, add_word({}, total, 1)
            if node.rounding == "toward-zero":
                add_bit(bias, total[-1], 2 * half - 1)
            else:
                add_bit(bias, 1, half)
                with_half = form | {ONE: form.get(ONE, 0) + half}
                biased = extended(self._found(with_half, low + half, high + half), width)
                self._totals += biased
                self._facts.append(self._is_incremented(biased[drop - 1 :], total[drop - 1 :]))
            if node.rounding == "ties-to-even":
                add_bit(bias, total[drop] ^ 1, -1)
            if node.rounding != "nearest":
                biased = terms.total(bias, width)
        rounded = biased[drop:]
        residue = terms.total(add_word(add_word({}, total, 1), rounded, -1 << drop), drop + 1)
        taken_as_zero = self._quantities.sample(Signal(node.name, 1), 0).count(0)
        if node.feedback and any(residue[:taken_as_zero]):
            raise Unproven("a rounding error that is fed back has more bits than expected")
        overflows = terms.unequal(rounded, extended(rounded[:bits], len(rounded)))
        word = rounded[:bits]
        if node.overflow and node.limits:
            below, above = terms.less(rounded, node.low), terms.less(rounded, node.high + 1) ^ 1
            word = terms.chosen(above, constant(node.high, bits), word)
            return (
                terms.chosen(below, constant(node.low, bits), word),
                residue,
                terms.either(below, above),
            )
        if node.overflow == "saturate":
            word = terms.chosen(overflows, (rounded[-1] ^ 1,) * (bits - 1) + rounded[-1:], word)
        return word, residue, overflows

    def _is_incremented(self, word: Word, less: Word) -> int:
        """In gates, as the solver takes the bits of the sums themselves to be free."""
        carries = accumulate(less, self._terms.both, initial=1)
        return self._terms.unequal(word, tuple(map(self._terms.differ, less, carries))) ^ 1

    def _add(self, form: Form, addend: Addend) -> None:
        terms, source = self._terms, self._word(addend.source)
        if addend.kind == "table":
            bits, fields = signed_bits(*addend.extremes), addend.field_range
            rows = {f % len(fields): constant(addend.of_field(f), bits) for f in fields}
            address = source[addend.low : addend.low + addend.bits]
            word = terms.look_up([rows[number] for number in range(len(rows))], address)
            self._find_gates(word, address, self._solver(address), [])
            # The Verilog may leave out a table's lowest or highest bits, but not all its gates.
            gates = {bit >> 1 for bit in word} - {0, *(bit >> 1 for bit in address)}
            is_built = any(self._root(2 * gate) >> 1 in self._built for gate in gates)
            if addend.drop <= 0 and not is_built:
                # A table that rounds nothing is a multiple, and a multiplier can stand for it.
                add_word(form, address, addend.sign * addend.factor << -addend.drop, addend.signed)
            else:
                add_word(form, word, 1)
            return
        factor = constant(addend.factor, signed_bits(addend.factor))
        if addend.coefficient and addend.coefficient in self._quantities.tabled:
            factor = self._quantities.active(addend.coefficient)
        elif addend.drop <= 0:
            add_word(form, source, addend.sign * addend.factor << -addend.drop)
            return
        word = terms.product(source, factor, len(source) + len(factor))
        if max(factor) > 1:
            self._find_sum({(source, factor): 1}, word, whole=True)
        else:  # Only the dropped bits need be found: the rest are what they leave of the multiple.
            self._find_sum(add_word({}, source, addend.factor), word[: addend.drop])
        if addend.drop <= 0:
            add_word(form, word, addend.sign << -addend.drop)
            return
        word = extended(word, max(len(word), addend.drop + 1))
        add_word(form, word[addend.drop :], addend.sign)
        add_bit(form, word[addend.drop - 1], addend.sign)

    def _word(self, name: str) -> Word:
        name, lag = self._path.graph.origins[name], self._path.graph.lag(name)
        return self._quantities.sample(Signal(name), lag) if lag else self._words[name]

    def _range(self, node: Sum) -> tuple[int, int]:
        """Returns the least and the greatest total, for any words that the operands can hold."""
        residue = abs(node.feedback) << node.drop
        low, high = -residue, residue
        for addend in self._path.addends[node.name]:
            ends = list(addend.extremes)
            if coefficient := self._quantities.tabled.get(addend.coefficient or ""):
                factors = coefficient.format.min, coefficient.format.max
                ends = [end for f in factors for end in addend._replace(factor=f).extremes]
            low, high = low + min(ends), high + max(ends)
        return low, high

    def _operands(self, name: str) -> list[int]:
        addends = self._path.addends.get(name, ())
        return [bit for addend in addends for bit in self._word(addend.source)]

    def _found(self, form: Form, low: int, high: int) -> Word:
        """Returns the form's value, in no more bits than any accumulator for it must have."""
        word = self._terms.total(form, signed_bits(low, high))
        self._find_sum(form, word, whole=True)
        return word

    def _find_sum(self, form: Form, word: Word, whole: bool = False) -> None:
        """Join the form's low bits, `word`, with all bits of the Verilog's adders that equal them.

        If the word is the form's `whole` value, an adder's further bits are copies of its sign.
        """
        of, known = self._patterns.of, list(word)
        for place, bit in enumerate(word):
            for literal in self._alike.get(of(bit), ()):
                if self._root(literal) == self._root(bit):
                    continue
                adder = self._adder_from(literal, word[:place])
                run = adder + adder[-1:] * (len(word) - place - len(adder))
                wanted = extended(word, place + len(run) if whole else len(word))[place:]
                alike = [*(of(a) == of(b) for a, b in zip(run, wanted, strict=False)), False]
                longest = alike.index(False)
                for length in sorted({min(n, longest) for n in (len(run), len(adder), 1)} - {0})[
                    ::-1
                ]:
                    bits = (*known[:place], *run[:length])
                    if self._algebra.vanishes(add_word(dict(form), bits, -1), len(bits)):
                        known[place : place + length] = run[:length]
                        for pair in zip(run[:length], wanted, strict=False):
                            self._join(*pair)
                        break
            if self._root(bit) >> 1 not in self._built and bit >> 1 not in form:
                return

    def _adder_from(self, literal: int, below: Word) -> Word:
        """The literal and its adder's further bits, if it may be the bit that follows `below`."""
        kind, *parts = self._terms.nodes[literal >> 1]
        if kind == "bit" and parts[1] <= len(below):
            total, place = parts
            if self._patterns(total.word[:place]) == self._patterns(below[len(below) - place :]):
                return (literal,) if literal & 1 else total.word[place:]
        repeats = below and self._root(literal) == self._root(below[-1])
        plain = kind in ("false", "variable") or self._is_source(literal >> 1)
        return (literal,) if repeats or plain else ()

    def _find_gates(
        self, word: Word, inputs: Sequence[int], solver: Solver, facts: list[int]
    ) -> None:
        """Join the word's bits with the Verilog's that are the same function of the inputs."""
        cut = self._cut(inputs)
        for bit in word:
            for literal in self._alike.get(self._patterns.of(bit), ()):
                apart = self._root(literal) != self._root(bit)
                if (
                    apart
                    and self._is_cast(literal, cut)
                    and self._equal(literal, bit, solver, facts)
                ):
                    self._join(literal, bit)

    def _find_by_solver(self, word: Word, operands: Sequence[int]) -> None:
        """Joins the bits that are still not found with those of the Verilog that look the same."""
        lost = (bit for bit in word if self._root(bit) >> 1 not in self._built)
        alike, pattern = self._alike, self._patterns.of
        pairs = [(bit, other) for bit in lost for other in alike.get(pattern(bit), ())]
        if pairs:
            self._equal_bit_by_bit(pairs, operands)

    def _is_cast(self, literal: int, cut: Callable[[int], int | None]) -> bool:
        """Whether it is no more than gates and increments away from the cut."""
        frontier, seen = [literal >> 1], {0}
        while frontier:
            if (node := frontier.pop()) in seen or cut(node) is not None:
                continue
            seen.add(node)
            kind, *parts = self._terms.nodes[node]
            if kind == "bit":
                digits = sum(len(signed_digits(w)) for node, w in parts[0].form if node != ONE)
                if parts[0].factors or digits > parts[0].bits + 3:
                    return False
                seen.update(range(parts[0].first, parts[0].first + parts[0].bits))
            elif kind == "variable":
                return False
            frontier += [operand >> 1 for operand in self._terms.operands(node)]
        return True

    def _cut(self, inputs: Iterable[int]) -> Callable[[int], int | None]:
        roots = {0, *(self._root(literal) >> 1 for literal in inputs)}

        def cut(node: int) -> int | None:
            """A gate of inputs is left whole even if it equals another, or its meaning is lost."""
            root, (kind, *parts) = self._root(2 * node), self._terms.nodes[node]
            is_gate = root >> 1 != node and kind not in ("variable", "bit")
            whole = is_gate and all(self._root(operand) >> 1 in roots for operand in parts)
            return root if root >> 1 in roots and not whole else None

        return cut

    def _solver(self, inputs: Iterable[int]) -> Solver:
        return Solver(self._terms, self._cut(inputs))

    def _equal(self, a: int, b: int, solver: Solver, facts: list[int]) -> bool:
        if self._root(a) == self._root(b):
            return True
        alike = self._patterns.of(a) == self._patterns.of(b)
        return alike and solver.never(self._terms.differ(a, b), *facts)

    def _equal_bit_by_bit(self, pairs: Sequence[tuple[int, int]], inputs: Iterable[int]) -> bool:
        """Joins the pairs that the solver shows equal, given the adders back to the inputs.

        That decides short words, whose bits can be equal for reasons that the algebra misses.
        """
        terms = self._terms
        if any(self._patterns.of(a) != self._patterns.of(b) for a, b in pairs):
            return False
        cut, known = self._cut(inputs), []
        literals = [literal for pair in pairs for literal in pair]
        cone = terms.cone(literals, lambda node: node == 0)
        variables = [node for node in cone if terms.nodes[node][0] == "variable"]
        if len(variables) <= _EXHAUSTIVE_BITS:
            every_case = Patterns.exhaustive(terms, variables)
            for a, b in pairs:
                if every_case.of(a) == every_case.of(b):
                    self._join(a, b)
            return all(self._root(a) == self._root(b) for a, b in pairs)
        for node in terms.cone(literals, lambda node: cut(node) is not None):
            kind, *parts = terms.nodes[node]
            bits = parts[0].word if kind == "bit" else [2 * node]
            known += [terms.differ(bit, self._root(bit)) ^ 1 for bit in bits]
        solver = Solver(terms, cut)
        solver.assume(known)
        for a, b in pairs:
            if not solver.gave_up and solver.never(terms.differ(a, b)):
                self._join(a, b)
        return all(self._root(a) == self._root(b) for a, b in pairs)

    def _is_source(self, node: int) -> bool:
        """Whether it is a bit of a node's word, and not just a multiple's sign that equals one."""
        root, (kind, *parts) = self._root(2 * node) >> 1, self._terms.nodes[node]
        if root not in self._sources or kind != "bit":
            return root in self._sources
        first = parts[0].first
        return first <= root <= node or self._root(2 * first) >> 1 in self._sources

    def _root(self, literal: int) -> int:
        while literal >> 1 in self._parents:
            literal = self._parents[literal >> 1] ^ literal & 1
        return literal

    def _join(self, a: int, b: int) -> None:
        """The earlier of the two stands for both."""
        a, b = sorted((self._root(a), self._root(b)))
        if a != b:
            self._parents[b >> 1] = a ^ b & 1
            if b >> 1 in self._sources:
                self._sources.add(a >> 1)


class _Stimulus:
    """Patterns with words of every size, since large ones alone would only saturate."""

    def __init__(self, quantities: Quantities) -> None:
        self._quantities, self._rng = quantities, random.Random(0)
        self._words: dict[Any, list[int]] = {}

    def pattern(self, node: int) -> int | None:
        kind, *parts = self._quantities.terms.nodes[node]
        if kind != "variable":
            return None
        key, place = parts
        if key not in self._words:
            self._words[key] = self._sample(key[1]) if key[0] == "sample" else self._active(key[1])
        return self._words[key][place]

    def _sample(self, signal: Signal) -> list[int]:
        """The lower a pattern's number in the lower half, the more top bits are the sign."""
        bits, draw = self._quantities.bits(signal), self._rng.getrandbits
        sign = draw(_PATTERNS)
        quiet = ((1 << _PATTERNS * place // (2 * bits)) - 1 for place in range(bits - 1))
        return [sign & mask | draw(_PATTERNS) & ~mask for mask in quiet] + [sign]

    def _active(self, name: str) -> list[int]:
        """Three in four are near the built word."""
        coefficient, draw = self._quantities.tabled[name], self._rng.getrandbits
        bits, near = coefficient.format.bits, int("0111" * (_PATTERNS // 4), 2)
        built = (near * (coefficient.raw >> place & 1) for place in range(bits))
        masks = (near * (2 * place >= bits) for place in range(bits))
        word = [b & m | draw(_PATTERNS) & ~m for b, m in zip(built, masks, strict=True)]
        return word + [draw(_PATTERNS) for _ in self._quantities.committed(name)[bits:]]
