"""The Caratheodory-Fejer method (Gutknecht, Smith and Trefethen 1983). Numbers are the paper's."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import eigh, hankel
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from recfilt_hw.design import checks
from recfilt_hw.design.aims import MAX_SAMPLES, Aim, Phase, samples_of
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.choosing import Brief, Fit
from recfilt_hw.design.equations import delays, orders
from recfilt_hw.design.progress import report
from recfilt_hw.design.realization import ROUNDING, poles_of, with_poles
from recfilt_hw.design.result import Design, warning
from recfilt_hw.design.target import Magnitude, Step
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.filter import Filter
from recfilt_hw.limits import MAX_ORDER, check_choice
from recfilt_hw.plots import Pictured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_FFT = 1 << 20
_NEGLIGIBLE_ALIASING = 1e-16
_MOST_POLES_PICKED = 64


@warning
def cf(
    target: Magnitude | Step | ArrayLike,
    zeros: int | None = None,
    poles: int | None = None,
    *,
    tolerance: float | None = None,
    length: int | None = None,
    window: str = "none",
    factor: ArrayLike = (1.0,),
    fft_size: int | None = None,
    phase: Phase | None = None,
    delay: float | None = None,
    error: str | None = None,
    fs: float | None = None,
) -> Design:
    """A stable filter whose largest complex error is close to the least possible.

    Give `zeros` and `poles`, or a `tolerance` on the error, which picks the number of poles; the
    zeros are then as many, unless given. The response is cut to `length` samples, the paper's
    K + 1, under a `window`, "none" or half a "hamming". `factor` holds the coefficients of a
    polynomial in z^-1 that is divided out of the target and put back as part of the `zeros`.
    `fft_size` is the number of points at which a magnitude is sampled; it gets a minimum phase
    by default. `phase`, `delay`, `error` and `fs` are as for `pade`.

    >>> round(cf(0.5 ** np.arange(60), zeros=0, poles=1).filter.pole_radius, 9)
    0.5
    """
    check_choice("window", window, ("none", "hamming"))
    length = None if length is None else checks.whole(length, "length", 2, MAX_SAMPLES)
    known = np.trim_zeros(checks.vector(factor, "factor"), "b")
    if not known[:1].any():
        raise InputError("the factor's first coefficient must not be 0")
    if (poles is None) == (tolerance is None) or (zeros is None and tolerance is None):
        raise InputError("cf needs zeros and poles, or a tolerance in place of the poles")
    brief = Brief(target, phase, delay, error, "refuse", fs)

    def candidates(span: int) -> Iterator[Aim]:
        for aim in brief.aims("minimum", delays(span, 24), known, fft_size):
            cut = length is not None or window != "none"
            yield replace(aim, samples=_windowed(aim.samples, length, window), cut=cut)

    def run(zeros: int | None, poles: int | None) -> Design:
        zeros, poles = orders(zeros, poles)
        if (free := zeros - (len(known) - 1)) < 0:
            raise InputError(f"the factor alone has {len(known) - 1} zeros; ask for that many")
        aims = candidates(zeros + poles + 1)
        return brief.choose("cf", aims, lambda aim: fit_by_cf(aim.samples, free, poles), known)

    if tolerance is None:
        return run(zeros, poles)
    tolerance = checks.positive(tolerance, "tolerance")
    first, patience, least = 1, 12, len(known) - 1
    if not isinstance(target, Magnitude) and zeros is None and not least:
        sigma = hankel_singular_values(next(candidates(1)).samples * known, _MOST_POLES_PICKED)
        first, patience = int((sigma > tolerance).sum()), _MOST_POLES_PICKED

    def with_count(count: int) -> Design:
        return run(max(count, least) if zeros is None else zeros, count)

    return _lowest(with_count, first, patience, tolerance)


def _lowest(run: Callable[[int], Design], first: int, patience: int, tolerance: float) -> Design:
    """The design with the fewest poles that meets the tolerance, unless the error stalls."""
    nearest, idle = np.inf, 0
    for count in range(first, _MOST_POLES_PICKED + 1):
        with suppress(InfeasibleError):
            report(f"trying {count} poles")
            design = run(count)
            if design.error <= tolerance:
                return design
            idle = 0 if design.error < 0.98 * nearest else idle + 1
            nearest = min(nearest, design.error)
        if idle == patience:
            break
    raise InfeasibleError(
        f"cf came no nearer than {nearest:.3g} with up to {count} poles, and the tolerance is "
        f"{tolerance:g}: raise it, or give zeros and poles"
    )


def hankel_singular_values(impulse: ArrayLike, count: int, nu: int = 1) -> Floats:
    """sigma_0 to sigma_(count - 1), for nu = zeros - poles + 1.

    No stable filter with N poles and N + nu - 1 zeros has a largest error below sigma_N.
    """
    count = checks.whole(count, "count", 1, MAX_ORDER + 1)
    nu = checks.whole(nu, "nu", -MAX_ORDER, MAX_ORDER + 1)
    return np.abs(_eigenpairs(_shifted(samples_of(impulse), nu), count)[0])


@dataclass(frozen=True, eq=False)
class SingularValues(Pictured):
    """sigma_N for each number of poles N, with N + `extra` zeros."""

    sigma: Floats
    extra: int

    @classmethod
    def of(
        cls,
        target: Magnitude | Step | ArrayLike,
        zeros: int | None = None,
        poles: int = 20,
        phase: Phase | None = None,
        delay: float | None = None,
        fs: float | None = None,
    ) -> "SingularValues":
        zeros, poles = orders(poles if zeros is None else zeros, poles)
        if delay is None and isinstance(phase, str) and phase == "linear":
            raise InputError("the singular values depend on the delay; give --delay")
        *_, aim = Brief(target, phase, delay, None, "refuse", fs).aims("minimum", [0])
        return cls(hankel_singular_values(aim.samples, poles + 1, zeros - poles + 1), zeros - poles)

    def rows(self) -> list[tuple[str, str, str]]:
        values = enumerate(self.sigma)
        return [(str(n), str(n + self.extra), f"{s:.6g}") for n, s in values if n + self.extra >= 0]

    _facts = rows

    def _figure(self) -> "Figure":
        from recfilt_hw.design.plotting import singular_values

        return singular_values(self.sigma)


def _windowed(samples: Floats, length: int | None, window: str) -> Floats:
    if length is not None:
        samples = np.pad(samples, (0, length))[:length]
    if window == "hamming":
        samples = samples * np.hamming(2 * len(samples) - 1)[len(samples) - 1 :]
    return samples


def _shifted(samples: Floats, nu: int) -> Floats:
    """The first row of (2.4), without a tail that is lost in rounding."""
    row = np.r_[np.zeros(max(-nu, 0)), samples[max(nu, 0) :], 0]
    alive = np.flatnonzero(np.abs(row) > 1e-17 * np.abs(samples).max())
    return row[: alive.max(initial=0) + 1]


def _eigenpairs(row: Floats, count: int) -> tuple[Floats, Floats]:
    """The Hankel matrix's `count` eigenvalues of largest size, and their vectors as columns."""
    size = len(row)
    if size <= max(300, 4 * count):
        values, vectors = eigh(hankel(row))
    else:
        padded = next_fast_len(2 * size, real=True)
        spectrum = rfft(row, padded)

        def times(vector: Floats) -> Floats:
            return irfft(spectrum * rfft(vector.ravel(), padded).conj(), padded)[:size]

        first = np.random.default_rng(0).standard_normal(size)
        matrix = LinearOperator((size, size), times, dtype=float)
        try:
            values, vectors = eigsh(matrix, count + 1, v0=first, ncv=min(size, 3 * count + 40))
        except ArpackError:
            raise InfeasibleError(
                "the Hankel eigenvalues did not converge; shorten the response (--length)"
            ) from None
    largest = np.argsort(-np.abs(values))[:count]
    return np.pad(values[largest], (0, count - len(largest))), vectors[:, largest]


