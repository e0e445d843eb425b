"""A linear filter's output, to far below the last bit of a core's.

Doubles would not do: they hold 53 bits, and an ill-conditioned filter loses most of those. So the
compiled model runs the graph with words as wide as the graph's own gains call for.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.norms import Floats
from recfilt_hw.analysis.response import response_of
from recfilt_hw.analysis.spread import spread
from recfilt_hw.datapath import Coefficient, Datapath, Sum
from recfilt_hw.fixed import Format
from recfilt_hw.graph import Graph
from recfilt_hw.model import Model
from recfilt_hw.model.compiled import Words

GUARD_BITS = 16

_TIME_CONSTANTS = 400
_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 15, 1 << 22


def precise_model(graph: Graph, input: Format, frac: int) -> Model:
    """Its words have `frac` + GUARD_BITS fraction bits, and are within a last bit of the truth."""
    return Model(_wide_datapath(graph.unrolled, input, frac + GUARD_BITS))


class Noise(NamedTuple):
    """What rounding adds to the output, in LSBs.

    A faint signal can make even perfect rounding err by more than its usual 1/12 LSB^2. That
    `unavoidable` excess is left out of the `power`.
    """

    rms: float
    offset: float
    unavoidable: float

    @property
    def power(self) -> float:
        return self.rms**2 + self.offset**2 - self.unavoidable


def measured_noise(datapath: Datapath, radius: float, quiet_too: bool = False) -> list[Noise]:
    """For white input at full scale, or as near to that as no inner node overflows; if any such.

    With `quiet_too` there follows that for ever quieter noise, and for sines in the pass band.
    The run lasts many times as long as poles of that `radius` ring.
    """
    input, port, y = datapath.input, datapath.in_port, datapath.y
    count = int(np.clip(_TIME_CONSTANTS / (1 - radius), _FEWEST_SAMPLES, _MOST_SAMPLES))
    count -= count % datapath.lanes
    model, linear = Model(datapath.in_values), precise_model(datapath.graph, input, y.format.frac)

    def noise(samples: Words) -> Iterator[Noise]:
        model.reset()
        words = model.run(samples)
        if {name for name, count in model.overflows.items() if count} <= {*datapath.graph.outputs}:
            linear.reset()
            precise = linear.run(samples)
            error = error_lsb(words, precise, y.format, True, y.limits)
            left = (precise % (1 << GUARD_BITS)).astype(float) / 2**GUARD_BITS
            least = float(np.mean(np.minimum(left, 1 - left) ** 2))
            yield Noise(float(error.std()), float(error.mean()), max(least - 1 / 12, 0))

    draws = np.random.PCG64(0).random_raw(count) >> np.uint64(2)  # The same on every machine.
    white: Words = draws.astype(np.int64 if port.bits <= 62 else object)
    white = white >> 62 - port.bits if port.bits <= 62 else white * white * white % (1 << port.bits)
    white = white + (port.min - port.zero)
    loud = (found for quieter in (0, 1, 3, 5) for found in noise(white >> quieter))
    noises = list(islice(loud, 1))
    for quieter in range(2, port.bits - 1, max(port.bits // 8, 2)) if quiet_too else ():
        noises += noise(white >> quieter)
        noises += noise(_sine(datapath, count, port.bits - quieter))
    return noises


def _sine(datapath: Datapath, count: int, bits: int) -> Words:
    """Near the frequency of the highest gain, but with many turns and no short period."""
    graph = datapath.graph
    frequencies = np.geomspace(20 / count, 0.49, 400) * 0.99937
    frequency = frequencies[np.argmax(np.abs(response_of(graph, frequencies)).round(2))]
    wave = np.sin(2 * np.pi * frequency * np.arange(count)) + (datapath.in_coding == "unsigned")
    coarse = min(bits, 30)
    words = np.rint(np.ldexp(wave, coarse - 1)).astype(np.int64)
    return words if bits == coarse else words.astype(object) << bits - coarse


def error_lsb(
    words: Words,
    precise: Words,
    format: Format,
    clipped: bool,
    limits: tuple[int, int] | None = None,
) -> Floats:
    """How far a core's output is from a precise one, which may be `clipped` to the core's range."""
    if format.bits + GUARD_BITS > 61 or np.abs(precise).max() >> 61:
        words, precise = words.astype(object), precise.astype(object)
    if clipped:
        low, high = limits or (format.min, format.max)
        precise = np.clip(precise, low << GUARD_BITS, high << GUARD_BITS)
    return ((words << GUARD_BITS) - precise).astype(float) / 2**GUARD_BITS


def _wide_datapath(graph: Graph, input: Format, output_frac: int) -> Datapath:
    gains = gains_of(graph)
    noise_gain = sum(len(terms) * gains.noise[name].peak for name, terms in graph.sums.items())
    frac = output_frac + math.ceil(math.log2(noise_gain))
    errors = dict(
        spread(gains.transfers, tuple(float(len(terms)) for terms in graph.sums.values()))
    )
    sums, peaks = [], {name: gain.peak for name, gain in gains.signal.items()}
    for shared in (peaks, errors):  # The lanes' outputs have one format.
        shared |= dict.fromkeys(graph.outputs, max(shared[y] for y in graph.outputs))
    for name, terms in graph.sums.items():
        own = output_frac if name in graph.outputs else frac
        signal = Fraction(peaks[name]) * Fraction(2) ** own
        reach = int(signal + Fraction(errors[name]) / 2 ** (frac - own)) + 2
        sums.append(Sum(name, terms, Format.holding(-reach, reach, own), frac))
    coefficients = {
        name: Coefficient(
            v.numerator, Format.holding(0, v.numerator, v.denominator.bit_length() - 1)
        )
        for name, v in graph.values.items()
    }
    return Datapath(input, coefficients, tuple(sums), graph.delays, lanes=graph.lanes)
