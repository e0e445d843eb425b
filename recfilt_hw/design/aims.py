"""Impulse responses to aim at: the user's own, or those that a magnitude and a phase imply."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from recfilt_hw.design import checks
from recfilt_hw.design.checks import Floats
from recfilt_hw.design.target import Magnitude, joined
from recfilt_hw.errors import InputError
from recfilt_hw.limits import check_choice

MAX_SAMPLES = 1 << 18
Phase = str | tuple[ArrayLike, ArrayLike]
"""Either "minimum" or "linear", or frequencies in the target's unit and the phase in radians."""

_FLOORS_DB = (-40, -60, -80, -100)


@dataclass(frozen=True, eq=False)
class Aim:
    """Samples h[0], h[1], ... and the choices that led to them.

    For a magnitude, `phase` gives the radians that are asked for at any frequency, and
    `floor` lies under the gain. It is `cut` if the user had the samples shortened or tapered.
    """

    samples: Floats
    choices: dict[str, float | str] = field(default_factory=dict)
    phase: Callable[[Floats], Floats] | None = None
    floor: float = 0
    cut: bool = False


def samples_of(target: Any) -> Floats:
    samples = checks.vector(target, "the impulse response")
    if len(samples) > MAX_SAMPLES:
        raise InputError(f"the response has {len(samples)} samples; the limit is {MAX_SAMPLES}")
    if not 1e-30 < np.abs(samples).max() < 1e30:
        raise InputError(
            f"the largest sample is {np.abs(samples).max():g}; it must be from 1e-30 to 1e30"
        )
    return samples


def from_samples(target: Any, delay: float | None, factor: Floats) -> Aim:
    samples = samples_of(target)
    if delay and delay != int(delay):
        raise InputError(f"an impulse response is delayed by whole samples, not {delay}")
    delayed = np.r_[np.zeros(int(delay or 0)), samples]
    quotient = lfilter([1], factor, delayed)
    if not np.abs(quotient).max() < 1e30:
        raise InputError("the impulse response does not contain the factor: the quotient grows")
    return Aim(quotient, {"delay": delay} if delay else {})


def from_magnitude(
    target: Magnitude, phase: Phase, delays: Sequence[float], factor: Floats, size: int | None
) -> Iterator[Aim]:
    """One aim for each delay and, for a minimum phase, for each floor under the gain."""
    size = _size(target) if size is None else checks.whole(size, "fft_size", 16, MAX_SAMPLES)
    if size % 2:
        raise InputError(f"fft_size must be even, not {size}")
    if isinstance(phase, str):
        check_choice("phase", phase, ("minimum", "linear"))
    frequency = np.fft.rfftfreq(size)
    gain = _divided(target.filled(frequency), frequency, factor)
    marks: Floats = frequency
    angles: list[tuple[Floats, Floats, dict[str, float | str]]]
    angles = [(gain, np.zeros(len(gain)), {"phase": "linear"})]
    if not isinstance(phase, str):
        marks, angle = phase_table(phase, target.fs)
        angles = [(gain, angle, {"phase": "given"})]
    elif phase == "minimum":
        floored = ((np.maximum(gain, floor), choice) for floor, choice in _floors(gain))
        angles = [(g, _minimum_angle(g), {"phase": phase, **choice}) for g, choice in floored]
    for level, angle, choices in angles:
        floor = float(level.min()) if (level > gain).any() else 0
        curve = joined(marks, angle)
        for delay in delays:
            wanted = partial(_delayed, curve, delay)
            samples = np.fft.irfft(level * np.exp(1j * wanted(frequency)))
            yield Aim(samples[: size // 2], {**choices, "delay": delay}, wanted, floor)


def _delayed(curve: Callable[[Floats], Floats], delay: float, frequency: Floats) -> Floats:
    return curve(frequency) - 2 * np.pi * frequency * delay


def _floors(gain: Floats) -> Iterator[tuple[float, dict[str, float | str]]]:
    """A deep stop band makes a minimum-phase response long, so a shallower one may fit better."""
    if gain.min() > 0:
        yield 0.0, {}
    if gain.min() < 0.999 * gain.max() * 10 ** (min(_FLOORS_DB) / 20):
        for depth in _FLOORS_DB:
            yield gain.max() * 10 ** (depth / 20), {"floor under the gain, dB": depth}


def _minimum_angle(gain: Floats) -> Floats:
    """The minimum phase for this gain from 0 to 0.5, by folding the real cepstrum."""
    cepstrum = np.fft.irfft(np.log(gain))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.fft.rfft(cepstrum).imag


def _size(target: Magnitude) -> int:
    """An FFT size that puts many points into the narrowest band or gap."""
    marks = np.concatenate([[0, 0.5], *(b.edges if b.curve else b.rows for b in target.bands)])
    widths = np.diff(np.unique(marks))
    narrowest = widths[widths > 1e-7].min()
    return int(2 ** np.clip(np.ceil(np.log2(16 / narrowest)), 12, 17))


def _divided(gain: Floats, frequency: Floats, factor: Floats) -> Floats:
    """gain / |factor|; at a zero of the factor, the limit from its neighbours."""
    divisor = np.abs(polyval(np.exp(-2j * np.pi * frequency), factor))
    clear = divisor > 1e-12 * divisor.max()
    return np.interp(frequency, frequency[clear], gain[clear] / divisor[clear])


def phase_table(phase: Any, fs: float | None) -> tuple[Floats, Floats]:
    """Normalized frequencies, and unwrapped radians."""
    if not isinstance(phase, tuple | list) or len(phase) != 2:
        raise InputError('phase must be "minimum", "linear" or a pair (frequencies, radians)')
    listed = checks.cycles(checks.vector(phase[0], "the phase's frequency"), fs, "the phase")
    angle = checks.vector(phase[1], "phase")
    if len(listed) != len(angle) or (np.diff(listed) <= 0).any():
        raise InputError("the phase needs one angle for each frequency, and rising frequencies")
    # A table that stays within one turn may be wrapped; a longer one is unwrapped already.
    wrapped = len(angle) > 2 and np.ptp(angle) <= 2 * np.pi
    return listed, np.unwrap(angle) if wrapped else angle
