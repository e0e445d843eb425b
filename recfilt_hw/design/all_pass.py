"""All-pass filters: for a phase, for a group delay, or to level another filter's group delay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from recfilt_hw import exact
from recfilt_hw.design import checks
from recfilt_hw.design.aims import phase_table
from recfilt_hw.design.bounded import (
    TO_MINIMAX,
    Denominator,
    least_powers,
    powers_of_delay,
    within_one,
)
from recfilt_hw.design.checks import Floats
from recfilt_hw.design.measuring import Curve, Wanted, finely, group_delay, measured
from recfilt_hw.design.result import Design, warning
from recfilt_hw.design.target import Magnitude, joined
from recfilt_hw.errors import InputError
from recfilt_hw.filter import Filter

MAX_ALL_PASS_ORDER = 64
Table = tuple[ArrayLike, ArrayLike]


@warning
def allpass(
    order: int,
    *,
    phase: Table | None = None,
    group_delay: Table | None = None,
    equalize: Filter | ArrayLike | None = None,
    passband: ArrayLike | None = None,
    delay: float | None = None,
    cascade: bool = False,
    fs: float | None = None,
) -> Design:
    """The stable all-pass with the least largest error that is found, in phase or group delay.

    Give frequencies with a `phase` in radians or a `group_delay` in samples; or a filter to
    `equalize`, which the all-pass then follows with a level group delay. `passband` (low, high) is
    where that counts: by default all of the table, or where the filter is within 3 dB of its peak.
    `delay` is added to the target; by default it is the one that fits best. With `cascade` the
    result has the equalized filter in front.

    >>> from scipy import signal
    >>> allpass(4, equalize=signal.butter(4, 0.2), passband=(0, 0.09)).error < 0.1
    True
    """
    order = checks.whole(order, "order", 1, MAX_ALL_PASS_ORDER)
    if sum(given is not None for given in (phase, group_delay, equalize)) != 1:
        raise InputError("allpass needs one of --phase, --group-delay and --equalize")
    if cascade and equalize is None:
        raise InputError("--cascade needs --equalize")
    delay = None if delay is None else float(exact.number(delay, "delay"))
    if equalize is not None:
        return _equalizer(Filter.of(equalize, fs), order, passband, delay, cascade)
    listed, values = _delay_table(group_delay, fs) if phase is None else phase_table(phase, fs)
    bands = _bands([listed[0], listed[-1]], passband, fs)

    curve = joined(listed, values)
    filter, delay = _Problem(bands, order, delay).solved(curve, in_phase=phase is not None)
    wanted = finely(bands, filter)
    if phase is None:
        wanted = replace(wanted, delay=curve(wanted.frequency) + delay)
    else:
        wanted = wanted.with_phase(lambda f: curve(f) - 2 * np.pi * f * delay)
    kind = "group delay" if phase is None else "phase"
    return measured("allpass", replace(filter, fs=fs), wanted, kind, {"delay": delay})


def _equalizer(
    given: Filter, order: int, passband: ArrayLike | None, delay: float | None, cascade: bool
) -> Design:
    given.require_stable()
    bands = _passing(given) if passband is None else _bands([0, 0.5], passband, given.fs)
    filter, delay = _Problem(bands, order, delay).solved(lambda f: -group_delay(given, f), False)
    filter, wanted = replace(filter, fs=given.fs), finely(bands, filter)
    own = group_delay(given, wanted.frequency)
    after = own + group_delay(filter, wanted.frequency)
    details: dict[str, float | str] = {
        "band": ", ".join(
            " to ".join(f"{edge * (given.fs or 1):.5g}" for edge in band.edges)
            for band in bands.bands
        ),
        "delay": delay,
        "ripple before, samples": float(np.ptp(own[wanted.care])),
        "ripple after, samples": float(np.ptp(after[wanted.care])),
    }
    design = measured("allpass", filter, replace(wanted, delay=delay - own), "group delay", details)
    design = replace(design, _curves=design._curves._replace(before=own, after=after))
    if not cascade:
        return design
    whole = Filter.from_sos(np.vstack([given.sos, filter.sos]), given.fs)
    return replace(design, filter=whole)


def _delay_table(table: Table | None, fs: float | None) -> tuple[Floats, Floats]:
    if not isinstance(table, tuple | list) or len(table) != 2:
        raise InputError("group_delay must be a pair (frequencies, samples)")
    listed = checks.cycles(checks.vector(table[0], "frequency"), fs, "the group delay")
    values = checks.vector(table[1], "group_delay")
    if len(listed) != len(values) or (np.diff(listed) <= 0).any():
        raise InputError(
            "the group delay needs one value for each frequency, and rising frequencies"
        )
    return listed, values


def _bands(listed: list[float], passband: ArrayLike | None, fs: float | None) -> Magnitude:
    low, high = listed
    if passband is not None:
        edges = checks.cycles(checks.vector(passband, "passband"), fs, "passband")
        if len(edges) != 2 or not low <= edges[0] < edges[1] <= high:
            raise InputError(
                "passband must be LO:HI, two rising frequencies that the target covers"
            )
        low, high = edges
    return Magnitude([low, high], [1, 1])


def _passing(filter: Filter) -> Magnitude:
    frequency = np.union1d(np.linspace(0, 0.5, 4001), np.geomspace(1e-6, 0.5, 4001))
    gain = np.abs(filter.response(frequency))
    passing = gain >= gain.max() / np.sqrt(2)
    ends = np.flatnonzero(np.diff(np.r_[False, passing, False])).reshape(-1, 2)
    ends[:, 1] -= 1
    edges = frequency[ends[ends[:, 1] > ends[:, 0]]].ravel()
    if not len(edges):
        raise InputError("the filter's pass band is too narrow to find; give --passband LO:HI")
    return Magnitude(edges, np.ones(len(edges)), skip=edges[1:-1].reshape(-1, 2))


class _Problem:
    """Its parameters are the delay, unless that is given, and the reflection coefficients."""

    def __init__(self, bands: Magnitude, order: int, delay: float | None) -> None:
        wanted = Wanted.of(bands, order, 1)
        lines = (np.linspace(band.low, band.high, 30 * order) for band in bands.bands)
        self._frequency = np.union1d(wanted.frequency[wanted.care], np.concatenate(list(lines)))
        self._steps, self._bands = powers_of_delay(self._frequency, 3), bands
        self._order, self._delay = order, delay
        self._width = 2 * np.pi * sum(band.high - band.low for band in bands.bands)
        self._radius = 1 - min(0.01, self._width / (10 * order))

    def solved(self, curve: Curve, in_phase: bool) -> tuple[Filter, float]:
        """A phase is first met in its slope, which leaves no doubt about whole turns."""
        angle, wanted = 2 * np.pi * self._frequency, curve(self._frequency)
        slope = -np.gradient(wanted, angle) if in_phase else wanted
        fits = [(self._descended(x, slope, False, (2,)), slope, 0) for x in self._starts(slope)]
        if in_phase:
            fits = [fit for x, *_ in fits for fit in self._turned(x, wanted)]

        def size(fit: tuple[Floats, Floats, int]) -> float:
            return float(np.abs(self._errors(fit[0], fit[1], in_phase)[0]).max())

        best = sorted(fits, key=size)[:2]
        best += [(self._descended(x, aim, in_phase, TO_MINIMAX), aim, n) for x, aim, n in best]
        x, _, half_turns = min(best, key=size)
        delay, a = self._split(x)
        sos = np.hstack([a.sections[:, ::-1], a.sections])
        if self._order % 2:
            sos[-1, :3] = np.roll(sos[-1, :3], -1)
        sos[0, :3] *= (-1) ** half_turns
        return Filter.from_sos(sos + 0.0), delay

    def _turned(self, x: Floats, wanted: Floats) -> Iterator[tuple[Floats, Floats, int]]:
        """The filter may be negated, so the target counts only up to half turns."""
        offset = self._errors(x, wanted, True)[0].mean() / np.pi
        for half_turns in (int(np.floor(offset)), int(np.floor(offset)) + 1):
            aim = wanted + np.pi * half_turns
            yield self._descended(x, aim, True, (2,)), aim, half_turns % 2

    def _starts(self, slope: Floats) -> Iterator[Floats]:
        """Poles spread over the bands, as evenly as can be and at random."""
        rng, pairs = np.random.default_rng(0), self._order // 2
        angles = np.concatenate(
            [2 * np.pi * np.linspace(b.low, b.high, 100) for b in self._bands.bands]
        )
        for number, spread in enumerate((0.5, 1, 2, 8, 1, 1, 2)):
            places = (np.arange(pairs) + 0.5) / max(pairs, 1) if number < 4 else rng.random(pairs)
            radius = np.exp(-spread * self._width / (self._order + 1))
            upper = radius * np.exp(1j * np.quantile(angles, 0.01 + 0.98 * places))
            real = [radius * np.cos(angles.mean())] * (self._order % 2)
            k = Denominator.near(np.r_[upper, upper.conj(), real], self._order, self._radius).k
            if self._delay is None:
                k = np.r_[self._errors(np.r_[0, k], slope, False)[0].mean(), k]
            yield k

    def _split(self, x: Floats) -> tuple[float, Denominator]:
        delay = float(x[0]) if self._delay is None else self._delay
        return delay, Denominator(x[-self._order :], self._radius)

    def _errors(self, x: Floats, wanted: Floats, in_phase: bool) -> tuple[Floats, Floats]:
        (delay, a), steps, angle = self._split(x), self._steps, 2 * np.pi * self._frequency
        ramped = steps * np.arange(3)
        values, ramps = steps @ a.sections.T, ramped @ a.sections.T
        changes = [
            (steps @ row / values[:, n], ramped @ row / values[:, n], n) for n, row in a.slopes()
        ]
        if in_phase:
            got = (delay - self._order) * angle - 2 * np.angle(values).sum(axis=1)
            slopes = [angle, *(-2 * change.imag for change, *_ in changes)]
        else:
            got = self._order - delay - 2 * (ramps / values).real.sum(axis=1)
            by_k = (
                -2 * (ramp - change * ramps[:, n] / values[:, n]).real
                for change, ramp, n in changes
            )
            slopes = [-np.ones(len(angle)), *by_k]
        return got - wanted, np.column_stack(slopes[-len(x) :])

    def _descended(
        self, x: Floats, wanted: Floats, in_phase: bool, powers: tuple[int, ...]
    ) -> Floats:
        bounds = within_one(len(x) - self._order, self._order)
        return least_powers(lambda x: self._errors(x, wanted, in_phase), x, bounds, powers)
