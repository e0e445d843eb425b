"""A mask: the least and the greatest gain that a filter may have at each frequency."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from recfilt_hw import exact
from recfilt_hw.errors import InputError

MAX_ROWS = 2000
_HALF = Fraction(1, 2)
_FOR_HZ = "give --fs for Hz"
_LEAST_DB = -200
_ROUNDING_DB = 1e-9
"""How far a row's gain may have moved in its conversion between linear and dB."""

Ends = tuple[float, float]


class Span(NamedTuple):
    """Between two normalized frequencies, each limit runs straight from end to end, in dB.

    The two frequencies are equal for a row of a table that is part of no band.
    """

    kind: Literal["pass", "stop", "between"]
    low: Fraction
    high: Fraction
    ceiling: Ends
    floor: Ends | None = None


@dataclass(frozen=True)
class Mask:
    """Band edges with `ripple` and `attenuation`, or a `table` of dB with a `tolerance`.

    Frequencies are in Hz if there is an `fs`, else normalized. Make one with `of`.
    """

    passband: tuple[float, ...] = ()
    stopband: tuple[float, ...] = ()
    ripple: float | None = None
    attenuation: float | None = None
    table: tuple[tuple[float, float], ...] = ()
    tolerance: float | None = None
    fs: float | None = None

    @classmethod
    def of(
        cls,
        passband: Any = None,
        stopband: Any = None,
        ripple: Any = None,
        attenuation: Any = None,
        table: Any = None,
        tolerance: Any = None,
        fs: Any = None,
    ) -> "Mask":
        """Checks everything. Edges at 0 and at half the sample rate may be listed too."""
        fs = None if fs is None else _positive(fs, "--fs", math.inf)
        attenuation = None if attenuation is None else _positive(attenuation, "--attenuation", 300)
        if table is not None or tolerance is not None:
            if table is None or tolerance is None or (passband, stopband, ripple) != (None,) * 3:
                raise InputError("--magnitude goes with --tolerance, and in place of band edges")
            rows, tolerance = _rows(table, fs), _positive(tolerance, "--tolerance", 60)
            mask = cls(attenuation=attenuation, table=rows, tolerance=tolerance, fs=fs)
            mask._check_rows()
            return mask
        given = {"passband": passband, "stopband": stopband, "ripple": ripple}
        for name, value in (given | {"attenuation": attenuation}).items():
            if value is None:
                raise InputError(
                    f"a mask needs --{name} too: it has --passband, --stopband, --ripple and "
                    "--attenuation"
                )
        edges = _edges(passband, "--passband", fs), _edges(stopband, "--stopband", fs)
        mask = cls(*edges, _positive(ripple, "--ripple", 300), attenuation, fs=fs)
        mask._check_bands()
        return mask

    def _check_bands(self) -> None:
        transitions = list(zip(self.passband, self.stopband, strict=False))
        rising = [stop < passed for passed, stop in transitions]
        corners = [edge for pair in transitions for edge in sorted(pair)]
        if (
            len(self.passband) != len(self.stopband)
            or any(a >= b for a, b in pairwise(corners))
            or any(a == b for a, b in pairwise(rising))
        ):
            raise InputError(
                "each transition needs one --passband edge and one --stopband edge beside it, and "
                "pass and stop bands must alternate"
            )
        if (self.ripple or 0) >= (self.attenuation or 0):
            raise InputError("the attenuation must be larger than the ripple")

    def _check_rows(self) -> None:
        if self.attenuation is None and min(db for _, db in self.table) < _LEAST_DB:
            raise InputError("the table has a gain of 0; say with --attenuation how near to come")
        if all(self._row_span(row).kind == "stop" for row in self.table):
            raise InputError(
                "the table has no row above -attenuation, so nothing need pass; raise --attenuation"
            )
        for frequency, rows in groupby(self.table, lambda row: row[0]):
            spans = [self._row_span(row) for row in rows]
            floor = max((span.floor[0] for span in spans if span.floor), default=-math.inf)
            if floor >= min(span.ceiling[0] for span in spans):
                raise InputError(
                    f"the table has rows at the frequency {frequency:g} that no one gain can meet; "
                    "for a step, give its two sides different frequencies"
                )

    @classmethod
    def from_dict(cls, stored: Any) -> "Mask":
        """Reads the `mask` of a filter file."""
        expected = "a mask has passband, stopband, ripple and attenuation, or table and tolerance"
        if not isinstance(stored, Mapping):
            raise InputError(expected)
        for key in stored:
            if key not in cls.__dataclass_fields__:
                raise InputError(f"unknown key {key!r:.60}: {expected}")
        try:
            return cls.of(**stored)
        except InputError as error:  # A stored mask's unit is its own, whatever --fs says.
            raise InputError(str(error).replace(_FOR_HZ, 'give the mask an "fs" for Hz')) from None

    def at_rate(self, fs: float | None) -> "Mask":
        """Returns the mask for the same coefficients run at `fs`, which scales every frequency."""
        if fs == self.fs:
            return self

        def scaled(frequency: float) -> float:
            return float(self.normalized(frequency) * Fraction(fs or 1))

        return replace(
            self,
            passband=tuple(map(scaled, self.passband)),
            stopband=tuple(map(scaled, self.stopband)),
            table=tuple((scaled(frequency), db) for frequency, db in self.table),
            fs=fs,
        )

    def to_dict(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: _listed(value) for name, value in fields.items() if value}

    def flags(self) -> list[str]:
        """The command-line words for it, but for a table's file and the sample rate."""
        words = []
        for name, value in self.to_dict().items():
            if name not in ("table", "fs"):
                numbers = value if isinstance(value, list) else [value]
                words += [f"--{name}", ":".join(repr(n).removesuffix(".0") for n in numbers)]
        return words

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """They cover all frequencies. Where nothing else is asked, no gain passes the highest."""
        bands = self._table_spans() if self.table else self._band_spans()
        top = max(max(band.ceiling) for band in bands)
        edges = [Fraction(0), *(edge for band in bands for edge in (band.low, band.high)), _HALF]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        between = [Span("between", low, high, (top, top)) for low, high in gaps if low < high]
        return tuple(sorted(bands + between, key=lambda span: (span.low, span.high)))

    def _band_spans(self) -> list[Span]:
        assert self.ripple and self.attenuation
        inner = sorted(map(self.normalized, self.passband + self.stopband))
        edges, passes = [Fraction(0), *inner, _HALF], self.passband[0] < self.stopband[0]
        return [
            Span("pass", low, high, (0, 0), (-self.ripple, -self.ripple))
            if passes != n % 2
            else Span("stop", low, high, (-self.attenuation, -self.attenuation))
            for n, (low, high) in enumerate(zip(edges[::2], edges[1::2], strict=True))
        ]

    def _table_spans(self) -> list[Span]:
        """Joins neighbouring rows of one kind into bands. Any other row is a span by itself."""
        rows = [self._row_span(row) for row in self.table]
        spans, joined = [], set()
        for left, right in pairwise(rows):
            if left.kind == right.kind and left.low < right.low:
                ceiling = left.ceiling[0], right.ceiling[0]
                floor = (left.floor[0], right.floor[0]) if left.floor and right.floor else None
                spans.append(Span(left.kind, left.low, right.low, ceiling, floor))
                joined |= {left, right}
        spans += [row for row in rows if row not in joined]
        return sorted(spans, key=lambda span: (span.low, span.high))

    def _row_span(self, row: Ends) -> Span:
        """Returns the limits that a row of the table sets at its own frequency."""
        assert self.tolerance
        frequency, db = self.normalized(row[0]), row[1]
        if self.attenuation and db <= -self.attenuation + _ROUNDING_DB:
            return Span("stop", frequency, frequency, (-self.attenuation, -self.attenuation))
        ceiling, floor = db + self.tolerance, db - self.tolerance
        return Span("pass", frequency, frequency, (ceiling, ceiling), (floor, floor))

    def normalized(self, frequency: float) -> Fraction:
        """Returns a frequency of this mask in cycles per sample, exactly."""
        return Fraction(frequency) / Fraction(self.fs or 1)

    def __str__(self) -> str:
        if self.table:
            stop = f", and below -{self.attenuation:g} dB" if self.attenuation else ""
            return f"within {self.tolerance:g} dB of a table of {len(self.table)} rows{stop}"
        rate, unit = self.fs or 1, " Hz" * bool(self.fs)

        def bands(kind: str) -> str:
            own = (span for span in self.spans if span.kind == kind)
            return " and ".join(f"{float(s.low) * rate:g} to {float(s.high) * rate:g}" for s in own)

        return (
            f"{bands('pass')}{unit} within {self.ripple:g} dB; "
            f"{bands('stop')}{unit} below -{self.attenuation:g} dB"
        )


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _positive(value: Any, what: str, limit: float) -> float:
    if not 1e-6 <= (number := float(exact.number(value, what))) <= limit:
        raise InputError(f"{what} must be from 1e-6 to {limit:g}, not {value}")
    return number


