"""Moves the logic outside loops to the stages where it takes the fewest registers.

With all as early as can be, a long pipeline carries many products where one input would do. As
Leiserson and Saxe show, the best stages solve a linear program whose optimum is in whole numbers.
"""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from recfilt_hw.hdl.netlist import Op


def shortest(
    stage: Mapping[Op, int], level: Mapping[Op, int], looped: Container[Op], depth: int
) -> dict[Op, int]:
    """From the earliest stages, and the levels in them. Loops stay, and so does what feeds them."""
    from scipy.optimize import linprog  # Slow to import, and only large cores need it.
    from scipy.sparse import coo_array

    number, count = {op: n for n, op in enumerate(stage)}, len(stage)
    feeding = {source for op in stage if op in looped for source in op.inputs}
    # The unknowns are each op's stage, and then the last stage that reads it.
    gaps = [(n, count + n, 0) for n in range(count)]
    for op, n in number.items():
        gaps += [(n, count + number[source], 0) for source in op.inputs]
        if op not in looped:
            gaps += [(number[source], n, 0) for source in op.inputs]
            far = _too_far(op, level[op] if op in feeding else max(depth, level[op]), level, looped)
            gaps += [(number[source], n, 1) for source in far]
    earlier, later, least = np.array(gaps).T
    rows = np.tile(np.arange(len(gaps)), 2)
    matrix = coo_array((np.repeat([1, -1], len(gaps)), (rows, np.concatenate([earlier, later]))))
    widths = np.array([op.shape.width * (not op.is_constant) for op in stage])
    last = max(stage.values())
    ends = stage.keys() - {source for op in stage for source in op.inputs}
    bounds = [
        (s, s if op in looped or op in feeding or not op.inputs else last)
        for op, s in stage.items()
    ]
    bounds += [(last if op in ends else 0, last) for op in stage]
    result = linprog(
        np.concatenate([-widths, widths]), matrix, -least, bounds=bounds, method="highs-ds"
    )
    return {op: round(result.x[n]) for op, n in number.items()}


def _too_far(op: Op, room: int, level: Mapping[Op, int], looped: Container[Op]) -> Iterator[Op]:
    """The nearest ops that cannot share its stage, if it is to settle within `room` levels."""
    seen: set[tuple[Op, int]] = set()
    frontier = [] if op.is_state else [(source, op.depth) for source in op.inputs]
    while frontier:
        source, behind = entry = frontier.pop()
        if entry in seen:
            continue
        seen.add(entry)
        own = level[source] if source in looped else source.depth
        if own and own + behind > room:
            yield source
        elif not (source.is_state or source in looped):
            frontier += [(further, behind + own) for further in source.inputs]
