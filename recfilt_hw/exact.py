"""Exact rationals and polynomials in z^-1, and the bridges between Fraction and FLINT."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpq_poly

from recfilt_hw.errors import InputError

Poly = tuple[Fraction, ...]
"""Coefficients of 1, z^-1, z^-2, ..."""

ROOT_BITS = 320
"""Irrational results (roots, lattice parameters) are kept to this many bits."""


def number(value: Any, what: str) -> Fraction:
    """A user's number, taken exactly."""
    if isinstance(value, complex | np.complexfloating) and value.imag == 0:
        value = value.real
    if isinstance(value, bool) or not isinstance(value, Rational | float | np.floating):
        raise InputError(f"{what} must be a real number, not {value!r:.60}")
    if isinstance(value, Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
        if abs(exact) >= 2**1023:
            raise InputError(f"{what} is too large for a double")
        return exact
    if not math.isfinite(value):
        raise InputError(f"{what} is {value}; every number must be finite")
    return Fraction(float(value))


def numbers(values: Any, what: str) -> Poly:
    """A user's list of numbers, or a single one, taken exactly."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple):
        return (number(values, what),)
    return tuple(number(value, f"{what}[{i}]") for i, value in enumerate(values))


def to_fmpq(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_flint(poly: Iterable[Fraction]) -> fmpq_poly:
    return fmpq_poly([to_fmpq(c) for c in poly])


def from_flint(poly: fmpq_poly) -> Poly:
    return tuple(to_fraction(c) for c in poly.coeffs())


def product(polys: Iterable[Sequence[Fraction]]) -> Poly:
    return from_flint(math.prod(map(to_flint, polys), start=fmpq_poly([1])))


def trimmed(poly: Sequence[Fraction]) -> Poly:
    """The polynomial without trailing zeros."""
    return tuple(poly[: max((i + 1 for i, c in enumerate(poly) if c), default=0)])


def leading_zeros(poly: Sequence[Fraction]) -> int:
    return next(i for i, c in enumerate(poly) if c)


def unit_zeros(
    poly: Poly, tolerance: Fraction = Fraction(0), places: tuple[int, ...] = (1, -1)
) -> tuple[Poly, Poly]:
    """The factor with the roots at z = 1 and -1, and the rest."""
    factors, rest = [], list(poly)
    # Each division adds up the errors in the coefficients, so track how large they may be.
    slack = [abs(c) * tolerance for c in poly]
    for root in places:
        while len(rest) > 1:
            quotient, grown = rest[:], slack[:]
            for n in range(1, len(rest)):
                quotient[n] += root * quotient[n - 1]
                grown[n] += grown[n - 1]
            if abs(quotient[-1]) > grown[-1]:
                break
            rest, slack = quotient[:-1], grown[:-1]
            factors.append((Fraction(1), Fraction(-root)))
    return product(factors), tuple(rest)


def floor_log2(value: Fraction) -> int:
    """The exponent e with 2^e <= |value| < 2^(e + 1)."""
    guess = abs(value.numerator).bit_length() - value.denominator.bit_length()
    return guess if abs(value) >= Fraction(2) ** guess else guess - 1


def is_power_of_two(value: Fraction) -> bool:
    """Whether multiplying by `value` is a shift and at most a change of sign."""
    return abs(value.numerator).bit_count() == 1 == value.denominator.bit_count()


def shortened(value: Fraction, bits: int = ROOT_BITS // 2) -> Fraction:
    """`value` to `bits` significant bits, so that a near miss of a short number lands on it."""
    if not value:
        return value
    step = Fraction(2) ** (floor_log2(value) - bits)
    return round(value / step) * step


def midpoint(ball: arb) -> Fraction:
    """The centre of a ball; exactly zero where the ball holds zero."""
    if ball.contains(0):
        return Fraction(0)
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def roots(poly: Sequence[Fraction]) -> list[tuple[Fraction, Fraction]]:
    """Certified roots in z as (real, imaginary), each as often as it occurs.

    Of a conjugate pair only the upper root is listed. A real root's imaginary part is exactly 0.
    """
    found = []
    with ctx.workprec(ROOT_BITS):
        for root, count in to_flint(reversed(trimmed(poly))).complex_roots():
            if root.imag >= 0:
                found += [(midpoint(root.real), midpoint(root.imag))] * count
    return found


def root_radius(poly: Sequence[Fraction]) -> float:
    """The largest |root|, or 0 if there is none."""
    return max((math.hypot(*root) for root in roots(poly)), default=0.0)


def complex_roots(poly: Poly) -> list[complex]:
    """All of `roots`, rounded to doubles."""
    found = roots(poly)
    if any(abs(part) > 2**500 for root in found for part in root):
        raise InputError("a root lies beyond 1e150: b starts with a number that should be 0")
    upper = [complex(*map(float, root)) for root in found]
    return upper + [root.conjugate() for root in upper if root.imag]


def root_factor(real: Fraction, imag: Fraction) -> Poly:
    """The real polynomial with this root and, if it is complex, its conjugate."""
    return (Fraction(1), -2 * real, real**2 + imag**2) if imag else (Fraction(1), -real)
