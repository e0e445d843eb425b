"""A core's structure and timing, as the values that their SVG templates take."""

import cmath
import math
from collections import Counter
from typing import Any

from recfilt_hw.datapath import Datapath
from recfilt_hw.graph import INPUT, OUTPUT, Graph, Term
from recfilt_hw.reports.placement import placed
from recfilt_hw.reports.wiring import Wire, wired

_RADII = {"input": 3, "adder": 10, "rounder": 4, "delay": 13}
_BEND = 9
_WAVE_WIDTH = 880


def structure(datapath: Datapath) -> dict[str, Any]:
    graph = datapath.graph
    places = placed(graph)
    kinds = {INPUT: "input"} | dict.fromkeys(graph.delays, "delay")
    kinds |= {name: "adder" if len(terms) > 1 else "rounder" for name, terms in graph.sums.items()}
    wires = wired(graph, places)
    starts = Counter(wire.points[0] for wire in wires)
    points = [point for line in (*(w.points for w in wires), *places.values()) for point in line]
    left, top = min(p.real for p in points) - 40, min(p.imag for p in points) - 34
    return {
        "left": left,
        "top": top,
        "width": max(p.real for p in points) + 70 - left,
        "height": max(p.imag for p in points) + 30 - top,
        "output": places[OUTPUT].port,
        "nodes": [
            {
                "name": name,
                "kind": kinds[name],
                "named": name != OUTPUT and name not in graph.delays,
                "branches": place.port != place.at and starts[place.port] > 1,
                "format": datapath.formats[name],
                **place._asdict(),
            }
            for name, place in places.items()
        ],
        "wires": [_wire(graph, wire, _RADII[kinds[wire.sink]]) for wire in wires],
    }


def factor_text(term: Term) -> str:
    """What a term multiplies its source by; empty for 1."""
    size = term.coefficient or (str(abs(term.weight)) if term.weight != 1 else "")
    return "−" * (term.weight < 0) + size


def source_text(graph: Graph, name: str) -> str:
    """A node's name; for a delay, the signal that it holds, such as x[n−2]."""
    name, lag = graph.origins[name], graph.lag(name)
    return f"{name}[n−{lag}]" if lag else name


def _wire(graph: Graph, wire: Wire, stop: float) -> dict[str, Any]:
    def toward(start: complex, end: complex, length: float) -> str:
        point = start + length * (end - start) / abs(end - start)
        return f"{point.real:.1f} {point.imag:.1f}"

    points = wire.points
    path = f"M{toward(points[0], points[1], 0)}"
    for before, corner, after in zip(points, points[1:], points[2:], strict=False):
        path += f"L{toward(corner, before, _BEND)}"
        path += f"Q{toward(corner, before, 0)} {toward(corner, after, _BEND)}"
    # A label stands above a level wire, and else on the side away from the section's middle.
    side = 0 if not wire.heading.imag else -1 if wire.heading.real < 0 or wire.heading == -1j else 1
    return {
        "path": f"{path}L{toward(points[-1], points[-2], stop + 1)}",
        "factor": factor_text(wire.term),
        "multiplier": wire.term.coefficient is not None,
        "mark": wire.mark,
        "angle": round(math.degrees(cmath.phase(wire.heading))),
        "label": wire.mark + (11 * side + 4j if side else -11j),
        "anchor": ("end", "middle", "start")[side + 1],
        "stub": source_text(graph, wire.term.source) if wire.stub else "",
        "start": points[0],
    }


def timing(latency: int, interval: int) -> dict[str, Any]:
    """The first few words through a core that is never stalled. Times become x coordinates."""
    clocks = latency + 2 * interval + 1 if interval > 1 else latency + 5
    period = _WAVE_WIDTH / clocks

    def words(first: int) -> list[tuple[float, float]]:
        return [(n * period, (n + 1) * period) for n in range(first, clocks, interval)]

    return {
        "width": _WAVE_WIDTH,
        "period": period,
        "edges": [n * period for n in range(clocks)] if period > 6 else [],
        "streams": [("in", "x", words(1)), ("out", "y", words(1 + latency))],
        "accepted": 2 * period,
        "delivered": (2 + latency) * period,
    }
