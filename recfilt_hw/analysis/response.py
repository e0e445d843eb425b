"""What quantized coefficients do to the poles and the frequency response."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recfilt_hw.analysis.gains import frequency_grid, gains_of, turned
from recfilt_hw.analysis.norms import Floats, Responses
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph


def decibels(ratio: ArrayLike) -> Floats:
    """Of an amplitude. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(ratio))


def poles_of(graph: Graph) -> NDArray[np.complex128]:
    """At the sample rate, with those that look-ahead adds."""
    poles = np.array(gains_of(graph).transfers.poles, complex)
    return turned(poles ** (1 / graph.lanes) if graph.lanes > 1 else poles, graph.lanes)


def pole_movement(ideal: Filter, graph: Graph) -> float:
    """The farthest that a pole moves in the z-plane, with poles paired for least total movement."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and no build needs it.

    before, after = ideal.poles, poles_of(graph)
    after = np.pad(after, (0, max(len(before) - len(after), 0)))
    distances = np.abs(before[:, None] - after)
    return float(distances[linear_sum_assignment(distances**2)].max(initial=0))


def response_of(graph: Graph, frequencies: Floats) -> NDArray[np.complex128]:
    """H of a stable graph, at normalized frequencies; of several lanes, the mean of theirs."""
    transfers, lanes = gains_of(graph).transfers, np.arange(graph.lanes)
    responses = Responses(list(chain(*transfers.matrix)), transfers.denominator)
    delays = np.exp(-2j * np.pi * np.outer(lanes[:, None] - lanes, frequencies))
    return np.sum(responses.at(frequencies * graph.lanes) * delays, axis=0) / graph.lanes


def grid_for(ideal: Filter, graphs: Iterable[Graph] = (), density: int = 12) -> Floats:
    """Frequencies that resolve the resonances of the ideal filter and of the graphs."""
    return frequency_grid(np.concatenate([ideal.poles, *map(poles_of, graphs)]), density)[0]
