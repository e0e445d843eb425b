"""The gains of a stable graph, and its distance from the ideal filter."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly
from numpy.typing import NDArray

from recfilt_hw import exact
from recfilt_hw.analysis.norms import TIGHT, Floats, Responses
from recfilt_hw.analysis.transfer import Transfers, polyphase
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph

Complexes = NDArray[np.complex128]


class Gain(NamedTuple):
    """`peak` is an upper bound on the sum of |h[n]|; `rms` is the L2 norm; `dc` is H(1)."""

    peak: float
    rms: float
    dc: float


class Gains:
    """Each gain is computed when first asked for. `effort` is that of `Responses.l1`."""

    def __init__(self, graph: Graph, effort: int) -> None:
        self.graph, self._effort = graph, effort
        self.transfers = Transfers(graph)
        self.lane_noise: Callable[[int], dict[str, list[Gain]]] = cache(self._lane_noise)
        self.shaped_noise: Callable[[int], dict[str, Gain]] = cache(self._shaped_noise)

    @cached_property
    def signal(self) -> dict[str, Gain]:
        """From the input, in all its lanes, to each node."""
        gains = dict.fromkeys(self.graph.inputs, Gain(1, 1, 1))
        numerators = self._pick(self.transfers.from_inputs)
        for name, lanes in self._gains(self._forward, numerators).items():
            peaks, levels, dcs = zip(*lanes, strict=True)
            gains[name] = Gain(bound_sum(peaks), math.hypot(*levels), math.fsum(dcs))
        return {name: gains[origin] for name, origin in self.graph.origins.items()}

    @property
    def noise(self) -> dict[str, Gain]:
        """From an error at each sum to the output, in the lane where that is most."""
        return self.shaped_noise(0)

    def _shaped_noise(self, feedback: int) -> dict[str, Gain]:
        """The same for an error that feedback shapes by 1 - feedback z^-1."""
        return {name: max(lanes) for name, lanes in self.lane_noise(feedback).items()}

    def _lane_noise(self, feedback: int) -> dict[str, list[Gain]]:
        """That for each lane."""
        numerators = self._pick(self.transfers.to_outputs)
        if not feedback:
            return self._gains(self._backward, numerators)
        numerators = [poly * fmpq_poly([1, -feedback]) for poly in numerators]
        return self._gains(Responses(numerators, self.transfers.denominator), numerators)

    def sensitivities(self, frequencies: Floats) -> Iterator[dict[str, Complexes]]:
        """For each lane's output, the derivative of its response by each coefficient.

        That has a row for each lane's input. The frequencies are in cycles per step.
        """
        graph, delay = self.graph, np.exp(-2j * np.pi * frequencies)
        shape = len(graph.sums), graph.lanes, len(frequencies)
        forward = dict(zip(graph.sums, self._forward.at(frequencies).reshape(shape), strict=True))
        forward |= dict(zip(graph.inputs, np.eye(graph.lanes)[:, :, None], strict=True))

        def arriving(name: str) -> Complexes:
            return forward[name] if name in forward else delay * arriving(graph.delays[name])

        for lane in self._backward.at(frequencies).reshape(shape).swapaxes(0, 1):
            slopes = {name: np.zeros(shape[1:], complex) for name in graph.values}
            for terms, onward in zip(graph.sums.values(), lane, strict=True):
                for term in terms:
                    if term.coefficient:
                        slopes[term.coefficient] += term.weight * arriving(term.source) * onward
            yield slopes

    @cached_property
    def _forward(self) -> Responses:
        return Responses(self._pick(self.transfers.from_inputs), self.transfers.denominator)

    @cached_property
    def _backward(self) -> Responses:
        return Responses(self._pick(self.transfers.to_outputs), self.transfers.denominator)

    def _pick(self, lanes: list[dict[str, fmpq_poly]]) -> list[fmpq_poly]:
        return [numerators[name] for name in self.graph.sums for numerators in lanes]

    def _gains(self, responses: Responses, numerators: list[fmpq_poly]) -> dict[str, list[Gain]]:
        at_dc = self.transfers.denominator(1)
        columns = zip(responses.l1(self._effort), responses.l2, numerators, strict=True)
        gains = (Gain(float(l1), float(l2), float(p(1) / at_dc)) for l1, l2, p in columns)
        return {name: list(islice(gains, self.graph.lanes)) for name in self.graph.sums}


@lru_cache(maxsize=64)
def gains_of(graph: Graph, effort: int = TIGHT) -> Gains:
    return Gains(graph, effort)


def bound_sum(bounds: Sequence[float]) -> float:
    """Never below the exact sum."""
    return bounds[0] if len(bounds) == 1 else math.nextafter(math.fsum(bounds), math.inf)


def at_aliases(rows: Complexes, frequencies: Floats) -> Complexes:
    """One lane's gain, up to a delay, from its responses to each lane's input.

    Row k is for (`frequencies` + k) / lanes cycles per sample.
    """
    lanes = len(rows)
    turns = np.exp(2j * np.pi * np.outer(np.arange(lanes), frequencies) / lanes)
    return np.fft.ifft(rows * turns, axis=0) * lanes


class Deviation:
    """The difference between the ideal filter and a stable `matrix` / a, as Transfers has them."""

    def __init__(self, matrix: list[list[fmpq_poly]], a: fmpq_poly, ideal: Filter) -> None:
        self._a, self._ideal, self.lanes = a, ideal, len(matrix)
        wanted, ideal_a = polyphase(ideal.b, ideal.a, self.lanes)
        common = a.gcd(ideal_a)
        common /= common[0]
        ours, theirs = a // common, ideal_a // common
        pairs = zip(chain(*matrix), chain(*wanted), strict=True)
        differences = [b * theirs - ideal_b * ours for b, ideal_b in pairs]
        self._responses = Responses(differences, a * theirs) if any(differences) else None

    @classmethod
    def between(cls, filter: Filter, ideal: Filter) -> "Deviation":
        return cls(*polyphase(filter.b, filter.a, 1), ideal)

    @cached_property
    def peaks(self) -> list[float]:
        """For each lane, an upper bound on the output's error for any input in [-1, 1]."""
        if not self._responses:
            return [0.0] * self.lanes
        return [bound_sum(row) for row in self._responses.l1().reshape(self.lanes, -1).tolist()]

    @property
    def peak(self) -> float:
        return max(self.peaks)

    @property
    def rms(self) -> float:
        rows = self._responses.l2.reshape(self.lanes, -1).tolist() if self._responses else [[]]
        return max(math.hypot(*row) for row in rows)

    @cached_property
    def response_error(self) -> float:
        """The largest |difference| over frequency, relative to the ideal filter's peak gain."""
        if not self._responses:
            return 0.0
        lanes, ideal = self.lanes, self._ideal
        moved = exact.complex_roots(exact.from_flint(self._a))
        frequencies, _ = frequency_grid(np.concatenate([ideal.poles**lanes, moved]), 12)
        matrix = self._responses.at(frequencies).reshape(lanes, lanes, -1)
        largest = max(np.abs(at_aliases(row, frequencies)).max() for row in matrix)
        aliases = (frequencies + np.arange(lanes)[:, None]) / lanes
        return float(largest / np.abs(ideal.response(aliases.ravel())).max())


