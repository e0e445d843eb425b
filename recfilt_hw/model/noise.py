"""Rounding noise, as measured on the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recfilt_hw.analysis.response import response_of
from recfilt_hw.datapath import Datapath
from recfilt_hw.model.compiled import Model, Words
from recfilt_hw.model.precise import GUARD_BITS, error_lsb, precise_model

_TIME_CONSTANTS = 400
_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 15, 1 << 22
_LEVELS = 20
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, less their whole parts, spread evenly however many are taken."""


class Noise(NamedTuple):
    """What rounding adds to the output, in LSBs.

    A faint signal can make even perfect rounding err by more than its usual 1/12 LSB^2. That
    `unavoidable` excess is left out of the `power`.
    """

    rms: float
    offset: float
    unavoidable: float
    overflowed: bool

    @property
    def power(self) -> float:
        return self.rms**2 + self.offset**2 - self.unavoidable


def measured_noise(datapath: Datapath, radius: float, quiet_too: bool = False) -> list[Noise]:
    """For white input at full scale, or at a lower level if no inner node overflows there.

    With `quiet_too` there follows that for each quieter signal on which none does. A run lasts many
    times as long as poles of that `radius` ring.
    """
    y, port, outputs = datapath.y, datapath.in_port, datapath.graph.outputs
    model = Model(datapath.in_values)
    linear = precise_model(datapath.graph, datapath.input, y.format.frac)

    def noise(samples: Words) -> Noise:
        model.reset()
        linear.reset()
        samples = samples[len(samples) % datapath.lanes :]
        words, precise = model.run(samples), linear.run(samples)
        error = error_lsb(words, precise, y.format, True, y.limits)
        left = (precise % (1 << GUARD_BITS)).astype(float) / 2**GUARD_BITS
        least = float(np.mean(np.minimum(left, 1 - left) ** 2))
        overflowed = any(count for name, count in model.overflows.items() if name not in outputs)
        return Noise(float(error.std()), float(error.mean()), max(least - 1 / 12, 0), overflowed)

    count = int(np.clip(_TIME_CONSTANTS / (1 - radius), _FEWEST_SAMPLES, _MOST_SAMPLES))
    draws = np.random.PCG64(0).random_raw(count) >> np.uint64(2)  # The same on every machine.
    white: Words = draws.astype(np.int64 if port.bits <= 62 else object)
    white = white >> 62 - port.bits if port.bits <= 62 else white * white * white % (1 << port.bits)
    white = white + (port.min - port.zero)

    loud = noise(white)
    if loud.overflowed:
        lower = (noise(white >> quieter) for quieter in (1, 3, 5))
        loud = next((found for found in lower if not found.overflowed), loud)
    uniform = np.ldexp(draws[: max(count // 4, _FEWEST_SAMPLES // 2)].astype(float), -61) - 1
    quiet = map(noise, _quiet(datapath, uniform)) if quiet_too else ()
    return [loud, *(found for found in quiet if not found.overflowed)]


def _quiet(datapath: Datapath, uniform: np.ndarray) -> Iterator[Words]:
    """At each level: noise, a sine near the highest gain, and a sine at some other frequency."""
    bits, unsigned = datapath.in_port.bits, datapath.in_coding == "unsigned"
    phase, slowest = 2 * np.pi * np.arange(len(uniform)), 5 / len(uniform)
    frequencies = np.geomspace(slowest, 0.49, 400) * 0.99937  # None has a short period.
    peak = frequencies[np.argmax(np.abs(response_of(datapath.graph, frequencies)).round(2))]
    for n, level in enumerate(np.linspace(1, bits - 2, _LEVELS) if bits > 2 else ()):
        other = frequencies[int(n * _GOLDEN % 1 * len(frequencies))]
        spare = max(int(level) - 30, 0)
        for wave in (uniform, np.sin(peak * phase), np.sin(other * phase)):
            words = np.rint((wave + unsigned) * 2 ** (level - spare)).astype(np.int64)
            yield words.astype(object) << spare if spare else words
