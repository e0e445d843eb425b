"""Every printed error: a filter against the user's own target, in the user's own bands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from recfilt_hw import exact
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.curves import Curves, TimeCurves
from recfilt_hw.design.grid import Grid
from recfilt_hw.design.result import DONT_CARE_PEAK, UNITS, Design, Details
from recfilt_hw.design.target import Magnitude
from recfilt_hw.filter import Filter

Curve = Callable[[Floats], Floats]

_AS_GOOD = 0.98
"""An error of this share of that with no filter is no better."""


@dataclass(frozen=True, eq=False)
class Wanted:
    """What is asked for at each frequency where `care` holds. `share` is its part in a mean.

    `phase` is in radians and `delay`, the group delay, in samples; None where they are free.
    """

    frequency: Floats
    gain: Floats
    weight: Floats
    share: Floats
    care: NDArray[np.bool_]
    phase: Floats | None = None
    delay: Floats | None = None
    logarithmic: bool = False

    @classmethod
    def of(
        cls, target: Magnitude, order: int, density: int, more: Floats | tuple[()] = ()
    ) -> "Wanted":
        """On a grid for that order, with `more` frequencies that no mean counts."""
        grid = Grid.of(target, min(order, 64), "linear", density=density)
        columns = np.array(
            [grid.frequency, grid.gain * target.peak, grid.weight, grid.share, grid.care]
        )
        added = np.zeros((5, len(more)))
        added[0] = more
        for band in target.bands:
            inside = (band.low <= added[0]) & (added[0] <= band.high)
            added[1:3, inside] = band.gain_at(added[0, inside]), band.weight_at(added[0, inside])
            added[4, inside] = 1
        added = added[:, ~np.isin(added[0], grid.frequency)]
        columns = np.hstack([columns, added])
        frequency, gain, weight, share, care = columns[:, np.argsort(columns[0], kind="stable")]
        logarithmic = target.db and target.bands[0].low > 0
        return cls(frequency, gain, weight, share, care > 0, logarithmic=logarithmic)

    @classmethod
    def of_samples(cls, samples: Floats, least: int = 8192) -> "Wanted":
        """The spectrum of an impulse response whose later samples are 0."""
        size = max(least, 2 ** int(np.ceil(np.log2(4 * len(samples)))))
        spectrum, ones = np.fft.rfft(samples, size), np.ones(size // 2 + 1)
        parts = np.fft.rfftfreq(size), np.abs(spectrum), ones, ones / len(ones), ones > 0
        return cls(*parts, phase=np.angle(spectrum))

    def with_phase(self, phase: Curve) -> "Wanted":
        return replace(self, phase=phase(self.frequency))

    @property
    def response(self) -> Complexes:
        return self.gain * np.exp(1j * (0 if self.phase is None else self.phase))

    def errors(self, kind: str, response: Complexes, delay: Floats | float = 0) -> Floats:
        """Weighted, for a filter of this response and group delay. NaN where nothing is asked."""
        gain = np.abs(response)
        with np.errstate(all="ignore"):
            if kind == "complex":
                errors = np.abs(response - self.response)
            elif kind == "phase":
                errors = np.angle(response / self.response, deg=True)
            elif kind == "group delay":
                assert self.delay is not None
                errors = delay - self.delay
            elif kind == "db":
                errors = 20 * np.log10(np.maximum(gain / self.gain, 1e-200))
            else:
                errors = gain**2 - self.gain**2 if kind == "squared" else gain - self.gain
            errors = np.nan_to_num(self.weight * errors, nan=np.inf, posinf=np.inf)
        return np.where(self.care, errors, np.nan)

    def sizes(self, errors: Floats) -> tuple[float, float]:
        """The largest and the rms."""
        with np.errstate(all="ignore"):
            return float(np.nanmax(abs(errors))), float(np.sqrt(np.nansum(self.share * errors**2)))


def group_delay(filter: Filter, frequency: Floats) -> Floats:
    """In samples, from the roots. At a zero on the unit circle it is that beside it."""
    step = np.exp(-2j * np.pi * frequency)
    delay = np.full(len(frequency), float(exact.leading_zeros(filter.b)))
    with np.errstate(all="ignore"):
        for roots, sign in ((filter.zeros, -1), (filter.poles, 1)):
            for root in roots:
                on_circle = abs(abs(root) - 1) < 1e-7
                delay += sign * (-0.5 if on_circle else (root * step / (1 - root * step)).real)
    return delay


def output_of(filter: Filter, signal: Floats) -> Floats:
    with np.errstate(all="ignore"):
        for b, a in filter.stages:
            signal = lfilter(np.array(b, float), np.array(a, float), signal)
    return np.nan_to_num(signal, nan=np.inf, posinf=np.inf, neginf=-np.inf)


def sample_error(filter: Filter, samples: Floats) -> float:
    """The largest distance of the impulse response from `samples`, over their peak."""
    response = output_of(filter, np.eye(1, len(samples))[0])
    return float(np.abs(response - samples).max() / np.abs(samples).max())


def around_poles(filter: Filter) -> Floats:
    """Where a sharp peak could hide between the points of a grid."""
    poles = filter.poles[np.abs(np.abs(filter.poles) - 1) < 0.02]
    offsets = np.outer(np.abs(np.abs(poles) - 1), np.linspace(-2, 2, 17))
    return np.unique(((np.abs(np.angle(poles))[:, None] + offsets) / (2 * np.pi)).clip(0, 0.5))


def against_magnitude(
    method: str, filter: Filter, target: Magnitude, kind: str, details: Details
) -> Design:
    return measured(method, filter, finely(target, filter), kind, {**target.details, **details})


def finely(target: Magnitude, filter: Filter) -> Wanted:
    """On a finer grid than any method fits on."""
    return Wanted.of(target, filter.order, 13, around_poles(filter))


def measured(
    method: str,
    filter: Filter,
    wanted: Wanted,
    kind: str,
    details: Details,
    time: TimeCurves | None = None,
    shortened: Complexes | None = None,
) -> Design:
    """The design with its errors of that `kind`, and with those others that the target has.

    `shortened` is the spectrum of a response that the user had cut, if the phase is from that.
    """
    response, care = filter.response(wanted.frequency), wanted.care
    figures: dict[str, Any] = dict(details)
    delay = None if wanted.delay is None else group_delay(filter, wanted.frequency)
    phase_error = None
    if wanted.phase is not None and time is None:
        aimed = wanted
        if shortened is not None:
            aimed = replace(wanted, gain=np.abs(shortened), phase=np.angle(shortened))
        passing = care & (wanted.gain >= wanted.gain[care].max() / np.sqrt(2))
        unweighted = replace(aimed, weight=np.ones(len(care)), care=passing)
        phase_error = unweighted.errors("phase", response)
        others = {"complex": "largest complex error", "linear": "largest error in gain"}
        for other in (other for other in others if kind not in (other, "phase")):
            figures[others[other]] = wanted.sizes(
                (aimed if other == "complex" else wanted).errors(other, response)
            )[0]
        figures["pass-band phase error, degrees"] = float(np.nanmax(np.abs(phase_error)))
    if not care.all() and kind not in ("phase", "group delay"):
        figures[DONT_CARE_PEAK] = 20 * np.log10(np.abs(response[~care]).max())

    if time and kind == "time":
        errors = np.full(len(care), np.nan)
        sizes, idle = time.sizes(time.got), _least(map(time.sizes, (0 * time.drive, time.drive)))
    else:
        errors = wanted.errors(kind, response, 0 if delay is None else delay)
        sizes, idle = wanted.sizes(errors), _with_no_filter(wanted, kind, details)
    gain = np.where(care, wanted.gain, np.nan)
    delays = None if wanted.delay is None else np.where(care, wanted.delay, np.nan)
    curves = Curves(wanted.frequency, gain, errors, wanted.logarithmic, phase_error, delays, time)
    design = Design(method, filter, *sizes, kind, figures, curves)
    if time and kind != "time":  # Samples that end abruptly have a spectrum that nothing fits.
        sizes, idle = time.sizes(time.got), time.sizes(0 * time.drive)
    if sizes[0] >= _AS_GOOD * idle[0] > 1e-9 * wanted.gain[care].max():
        said = (
            f"the fit is no better than no filter at all, whose largest error is {idle[0]:.4g} "
            f"{UNITS['time' if time else kind]}: change the order or the delay, or the method"
        )
        useless = time is None and sizes[1] >= _AS_GOOD * idle[1]
        return replace(design, warnings=(said,), useless=useless)
    return design


def _with_no_filter(wanted: Wanted, kind: str, details: Details) -> tuple[float, float]:
    """The errors of silence, or of a plain delay."""
    delay, ones = round(float(details.get("delay", 0))), np.ones(len(wanted.care))
    if kind == "group delay":
        assert wanted.delay is not None
        middle = (wanted.delay[wanted.care].min() + wanted.delay[wanted.care].max()) / 2
        return wanted.sizes(wanted.errors(kind, ones, middle))
    responses = [np.exp(-2j * np.pi * wanted.frequency * delay), *[0 * ones] * (kind != "phase")]
    return _least(wanted.sizes(wanted.errors(kind, response)) for response in responses)


def _least(pairs: Any) -> tuple[float, float]:
    largest, rms = map(min, zip(*pairs, strict=True))
    return largest, rms
