"""The stable filter of least largest complex error, in the listed bands alone."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from recfilt_hw.design import checks
from recfilt_hw.design.aims import Aim, Phase
from recfilt_hw.design.bounded import (
    TO_MINIMAX,
    Denominator,
    least_powers,
    powers_of_delay,
    within_one,
)
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.choosing import Brief, Fit
from recfilt_hw.design.equations import delays, equation_solution, orders
from recfilt_hw.design.hankel import fit_by_cf
from recfilt_hw.design.measuring import Wanted
from recfilt_hw.design.progress import report
from recfilt_hw.design.realization import assembled
from recfilt_hw.design.result import DONT_CARE_PEAK, Design, warning
from recfilt_hw.design.target import Magnitude, Step
from recfilt_hw.errors import InfeasibleError, InputError

MAX_COMPLEX_ORDER = 64
_AIMS_TRIED = 3
_NOTABLE_RISE_DB = 6


@warning
def complex(
    target: Magnitude | Step | ArrayLike,
    zeros: int,
    poles: int,
    *,
    phase: Phase | None = None,
    delay: float | None = None,
    error: str | None = None,
    unstable: str = "refuse",
    radius: float | None = None,
    fs: float | None = None,
) -> Design:
    """A minimum of the largest weighted |H - target|, with no pole beyond `radius`.

    The minimum is a local one, from the best of several starts. The options are those of
    `equation_error`; `error="db"` weighs the error relative to the target's gain.

    >>> late = complex(Magnitude([0, 0.4], [1, 1]), 4, 4, phase="linear", delay=3.3)
    >>> late.error < 0.007
    True
    """
    zeros, poles = orders(zeros, poles, MAX_COMPLEX_ORDER)
    brief = Brief(target, phase, delay, error, unstable, fs, complex_by_default=True)
    if radius is not None and not checks.positive(radius, "radius") < 1:
        raise InputError(f"radius must be below 1, not {radius}")

    def problem(aim: Aim) -> _Problem:
        wanted = brief.wanted(aim, max(zeros, poles))
        if error == "db":
            wanted = replace(wanted, weight=wanted.weight / wanted.gain)
        return _Problem(wanted, zeros, poles, radius or _usual_radius(brief.target))

    aims = list(brief.aims("minimum", delays(zeros + poles + 1, 32)))
    if len(aims) > _AIMS_TRIED:
        aims = sorted(aims, key=lambda aim: problem(aim).promise())[:_AIMS_TRIED]
    design = brief.choose("complex", aims, lambda aim: problem(aim).solved(aim.samples))
    if isinstance(target, Magnitude) and DONT_CARE_PEAK in design.details:
        rise = float(design.details[DONT_CARE_PEAK]) - 20 * np.log10(target.peak)
        if rise > _NOTABLE_RISE_DB:
            said = (
                f"the gain rises {rise:.1f} dB above the target's peak where nothing is asked for; "
                "list that band with a small weight, or lower --radius"
            )
            return replace(design, warnings=(*design.warnings, said))
    return design


def _usual_radius(target: Magnitude | Floats) -> float:
    """Poles may be ten times as sharp as the target's finest detail, and always reach 0.99."""
    if not isinstance(target, Magnitude):
        return 1 - min(0.01, 0.5 / len(target))
    steps = np.diff(np.unique(np.concatenate([[0, 0.5], *(band.rows for band in target.bands)])))
    return float(1 - np.clip(2 * np.pi * steps.min() / 10, 1e-6, 0.01))


class _Problem:
    def __init__(self, wanted: Wanted, zeros: int, poles: int, radius: float) -> None:
        self._zeros, self._poles, self._radius = zeros, poles, radius
        self._frequency, response = wanted.frequency[wanted.care], wanted.response[wanted.care]
        self._peak = float(np.abs(response).max()) or 1.0
        self._wanted, self._weight = response / self._peak, wanted.weight[wanted.care]
        self._steps = powers_of_delay(self._frequency, max(zeros + 1, 3))

    def promise(self) -> float:
        """The largest error before any descent."""
        report("comparing delays")
        return min(self._size(self._numerator(start), start) for start in self._linearized())

    def solved(self, samples: Floats) -> Fit:
        starts = list(self._linearized())
        with suppress(InfeasibleError):
            found = fit_by_cf(samples, self._zeros, self._poles).filter.poles
            starts.append(Denominator.near(found, self._poles, self._radius))
        starts.append(Denominator(np.zeros(self._poles), self._radius))
        fits = [(self._numerator(start), start) for start in starts]
        fits += [self._descended(*fit, (2, 4)) for fit in fits]
        fits.sort(key=lambda fit: self._size(*fit))
        fits += [self._descended(*fit, TO_MINIMAX) for fit in fits[:2]]
        b, a = min(fits, key=lambda fit: self._size(*fit))
        return Fit(
            assembled(self._peak * b, a.poles, self._peak), {"pole radius allowed": a.radius}
        )

    def _linearized(self) -> Iterator[Denominator]:
        """The equation-error fit, and its last iterate when weighted by 1 / |A| each time."""
        weight = self._weight
        for step in range(8):
            _, a = equation_solution(
                self._frequency, self._wanted, weight, self._zeros, self._poles
            )
            denominator = Denominator.near(np.roots(a), self._poles, self._radius)
            if step in (0, 7):
                yield denominator
            weight = self._weight / np.abs(self._sections(denominator).prod(axis=1))

    def _sections(self, a: Denominator) -> Complexes:
        return self._steps[:, :3] @ a.sections.T

    def _columns(self, a: Denominator) -> Complexes:
        """The weighted response to each of the numerator's coefficients."""
        gain = self._weight / self._sections(a).prod(axis=1)
        return self._steps[:, : self._zeros + 1] * gain[:, None]

    def _numerator(self, a: Denominator) -> Floats:
        columns, wanted = self._columns(a), self._weight * self._wanted
        return np.linalg.lstsq(
            np.vstack([columns.real, columns.imag]), np.r_[wanted.real, wanted.imag]
        )[0]

    def _size(self, b: Floats, a: Denominator) -> float:
        return float(np.abs(self._columns(a) @ b - self._weight * self._wanted).max())

    def _descended(
        self, b: Floats, a: Denominator, powers: tuple[int, ...]
    ) -> tuple[Floats, Denominator]:
        def errors(x: Floats) -> tuple[Complexes, Complexes]:
            now = a._replace(k=x[len(b) :])
            columns, sections = self._columns(now), self._sections(now)
            got = columns @ x[: len(b)]
            by_k = [-got * (self._steps[:, :3] @ row) / sections[:, n] for n, row in now.slopes()]
            return got - self._weight * self._wanted, np.column_stack([columns, *by_k])

        x = least_powers(errors, np.r_[b, a.k], within_one(len(b), len(a.k)), powers)
        return x[: len(b)], a._replace(k=x[len(b) :])
