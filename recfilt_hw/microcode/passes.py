"""Each term as passes through one DSP block, or as one pass around it.

A pass multiplies a limb of the word by a piece of the constant, and the product is shifted on its
way to the accumulator. Each distinct shift is an input of a wide multiplexer, a tap, so there are
few; the pieces are cut to suit them.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recfilt_hw.fixed import Format, trailing_zeros
from recfilt_hw.graph import Term
from recfilt_hw.microcode.alignment import Alignment, Factor, Limb, limb_count

CLOCK_PRICE = 5
"""What a clock of each sample counts for, in LUTs. With n multipliers it is n^2 times that, as
the core is n times as large and has an n-th of the clocks."""

TAP_LUTS = 1
"""For each bit of an input of a multiplexer."""


class Piece(NamedTuple):
    """`bits` bits of a coefficient from bit `low`, shifted left by `lift`."""

    low: int
    bits: int
    signed: bool
    lift: int


class Pass(NamedTuple):
    """Adds limb * constant * 2^shift. With no `limb` it adds the whole word, past the multiplier.

    For a coefficient from a table, the constant is a `piece` of that. `slot` is where the word is
    read, or None for the input; `state` says that it is from an earlier sample.
    """

    term: Term
    shift: int
    limb: Limb | None = None
    constant: int = 0
    piece: Piece | None = None
    subtract: bool = False
    slot: int | None = None
    state: bool = False

    @property
    def tap(self) -> tuple[bool, int]:
        return self.limb is None, self.shift


class _Span(NamedTuple):
    """The bits of the accumulator that a constant covers. `tight` pieces take no bit for a sign."""

    low: int
    high: int
    tight: bool


class Passes:
    """`sums` has the passes of each sum. The multiplier's ports are for a limb and a constant."""

    def __init__(self, alignment: Alignment, ports: tuple[int, int]) -> None:
        self._alignment, (self.limb_bits, self.constant_bits) = alignment, ports
        path = alignment.datapath
        factors = {
            node.name: [(term, alignment.factor(node, term)) for term in node.terms]
            for node in path.sums
        }
        terms = [pair for pairs in factors.values() for pair in pairs]
        sources = list(path.delays.values())
        copied = [s for n, s in enumerate(sources) if s not in factors or s in sources[:n]]
        terms += [(Term(source), alignment.copy) for source in copied]
        self._bypasses = self._worth_bypassing(terms)
        # Any word may have to be copied, however many passes that takes.
        copies = [_Span(s, s + 2, True) for s in self._copy_shifts()]
        spans = Counter(span for term, factor in terms for span in self._spans(term, factor))
        price = TAP_LUTS * sum(ports) / CLOCK_PRICE
        counted = tuple(sorted((dict.fromkeys(copies, 0) | spans).items()))
        self._taps = _best_taps(counted, self.constant_bits, price)
        self.sums = {
            name: [one for pair in pairs for one in self._passes(*pair)]
            or [Pass(pairs[0][0], self._taps[0], alignment.limbs(self.limb_bits)[0])]
            for name, pairs in factors.items()
        }

    def copy(self, source: str) -> list[Pass]:
        return list(self._passes(Term(source), self._alignment.copy))

    def _copy_shifts(self) -> list[int]:
        limbs, point = self._alignment.limbs(self.limb_bits), self._alignment.point
        return [point + limb.low for limb in limbs]

    def _worth_bypassing(self, terms: Sequence[tuple[Term, Factor]]) -> set[int]:
        """The shifts at which words that are only added save more clocks than a tap costs."""
        saved = Counter[int]()
        for term, factor in terms:
            if factor.raw == 1:
                limbs = limb_count(
                    self._alignment.datapath.formats[term.source].bits, self.limb_bits
                )
                saved[factor.shift] += limbs - 1
        price = TAP_LUTS * self._alignment.word_bits
        return {shift for shift, clocks in saved.items() if clocks * CLOCK_PRICE >= price}

    def _is_bypassed(self, factor: Factor) -> bool:
        return factor.raw == 1 and factor.shift in self._bypasses

    def _spans(self, term: Term, factor: Factor) -> Iterator[_Span]:
        if factor.raw and not self._is_bypassed(factor):
            for limb in self._alignment.limbs(self.limb_bits, term.source):
                low = factor.shift + limb.low
                yield _Span(low, low + factor.bits, factor.coefficient is None)

    def _passes(self, term: Term, factor: Factor) -> Iterator[Pass]:
        if self._is_bypassed(factor):
            yield Pass(term, factor.shift)
            return
        cut = self._pieces if factor.coefficient else self._constants
        for limb in self._alignment.limbs(self.limb_bits, term.source):
            yield from cut(Pass(term, factor.shift + limb.low, limb), factor)

    def _tap_for(self, low: int) -> int:
        return self._taps[bisect_right(self._taps, low) - 1]

    def _constants(self, whole: Pass, factor: Factor) -> Iterator[Pass]:
        """From the bottom up, each as many signed bits as the port takes."""
        rest, low, port = factor.raw, whole.shift, Format(self.constant_bits, 0)
        while rest:
            tap = self._tap_for(low)
            rest <<= low - tap
            # A carry from below can leave just too much, which no higher tap is sure to reach.
            constant = rest // 2 if rest == -port.min else port.wrap(rest)
            yield whole._replace(shift=tap, constant=constant)
            zeros = max(trailing_zeros(rest - constant), 0)
            rest, low = rest - constant >> zeros, tap + zeros

    def _pieces(self, whole: Pass, factor: Factor) -> Iterator[Pass]:
        done = 0
        while done < factor.bits:
            tap = self._tap_for(whole.shift + done)
            lift, left = whole.shift + done - tap, factor.bits - done
            is_last = lift + left <= self.constant_bits
            piece = Piece(done, left if is_last else self.constant_bits - 1 - lift, is_last, lift)
            yield whole._replace(shift=tap, piece=piece, subtract=factor.subtract)
            done += piece.bits


@lru_cache(maxsize=256)
def _best_taps(spans: tuple[tuple[_Span, int], ...], port_bits: int, price: float) -> list[int]:
    """Adds, drops or moves one tap at a time, while passes + `price` * taps falls."""
    lows, highs, tight = np.array([span for span, _ in spans]).T
    counts, first = np.array([count for _, count in spans]), lows.min()
    lows, highs, places = lows - first, highs - first, np.arange(highs.max() - first)

    def costs(masks: np.ndarray) -> np.ndarray:
        below = np.maximum.accumulate(np.where(masks, places, -port_bits), axis=1)
        done, cost = np.tile(lows, (len(masks), 1)), price * masks.sum(axis=1)
        while (left := done < highs).any():
            end = np.take_along_axis(below, np.minimum(done, places[-1]), axis=1) + port_bits
            end = np.where(end >= highs, highs, end - 1 + tight)
            stuck = left & (end <= done)
            cost = cost + left @ counts + 1e9 * stuck.any(axis=1)
            done = np.where(stuck | ~left, highs, end)
        return cost

    taps, none = places % (port_bits - 1) == 0, np.zeros(len(places), bool)
    flips = np.eye(len(places), dtype=bool)
    while True:
        drops, adds = np.vstack([none, flips[taps]]), np.vstack([none, flips[~taps]])
        trials = (taps ^ drops[:, None] ^ adds).reshape(-1, len(places))
        if not (best := int(np.argmin(costs(trials).round(6)))):
            return [int(tap + first) for tap in places[taps]]
        taps = trials[best]
