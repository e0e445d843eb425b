"""What the time-domain methods share: trying each aim, judging the fits, and instability."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.signal import lfilter

from recfilt_hw import exact
from recfilt_hw.design import aims, checks
from recfilt_hw.design.aims import Aim, Phase
from recfilt_hw.design.checks import Floats
from recfilt_hw.design.measuring import Wanted, finely, measured, sample_error
from recfilt_hw.design.progress import report
from recfilt_hw.design.refining import Record
from recfilt_hw.design.result import SAMPLE_ERROR, Design
from recfilt_hw.design.sections import from_roots, reflected
from recfilt_hw.design.target import Magnitude, Step
from recfilt_hw.errors import InfeasibleError, InputError, UnstableError
from recfilt_hw.filter import Filter
from recfilt_hw.limits import MAX_ORDER, check_choice


@dataclass(frozen=True)
class Fit:
    """A method's answer to one aim."""

    filter: Filter
    details: dict[str, float | str] = field(default_factory=dict)


class Brief:
    """A target with the options that every time-domain method takes.

    `target` is a Magnitude or an impulse response. If samples were given, `record` has those.
    """

    def __init__(
        self,
        target: Any,
        phase: Phase | None,
        delay: float | None,
        error: str | None,
        unstable: str,
        fs: float | None,
        complex_by_default: bool = False,
    ) -> None:
        check_choice("unstable", unstable, ("refuse", "reflect", "keep"))
        if delay is not None and not 0 <= exact.number(delay, "delay") <= 4 * MAX_ORDER:
            raise InputError(f"delay must be from 0 to {4 * MAX_ORDER} samples, not {delay}")
        self.target, self.phase, self.delay, self.unstable = target, phase, delay, unstable
        self.record: Record | None = None
        if isinstance(target, Magnitude):
            if fs is not None and fs != target.fs:
                raise InputError("give the sample rate to the Magnitude, whose unit it decides")
            self.fs, self.kind = target.fs, target.error_kind(error)
            asked = phase is not None and not (isinstance(phase, str) and phase == "minimum")
            if error is None and (asked or complex_by_default):
                self.kind = "complex"
            return
        if phase is not None or error is not None:
            raise InputError("phase and error go with a magnitude, not with an impulse response")
        self.fs = None if fs is None else checks.positive(fs, "fs")
        is_step = isinstance(target, Step)
        given = aims.samples_of(target.samples if is_step else target)
        self.target, self.kind = (
            (np.diff(given, prepend=0), "time") if is_step else (given, "complex")
        )
        wanted = np.r_[np.zeros(int(delay or 0)), given]
        drive = np.ones(len(wanted)) if is_step else np.eye(1, len(wanted))[0]
        title = "Step response" if is_step else "Impulse response"
        self.record = Record(title, drive, wanted, np.ones(len(wanted)))

    def wanted(self, aim: Aim, order: int, density: int = 2) -> Wanted:
        """The target with the aim's phase, on a grid to fit on."""
        if not isinstance(self.target, Magnitude):
            return Wanted.of_samples(aim.samples, 1024)
        assert aim.phase
        return Wanted.of(self.target, order, density).with_phase(aim.phase)

    def aims(
        self,
        usual_phase: str,
        searched: Iterable[float],
        factor: Sequence[float] | Floats = (1.0,),
        fft_size: int | None = None,
    ) -> Iterable[Aim]:
        """`searched` are the delays to try where none is given and the phase needs one."""
        if not isinstance(self.target, Magnitude):
            return [aims.from_samples(self.target, self.delay, np.array(factor))]
        phase = usual_phase if self.phase is None else self.phase
        causal = isinstance(phase, str) and phase == "minimum"
        delays = [self.delay or 0] if causal or self.delay is not None else list(searched)
        return aims.from_magnitude(self.target, phase, delays, np.array(factor), fft_size)

    def choose(
        self,
        method: str,
        candidates: Iterable[Aim],
        solve: Callable[[Aim], Fit],
        factor: Sequence[float] | Floats = (1.0,),
    ) -> Design:
        """The fit with the least error."""
        return self.finished(method, *self.best(candidates, solve, factor))

    def best(
        self,
        candidates: Iterable[Aim],
        solve: Callable[[Aim], Fit],
        factor: Sequence[float] | Floats = (1.0,),
    ) -> tuple[Aim, Fit, int]:
        """With how many were tried. One that is stable beats any that is not."""
        best: list[tuple[bool, float, int, Aim, Fit]] = []
        failure, tried = InfeasibleError(), 0
        grid = Wanted.of(self.target, 12, 4) if isinstance(self.target, Magnitude) else None
        for aim in candidates:
            report(f"trying a delay of {aim.choices.get('delay', 0):g}")
            try:
                fit = _times(solve(aim), factor)
            except InfeasibleError as error:
                failure = error
                continue
            aim = _with_factor(aim, factor)
            barred = not fit.filter.stable and self.unstable != "reflect"
            cost = self._cost(grid.with_phase(aim.phase), fit.filter) if grid and aim.phase else 0
            best, tried = [min([*best, (barred, cost, tried, aim, fit)])], tried + 1
        if not best:
            raise failure
        return best[0][3], best[0][4], tried

    def _cost(self, wanted: Wanted, filter: Filter) -> float:
        """In a don't-care band, the gain counts as far as it passes the usual ceiling."""
        delay = np.exp(-2j * np.pi * wanted.frequency)
        response = np.ones(len(delay), complex)
        with np.errstate(all="ignore"):
            for b, a in filter.stages:  # Doubles rank well enough, and spare finding the roots.
                response *= np.polyval(_floats(b[::-1]), delay) / np.polyval(
                    _floats(a[::-1]), delay
                )
        if self.kind != "complex":
            wanted = replace(wanted, care=wanted.care | (np.abs(response) > wanted.gain))
        return wanted.sizes(wanted.errors(self.kind, response))[0]

    def _made_stable(self, method: str, fit: Fit, tried: int) -> Fit:
        if fit.filter.stable or self.unstable == "keep":
            return fit
        radius = fit.filter.pole_radius
        if self.unstable == "reflect":
            if np.abs(np.abs(fit.filter.poles) - 1).min() < 1e-12:
                raise UnstableError(
                    f"{method} put a pole on the unit circle, where reflection leaves it; "
                    "change the order, or use cf, which is always stable"
                )
            moved = int((np.abs(fit.filter.poles) > 1).sum())
            return Fit(reflected(fit.filter), {**fit.details, "poles reflected": moved})
        search = f" in all {tried} ways tried" if tried > 1 else ""
        raise UnstableError(
            f"{method} gives an unstable filter{search}: the largest pole radius is {radius:.6g}. "
            "Change the order or the delay, or use cf, complex or --refine, which are always "
            "stable. If only the magnitude matters, --reflect moves the poles inside"
        )

    def finished(self, method: str, aim: Aim, fit: Fit, tried: int = 1) -> Design:
        fit = self._made_stable(method, fit, tried)
        filter, details = replace(fit.filter, fs=self.fs), {**aim.choices, **fit.details}
        if self.record is None:
            assert aim.phase
            wanted, details = finely(self.target, filter), {**self.target.details, **details}
            details[SAMPLE_ERROR] = sample_error(filter, aim.samples)
            if (
                self.kind == "complex"
                and method in ("cf", "pade", "prony")
                and not wanted.care.all()
            ):
                details["note"] = f"{method} fits the don't-care bands too; complex does not"
            wanted = wanted.with_phase(aim.phase)
            cut = None
            if aim.cut and self.kind != "complex":
                details["complex and phase errors"] = "are from the response as it was cut"
                cut = polyval(np.exp(-2j * np.pi * wanted.frequency), aim.samples)
            return measured(method, filter, wanted, self.kind, details, shortened=cut)
        time = self.record.curves(filter)
        largest, rms = np.array(time.sizes(time.got)) / np.abs(time.wanted).max()
        if self.kind == "complex":
            details |= {SAMPLE_ERROR: largest, "rms sample error, of the peak": rms}
            if abs(aim.samples[-2:]).max() > 0.1 * abs(aim.samples).max():
                details["note"] = "the samples end abruptly; errors in H take later ones as 0"
        return measured(method, filter, Wanted.of_samples(aim.samples), self.kind, details, time)


def _with_factor(aim: Aim, factor: Sequence[float] | Floats) -> Aim:
    if list(factor) == [1] or (own := aim.phase) is None:
        return replace(aim, samples=lfilter(factor, [1], aim.samples))

    def phase(frequency: Floats) -> Floats:
        return own(frequency) + np.angle(polyval(np.exp(-2j * np.pi * frequency), factor))

    return replace(aim, samples=lfilter(factor, [1], aim.samples), phase=phase)


def _floats(poly: exact.Poly) -> Floats:
    return np.array(poly, float)


def _times(fit: Fit, factor: Sequence[float] | Floats) -> Fit:
    if list(factor) == [1]:
        return fit
    known = Filter.from_ba(list(factor), 1)
    if known.order > 2:
        known = from_roots(known.zeros, np.array([], complex), factor[0], None)
    product = Filter(fit.filter.stages + known.stages)
    return replace(fit, filter=Filter.from_dict(product.coefficients()))
