"""From samples of a rational response to its poles and zeros, without polynomials in doubles.

Those lose a narrow filter's roots, and Prony's equations lose its poles.
"""

from fractions import Fraction

import numpy as np
from flint import fmpq_poly
from scipy.signal import fftconvolve

from recfilt_hw import exact
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.sections import from_roots
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.filter import Filter

ROUNDING = 1e-13
"""A singular value this far below the largest is rounding noise."""


def poles_of(samples: Floats, count: int) -> Complexes:
    """At most `count` bases of the exponentials that make up `samples`.

    The columns of their Hankel matrix span the exponentials, and a shift maps that span onto
    itself. A few random combinations of the columns stand in for all.
    """
    if not count or not samples.any():
        return np.array([], complex)
    mix = np.random.default_rng(0).standard_normal((len(samples) // 2, count + 8))
    span = np.linalg.qr(_hankel_times(samples, mix))[0]
    _, strengths, turn = np.linalg.svd(_hankel_times(samples, span), full_matrices=False)
    span = span @ turn[: min(count, int((strengths > ROUNDING * strengths[0]).sum()))].T
    return np.linalg.eigvals(np.linalg.lstsq(span[:-1], span[1:])[0]).astype(complex)


def _hankel_times(samples: Floats, columns: Floats) -> Floats:
    return fftconvolve(samples[:, None], columns[::-1], "valid", axes=0)


def with_poles(samples: Floats, poles: Complexes, zeros: int) -> Filter:
    """The filter with these poles and `zeros` zeros whose response is nearest in least squares."""
    decay = -np.log(np.abs(poles).max(initial=0.5))
    size = 2 ** int(np.clip(np.ceil(np.log2(40 / max(decay, 1e-9))), 11, 17))
    wanted = np.fft.rfft(np.pad(samples, (0, -len(samples) % size)).reshape(-1, size).sum(axis=0))
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    first = 1 / _denominator_at(poles, delay)
    # Arnoldi's process makes z^-k / A orthonormal; the same steps, done exactly, give B.
    scale = np.linalg.norm(first)
    basis = np.zeros((zeros + 1, len(delay)), complex)
    basis[0], polys = first / scale, [_combined([fmpq_poly([1])], np.array([1 / scale]))]
    for k in range(1, zeros + 1):
        vector, overlaps = delay * basis[k - 1], np.zeros(k)
        for _ in range(2):
            overlap = (basis[:k] @ vector.conj()).real
            vector, overlaps = vector - overlap @ basis[:k], overlaps + overlap
        norm = np.linalg.norm(vector)
        basis[k] = vector / norm
        polys.append(_combined([*polys, polys[-1].left_shift(1)], np.r_[-overlaps, 1] / norm))
    b = exact.from_flint(_combined(polys, (basis @ wanted.conj()).real))
    if not b:
        raise InfeasibleError("the nearest filter of this order is zero; give it more zeros")
    return _filter(b, poles, delay, float(np.abs(wanted).max()))


def assembled(b: Floats, poles: Complexes, peak: float) -> Filter:
    """From a numerator and poles, for a response of about that `peak` gain."""
    if not b.any():
        raise InfeasibleError("the nearest filter of this order is zero; raise the order")
    delay = np.exp(-1j * np.r_[np.linspace(0, np.pi, 1025), np.angle(poles)])
    return _filter(tuple(map(Fraction, np.trim_zeros(b, "b"))), poles, delay, peak)


def _denominator_at(poles: Complexes, delay: Complexes) -> Complexes:
    value = np.ones(len(delay), complex)
    for pole in poles:
        value *= 1 - pole * delay
    return value


def _combined(polys: list[fmpq_poly], weights: Floats) -> fmpq_poly:
    total = fmpq_poly([0])
    for poly, weight in zip(polys, weights, strict=True):
        total += poly * exact.to_fmpq(Fraction(weight))
    return exact.to_flint(exact.shortened(c, 400) for c in exact.from_flint(total))


def _filter(b: exact.Poly, poles: Complexes, delay: Complexes, peak: float) -> Filter:
    """b and a where doubles hold them well enough, else sections."""
    a, plain = np.atleast_1d(np.poly(poles).real), np.array(b, float)
    smallest = np.abs(_denominator_at(poles, delay)).min()
    plain[np.abs(plain) < 1e-14 * peak * smallest] = 0
    if np.abs(a).sum() + np.abs(plain).sum() / peak < 1e4 * smallest and plain.any():
        return Filter.from_ba(plain, a)
    lag = int(np.argmax(plain != 0)) if plain.any() else exact.leading_zeros(b)
    upper = np.array([complex(*root) for root in exact.roots(b[lag:])], complex)
    return from_roots(np.r_[upper, upper[upper.imag != 0].conj()], poles, float(b[lag]), None, lag)
