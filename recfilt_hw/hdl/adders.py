"""Sums as trees of two-input adders that map onto carry chains.

A shifted copy is rounded by feeding its first dropped bit into an adder's carry input, which is
free. Low bits that only one operand has pass by the adder.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from amaranth import Cat, Const, Value, signed, unsigned

from recfilt_hw.fixed import signed_bits, trailing_zeros
from recfilt_hw.hdl.cast import widened
from recfilt_hw.hdl.netlist import Op

_NO_CARRY = Const(0, 1)
_INVERTER = 0.5
"""What a bit that must be inverted counts for, in bits of an adder. Several adders may share it."""


@dataclass(frozen=True)
class Operand:
    """sign * (word * 2^shift + carry), with the word from `low` to `high` and a one-bit carry.

    `ready` is how many adder delays into its loop's clock cycle it settles. `signed_as` is another
    word whose sign bit is the very same wire.
    """

    word: Op
    low: int
    high: int
    sign: int = 1
    shift: int = 0
    carry: Op | None = None
    ready: int = 0
    signed_as: Op | None = None

    @classmethod
    def constant(cls, value: int) -> "Operand":
        shift = max(trailing_zeros(value), 0)
        raw = value >> shift
        shape = signed(signed_bits(raw))
        return cls(Op("offset", shape, [], lambda: Const(raw, shape)), raw, raw, shift=shift)

    @property
    def top(self) -> int:
        return self.shift + signed_bits(self.low, self.high)

    @property
    def sign_wire(self) -> Op:
        return self.signed_as or self.word

    @property
    def plain(self) -> bool:
        """Whether it is just its word: nothing to negate and no carry to add."""
        return self.sign > 0 and self.carry is None

    def rounded(self, drop: int, name: str) -> "Operand":
        """This operand, `name`, divided by 2^drop and rounded to nearest. It must have no carry."""
        drop -= self.shift
        if drop <= 0:
            return replace(self, shift=-drop)
        low, high = self.low >> drop, self.high >> drop
        shape = signed(signed_bits(low, high))
        word = Op(f"{name}_shr{drop}", shape, [self.word], lambda w: w.shift_right(drop))
        carry = Op(
            f"{name}_bit{drop - 1}", unsigned(1), [self.word], lambda w: w[min(drop, len(w)) - 1]
        )
        return replace(
            self, word=word, low=low, high=high, shift=0, carry=carry, signed_as=self.sign_wire
        )


def _idling(a: Operand, b: Operand) -> int:
    """What adding two operands that settle at different times wastes of a tree's capacity."""
    return abs((1 << a.ready) - (1 << b.ready))


class Adders:
    """The adders of one node. With `modulo_bits`, results are right only in so many low bits.

    With `inverters`, the fabric takes a LUT for each subtracted bit, so those are kept few.
    """

    def __init__(self, name: str, inverters: bool, modulo_bits: int | None = None) -> None:
        self._inverters = inverters
        self._names = (f"{name}_add{n}" for n in count(1))
        self._modulo_bits = modulo_bits
        self._partial_sums: set[Op] = set()

    def total(self, operands: Sequence[Operand]) -> Operand:
        """A tree of least depth in which narrow operands meet first. It is plain if one is."""
        waiting = list(operands)
        # Kraft's inequality: a tree of depth d takes operands whose 2^ready add up to 2^d.
        load = sum(1 << operand.ready for operand in waiting)
        slack = (1 << (load - 1).bit_length()) - load
        while len(waiting) > 1:
            waiting.sort(key=lambda operand: operand.top)
            pairs = ((i, j) for j in range(len(waiting)) for i in range(j))
            i, j = min(
                ((i, j) for i, j in pairs if _idling(waiting[i], waiting[j]) <= slack),
                key=lambda pair: self._price(waiting[pair[0]], waiting[pair[1]]),
            )
            pair = waiting.pop(j), waiting.pop(i)
            slack -= _idling(*pair)
            # The right operand's carry is used up and the left one's is handed on.
            left, right = sorted(pair, key=lambda o: (not o.plain, -o.sign, o.carry is not None))
            waiting.append(self._add(left, right))
        return waiting[0]

    def _price(self, a: Operand, b: Operand) -> float:
        """For adding these next: the wider one's top, and more if a word must be inverted."""
        inverts = self._inverters and a.sign != b.sign and not {a.word, b.word} & self._partial_sums
        return b.top + _INVERTER * inverts * a.word.shape.width

    def _add(self, left: Operand, right: Operand) -> Operand:
        subtract = left.sign != right.sign
        shift = min(left.shift, right.shift)
        up_left, up_right = left.shift - shift, right.shift - shift
        ends = right.low << up_right, (right.high << up_right) + (right.carry is not None)
        low = (left.low << up_left) + (-ends[1] if subtract else ends[0])
        high = (left.high << up_left) + (-ends[0] if subtract else ends[1])
        bits = signed_bits(low, high)
        if self._modulo_bits is not None and bits > max(self._modulo_bits - shift, 1):
            bits = max(self._modulo_bits - shift, 1)
            low, high = -1 << bits - 1, ~(-1 << bits - 1)
        passed = min(up_right if subtract or right.carry else max(up_left, up_right), bits - 1)
        # Adding a sign bit to itself puts one wire on both inputs of a carry cell, which nextpnr
        # can fail to route. The sum has that same sign, so the adder stops short of it.
        widest = max(left.word.shape.width + up_left, right.word.shape.width + up_right)
        twins = not subtract and left.sign_wire is right.sign_wire and passed < widest <= bits

        inverting = subtract and self._inverters
        # An adder inverts its own sum for nothing, so a - b may be cheaper as ~(~a + b).
        flipped = (
            inverting and left.word in self._partial_sums and right.word not in self._partial_sums
        )

        def aligned(a: Value, b: Value) -> list[Value]:
            return [widened(v.shift_left(up), bits) for v, up in ((a, up_left), (b, up_right))]

        def logic(a: Value, b: Value, carry: Value = _NO_CARRY) -> Value:
            a, b = (word[passed : widest - 1 if twins else bits] for word in aligned(a, b))
            # One more bit at the bottom brings the carry in. It also keeps synthesis from merging
            # the adders into one compressor tree, which takes twice the LUTs.
            a, b = Cat(Const(not subtract, 1), a), Cat(carry, b)
            if flipped:
                return ~(~a + b)[: len(a)]
            return (a - b if subtract else a + b)[: len(a) + twins].as_unsigned()

        def wiring(upper: Value, a: Value, b: Value, *_: Value) -> Value:
            a, b = aligned(a, b)
            return Cat((b if up_left else a)[:passed], upper[1:], a[-1])[:bits].as_signed()

        inputs = [left.word, right.word] + ([right.carry] if right.carry else [])
        word = Op(next(self._names), signed(bits), inputs, logic, "adder", wiring)
        inverted = (left if flipped else right).word
        inverted.subtracted = inverting and inverted in self._partial_sums
        word.inverts = 1 if inverting and not inverted.subtracted else None
        if right.carry:
            right.carry.subtracted = inverting and not flipped
        self._partial_sums.add(word)
        ready = max(left.ready, right.ready) + 1
        signed_as = left.sign_wire if twins and bits > widest else None
        return Operand(word, low, high, left.sign, shift, left.carry, ready, signed_as)
