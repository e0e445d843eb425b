"""Transformations of a graph that give its loops more time, and keep its transfer function.

Both add poles that added zeros cancel. Sizing sees only the new graph, so whatever quantizing
leaves of them is part of the coefficients' error.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from recfilt_hw.errors import InfeasibleError
from recfilt_hw.graph import OUTPUT, Graph, Sketch, Term, in_lane


class _Tap(NamedTuple):
    """A node's word of so many steps ago."""

    node: str
    lag: int = 0


_Form = dict[_Tap, Fraction]
"""A linear combination."""


def transformed(graph: Graph, lanes: int, steps: int) -> Graph:
    """For `lanes` samples a step, with loops of at least `steps` steps."""
    graph = in_blocks(graph, lanes) if lanes > 1 else graph
    return scattered(graph, steps) if steps > 1 else graph


def in_blocks(graph: Graph, lanes: int) -> Graph:
    """Incremental block processing, after Parhi and Messerschmitt.

    Each lane is a copy of the graph. But the state that the next block needs does not wait for the
    lanes: it jumps there from the last block's in one sum. So no lane is in a loop.
    """
    graph, sketch = graph.unrolled, Sketch()

    def taps(lane: int) -> Callable[[str], _Tap]:
        def tap(source: str) -> _Tap:
            blocks, place = divmod(lane - graph.lag(source), lanes)
            return _Tap(in_lane(graph.origins[source], place), -blocks)

        return tap

    for lane in range(lanes):
        _copy(graph, sketch, taps(lane), partial(in_lane, lane=lane))
    for loop in graph.loops:
        forms: dict[_Tap, _Form] = {}
        for lane in range(lanes):
            for name in (name for name in loop if name in graph.sums):
                forms[_Tap(in_lane(name, lane))] = _expanded(graph, name, taps(lane), forms)
        carried = (taps(0)(name) for name in loop if name in graph.delays)
        for name in dict.fromkeys(tap.node for tap in carried):
            _draw(sketch, name, forms[_Tap(name)])
    return sketch.graph(*(in_lane(OUTPUT, lane) for lane in range(lanes)))


def scattered(graph: Graph, steps: int) -> Graph:
    """Scattered look-ahead, after Parhi and Messerschmitt, by doubling.

    A loop is D(z) s = drive. Multiplying both sides by D(-z) leaves only even delays on the left.
    The new poles are the old ones turned about the origin, so they are as stable.
    """
    graph, sketch = graph.unrolled, Sketch()

    def tap(source: str) -> _Tap:
        return _Tap(graph.origins[source], graph.lag(source))

    _copy(graph, sketch, tap, lambda name: name)
    for loop in graph.loops:
        forms: dict[_Tap, _Form] = {}
        for name in (name for name in loop if name in graph.sums):
            forms[_Tap(name)] = _expanded(graph, name, tap, forms)
        states = dict.fromkeys(graph.origins[name] for name in loop if name in graph.delays)
        back = {s: {t: v for t, v in forms[_Tap(s)].items() if t.node in states} for s in states}
        if min(_lags(back), default=steps) >= steps:
            continue
        drives = {s: {t: v for t, v in forms[_Tap(s)].items() if t not in back[s]} for s in states}
        while min(_lags(back), default=steps) < steps:
            stride = math.gcd(*_lags(back))
            for state, form in drives.items():
                _draw(sketch, f"{state}_drive{stride}", form)
            drives, back = _doubled(back, stride)
        for state in states:
            driven = _draw(sketch, f"{state}_drive", drives[state])
            _draw(sketch, state, {_Tap(driven): Fraction(1), **back[state]})
    return sketch.graph(*graph.outputs)


def _doubled(back: Mapping[str, _Form], stride: int) -> tuple[dict[str, _Form], dict[str, _Form]]:
    """Each state's new drive, in terms of the last ones, and its new feedback."""
    drives, doubled = {}, {}
    for state, form in back.items():
        factor = {_Tap(state): Fraction(1)}
        factor |= {tap: -value * (-1) ** (tap.lag // stride) for tap, value in form.items()}
        drives[state] = {_Tap(f"{t.node}_drive{stride}", t.lag): v for t, v in factor.items()}
        products = (
            (_Tap(inner.node, tap.lag + inner.lag), value * gain)
            for tap, value in factor.items()
            for inner, gain in back[tap.node].items()
        )
        doubled[state] = _summed([*products, *((t, -v) for t, v in factor.items() if t.lag)])
    if any(lag % (2 * stride) for lag in _lags(doubled)):
        raise InfeasibleError("look-ahead does not suit its loop; second-order sections have it")
    return drives, doubled


def _lags(back: Mapping[str, _Form]) -> list[int]:
    return [tap.lag for form in back.values() for tap in form]


def _expanded(
    graph: Graph, name: str, tap: Callable[[str], _Tap], known: Mapping[_Tap, _Form]
) -> _Form:
    """A sum with the `known` ones put in."""
    return _summed(
        (source, graph.gain(term) * value)
        for term in graph.sums[name]
        for source, value in known.get(tap(term.source), {tap(term.source): Fraction(1)}).items()
    )


def _summed(parts: Iterable[tuple[_Tap, Fraction]]) -> _Form:
    form: _Form = defaultdict(Fraction)
    for tap, value in parts:
        form[tap] += value
    return {tap: value for tap, value in form.items() if value}


def _copy(
    graph: Graph, sketch: Sketch, tap: Callable[[str], _Tap], renamed: Callable[[str], str]
) -> None:
    for name, terms in graph.sums.items():
        copies = []
        for term in terms:
            copy = Term(sketch.delay(*tap(term.source)))
            if term.coefficient:
                value = graph.values[term.coefficient]
                copy = sketch.times(renamed(term.coefficient), value, copy.source)
            copies.append(copy._replace(weight=copy.weight * term.weight))
        (sketch.pre_add if name in graph.pre_adders else sketch.sum)(renamed(name), *copies)


def _draw(sketch: Sketch, name: str, form: _Form) -> str:
    terms = enumerate(form.items())
    return sketch.sum(
        name, *(sketch.times(f"{name}_c{n}", v, sketch.delay(*t)) for n, (t, v) in terms)
    )
