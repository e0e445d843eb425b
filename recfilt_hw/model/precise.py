"""A linear filter's output, to far below the last bit of a core's.

Doubles would not do: they hold 53 bits, and an ill-conditioned filter loses most of those. So the
compiled model runs the graph with words as wide as the graph's own gains call for.
"""

import math
from fractions import Fraction

import numpy as np

from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.norms import Floats
from recfilt_hw.analysis.spread import spread
from recfilt_hw.datapath import Coefficient, Datapath, Sum
from recfilt_hw.fixed import Format
from recfilt_hw.graph import Graph
from recfilt_hw.model import Model
from recfilt_hw.model.compiled import Words

GUARD_BITS = 16


def precise_model(graph: Graph, input: Format, frac: int) -> Model:
    """Its words have `frac` + GUARD_BITS fraction bits, and are within a last bit of the truth."""
    return Model(_wide_datapath(graph.unrolled, input, frac + GUARD_BITS))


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
