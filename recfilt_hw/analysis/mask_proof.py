"""Proves a transfer function within a mask at every frequency. docs/proofs.md has the method."""

import heapq
import math
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz_poly

from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.exact import to_flint, to_fmpq
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph
from recfilt_hw.mask import Ends, Mask, Span

_TIGHT_DB = 1e-3
_MAX_SPLITS = 40_000
_FAR_DB = 1000.0


class Margins(NamedTuple):
    """Lower bounds, in dB, on how far the gain stays inside each kind of limit.

    `top` is under the ceiling outside the stop bands, `ripple` above the floor, and `stop` under
    the ceiling in the stop bands. None stands for a limit that the mask lacks.
    """

    top: float
    ripple: float
    stop: float | None

    @property
    def least(self) -> float:
        return min(margin for margin in self if margin is not None)

    @property
    def met(self) -> bool:
        return self.least >= 0

    def __str__(self) -> str:
        places = "under the top", "above the pass band's floor", "in the stop band"
        downward = Context(3, ROUND_FLOOR).create_decimal
        known = ((m, place) for m, place in zip(self, places, strict=True) if m is not None)
        return ", ".join(f"{float(downward(m)):g} dB {place}" for m, place in known)


@lru_cache(maxsize=64)
def margins_of(graph: Graph, mask: Mask) -> Margins:
    """Of several lanes, the least."""
    numerators, a = gains_of(graph).transfers.at_sample_rate
    tops, ripples, stops = zip(*(margins(b, a, mask) for b in numerators), strict=True)
    return Margins(min(tops), min(ripples), None if None in stops else min(stops))


def margins_of_filter(filter: Filter, mask: Mask) -> Margins:
    """Returns the margins of a stable filter's exact coefficients."""
    return margins(to_flint(filter.b), to_flint(filter.a), mask)


def margins(b: fmpq_poly, a: fmpq_poly, mask: Mask) -> Margins:
    """a must have no root on the unit circle."""
    top, bottom = _squared(b), _squared(a)
    size = max(poly.numer().height_bits() for poly in (top, bottom))
    with ctx.workprec(256 + 2 * size + 4 * top.degree()):
        gain = _Gain(top, bottom)
        least = {"top": _FAR_DB, "ripple": _FAR_DB, "stop": math.inf}
        for span in mask.spans:
            kind = "stop" if span.kind == "stop" else "top"
            least[kind] = min(least[kind], gain.margin(span, span.ceiling, 1))
            if span.floor:
                least["ripple"] = min(least["ripple"], gain.margin(span, span.floor, -1))
    return Margins(
        least["top"], least["ripple"], None if least["stop"] == math.inf else least["stop"]
    )


def _squared(poly: fmpq_poly) -> fmpq_poly:
    """|P|^2 on the unit circle, as a polynomial in the cosine of the angle."""
    degree = poly.degree()
    correlation = poly * fmpq_poly(poly.coeffs()[::-1])
    terms = (
        fmpq_poly(fmpz_poly.chebyshev_t(n)) * correlation[degree + n] * (2 if n else 1)
        for n in range(degree + 1)
    )
    return sum(terms, fmpq_poly())


def _real_roots(poly: fmpq_poly) -> list[tuple[arb, int]]:
    return (
        [(root.real, times) for root, times in poly.complex_roots() if root.imag == 0]
        if poly
        else []
    )


def _cosine(frequency: Fraction) -> arb:
    return arb.cos_pi_fmpq(to_fmpq(2 * frequency))


class _Point(NamedTuple):
    """A frequency, and bounds on the gain there in dB."""

    frequency: float
    low: float
    high: float


class _Gain:
    """Between two turning points the gain is monotonic, so its values at those bound it."""

    def __init__(self, top: fmpq_poly, bottom: fmpq_poly) -> None:
        self._top, self._bottom = top, bottom
        self._balls = arb_poly(top), arb_poly(bottom)
        slope = top.derivative() * bottom - top * bottom.derivative()
        self._turns = [root for root, _ in _real_roots(slope)]

    def margin(self, span: Span, limit: Ends, side: int) -> float:
        """`side` is 1 for a ceiling and -1 for a floor."""
        start, end = _cosine(span.low), _cosine(span.high)
        inside = [turn for turn in self._turns if not (turn > start or turn < end)]
        if limit[0] == limit[1]:
            gaps = [self._gap(cosine, limit[0], side) for cosine in (start, end, *inside)]
            touches = -1e-30 < min(gaps) < 0 and side > 0 and limit[0] == 0
            return 0.0 if touches and self._never_above_1(start, end) else min(gaps)
        points = [self._at(span.low), self._at(span.high)]
        points += [self._point(float(c.acos() / (2 * arb.pi())), c) for c in inside if -1 < c < 1]
        return self._under_slope(span, limit, side, sorted(points))

    def _gap(self, cosine: arb, limit: float, side: int) -> float:
        top, bottom = (poly(cosine) for poly in self._balls)
        power = top / bottom
        extreme = power.upper() if side > 0 else power.lower()
        if not extreme > 0:
            return side * _FAR_DB if power.is_finite() else -_FAR_DB
        gap = float((side * (limit - 10 * extreme.log() / arb(10).log())).lower())
        return min(gap - abs(gap) * 1e-15, _FAR_DB)

    def _never_above_1(self, start: arb, end: arb) -> bool:
        """Exactly, for a gain that reaches 1: bottom - top must not change its sign inside."""
        rest = self._bottom - self._top
        for end_of_axis in (1, -1):
            while rest and rest(end_of_axis) == 0:
                rest //= fmpq_poly([1, -end_of_axis])  # That is positive inside (-1, 1).
        if any(times % 2 and not (r > start or r < end) for r, times in _real_roots(rest)):
            return False
        return not rest or any(
            arb_poly(rest)(start + (end - start) * fmpq(1, n)) > 0 for n in (3, 7, 11)
        )

    def _point(self, frequency: float, cosine: arb) -> _Point:
        return _Point(frequency, self._gap(cosine, 0, -1), -self._gap(cosine, 0, 1))

    def _at(self, frequency: Fraction) -> _Point:
        return self._point(float(frequency), _cosine(frequency))

    def _under_slope(self, span: Span, limit: Ends, side: int, points: list[_Point]) -> float:
        """Halves the piece with the least bound, until that is near the margin at some point."""
        low, width = float(span.low), float(span.high - span.low)
        slack = 1e-9 + abs(limit[1] - limit[0]) * 1e-15 / width  # For frequencies as doubles.

        def gap(gain_at: _Point, limit_at: _Point) -> float:
            level = limit[0] + (limit[1] - limit[0]) * (limit_at.frequency - low) / width
            return side * (level - (gain_at.high if side > 0 else gain_at.low)) - slack

        def piece(*ends: _Point) -> tuple[float, int, tuple[_Point, ...]]:
            return min(gap(p, q) for p in ends for q in ends), next(numbers), ends

        numbers, seen = count(), min(gap(point, point) for point in points)
        pieces = sorted(piece(*ends) for ends in pairwise(points))
        for _ in range(_MAX_SPLITS):
            bound, _, (first, second) = pieces[0]
            if seen - bound <= max(abs(seen) / 10, _TIGHT_DB) and (bound >= 0 or seen < 0):
                break
            middle = self._at(Fraction((first.frequency + second.frequency) / 2))
            seen = min(seen, gap(middle, middle))
            heapq.heapreplace(pieces, piece(first, middle))
            heapq.heappush(pieces, piece(middle, second))
        return pieces[0][0]
