"""Sizing for a mask: the filter that the coefficients aim at, and how far from it they may be."""

from functools import lru_cache

import numpy as np

from recfilt_hw.analysis.gains import Deviation, deviation_of
from recfilt_hw.analysis.mask_proof import margins_of, margins_of_filter
from recfilt_hw.analysis.response import response_of
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph
from recfilt_hw.mask import Mask
from recfilt_hw.options import Options
from recfilt_hw.shaping.fitting import Grid
from recfilt_hw.sizing.goal import Goal, goal_of

_NUDGE = 0.3
"""The share of the coefficients' allowance that may go to making room in the mask."""


def aim(ideal: Filter, options: Options) -> Filter:
    """A classic design touches its limits, so rounding its coefficients would cross them."""
    if ideal.mask is None:
        raise InputError(
            "--meet-mask needs a filter that holds a mask; give --passband, --stopband, --ripple "
            "and --attenuation"
        )
    if not ideal.stable:
        raise InputError("an integrator cannot meet a mask")
    return _aim(ideal, ideal.mask, _goal_for_coefficients(options))


def coefficient_errors(graph: Graph, ideal: Filter, options: Options) -> list[float]:
    """For each lane, as the goal counts it. Using up the mask's room counts as its ceiling."""
    goal, own = goal_of(options), _goal_for_coefficients(options)
    errors = own.lane_errors(deviation_of(graph, ideal)) if own else [0.0] * graph.lanes
    if not options.meet_mask:
        return errors
    assert ideal.mask
    grid, before = _use_of(aim(ideal, options), ideal.mask)
    after = grid.used(np.abs(response_of(graph, grid.frequencies)))
    spent = float(
        (
            (after - before)
            / np.maximum(1 - np.sign(after - before) * before, 1e-12)
            * np.sign(after - before)
        ).max()
    )
    if spent <= 1 and not margins_of(graph, ideal.mask).met:
        spent = 1.1
    return [max(error, spent * goal.coefficient_ceiling) for error in errors]


def _goal_for_coefficients(options: Options) -> Goal | None:
    """With `snr` alone or words set by hand, the mask is all that is asked of them."""
    free = options.meet_mask and options.snr is not None and options.response_error is None
    return None if free or (options.meet_mask and options.by_hand) else goal_of(options)


@lru_cache(maxsize=8)
def _use_of(filter: Filter, mask: Mask) -> tuple[Grid, np.ndarray]:
    grid = Grid.of(mask, filter.order, 12)
    return grid, grid.used(np.abs(filter.response(grid.frequencies)))


@lru_cache(maxsize=8)
def _aim(ideal: Filter, mask: Mask, goal: Goal | None) -> Filter:
    from recfilt_hw.shaping.nudge import nudged

    def excess(filter: Filter) -> float:
        if goal is None:
            return 0
        deviation = Deviation.between(filter, ideal)
        return goal.coefficient_error(deviation) / (_NUDGE * goal.coefficient_ceiling)

    result = nudged(ideal, mask, excess)
    if not margins_of_filter(result, mask).met:
        missed = -margins_of_filter(ideal, mask).least
        way_out = "give --snr, which lets the coefficients move, or " * (
            goal is not None and missed < 0.1
        )
        raise InfeasibleError(
            f"the filter itself misses the mask by {missed:.3g} dB; {way_out}leave FILTER out "
            "to have one chosen"
        )
    return result
