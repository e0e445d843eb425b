"""The predicted power of the rounding noise at the output, for a busy signal.

Casts, tables and products are independent white sources. Shifted copies of one word and of its
multiples are not: all err by a function of that word's low bits. And a copy that seldom reaches its
last bit is partly just lost, which is an error in its coefficient.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from statistics import NormalDist

import numpy as np
from flint import fmpq_poly

from recfilt_hw.analysis.gains import Gains
from recfilt_hw.analysis.norms import Floats, Responses
from recfilt_hw.datapath import Addend, Datapath, Sum
from recfilt_hw.exact import to_fmpq
from recfilt_hw.sizing.nodes import WHITE_INPUT_RMS
from recfilt_hw.sizing.rounding import NodeErrors, addend_error

_BITS_THAT_MATTER = 12
_FAINT = 0.5
"""The rms, in LSBs, from which rounding loses under 2% of a signal."""

_Copy = tuple[int, int]
"""The odd factor on a word, and how many low bits of that multiple are rounded off."""


def noise_power(
    datapath: Datapath, gains: Gains, errors: Mapping[str, NodeErrors], lane: int
) -> float:
    power, copies, lost = 0.0, [], [fmpq_poly()] * datapath.lanes
    transfers = gains.transfers
    for node in datapath.sums:
        shaped = gains.lane_noise(node.feedback)[node.name][lane]
        power += errors[node.name].cast.variance * shaped.rms**2
        for addend in datapath.addends[node.name]:
            onward = gains.lane_noise(0)[node.name][lane].rms ** 2
            frac = datapath.formats[addend.source].frac - addend.drop
            gain = addend.factor * Fraction(2) ** frac  # From the source to LSBs of the sum.
            rms = gain * Fraction(gains.signal[addend.source].rms * WHITE_INPUT_RMS)
            rounded_copy = addend.kind == "digit" and addend.drop > 0
            if rounded_copy and rms < _FAINT:
                share, variance = _faint(float(rms))
                power += math.ldexp(variance, -2 * node.sum_frac) * onward
                path = transfers.to_outputs[lane][node.name] * to_fmpq(
                    addend.sign * Fraction(share) * gain / Fraction(2) ** node.sum_frac
                )
                sources = (numerators[addend.source] for numerators in transfers.from_inputs)
                lost = [so_far + path * new for so_far, new in zip(lost, sources, strict=True)]
            elif rounded_copy and addend.drop < addend.bits - 1:
                copies.append((node, addend))
            else:
                power += addend_error(addend).at(node.sum_frac).variance * onward
    if any(lost):
        power += (math.hypot(*Responses(lost, transfers.denominator**2).l2) * WHITE_INPUT_RMS) ** 2
    return power + (_power_of_copies(copies, gains, lane) if copies else 0)


def _faint(rms: float) -> tuple[float, float]:
    """Rounding a Gaussian to whole numbers: the share of it that is lost, and the noise left."""
    thresholds = [(step - 0.5) / max(rms, 1e-3) for step in range(1, 5)]
    kept_rms = sum(2 * NormalDist().pdf(t) for t in thresholds)
    rounded_power = sum(2 * (2 * n + 1) * NormalDist().cdf(-t) for n, t in enumerate(thresholds))
    return 1 - kept_rms / max(rms, 1e-3), max(rounded_power - kept_rms**2, 0)


def _power_of_copies(copies: list[tuple[Sum, Addend]], gains: Gains, lane: int) -> float:
    graph, transfers, lag = gains.graph, gains.transfers, gains.graph.lag
    routes = list(dict.fromkeys((node.name, lag(addend.source)) for node, addend in copies))
    numerators = [transfers.to_outputs[lane][name].left_shift(delay) for name, delay in routes]
    # In an orthonormal basis the norm of a sum of responses is the length of a sum of vectors.
    vectors = dict(zip(routes, Responses(numerators, transfers.denominator).taps, strict=True))
    words: dict[str, dict[_Copy, Floats | float]] = defaultdict(dict)
    for node, addend in copies:
        vector = np.ldexp(addend.sign * vectors[node.name, lag(addend.source)], -node.sum_frac)
        known, copy = words[graph.origins[addend.source]], (addend.factor, addend.drop)
        known[copy] = known.get(copy, 0.0) + vector
    power = 0.0
    for known in words.values():
        onward = np.array(list(known.values()))
        power += float(
            np.sum(onward @ onward.T * [[_covariance(a, b) for b in known] for a in known])
        )
    return max(power, 0)


@cache
def _covariance(*copies: _Copy) -> float:
    """Of two copies' errors, each in its own last bits, over all values of the word's low bits."""
    finest = max(drop for _, drop in copies)
    words, errors = np.arange(1 << min(finest, _BITS_THAT_MATTER)), []
    for factor, drop in copies:
        exact = np.ldexp(factor * words, max(finest - _BITS_THAT_MATTER, 0) - drop)
        errors.append(np.floor(exact + 0.5) - exact)
    return float(np.cov(errors, bias=True)[0, 1])
