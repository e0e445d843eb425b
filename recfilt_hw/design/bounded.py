"""Descent over denominators that are stable by construction.

A denominator is a product of sections, each given by its reflection coefficients. While those stay
within [-1, 1], every pole stays within a chosen radius.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.progress import report

TO_MINIMAX = (4, 8, 16, 32, 64, 128, 256, 512)
"""The least 512th power is within about 1% of the least largest error."""

Errors = Callable[[Floats], tuple[Complexes, Complexes]]
"""From parameters to the errors, and to their derivatives with a column for each parameter."""


class Denominator(NamedTuple):
    k: Floats
    radius: float

    @classmethod
    def near(cls, poles: Complexes, count: int, radius: float) -> "Denominator":
        """With these poles, reflected or pulled inside where need be, and the rest at 0."""
        poles = np.asarray(poles, complex)
        poles = (
            np.where(np.abs(poles) > 1, poles / np.maximum(np.abs(poles), 1) ** 2, poles) / radius
        )
        poles /= np.maximum(np.abs(poles) / (1 - 1e-9), 1)
        pairs = [(-2 * p.real, abs(p) ** 2) for p in poles[poles.imag > 0][: count // 2]]
        real = sorted(poles[poles.imag == 0].real, key=abs, reverse=True)
        real = [*real, *[0.0] * count][: count - 2 * len(pairs)]
        pairs += [(-p - q, p * q) for p, q in zip(real[::2], real[1::2], strict=False)]
        k = [value for a1, a2 in pairs for value in (a1 / (1 + a2), a2)]
        return cls(np.clip(k + [-p for p in real[-1:]] * (count % 2), -1, 1), radius)

    @property
    def sections(self) -> Floats:
        """Rows of 1, a1 and a2."""
        first, second = np.pad(self.k, (0, len(self.k) % 2)).reshape(-1, 2).T
        a1, a2 = self.radius * first * (1 + second), self.radius**2 * second
        return np.column_stack([np.ones(len(a1)), a1, a2])

    def slopes(self) -> Iterator[tuple[int, Floats]]:
        """For each k: its section, and the derivative of that section's row."""
        k, radius = np.append(self.k, 0), self.radius
        for n in range(len(self.k)):
            row = [0, radius * k[n - 1], radius**2] if n % 2 else [0, radius * (1 + k[n + 1]), 0]
            yield n // 2, np.array(row)

    @property
    def poles(self) -> Complexes:
        roots = [np.roots(np.trim_zeros(row, "b")) for row in self.sections]
        return np.concatenate([[], *roots]).astype(complex)


def powers_of_delay(frequency: Floats, count: int) -> Complexes:
    """z^0 to z^-(count - 1), a row for each frequency."""
    return np.exp(-2j * np.pi * np.outer(frequency, np.arange(count)))


def least_powers(
    errors: Errors,
    start: Floats,
    bounds: tuple[Floats, Floats],
    powers: Sequence[int],
    steps: int = 60,
) -> Floats:
    """Minimizes the sum of |error|^p for each p in turn, by a trust-region method."""
    x = np.clip(start, *bounds)
    for power in powers if len(x) else ():
        scale = float(np.abs(errors(x)[0]).max())
        if not 1e-300 < scale < np.inf:
            break
        report(f"least power {power}: the largest error is {scale:.4g}")
        raised = _Raised(errors, power, scale)
        with np.errstate(all="ignore"):
            x = least_squares(
                raised.values, x, raised.slopes, bounds, x_scale="jac", max_nfev=steps, gtol=None,
                ftol=1e-6 * power, xtol=1e-13,
            ).x  # fmt: skip
    return x


def within_one(free: int, bounded: int) -> tuple[Floats, Floats]:
    """Bounds for so many free parameters, and then for reflection coefficients."""
    upper = np.r_[np.full(free, np.inf), np.ones(bounded)]
    return -upper, upper


class _Raised:
    """Errors whose squares add up as the p-th powers of the given ones do."""

    def __init__(self, errors: Errors, power: int, scale: float) -> None:
        self._errors, self._extra, self._scale = errors, power / 2 - 1, scale

    def values(self, x: Floats) -> Floats:
        self._last = self._errors(x)
        error = self._last[0] / self._scale
        return _real(error * np.abs(error) ** self._extra)

    def slopes(self, x: Floats) -> Floats:
        """The solver asks for them only where it has just asked for the values."""
        error, slopes = self._last[0][:, None] / self._scale, self._last[1] / self._scale
        size = np.maximum(np.abs(error), 1e-150)
        along = error / size * (np.conj(error / size) * slopes).real
        return _real(size**self._extra * (slopes + self._extra * along))


def _real(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values.real