def _flat(values: Any) -> Iterable[Any]:
    if isinstance(values, str):
        yield from map(float, values.replace(",", ":").split(":"))
    elif isinstance(values, Iterable):
        yield from (number for value in values for number in _flat(value))
    else:
        yield values


def _range_text(fs: float | None) -> str:
    return f"0 to {fs / 2:g} Hz" if fs else f"0 to 0.5, a normalized frequency; {_FOR_HZ}"


def _edges(values: Any, what: str, fs: float | None) -> tuple[float, ...]:
    top = (fs or 1) / 2
    try:
        edges = [float(exact.number(value, what)) for value in _flat(values)]
    except ValueError:
        raise InputError(
            f"{what} takes colon- or comma-separated numbers, not {values!r:.60}"
        ) from None
    inner = tuple(edge for edge in edges if edge not in (0, top))
    if not inner or len(inner) > 32 or any(a >= b for a, b in pairwise([0, *inner, top])):
        raise InputError(f"{what} needs rising edges within {_range_text(fs)}, not {values!r:.60}")
    return inner


def _rows(table: Any, fs: float | None) -> tuple[Ends, ...]:
    """Returns the table's distinct rows in the order of their frequencies."""
    try:
        rows = [(float(f), max(float(db), _LEAST_DB - 200)) for f, db in table]
    except (TypeError, ValueError, OverflowError):
        raise InputError("a mask's table has rows of a frequency and a gain in dB") from None
    rows = sorted(dict.fromkeys(rows), key=lambda row: row[0])
    if not 2 <= len(rows) <= MAX_ROWS or not all(abs(db) <= 400 for _, db in rows):
        raise InputError(f"a mask's table needs 2 to {MAX_ROWS} rows of finite gains")
    for frequency, _ in rows:
        if not 0 <= frequency <= (fs or 1) / 2:
            raise InputError(
                f"a mask's table has a row at {frequency:g}, and needs frequencies within "
                f"{_range_text(fs)}"
            )
    return tuple(rows)