@lru_cache(maxsize=64)
def deviation_of(graph: Graph, ideal: Filter) -> Deviation:
    transfers = gains_of(graph).transfers
    return Deviation(transfers.matrix, transfers.denominator, ideal)


def turned(poles: Complexes, count: int) -> Complexes:
    """Each pole at `count` angles, evenly spaced from its own."""
    return np.outer(poles, np.exp(2j * np.pi * np.arange(count) / count)).ravel()


def frequency_grid(poles: NDArray[np.complex128], density: int = 3) -> tuple[Floats, Floats]:
    """Frequencies from 0 to 0.5 that resolve every resonance, and weights that average over them.

    `density` is the number of points within a pole's half bandwidth.
    """
    angles = [np.linspace(0, np.pi, 100 * density + 1)]
    for pole in poles[poles.imag >= 0]:
        width = max(abs(1 - abs(pole)), 1e-12)
        steps = np.arange(0, np.arcsinh(0.1 / width), 1 / density)
        angles += [np.angle(pole) % (2 * np.pi) + side * width * np.sinh(steps) for side in (1, -1)]
    every = np.concatenate(angles)
    frequencies = np.unique(every[(every >= 0) & (every <= np.pi)]) / (2 * np.pi)
    gaps = np.diff(frequencies)
    return frequencies, np.append(gaps, 0) + np.append(0, gaps)
