"""Approximation without a norm (Brophy and Salazar 1975, Appendixes I and II).

Both methods turn a series in x = cos w into a ratio by one linear system. The series is taken on
a warped frequency axis; warping is a Moebius map of x, so it leaves the order as it is.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.fft import dct
from scipy.linalg import toeplitz
from scipy.optimize import linprog

from recfilt_hw.design.checks import Floats
from recfilt_hw.design.grid import Grid
from recfilt_hw.design.rational import Basis, Ratio
from recfilt_hw.design.target import Magnitude
from recfilt_hw.errors import InfeasibleError

_SAMPLES = 4096
_WARPS = (0.0, *np.tanh(np.arange(-8, 13)[np.arange(-8, 13) != 0] * np.log(2) / 4))

Pair = tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]


def maehly_ratios(series: Floats, degree: int) -> Iterator[Pair]:
    """Appendix II: Q times the Chebyshev series has no terms N + 1 to 2N."""
    products = np.zeros((2 * degree + 1, degree + 1))
    for k in range(degree + 1):
        column = chebyshev.chebmul(series[: 3 * degree + 1], np.eye(k + 1)[k])[: 2 * degree + 1]
        products[: len(column), k] = column
    q = _monic_null_vector(products[degree + 1 :])
    yield Chebyshev(products[: degree + 1] @ q), Chebyshev(q)


def pade_ratios(series: Floats, degree: int, best: bool = False) -> Iterator[Pair]:
    """Appendix I, for polynomial estimates of the target of several lengths."""
    for length in sorted({min(n * degree + 1, 97) for n in (2, 3, 4, 6, 8, 12, 24)}):
        estimate = best_polynomial(series, length) if best else series[:length]
        powers = np.r_[chebyshev.cheb2poly(estimate), np.zeros(2 * degree + 1)]
        products = toeplitz(powers[: 2 * degree + 1], np.zeros(degree + 1))
        q = _monic_null_vector(products[degree + 1 :])
        yield Polynomial(products[: degree + 1] @ q), Polynomial(q)


def best_polynomial(series: Floats, length: int) -> Floats:
    """The first `length` Chebyshev coefficients with the least largest distance from the series."""
    x = np.cos(np.linspace(0, np.pi, 8 * length + 201))
    rest = chebyshev.chebval(x, np.r_[np.zeros(length), series[length:]])
    if (scale := np.abs(rest).max()) < 1e-15:
        return series[:length]
    basis, ones = chebyshev.chebvander(x, length - 1), np.ones((len(x), 1))
    rows, limits = np.block([[basis, -ones], [-basis, -ones]]), np.r_[rest, -rest] / scale
    found = linprog(np.r_[np.zeros(length), 1], rows, limits, bounds=(None, None))
    return series[:length] + scale * found.x[:-1] if found.success else series[:length]


RATIOS: dict[str, Callable[[Floats, int], Iterator[Pair]]] = {
    "maehly": maehly_ratios,
    "power-pade": pade_ratios,
}


def _monic_null_vector(rows: Floats) -> Floats:
    return np.r_[1, np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0]]


def series_fit(
    method: str,
    target: Magnitude,
    grid: Grid,
    degree: int,
    warp: float | None = None,
    best: bool = False,
) -> tuple[Ratio, float]:
    """The nearest of the method's ratios that have no pole on the circle, and its warp.

    The `best` polynomials take long to find, so they get the warp that suits the series.
    """
    found, ratios = [], partial(pade_ratios, best=True) if best else RATIOS[method]
    if best and warp is None:
        warp = series_fit(method, target, grid, degree)[1]
    for coefficient in _WARPS if warp is None else (warp,):
        stretch = (1 + coefficient) / (1 - coefficient)
        angles = np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        wanted = target.filled(np.arctan(np.tan(angles / 2) / stretch) / np.pi) / target.peak
        series = dct(wanted**grid.power) / _SAMPLES
        series[0] /= 2
        divisor = 1 - grid.s + stretch**2 * grid.s
        x = (1 - grid.s - stretch**2 * grid.s) / divisor
        for top, bottom in ratios(series, degree):
            p, q = (part(x) * divisor**degree for part in (top, bottom))
            if grid.resolves(q):
                lift = max(0, -(p / q).min()) if grid.power == 2 else 0
                found.append((grid.worst(p / q + lift), float(coefficient), p + lift * q, q))
    if not found:
        raise InfeasibleError(
            f"{method} puts a pole on the unit circle for this target: "
            "try another order, or minimax, which cannot"
        )
    _, coefficient, p, q = min(found, key=lambda entry: entry[0])
    basis = Basis(grid.s, q / q.max(), degree)
    return Ratio(basis.through(p / q.max()), basis.through(q / q.max())), coefficient
