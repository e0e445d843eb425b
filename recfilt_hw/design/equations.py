"""Methods that solve B = H A as linear equations: Pade, Prony and the equation-error fit.

The target is an impulse response, a `Step` or a `Magnitude`. Options shared with `cf`:

phase
    For a magnitude: "minimum", "linear", or a pair (frequencies, radians).
delay
    In samples. Where a linear or given phase needs one and there is none, it is searched for.
error
    For a magnitude: the kind of error that is reported and that the search minimizes.
unstable
    "refuse" raises UnstableError; "reflect" keeps the magnitude alone; "keep" returns it as it is.
fs
    The sample rate to record with a filter made from an impulse response.

`pade` and `prony` also take:

refine
    Go on to the stable filter of least squared error in time. `weights` multiply the errors.
invert
    Give the stable filter that turns the response back into an impulse or a step, `delay` samples
    late. That implies `refine`.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz

from recfilt_hw.design import checks
from recfilt_hw.design.aims import Aim, Phase
from recfilt_hw.design.bounded import powers_of_delay
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.choosing import Brief, Fit
from recfilt_hw.design.measuring import sample_error
from recfilt_hw.design.noisy import in_time
from recfilt_hw.design.realization import poles_of, with_poles
from recfilt_hw.design.result import Design, warning
from recfilt_hw.design.target import Magnitude, Step
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.filter import Filter
from recfilt_hw.limits import MAX_ORDER


@warning
def pade(
    target: Magnitude | Step | ArrayLike,
    zeros: int,
    poles: int,
    *,
    phase: Phase | None = None,
    delay: float | None = None,
    error: str | None = None,
    unstable: str = "refuse",
    fs: float | None = None,
    refine: bool = False,
    weights: ArrayLike | None = None,
    invert: bool = False,
) -> Design:
    """Match the first zeros + poles + 1 samples exactly (Brophy and Salazar 1973).

    A magnitude gets a linear phase by default.

    >>> pade([1, 0.5, 0.25], zeros=0, poles=1).filter.coefficients()
    {'b': [1.0], 'a': [1.0, -0.5]}
    """
    zeros, poles = orders(zeros, poles)
    brief = Brief(target, phase, delay, error, unstable, fs)
    count = zeros + poles + 1

    def solve(aim: Aim) -> Fit:
        samples = _enough(aim.samples, count)[:count]
        filter, _ = _solved(samples, zeros, poles)
        if sample_error(filter, samples) > 1e-6:
            raise InfeasibleError(
                f"no filter with {zeros} zeros and {poles} poles starts with these samples: "
                "change either number by one, or use prony"
            )
        if zeros != poles:
            return Fit(filter)
        verdict = "met" if pade_criterion(samples, poles) else "not met (proves nothing)"
        return Fit(filter, {"criterion C0 - C1 > 0": verdict})

    fit = partial(brief.best, brief.aims("linear", delays(count, 256)), solve)
    return in_time("pade", brief, fit, (zeros, poles), refine, weights, invert)


def pade_criterion(impulse: ArrayLike, order: int) -> bool:
    """The paper's sufficient test, C0 - C1 > 0, that the (order, order) Pade filter is stable.

    It can hold only for order 1; `Filter.stable` is the test that decides.
    """
    order = checks.whole(order, "order", 1, MAX_ORDER)
    h = _enough(checks.vector(impulse, "the impulse response"), 2 * order + 1)
    before, after = (toeplitz(h[i : i - order : -1], h[i : i + order]) for i in (order, order + 1))
    margin = 1e-12 * (h[: 2 * order + 1] @ h[: 2 * order + 1])
    return bool(np.linalg.eigvalsh(before.T @ before - after.T @ after)[0] > margin)


@warning
def prony(
    target: Magnitude | Step | ArrayLike,
    zeros: int,
    poles: int,
    *,
    phase: Phase | None = None,
    delay: float | None = None,
    error: str | None = None,
    unstable: str = "refuse",
    fs: float | None = None,
    refine: bool = False,
    weights: ArrayLike | None = None,
    invert: bool = False,
) -> Design:
    """Match zeros + 1 samples, and predict all later ones in least squares.

    A magnitude gets a minimum phase by default. `Design.exponentials` gives the result as a sum
    of exponentials, which is Prony's own form when zeros = poles - 1.

    Samples past the end are unknown. They are taken as 0, as for an FIR filter's taps, only if
    the response has faded by then and the result would otherwise be unstable.
    """
    zeros, poles = orders(zeros, poles)
    brief = Brief(target, phase, delay, error, unstable, fs)

    def solve(aim: Aim) -> Fit:
        samples = _enough(aim.samples, zeros + poles + 1)
        filter, condition = _solved(samples, zeros, poles)
        fit = Fit(filter) if condition < 1e5 else _rescued(filter, samples, zeros, poles)
        faded = np.abs(samples[-len(samples) // 4 :]).max() < 0.25 * np.abs(samples).max()
        if fit.filter.stable or not faded:
            return fit
        ended, _ = _solved(np.pad(samples, (0, poles)), zeros, poles)
        return Fit(ended, {"later samples": "taken as 0"}) if ended.stable else fit

    fit = partial(brief.best, brief.aims("minimum", delays(zeros + poles + 1, 64)), solve)
    return in_time("prony", brief, fit, (zeros, poles), refine, weights, invert)


@warning
def equation_error(
    target: Magnitude | Step | ArrayLike,
    zeros: int,
    poles: int,
    *,
    phase: Phase | None = None,
    delay: float | None = None,
    error: str | None = None,
    unstable: str = "refuse",
    fs: float | None = None,
) -> Design:
    """Minimize |A H - B| in least squares, in a magnitude's bands and with its weights.

    A magnitude gets a minimum phase by default. Where the result would be unstable and that is not
    allowed, the don't-care bands get the least weight that mends it.
    """
    zeros, poles = orders(zeros, poles)
    brief = Brief(target, phase, delay, error, unstable, fs)

    def solve(aim: Aim) -> Fit:
        wanted = brief.wanted(aim, max(zeros, poles))
        wanted = replace(wanted, gain=np.maximum(wanted.gain, aim.floor))
        frequency, response, care = wanted.frequency, wanted.response, wanted.care
        spans = np.sqrt(np.gradient(frequency))
        if not care.all():
            filled = brief.target.filled(frequency) * np.exp(1j * np.angle(response))
            response = np.where(care, response, filled)
        fits = []
        for pull in (0, 1e-4, 1e-3, 1e-2):
            weight = spans * np.where(care, wanted.weight, pull * wanted.weight[care].min())
            filter = _filter(*equation_solution(frequency, response, weight, zeros, poles))
            fits.append(Fit(filter, {"weight in don't-care bands": pull} if pull else {}))
            if filter.stable or care.all() or unstable != "refuse":
                return fits[-1]
        return fits[0]

    aims = brief.aims("minimum", delays(zeros + poles + 1, 64))
    return brief.choose("equation-error", aims, solve)


def equation_solution(
    frequency: Floats, wanted: Complexes, weight: Floats, zeros: int, poles: int
) -> tuple[Floats, Floats]:
    """b and a."""
    shifts, peak = powers_of_delay(frequency, max(zeros, poles) + 1), np.abs(wanted).max() or 1
    rows = np.hstack([shifts[:, : zeros + 1], -shifts[:, : poles + 1] * wanted[:, None] / peak])
    rows = np.vstack([part * weight[:, None] for part in (rows.real, rows.imag)])
    x = np.linalg.lstsq(np.delete(rows, zeros + 1, 1), -rows[:, zeros + 1], rcond=1e-15)[0]
    return peak * x[: zeros + 1], np.r_[1, x[zeros + 1 :]]


def orders(zeros: Any, poles: Any, most: int = MAX_ORDER) -> tuple[int, int]:
    return checks.whole(zeros, "zeros", 0, most), checks.whole(poles, "poles", 0, most)


def delays(longest: int, most: int) -> list[float]:
    """At most `most` delays from 0 to `longest`, in quarter samples where that allows."""
    step = max(0.25, 2 ** np.ceil(np.log2(longest / most)))
    return np.arange(0, longest, step).tolist()


def _enough(samples: Floats, count: int) -> Floats:
    if len(samples) < count:
        raise InputError(
            f"this order needs {count} samples and there are {len(samples)}: lower the order, "
            "or add zeros if the response has ended"
        )
    return samples


def _solved(samples: Floats, zeros: int, poles: int) -> tuple[Filter, float]:
    """Prony's equations by SVD, and their condition number."""
    history = toeplitz(samples, np.zeros(poles + 1))
    later = history[zeros + 1 :]
    tail, _, _, strengths = np.linalg.lstsq(later[:, 1:], -later[:, 0], rcond=1e-15)
    a = np.r_[1, tail]
    condition = strengths[0] / strengths[-1] if poles and strengths[-1] else 1
    return _filter(history[: zeros + 1] @ a, a), condition


def _filter(b: Floats, a: Floats) -> Filter:
    if not b.any():
        raise InfeasibleError(
            f"the first {len(b)} samples are 0, so the numerator would be too: "
            "give more zeros, or less delay"
        )
    return Filter.from_ba(b, a)


def _rescued(filter: Filter, samples: Floats, zeros: int, poles: int) -> Fit:
    """Crowded poles make Prony's equations amplify rounding; a shift of the samples finds them."""
    found = poles_of(samples[max(zeros - poles + 1, 0) :], poles)
    with suppress(InfeasibleError):
        if np.abs(found).max(initial=0) < 1:
            other = with_poles(samples, found, zeros)
            if sample_error(other, samples) < 0.01 * sample_error(filter, samples):
                return Fit(other, {"poles found by": "shift invariance"})
    return Fit(filter)
