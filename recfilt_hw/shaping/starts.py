"""Filters that meet a mask, at the least order and a few above it, for the search to start from."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import signal

from recfilt_hw.analysis.mask_proof import margins_of_filter
from recfilt_hw.design.magnitude import MAX_MAGNITUDE_ORDER, minimax
from recfilt_hw.design.target import Magnitude
from recfilt_hw.errors import InfeasibleError, RecfiltError
from recfilt_hw.filter import Filter
from recfilt_hw.mask import Mask
from recfilt_hw.shaping.fitting import Fit, Grid
from recfilt_hw.shaping.templates import InCascade
from recfilt_hw.structures.cascade import monic
from recfilt_hw.structures.tidy import tidied

MAX_ORDER = MAX_MAGNITUDE_ORDER
_DENSITIES = (8, 64)
"""A table is fitted on the first grid, and on the second if a narrow peak hid between points."""

Edges = tuple[list[float], list[float]]
"""The pass and the stop edges of one classic filter."""


def starts(mask: Mask, extra: int) -> list[Filter]:
    """`extra` is how many steps above the least order to go."""
    if mask.table:
        return _fitted(mask, extra)
    parts = list(_parts(mask))
    assert mask.ripple and mask.attenuation
    losses = mask.ripple / len(parts), mask.attenuation
    least = [_order(part, *losses) for part in parts]
    order = sum(n * len(part[0]) for n, part in zip(least, parts, strict=True))
    if order > MAX_ORDER:
        raise InfeasibleError(
            f"this mask would take order {order}, and the limit is {MAX_ORDER}: widen a "
            "transition, or allow more ripple or less attenuation"
        )
    found = []
    for more in range(extra + 1):
        rows = [_elliptic(part, n + more, *losses) for n, part in zip(least, parts, strict=True)]
        filter = tidied(Filter.from_sos(np.vstack(rows)))[0]
        found += [filter] * (filter.stable and (filter.order <= MAX_ORDER + 4))
    if not found:
        raise InfeasibleError(
            f"this mask would take order {order}, with poles that doubles cannot hold"
        )
    return found


def _parts(mask: Mask) -> Iterator[Edges]:
    """A filter for each inner stop band, and one for those at the ends."""
    pairs = [
        (p / (mask.fs or 1), s / (mask.fs or 1))
        for p, s in zip(mask.passband, mask.stopband, strict=True)
    ]
    first = [pairs.pop(0)] if pairs[0][1] < pairs[0][0] else []
    last = [pairs.pop()] if len(pairs) % 2 else []
    for group in [first + last, *(pairs[n : n + 2] for n in range(0, len(pairs), 2))]:
        if group:
            yield [p for p, _ in group], [s for _, s in group]


def _least(edges: Edges, ripple: float, attenuation: float) -> tuple[int, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        order, corners = signal.ellipord(*map(np.squeeze, edges), ripple, attenuation, fs=1)
    return max(int(order), 1), corners


def _order(edges: Edges, ripple: float, attenuation: float) -> int:
    return _least(edges, ripple, attenuation)[0]


def _elliptic(edges: Edges, order: int, ripple: float, attenuation: float) -> np.ndarray:
    """What the order has to spare goes equally to both bands."""
    low, high = 0.0, 60.0
    for _ in range(14):
        spare = (low + high) / 2
        enough = _order(edges, ripple * 10 ** (-spare / 20), attenuation + spare) <= order
        low, high = (spare, high) if enough else (low, spare)
    losses = ripple * 10 ** (-low / 20), attenuation + low
    rises = edges[0][0] > edges[1][0]
    band = [("lowpass", "highpass"), ("bandstop", "bandpass")][len(edges[0]) - 1][rises]
    return np.asarray(
        signal.ellip(order, *losses, _least(edges, *losses)[1], band, output="sos", fs=1)
    )


def _fitted(mask: Mask, extra: int) -> list[Filter]:
    """Minimax fits of rising order."""
    found: list[Filter] = []
    uses = {}
    for order in range(1, MAX_ORDER + 1):
        if order > 12 and order % 4 and not found:
            continue
        with suppress(RecfiltError):
            filter = _minimax(mask, Grid.of(mask, order, _DENSITIES[0]), order)
            for density in _DENSITIES:
                fit = Fit(InCascade(monic(filter), "direct"), Grid.of(mask, order, density))
                centred = fit.centred()
                uses[order] = fit.worst(centred[None])[0]
                if uses[order] >= 0.98:
                    break
                filter = fit.template.filter(centred, None)
                if margins_of_filter(filter, mask).met:
                    found.append(filter)
                    break
        if len(found) > extra:
            break
    if found:
        return found
    best = min(uses, key=uses.__getitem__, default=0)
    nearest = f"; order {best} comes within {uses[best]:.3g} times the tolerance" if best else ""
    raise InfeasibleError(
        f"this mask would take an order above {MAX_ORDER}, which is the limit{nearest}. Raise "
        "--tolerance, or smooth the table"
    )


def _minimax(mask: Mask, grid: Grid, order: int) -> Filter:
    asked = grid.free == 0
    frequencies, first = np.unique(grid.frequencies[asked], return_index=True)
    gains, weights = grid.middle[asked][first], 1 / grid.room[asked][first]
    gaps = [(float(s.low), float(s.high)) for s in mask.spans if s.kind == "between"]
    target = Magnitude(frequencies, gains, weights, skip=gaps, join="lines")
    headroom = 0.1 if gaps else None
    with warnings.catch_warnings(action="ignore"):  # A poor fit only means a higher order.
        return minimax(target, order, error="linear", headroom=headroom, iterations=40).filter
