"""The search for coefficients that are cheap to multiply by and whose errors cancel.

To first order the response error is linear in the coefficients' errors. They are fixed one at a
time, feedback first, and each time all the rest are refitted by least squares. A beam search
keeps the partial choices with the least price + weight * error^2.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from recfilt_hw.analysis.gains import Gains, frequency_grid, turned
from recfilt_hw.analysis.norms import Floats
from recfilt_hw.datapath import Coefficient
from recfilt_hw.exact import floor_log2, is_power_of_two
from recfilt_hw.filter import Filter
from recfilt_hw.options import Options
from recfilt_hw.sizing.recipes import Pricer, Use

_GRAINS = (0, 3, 4, 5, 6, 7, 9)
"""Candidates are multiples of 2^grain, where an error of 2^4 is worth about one LUT."""


class _Choice(NamedTuple):
    score: float
    pull: Floats
    raws: tuple[int, ...]


class ConstantSearch:
    def __init__(
        self, gains: Gains, ideal: Filter, uses: Mapping[str, Sequence[Use]], options: Options
    ) -> None:
        self._values, self._uses, self._options = gains.graph.values, uses, options
        self._level = gains.signal[gains.graph.outputs[0]].rms
        poles = turned(ideal.poles**gains.graph.lanes, options.steps_ahead)
        free = [name for name, value in self._values.items() if not is_power_of_two(value)]
        slopes = dict(zip(free, _slopes(gains, free, *frequency_grid(poles)).T, strict=True))
        norms = {name: max(float(np.linalg.norm(s)), 1e-150) for name, s in slopes.items()}
        loop_of = {name: i for i, loop in enumerate(gains.graph.loops) for name in loop}
        self._feedback = feedback = {
            name: any(loop_of.get(source, -1) == loop_of.get(node) for source, node in pairs)
            for name, pairs in gains.graph.uses.items()
        }
        self._names = sorted(free, key=lambda name: (feedback[name], norms[name]))
        self._norms = np.array([norms[name] for name in self._names])
        columns = np.array([slopes[name] / norms[name] for name in self._names])
        self._shape = columns.reshape(len(free), len(free)).T

    def run(
        self, rms_error: float, beam: int, results: int = 1, haste: float = 1
    ) -> list[dict[str, Coefficient]]:
        """The best sets of coefficients whose response error has an L2 norm near `rms_error`.

        Those in loops count `haste` times their price.
        """
        # Errors may cancel only so far, or the second-order terms would take over.
        damping = math.sqrt(min(rms_error / self._level, 1)) * np.eye(len(self._names))
        triangle = np.asarray(np.linalg.qr(np.vstack([self._shape, damping]), mode="r"))
        triangle *= self._norms
        # A bit costs each coefficient about 2 LUTs; balancing that gives the error's weight.
        triangle *= math.sqrt(1.5 * len(self._names)) / rms_error
        choices, pricers = [_Choice(0.0, np.zeros(len(self._names)), ())], {}
        for i, name in reversed(list(enumerate(self._names))):
            frac = 4 + math.ceil(math.log2(abs(triangle[i, i])))
            pricers[name] = Pricer(self._uses[name], frac, self._options)
            scaled = self._values[name] * Fraction(2) ** frac
            column, weight = np.ldexp(triangle[:, i], -frac), haste if self._feedback[name] else 1
            choices = _extend(choices, column, i, scaled, pricers[name], weight, beam)
        found = []
        for choice in choices[:results]:
            raws = dict(zip(pricers, choice.raws, strict=True))
            found.append(
                {
                    name: pricers[name].coefficient(raws[name])
                    if name in raws
                    else self._shift(name)
                    for name in self._values
                }
            )
        return found

    def _shift(self, name: str) -> Coefficient:
        value = self._values[name]
        pricer = Pricer(self._uses[name], -floor_log2(value), self._options)
        return pricer.coefficient(1 if value > 0 else -1)


def _slopes(gains: Gains, names: list[str], frequencies: Floats, weights: Floats) -> Floats:
    """A square matrix that takes these coefficients' errors to a vector as long as the L2 norm of
    the response's error, which for several lanes is their rms.
    """
    square, scale = np.zeros((len(names), len(names))), np.sqrt(weights / gains.graph.lanes)
    for slopes in gains.sensitivities(frequencies) if names else ():
        columns = np.array([(slopes[name] * scale).ravel() for name in names]).T
        square = np.asarray(np.linalg.qr(np.vstack([columns.real, columns.imag, square]), mode="r"))
    return square


def _extend(
    choices: list[_Choice],
    column: Floats,
    i: int,
    value: Fraction,
    pricer: Pricer,
    weight: float,
    beam: int,
) -> list[_Choice]:
    """Try raw values for coefficient i, whose ideal raw value is `value`, after each choice."""
    whole = round(value)
    remainder, slope = float(value - whole), float(column[i])
    trials = []
    for index, choice in enumerate(choices):
        offset = remainder - float(choice.pull[i]) / slope
        target = whole + math.floor(offset)
        for raw in {((target >> grain) + up) << grain for grain in _GRAINS for up in (0, 1)}:
            miss = slope * (raw - whole - offset)
            trials.append((choice.score + weight * pricer.price(raw) + miss * miss, index, raw))
    return [
        _Choice(
            score,
            choices[index].pull + column * (raw - whole - remainder),
            (*choices[index].raws, raw),
        )
        for score, index, raw in heapq.nsmallest(beam, trials)
    ]