def fit_by_cf(samples: Floats, zeros: int, poles: int) -> Fit:
    nu = zeros - poles + 1
    if samples[: zeros + 1].any() and not samples[zeros + 1 :].any():
        return Fit(Filter.from_ba(samples[: zeros + 1], 1), {"degenerate": "no pole is needed"})
    values, vectors = _eigenpairs(_shifted(samples, nu), poles + 1)
    sigma = np.abs(values)
    # Where sigma_N is repeated, poles and zeros of (2.8) cancel, and fewer poles remain.
    kept = int((sigma > sigma[-1] * (1 + 1e-9) + ROUNDING * sigma[0]).sum())
    exact_fit = sigma[-1] <= ROUNDING * sigma[0]
    vector = np.ones(1) if exact_fit else vectors[:, poles]
    response, aliasing = _extended(samples, nu, 0 if exact_fit else values[poles], vector)
    half = len(response) // 2
    if not np.abs(response[:half]).max() > 1e-9 * np.abs(samples).max():
        raise InfeasibleError("the nearest filter of this order is zero; raise the order")
    from_nu = np.roll(response, -nu)[:half]
    found = poles_of(from_nu[: max(2 * len(samples), 1024)], kept)
    found = found[np.abs(found) < 1]  # Any other is the faint trace of a pole outside.
    filter = with_poles(response[:half], found, max(len(found) + nu - 1, 0) if nu > 0 else zeros)
    if nu < 0:
        filter = _nearer(samples, [filter, _truncated(from_nu, found, nu, zeros) or filter])
    details: dict[str, float | str] = {
        f"sigma_{poles}": float(sigma[-1]),
        "FFT size": len(response),
        "time aliasing": aliasing,
    }
    if len(found) < poles:
        details["degenerate"] = f"{len(found)} poles do as well as {poles}"
    return Fit(filter, details)


