"""The cheapest way to multiply by a given constant: signed digits, tables or a multiplier."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from recfilt_hw.datapath import Coefficient
from recfilt_hw.fixed import Format, signed_bits, signed_digits, trailing_zeros
from recfilt_hw.options import Options
from recfilt_hw.sizing.fabric import DSP_PRICE, FABRICS
from recfilt_hw.sizing.serial_cost import passes_of

_ADDEND_OVERHEAD = 2.5
"""An addend's cost beyond its width: its rounding error makes all the others wider."""

_PASS_PRICE = 16
"""In the serial engine, against 1 for a bit. That keeps a bit near the 2 LUTs it costs in logic."""

_MAX_MULTIPLE = 129


class Use(NamedTuple):
    """One multiplication: the source, its width, and how wide it is at the sum's precision."""

    source: str
    bits: int
    kept_bits: float = math.inf


class Pricer:
    """Quick estimates for one coefficient, with values given as raw * 2^-frac."""

    def __init__(self, uses: Sequence[Use], frac: int, options: Options) -> None:
        self.uses, self.frac = uses, frac
        self._fabric, self._multipliers = FABRICS[options.target], options.uses_multipliers
        self._options = options
        self._known: dict[int, tuple[float, tuple[int, ...], int]] = {}
        self._digit_prices: dict[int, float] = {}

    def price(self, raw: int) -> float:
        return self._cheapest(raw)[0]

    def coefficient(self, raw: int) -> Coefficient:
        """The cheapest recipe, in the shortest format."""
        _, digits, table_bits = self._cheapest(raw)
        zeros = max(trailing_zeros(raw), 0)
        format = Format(signed_bits(raw >> zeros), self.frac - zeros)
        return Coefficient(raw >> zeros, format, tuple(d >> zeros for d in digits), table_bits)

    def digit_price(self, digit: int) -> float:
        size = abs(digit).bit_length() - 1
        if size not in self._digit_prices:
            widths = (min(use.bits, use.kept_bits + size - self.frac) for use in self.uses)
            prices = (self._fabric.adder * max(width, 1) + _ADDEND_OVERHEAD for width in widths)
            self._digit_prices[size] = sum(prices)
        return self._digit_prices[size]

    def _cheapest(self, raw: int) -> tuple[float, tuple[int, ...], int]:
        if raw not in self._known:
            digits = signed_digits(raw)
            ways = [(sum(map(self.digit_price, digits)), digits, 0)]
            if self._options.arch == "serial":
                bits = signed_bits(raw >> max(trailing_zeros(raw), 0))
                passes = sum(passes_of(use.bits, bits, self._options) for use in self.uses)
                ways = [((_PASS_PRICE * passes + bits) * bool(raw), digits * (len(digits) == 1), 0)]
            elif len(digits) > 1 and self._multipliers:
                ways = [(self._product_price(raw, digits[-1]), (), 0)]
            elif len(digits) > 3:
                for lead in ((), digits[-1:]):
                    price = sum(map(self.digit_price, lead)) + self._table_price(raw - sum(lead))
                    ways.append((price, lead, self._fabric.table_bits))
            self._known[raw] = min(ways)
        return self._known[raw]

    def _product_price(self, raw: int, lead: int) -> float:
        bits = signed_bits(raw >> trailing_zeros(raw))
        blocks = sum(self._fabric.multiplier(use.bits, bits)[0] for use in self.uses)
        return DSP_PRICE * max(blocks, 1) + bits / 2 + self.digit_price(lead)

    def _table_price(self, raw: int) -> float:
        step, size = self._fabric.table_bits, abs(raw).bit_length()
        price = 0.0
        for use in self.uses:
            for above in range(0, use.bits, step):
                kept = use.kept_bits + size - self.frac - above
                if (width := min(kept, size - trailing_zeros(raw) + step)) > 0:
                    price += (self._fabric.adder + self._fabric.table) * width + _ADDEND_OVERHEAD
        return price


def with_shared_multiples(
    coefficients: Mapping[str, Coefficient],
    uses: Mapping[str, Sequence[Use]],
    options: Options,
    adding: bool = False,
) -> dict[str, Coefficient]:
    """Where a pattern of two digits recurs on one source, build that multiple once and reuse it.

    With `adding`, only sums: a difference has an inverter and a carry chain as long as it is.
    """
    result = dict(coefficients)
    by_source = defaultdict(list)
    for name in coefficients:
        by_source[tuple(use.source for use in uses[name])].append(name)
    for names in by_source.values():
        pricers = {name: Pricer(uses[name], result[name].format.frac, options) for name in names}
        build_price = FABRICS[options.target].adder * sum(use.bits + 2 for use in uses[names[0]])
        while True:
            multiples = {_multiple(*pair) for name in names for pair in _pairs(result[name].digits)}
            trials = [
                {name: _merged(result[name].digits, multiple) for name in names}
                for multiple in sorted(multiples)
                if multiple <= _MAX_MULTIPLE and not (adding and min(signed_digits(multiple)) < 0)
            ]
            now = {name: result[name].digits for name in names}
            best = min(trials, key=lambda trial: _price(trial, pricers), default=now)
            if _price(best, pricers) + build_price >= _price(now, pricers):
                break
            result |= {name: replace(result[name], digits=best[name]) for name in names}
    return result


def _price(digits: Mapping[str, tuple[int, ...]], pricers: Mapping[str, Pricer]) -> float:
    return sum(pricers[name].digit_price(digit) for name in digits for digit in digits[name])


def _pairs(digits: Sequence[int]) -> list[tuple[int, int]]:
    plain = sorted((digit for digit in digits if digit.bit_count() == 1), key=abs, reverse=True)
    return list(combinations(plain, 2))


def _multiple(high: int, low: int) -> int:
    return abs((high + low) // low)


def _merged(digits: tuple[int, ...], multiple: int) -> tuple[int, ...]:
    left = list(digits)
    for high, low in _pairs(digits):
        if high in left and low in left and _multiple(high, low) == multiple:
            left.remove(high)
            left[left.index(low)] = high + low
    return tuple(left)
