"""A wanted magnitude: a table, the curve through its rows, and the bands where it counts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from recfilt_hw.design import checks
from recfilt_hw.design.checks import Floats
from recfilt_hw.design.preparing import level_at, scaled, smoothed
from recfilt_hw.errors import InputError
from recfilt_hw.limits import check_choice

ERRORS = ("linear", "db", "squared")
CURVE_ROWS = 12
"""A band with this many rows samples a curve; one with fewer lists corners."""


@dataclass(frozen=True, eq=False)
class Band:
    """A stretch from `low` to `high` in which the target counts, and the rows that define it."""

    low: float
    high: float
    frequency: Floats
    gain: Floats
    weight: Floats
    curve: bool
    db: bool

    def axis(self, frequency: Floats) -> Floats:
        """The frequency scale on which rows are joined."""
        return np.log(frequency) if self.db and self.frequency[0] > 0 else frequency

    def gain_at(self, frequency: Floats) -> Floats:
        x, rows = self.axis(frequency), self.axis(self.frequency)
        y = np.log(self.gain) if self.db else self.gain
        value = _curve(rows, y)(x) if self.curve else np.interp(x, rows, y)
        return np.exp(value) if self.db else np.maximum(value, 0)

    def weight_at(self, frequency: Floats) -> Floats:
        return np.interp(frequency, self.frequency, self.weight)

    @property
    def rows(self) -> Floats:
        """The edges and the listed frequencies between them."""
        return np.unique(np.clip(self.frequency, self.low, self.high).tolist() + self.edges)

    @property
    def edges(self) -> list[float]:
        return [self.low, self.high]


class Magnitude:
    """A gain for each frequency: in Hz with `fs`, else normalized (0 to 0.5).

    Nothing is asked for inside a `skip` band (low, high), at a row of weight 0, or outside the
    listed range. A frequency listed twice is a step. With `db`, gains are in dB and rows are
    joined on a logarithmic frequency axis. `join` is "lines" or "curve" (a cubic spline);
    by default a band of 12 rows or more is a curve.

    A measurement can first be averaged over 1/`smooth` of an octave, scaled to 0 dB at the
    frequency or over the range `normalize`, and turned upside down with `invert`.

    >>> lowpass = Magnitude([0, 0.2, 0.25, 0.5], [1, 1, 0, 0], skip=[(0.2, 0.25)])
    >>> [band.edges for band in lowpass.bands]
    [[0.0, 0.2], [0.25, 0.5]]
    """

    def __init__(
        self,
        frequency: ArrayLike,
        gain: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        fs: float | None = None,
        db: bool = False,
        skip: Iterable[tuple[float, float]] = (),
        join: str = "auto",
        smooth: float | None = None,
        normalize: ArrayLike | None = None,
        invert: bool = False,
    ) -> None:
        check_choice("join", join, ("auto", "lines", "curve"))
        self.fs, self.db = fs, db
        table = _table(frequency, gain, weight, fs, db)
        gaps, steps = _gaps(skip, fs), []
        stretches = [
            (run, *edges)
            for run in _runs(table)
            for edges in _uncovered(run[0, 0], run[-1, 0], gaps)
        ]
        if smooth is not None:
            steps.append(f"smoothed over 1/{checks.positive(smooth, 'smooth'):g} octave")
            smooth_runs = (smoothed(_own(*stretch), smooth) for stretch in stretches)
            stretches = [(run, run[0, 0], run[-1, 0]) for run in smooth_runs]
        level = 1.0
        if normalize is not None and stretches:
            at = checks.cycles(checks.vector(normalize, "normalize"), fs, "normalize")
            level = level_at(np.vstack([run for run, *_ in stretches]), at)
            steps.append(f"scaled by {-20 * np.log10(level):+.4g} dB")
        if invert:
            if any(run[:, 1].min() == 0 for run, *_ in stretches):
                raise InputError("a gain of 0 has no inverse; skip that frequency")
            steps.append("inverted")
        self.details: dict[str, float | str] = {"target": ", ".join(steps)} if steps else {}
        self.bands = tuple(
            _band(scaled(run, level, invert), low, high, join, db) for run, low, high in stretches
        )
        if not self.bands:
            raise InputError(
                "nothing is left to fit: the table needs two different frequencies in a row "
                "with a weight above 0, outside the skipped bands"
            )
        listed = max(float(band.gain_at(band.rows).max()) for band in self.bands)
        self.peak = listed or float(table[:, 1].max())
        if not 1e-30 < self.peak < 1e30:
            raise InputError(f"the largest gain is {self.peak:g}; it must be from 1e-30 to 1e30")

    def error_kind(self, error: str | None) -> str:
        """The kind of error asked for; by default, the table's own unit."""
        error = error or ("db" if self.db else "linear")
        check_choice("error", error, ERRORS)
        if error == "db" and any(band.gain_at(band.rows).min() <= 0 for band in self.bands):
            raise InputError(
                "a gain of 0 has no value in dB: skip that frequency, give it a small gain, "
                "or use --error linear"
            )
        return error

    def filled(self, frequency: Floats) -> Floats:
        """The gain everywhere: eased across the gaps, and levelled off beyond the table."""
        edges = np.array([band.edges for band in self.bands]).ravel()
        levels = np.concatenate([band.gain_at(np.array(band.edges)) for band in self.bands])
        place = np.interp(frequency, edges, np.arange(len(edges)))
        eased = np.floor(place) + np.sin(np.pi / 2 * (place % 1)) ** 2
        gain = np.interp(eased, np.arange(len(edges)), levels)
        for band in self.bands:
            inside = (band.low <= frequency) & (frequency <= band.high)
            gain[inside] = band.gain_at(frequency[inside])
        below, above = frequency < edges[0], frequency > edges[-1]
        gain[below] = _beyond(self.bands[0], edges[0], 0.0, frequency[below])
        gain[above] = _beyond(self.bands[-1], edges[-1], 0.5, frequency[above])
        return gain