def _extended(samples: Floats, nu: int, value: float, vector: Floats) -> tuple[Floats, float]:
    """Steps 3 and 4: the two-sided response of (2.9), and its measure of time aliasing."""
    size = 2 ** int(np.ceil(np.log2(max(4 * (len(samples) + abs(nu)), 2048))))
    while True:
        v = rfft(vector, size)
        if (null := np.abs(v) < 1e-10).any():  # Degenerate: the quotient's limit is its slopes'.
            v[null] = 1j * rfft(vector * np.arange(len(vector)), size)[null]
        turn = 2 * np.angle(v) - 2 * np.pi * nu * np.fft.rfftfreq(size)
        response = irfft(rfft(samples, size) - value * np.exp(1j * turn))
        middle = response[size // 2 : size // 2 + size // 16 + 1]
        aliasing = float(np.mean(middle**2) * size / (samples @ samples))
        if aliasing < _NEGLIGIBLE_ALIASING or size >= _LARGEST_FFT:
            return response, aliasing
        size *= 2


def _truncated(from_nu: Floats, poles: Complexes, nu: int, zeros: int) -> Filter | None:
    """Step 6': the numerator of the advanced response, without its noncausal terms."""
    a = np.atleast_1d(np.poly(poles).real)
    b = np.convolve(from_nu[: zeros + 1 - nu], a)[-nu : zeros + 1 - nu]
    return Filter.from_ba(b, a) if b.any() else None


def _nearer(samples: Floats, filters: list[Filter]) -> Filter:
    size = 4 * max(len(samples), 1024)
    frequency, wanted = np.fft.rfftfreq(size), rfft(samples, size)
    stable = [filter for filter in filters if filter.stable]
    return min(stable or filters, key=lambda f: np.abs(f.response(frequency) - wanted).max())
