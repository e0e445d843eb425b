"""A limit on the poles' Q, which for a pole z is |s| / (2 |Re s|) with s = ln z."""

import numpy as np
from scipy.optimize import approx_fprime

from recfilt_hw.design.bounded import TO_MINIMAX, Denominator, least_powers, powers_of_delay
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.grid import Grid
from recfilt_hw.design.sections import from_roots
from recfilt_hw.filter import Filter

_SLOWEST, _FASTEST = 1e-7, 30.0
"""The range of |s|."""


def largest_q(filter: Filter) -> float:
    s = np.log(filter.poles[filter.poles != 0].astype(complex))
    return float((np.abs(s) / (-2 * s.real)).max(initial=0))


def damped(filter: Filter, grid: Grid, peak: float, limit: float, minimax: bool) -> Filter:
    """The filter with its sharper poles damped to the limit, and all roots then fitted again.

    The parameters are ln gain; ln |s| and ln Q of each pair of poles; each real pole; and the
    zeros' reflection coefficients.
    """
    limit *= 1 - 1e-9
    s, real = np.log(filter.poles[filter.poles.imag > 0]), filter.poles[filter.poles.imag == 0].real
    pairs = np.log(np.column_stack([np.abs(s), np.abs(s) / (-2 * s.real)]))
    k = Denominator.near(filter.zeros, len(filter.zeros), 1).k
    cuts = np.cumsum([1, pairs.size, len(real)])
    # A negative real pole rings too, at half the sample rate.
    most_negative = -np.exp(-np.pi / np.sqrt(max(4 * limit**2 - 1, 1e-9)))
    lower = np.r_[
        -np.inf, np.tile(np.log([_SLOWEST, 0.05]), len(s)), [most_negative] * len(real), -(k**0)
    ]
    upper = np.r_[
        np.inf, np.tile(np.log([_FASTEST, limit]), len(s)), [1 - _SLOWEST] * len(real), k**0
    ]
    steps = powers_of_delay(grid.frequency, 3)
    mean = np.sqrt(np.where(grid.care, grid.share, grid.share.mean()))

    def roots(x: Floats) -> tuple[Denominator, Complexes]:
        _, pairs, real, k = np.split(x, cuts)
        size, q = np.exp(pairs.reshape(-1, 2).T)
        spread = np.emath.sqrt(1 / (4 * q**2) - 1)
        poles = np.exp(np.r_[size * (spread - 1 / (2 * q)), size * (-spread - 1 / (2 * q))])
        return Denominator(k, 1), np.r_[poles, real].astype(complex)

    def gain(x: Floats) -> Floats:
        zeros, poles = roots(x)
        top = np.abs(steps @ zeros.sections.T).prod(axis=1)
        return np.exp(x[0]) * top / np.abs(1 - steps[:, 1:2] * poles).prod(axis=1)

    def errors(x: Floats) -> Floats:
        return grid.errors(gain(x) ** grid.power) * (1 if minimax else mean)

    x = np.clip(np.r_[0, pairs.ravel(), real, k], lower, upper)
    x[0] = np.median(
        np.log(np.abs(filter.response(grid.frequency)) / peak + 1e-300) - np.log(gain(x) + 1e-300)
    )
    powers = (2, *TO_MINIMAX) if minimax else (2, 2, 2)
    x = least_powers(
        lambda x: (errors(x), approx_fprime(x, errors, 1e-9)), x, (lower, upper), powers
    )
    zeros, poles = roots(x)
    return from_roots(zeros.poles, poles, peak * float(np.exp(x[0])), filter.fs)
