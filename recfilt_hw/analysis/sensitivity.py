"""How much each coefficient matters to the frequency response."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from recfilt_hw.analysis.gains import at_aliases, gains_of
from recfilt_hw.analysis.response import grid_for
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph


class Sensitivity(NamedTuple):
    """`absolute` is the largest |dH/dc| over frequency, relative to the peak gain.

    `relative` is that times |c|, which is what counts when each coefficient has its own binary
    point. `frequency`, in cycles/sample, is where it peaks. The other coefficients stay fixed.
    """

    coefficient: str
    value: float
    absolute: float
    relative: float
    frequency: float


def sensitivities(ideal: Filter, graph: Graph) -> list[Sensitivity]:
    """For each coefficient of a stable graph of this filter."""
    frequencies = grid_for(ideal, [graph])
    peak = np.abs(ideal.response(frequencies)).max()
    lanes, worst = graph.lanes, dict.fromkeys(graph.values, (0.0, 0.0))
    for slopes in gains_of(graph).sensitivities(frequencies * lanes):
        for name, rows in slopes.items():
            sizes = np.abs(at_aliases(rows, frequencies * lanes)[0])
            worst[name] = max(worst[name], (sizes.max() / peak, frequencies[sizes.argmax()]))
    found = []
    for name, (size, frequency) in worst.items():
        value = float(graph.values[name])
        found.append(
            Sensitivity(name, value, float(size), float(size * abs(value)), float(frequency))
        )
    return found


def appendix_bound(k: Fraction, quantized: Fraction) -> tuple[float, float]:
    """The least and greatest change of |A_(m+1)|, in dB, when k_m alone is quantized.

    Gray and Markel's Appendix I shows that the change swings between exactly these two values.
    """
    changes = ((quantized - k) / (1 + k), (k - quantized) / (1 - k))
    low, high = sorted(20 * math.log1p(change) / math.log(10) for change in changes)
    return low, high
