"""The least weighted squared error in time (Brophy and Salazar 1973, section II).

The numerator follows from the poles by linear least squares, so only those are searched for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter, sosfilt

from recfilt_hw.design.bounded import Denominator, least_powers, within_one
from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.curves import TimeCurves
from recfilt_hw.design.measuring import output_of
from recfilt_hw.design.realization import assembled, poles_of
from recfilt_hw.filter import Filter

_RADIUS = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Record:
    """For the input `drive`, the filter is to give `wanted`. `weight` multiplies each error."""

    title: str
    drive: Floats
    wanted: Floats
    weight: Floats

    @property
    def is_step(self) -> bool:
        return bool(self.drive.all())

    def curves(self, filter: Filter) -> TimeCurves:
        got = output_of(filter, self.drive)
        return TimeCurves(self.title, self.drive, self.wanted, self.weight, got)

    def rms_error(self, filter: Filter) -> float:
        curves = self.curves(filter)
        return curves.sizes(curves.got)[1]

    @property
    def onset(self) -> int:
        """The first sample of `wanted` that stands out from the noise at its end."""
        noise = np.std(np.diff(self.wanted[-max(len(self.wanted) // 4, 3) :])) / np.sqrt(2)
        level = min(5 * noise, 0.1 * np.abs(self.wanted).max())
        return int(np.argmax(np.abs(self.wanted) > level))

    def inverted(self, delay: int) -> "Record":
        """What turns the response back into the impulse or the step, so many samples late."""
        late = np.r_[np.zeros(delay), self.drive][: len(self.drive)]
        return Record(f"Corrected {self.title.lower()}", self.wanted, late, self.weight)


def refined(record: Record, zeros: int, poles: int, starts: Sequence[Complexes] = ()) -> Filter:
    """The best local minimum from the poles in `starts` and from those that the record suggests."""
    problem = _Problem(record, zeros, poles)
    return problem.best([*starts, *problem.guesses()])


def inverse(record: Record, zeros: int, poles: int, delay: int) -> Filter:
    """A model's zeros, reflected to be stable, are where the poles of the inverse start."""
    onset = record.onset
    aligned = replace(record, drive=record.drive[: len(record.drive) - onset])
    aligned = replace(aligned, wanted=record.wanted[onset:], weight=record.weight[onset:])
    problem = _Problem(record.inverted(delay), zeros, poles)
    return problem.best([refined(aligned, poles, zeros).zeros, *problem.by_prefiltering()])


class _Problem:
    def __init__(self, record: Record, zeros: int, poles: int) -> None:
        self._record, self._zeros, self._poles = record, zeros, poles

    def best(self, starts: Sequence[Complexes]) -> Filter:
        found = [Denominator.near(start, self._poles, _RADIUS).k for start in starts]
        for steps, kept in ((12, 2), (200, 1)):
            bounds = within_one(0, self._poles)
            found = [least_powers(self._errors, k, bounds, (2,), steps) for k in found]
            found = sorted(found, key=lambda k: float(np.linalg.norm(self._errors(k)[0])))[:kept]
        a, record = Denominator(found[0], _RADIUS), self._record
        peak = float(np.abs(record.wanted).max() / np.abs(record.drive).max())
        return assembled(self._numerator(a)[0], a.poles, peak)

    def guesses(self) -> Iterator[Complexes]:
        record, count = self._record, self._poles
        decaying = record.wanted[max(self._zeros - count + 1, 0) :]
        if len(decaying) > 2 * count + 4:  # A step's final value is one more pole, at 1.
            found = poles_of(decaying, count + record.is_step)
            yield np.array(sorted(found, key=lambda pole: -abs(pole - 1))[:count])
        yield np.exp(-1 / np.geomspace(1, len(record.wanted), count + 2)[1:-1])
        yield from self.by_prefiltering()

    def by_prefiltering(self) -> Iterator[Complexes]:
        """Steiglitz and McBride's iteration: Prony's equations, on signals filtered by 1 / A."""
        record, a = self._record, Denominator(np.zeros(self._poles), _RADIUS)
        for _ in range(10):
            given = _delayed(_through(a, record.drive), self._zeros + 1)
            taken = _delayed(_through(a, record.wanted), self._poles + 1)
            columns = np.hstack([-taken[:, 1:], given]) * record.weight[:, None]
            scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
            solution = np.linalg.lstsq(columns / scale, taken[:, 0] * record.weight)[0] / scale
            a = Denominator.near(np.roots(np.r_[1, solution[: self._poles]]), self._poles, _RADIUS)
        yield a.poles

    def _numerator(self, a: Denominator) -> tuple[Floats, Floats, Floats]:
        """With the output, and an orthonormal basis of the weighted outputs that it can give."""
        record = self._record
        columns = _delayed(_through(a, record.drive), self._zeros + 1)
        basis, triangle = np.linalg.qr(columns * record.weight[:, None])
        b = np.linalg.lstsq(triangle, basis.T @ (record.weight * record.wanted), rcond=1e-15)[0]
        return b, columns @ b, basis

    def _errors(self, k: Floats) -> tuple[Floats, Floats]:
        a, weight = Denominator(k, _RADIUS), self._record.weight
        _, output, basis = self._numerator(a)
        by_k = [-weight * lfilter(row, a.sections[n], output) for n, row in a.slopes()]
        slopes = np.reshape(by_k, (len(k), len(output))).T
        return weight * (output - self._record.wanted), slopes - basis @ (basis.T @ slopes)


def _through(a: Denominator, signal: Floats) -> Floats:
    if not len(a.k):
        return signal
    return sosfilt(np.hstack([np.tile([1.0, 0, 0], (len(a.sections), 1)), a.sections]), signal)


def _delayed(signal: Floats, count: int) -> Floats:
    return toeplitz(signal, np.zeros(count))
