"""Two's-complement fixed point: formats, and the two ways a value loses precision."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from recfilt_hw.limits import check_range

ROUNDINGS = ("floor", "nearest", "ties-to-even", "toward-zero")
"""`nearest` takes ties toward plus infinity."""

OVERFLOWS = ("saturate", "wrap")

CODINGS = ("signed", "offset", "unsigned")

MAX_FRAC = 4096


@dataclass(frozen=True)
class Format:
    """A signed word of `bits` bits whose last bit weighs 2^-frac.

    `frac` may be negative, or larger than `bits`.
    """

    bits: int
    frac: int

    def __post_init__(self) -> None:
        check_range("a word's length", self.bits, 1, 1024)
        check_range("a word's fraction length", self.frac, -MAX_FRAC, MAX_FRAC)

    @classmethod
    def holding(cls, low: int, high: int, frac: int) -> "Format":
        """The shortest format with this `frac` for the raw values `low` to `high`."""
        return cls(signed_bits(low, high), frac)

    @property
    def min(self) -> int:
        return -1 << self.bits - 1

    @property
    def max(self) -> int:
        return ~self.min

    @property
    def lsb(self) -> Fraction:
        return Fraction(2) ** -self.frac

    @property
    def full_scale(self) -> float:
        """The word covers [-full_scale, full_scale)."""
        return float((self.max - self.zero + 1) * self.lsb)

    @property
    def zero(self) -> int:
        """The raw word that stands for 0."""
        return 0

    @property
    def coding(self) -> str:
        return "signed"

    def saturate(self, raw: int) -> int:
        return min(max(raw, self.min), self.max)

    def wrap(self, raw: int) -> int:
        return (raw - self.min) % (1 << self.bits) + self.min

    def packed(self, words: Sequence[Any]) -> Any:
        """The words side by side, the first in the low bits, as one word of the same coding."""
        *low, top = words
        return sum(w % (1 << self.bits) << n * self.bits for n, w in enumerate(low)) + (
            top << len(low) * self.bits
        )

    def unpacked(self, word: Any, count: int) -> list[Any]:
        """Both take whole numbers, or arrays of them."""
        return [self.wrap(word >> n * self.bits) for n in range(count)]

    def __str__(self) -> str:
        return f"s{self.bits},{self.frac}"


@dataclass(frozen=True)
class Coded(Format):
    """A converter's code, from 0 up: offset binary, or else unsigned, for [0, full_scale)."""

    is_offset: bool

    @property
    def min(self) -> int:
        return 0

    @property
    def max(self) -> int:
        return (1 << self.bits) - 1

    @property
    def zero(self) -> int:
        return self.is_offset << self.bits - 1

    @property
    def coding(self) -> str:
        return "offset" if self.is_offset else "unsigned"

    def __str__(self) -> str:
        return (
            f"s{self.bits},{self.frac} in offset binary"
            if self.is_offset
            else f"u{self.bits},{self.frac}"
        )


def coded(format: Format, coding: str) -> Format:
    """The port for a signed word. An unsigned one leaves out the sign bit."""
    if coding == "signed":
        return format
    return Coded(format.bits - (coding == "unsigned"), format.frac, coding == "offset")


def own_format(bits: int, value: Fraction) -> Format:
    """With the finest binary point at which the value fits."""
    size = abs(value) or Fraction(1)
    top = size.numerator.bit_length() - size.denominator.bit_length()
    format = Format(bits, bits - 2 - top + (size < Fraction(2) ** top))
    return format if round(value / format.lsb) <= format.max else Format(bits, format.frac - 1)


def signed_bits(*values: int) -> int:
    """The width of the shortest signed word that holds all the values."""
    return 1 + max((~value if value < 0 else value).bit_length() for value in values)


def round_off(raw: int, drop: int, rounding: str = "nearest") -> int:
    """raw / 2^drop as a whole number. With `drop` <= 0 it is exact."""
    if drop <= 0:
        return raw << -drop
    half = 1 << drop - 1
    if rounding == "nearest":
        raw += half
    elif rounding == "ties-to-even":
        raw += half - 1 + (raw >> drop & 1)
    elif rounding == "toward-zero" and raw < 0:
        raw += 2 * half - 1
    return raw >> drop


def signed_digits(value: int) -> tuple[int, ...]:
    """The fewest signed powers of two that add up to `value`, smallest first."""
    digits = []
    while value:
        lowest = value & -value
        digits.append(-lowest if value & 2 * lowest else lowest)
        value -= digits[-1]
    return tuple(digits)


def trailing_zeros(value: int) -> int:
    return (value & -value).bit_length() - 1
