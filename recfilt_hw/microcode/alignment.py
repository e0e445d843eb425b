"""Where each word sits in the memory, the multiplier and the accumulator.

Every word is kept with its sign bit at the top, and every result leaves the accumulator at the
same place. The nodes' binary points then differ only in the constants.
"""

from functools import cached_property
from typing import NamedTuple

from recfilt_hw.datapath import Datapath, Sum
from recfilt_hw.errors import InputError
from recfilt_hw.fixed import signed_bits, trailing_zeros
from recfilt_hw.graph import Term

DSP_SHAPES = {"ice40": (16, 16), "ecp5": (18, 18), "xilinx": (25, 18)}
"""The signed operands of one block."""


class Factor(NamedTuple):
    """What a term's word is multiplied by: raw * 2^shift, where `raw` has `bits`.

    One that is read from a table names its `coefficient`, and is then subtracted if so wired.
    """

    raw: int
    bits: int
    shift: int
    coefficient: str | None = None
    subtract: bool = False


class Limb(NamedTuple):
    """A field of a word that fits the multiplier. Only the top one is signed."""

    low: int
    bits: int
    signed: bool


class Cast(NamedTuple):
    """How a total is rounded: its result leaves `pad` low bits of the widest word empty."""

    pad: int = 0
    rounding: str = "nearest"
    feedback: int = 0

    @property
    def increments(self) -> bool:
        """Whether it takes an adder after the accumulator, not just a half to start from."""
        return self.rounding == "toward-zero" or self.feedback != 0


def limb_count(bits: int, port_bits: int) -> int:
    """The pieces that a signed word takes on a signed port. The lower ones need a 0 for a sign."""
    return 1 + max(-((port_bits - bits) // (port_bits - 1)), 0)


class Alignment:
    """Words have `word_bits`, and results leave the accumulator from bit `point` up.

    `pads` says how many empty bits lie below each node. With `tabled`, the coefficients are not
    known to the program. The accumulator has `spare` low bits that are always 0.
    """

    def __init__(self, datapath: Datapath, tabled: bool, spare: int = 0) -> None:
        if any(addend.drop > 0 for addends in datapath.addends.values() for addend in addends):
            raise InputError("one accumulator cannot round each addend; size with --arch serial")
        self.datapath, self._tabled = datapath, tabled
        self.word_bits = max(format.bits for format in datapath.formats.values())
        self.pads = {name: self.word_bits - f.bits for name, f in datapath.formats.items()}
        self.point = 0
        terms = [(node, term) for node in datapath.sums for term in node.terms]
        lowest = (self.factor(node, term).shift + self.pads[term.source] for node, term in terms)
        self.point = spare - min(0, *lowest)

    def factor(self, node: Sum, term: Term) -> Factor:
        source = self.datapath.formats[term.source]
        shift = self.point + node.format.frac + self.pads[node.name]
        shift -= source.frac + self.pads[term.source]
        raw = term.weight
        if term.coefficient:
            coefficient = self.datapath.coefficients[term.coefficient]
            raw, shift = raw * coefficient.raw, shift - coefficient.format.frac
            if self._tabled:
                bits = coefficient.format.bits
                return Factor(-1 << bits - 1, bits, shift, term.coefficient, term.weight < 0)
        if raw == 0:
            return Factor(0, 1, self.point)
        zeros = trailing_zeros(raw)
        return Factor(raw >> zeros, signed_bits(raw >> zeros), shift + zeros)

    @property
    def copy(self) -> Factor:
        """The constant that leaves a word as it is."""
        return Factor(1, 2, self.point)

    def limbs(self, port_bits: int, source: str | None = None) -> list[Limb]:
        """From the top down. With a `source`, those that hold any of its bits."""
        top = max(self.word_bits - port_bits, 0)
        limbs = [Limb(top, self.word_bits - top, True)]
        while top > (self.pads[source] if source else 0):
            low = max(top - port_bits + 1, 0)
            limbs.append(Limb(low, top - low, False))
            top = low
        return limbs

    def cast(self, node: Sum) -> Cast:
        return Cast(self.pads[node.name], node.rounding, node.feedback) if node.drop else Cast()

    @cached_property
    def accumulator_bits(self) -> int:
        """Bits above the result are kept only for sums that look at them."""
        bits = self.point + self.word_bits
        for node in self.datapath.sums:
            if node.overflow or node.rounding == "toward-zero":
                factors = (self.factor(node, term) for term in node.terms)
                reach = sum(abs(f.raw) << f.shift + self.word_bits - 1 for f in factors)
                bits = max(bits, signed_bits(reach + (1 << self.point + self.pads[node.name])))
        return bits
