"""Chooses the structure and the look-ahead of the cheapest core that reaches a clock rate."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from recfilt_hw import hdl, sizing
from recfilt_hw.confirming import confirmed
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Candidate, Timing
from recfilt_hw.filter import Filter
from recfilt_hw.options import Options
from recfilt_hw.sizing import cost
from recfilt_hw.sizing.choose import rough_datapath
from recfilt_hw.sizing.fabric import REGISTER_PRICE
from recfilt_hw.sizing.tailored import Standing
from recfilt_hw.structures import STRUCTURES

_STEPS = (1, 2, 4, 8)
_FINALISTS = 5
_ROUGHNESS = 1.12
"""How far the cost and the clock rate of a rough design may be from those of the finished one."""

_ERROR = 1.05
"""A core should beat the clock by this factor, which is the delay model's usual error."""

_SLACK, _PRICE_OF_SLACK = 0.1, 0.05
"""So much more room is worth so much more area."""

_ALIKE = 0.04
"""Among cores that are all too slow, this much more speed is not worth more area."""


class Choice(NamedTuple):
    """`options` ask for just this design."""

    design: sizing.Design
    options: Options
    timing: Timing


class _Sketch(NamedTuple):
    options: Options
    score: float
    timing: Timing


class Search:
    """It keeps what it has sized, so that it can be asked again for a higher rate."""

    def __init__(self, ideal: Filter, request: Options, progress: Callable[[str], None]) -> None:
        self._ideal, self._request, self._progress = ideal, request, progress
        self._sketches: dict[Options, Datapath | None] = {}

    def best(self, clock: float) -> tuple[Choice, list[Candidate]]:
        """The cheapest design that reaches the clock, or else the fastest; and all compared."""
        sketches, choices = self._sketched(clock), list[Choice]()
        wanted = _ERROR * clock
        aim = min(wanted, max((sketch.timing.hertz for sketch in sketches), default=clock))
        sketches.sort(key=lambda s: (max(aim / s.timing.hertz, _ROUGHNESS), s.score))
        bar = math.inf
        for sketch in sketches:
            hopeful = sketch.timing.reaches(aim / _ROUGHNESS) and sketch.score < bar
            if choices and not (hopeful and len(choices) < _FINALISTS):
                continue
            if choice := self._sized(sketch.options, clock):
                choices.append(choice)
                if choice.timing.reaches(wanted):
                    bar = min(bar, _ROUGHNESS * sketch.score)
        if not choices:  # Sizing as it was asked for says why.
            design, _ = confirmed(self._ideal, self._request, self._progress)
            choices = [Choice(design, self._request, self._timing(design.datapath, clock))]
        fastest = max(choice.timing.hertz for choice in choices)
        goal = wanted if fastest >= wanted else fastest * (1 - _ALIKE)
        goal = max(goal, clock) if fastest >= clock else goal
        choices.sort(key=lambda c: _rank(c.timing, c.design.figures.cost.score, goal))
        return choices[0], [_candidate(choice) for choice in choices]

    def _sized(self, options: Options, clock: float) -> Choice | None:
        rank = partial(self._rank_of, clock)
        try:
            design, _ = confirmed(self._ideal, _unclocked(options), self._progress, rank)
        except InfeasibleError:
            return None
        return Choice(design, options, self._timing(design.datapath, clock))

    def _rank_of(self, clock: float, datapath: Datapath, score: float) -> Standing:
        return _rank(self._timing(datapath, clock), score, _ERROR * clock)

    def _timing(self, datapath: Datapath, clock: float) -> Timing:
        return hdl.component(datapath, replace(self._request, clock=clock)).timing

    def _sketched(self, clock: float) -> list[_Sketch]:
        found: dict[tuple[float, Timing], _Sketch] = {}  # At a low order, structures coincide.
        waiting = self._structures
        for steps in self._steps:
            self._progress(_label("timing the structures", steps or 1))
            sketches = (self._sketch(self._asking(name, steps), clock) for name in waiting)
            new = [s for s in sketches if s and found.setdefault(s[1:], s) is s]
            safe = [s.score for s in found.values() if s.timing.reaches(clock * _ROUGHNESS)]
            # Look-ahead only adds to the cost, and cannot make a path shorter than one adder.
            waiting = [
                s.options.structure
                for s in new
                if STRUCTURES[s.options.structure].looks_ahead
                and s.timing.levels > 1
                and not s.timing.reaches(clock * _ROUGHNESS)
                and s.score < min(safe, default=math.inf)
                and not (s.options.steps_ahead > 1 and any(_beats(other, s) for other in new))
            ]
            if not waiting:
                break
        return list(found.values())

    def _sketch(self, options: Options, clock: float) -> _Sketch | None:
        if options not in self._sketches:
            try:
                self._sketches[options] = rough_datapath(self._ideal, _unclocked(options))
            except InfeasibleError:
                self._sketches[options] = None
        if (datapath := self._sketches[options]) is None:
            return None
        timing, score = self._timing(datapath, clock), cost.estimate(datapath, options).score
        return _Sketch(options, score + REGISTER_PRICE * timing.register_bits, timing)

    @cached_property
    def _structures(self) -> list[str]:
        """With words set by hand or reloaded, `auto` has more to weigh than cost, and decides."""
        request = self._request
        if request.structure != "auto":
            return [request.structure]
        if request.by_hand or request.reload:
            return [sizing.choose(self._ideal, _unclocked(request), self._progress)[0].structure]
        return list(STRUCTURES)

    def _asking(self, structure: str, steps: int | None) -> Options:
        signs = self._request.signs if STRUCTURES[structure].signed else "rule"
        return replace(self._request, structure=structure, look_ahead=steps, signs=signs)

    @property
    def _steps(self) -> tuple[int | None, ...]:
        request = self._request
        fixed = request.look_ahead or request.reload or not request.pipeline
        return (request.look_ahead,) if fixed or not self._ideal.stable else _STEPS


def _unclocked(options: Options) -> Options:
    """Sizing does not depend on these, and remembers its work by its options."""
    return replace(options, clock=None, max_latency=None, logic_depth=None)


def _beats(a: _Sketch, b: _Sketch) -> bool:
    return a.timing.levels <= b.timing.levels and a.score * _ROUGHNESS < b.score


def _rank(timing: Timing, score: float, clock: float) -> Standing:
    slack, score = timing.hertz / clock - 1, score + REGISTER_PRICE * timing.register_bits
    score *= 1 + _PRICE_OF_SLACK * max(1 - slack / _SLACK, 0)
    return Standing(max(-slack, 0), score, abs(slack) < _SLACK)


def _label(text: str, steps: int) -> str:
    return text + f", look-ahead {steps}" * (steps > 1)


def _candidate(choice: Choice) -> Candidate:
    timing, design = choice.timing, choice.design
    speed = f"about {int(timing.mhz)} MHz" if timing.calibrated else f"depth {timing.levels}"
    return Candidate(_label(design.label, choice.options.steps_ahead), design.figures.cost, speed)