@dataclass(frozen=True, eq=False)
class Step:
    """A step response, as a target: the output for an input of 1 from sample 0 on."""

    samples: ArrayLike


def _beyond(band: Band, edge: float, end: float, frequency: Floats) -> Floats:
    """The band continued without a kink, to lie flat at `end` within half of its last gain."""
    if not frequency.size:
        return frequency
    inward = 1e-4 * min(band.high - band.low, abs(edge - end)) * np.sign(edge - end)
    level, inner = band.gain_at(np.array([edge, edge + inward]))
    parabola = ((frequency - end) ** 2 - (edge - end) ** 2) / (2 * (edge - end))
    return level + level / 2 * np.tanh((inner - level) / inward * parabola / (level / 2 + 1e-100))


def joined(x: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """A table's rows by a curve if they are many, else by lines; level beyond the ends."""
    if len(x) < CURVE_ROWS:
        return lambda at: np.interp(at, x, y)
    curve = _curve(x, y)
    return lambda at: curve(np.clip(at, x[0], x[-1]))


def _curve(x: Floats, y: Floats) -> CubicHermiteSpline:
    """A cubic spline whose slopes are limited so that it does not ring at a corner or a jump."""
    secants = np.pad(np.diff(y) / np.diff(x), 2, mode="edge")
    far_left, left, right, far_right = (secants[i : i + len(x)] for i in range(4))
    near, far = np.minimum(abs(left), abs(right)), np.minimum(abs(far_left), abs(far_right))
    slope, steepest = CubicSpline(x, y)(x, 1), 3 * np.maximum(near, far)
    middle, leeway = (left + right) / 2, abs(left - right) / 2 + 0.05 * near
    slope[1:-1] = np.clip(slope, middle - leeway, middle + leeway)[1:-1]
    return CubicHermiteSpline(x, y, np.clip(slope, -steepest, steepest))


def _table(frequency: Any, gain: Any, weight: Any, fs: float | None, db: bool) -> Floats:
    """Rows of frequency in cycles/sample, linear gain and weight, by rising frequency."""
    f = checks.cycles(checks.vector(frequency, "frequency"), fs, "the magnitude")
    g = checks.vector(gain, "gain")
    w = np.ones(len(f)) if weight is None else checks.vector(weight, "weight")
    if not len(f) == len(g) == len(w):
        raise InputError(f"there are {len(f)} frequencies, {len(g)} gains and {len(w)} weights")
    if db:
        g = 10 ** (np.clip(g, -1000, 1000) / 20)
    elif g.min() < 0:
        raise InputError(f"the gain {g.min():g} is negative; for gains in dB use --db")
    if w.min() < 0:
        raise InputError(f"the weight {w.min():g} is negative")
    table = np.column_stack([f, g, w])[:: 1 if f[0] <= f[-1] else -1]
    table = table[np.argsort(table[:, 0], kind="stable")]
    return table[np.r_[True, np.diff(table, axis=0).any(axis=1)]]


def _gaps(skip: Iterable[Any], fs: float | None) -> list[Floats]:
    gaps = [checks.vector(gap, "a skipped band") for gap in skip]
    for gap in gaps:
        if len(gap) != 2 or gap[0] >= gap[1]:
            raise InputError(f"a skipped band is a low and a higher frequency, not {gap.tolist()}")
    return sorted((checks.cycles(gap, fs, "a skipped band") for gap in gaps), key=min)


def _runs(table: Floats) -> list[Floats]:
    """The table cut at every step and around every row of weight 0."""
    ignored = table[:, 2] == 0
    cuts = np.flatnonzero((np.diff(table[:, 0]) == 0) | ignored[1:] | ignored[:-1]) + 1
    return [table[i:j] for i, j in pairwise([0, *cuts, len(table)]) if j - i > 1]


def _uncovered(low: float, high: float, gaps: list[Floats]) -> list[tuple[float, float]]:
    stretches = []
    for start, end in [*gaps, np.array([high, high])]:
        if min(start, high) > low:
            stretches.append((float(low), float(min(start, high))))
        low = max(low, end)
    return stretches


def _own(run: Floats, low: float, high: float) -> Floats:
    """The rows within a stretch, unless that leaves too few."""
    own = run[(low <= run[:, 0]) & (run[:, 0] <= high)]
    if len(own) < 3:
        raise InputError("smoothing needs three rows or more in each band")
    return own


def _band(run: Floats, low: float, high: float, join: str, db: bool) -> Band:
    own = run[(low <= run[:, 0]) & (run[:, 0] <= high)]
    sampled = len(own) >= CURVE_ROWS
    if sampled:  # Rows in a skipped band may hold anything, so they must not bend the curve.
        run, f = own, own[:, 0]
        low, high = max(low, 2 * f[0] - f[1]), min(high, 2 * f[-1] - f[-2])
    curve = sampled if join == "auto" else join == "curve"
    return Band(low, high, run[:, 0], run[:, 1], run[:, 2], curve, db)
