"""The contract of a pipeline that takes a sample on every clock.

Samples move through the positions together. Two results can wait at the end, and the pipeline stops
while two do. A position's stores are loaded as a sample enters it, and read only their neighbours,
so a step needs to know no more than three positions, however long the pipeline is.
In a retimed loop a stage may also read the word that the next stage's state is about to take.
"""

from collections.abc import Hashable, Iterator
from itertools import product
from typing import Any, NamedTuple

from recfilt_hw.prover.contract import (
    EMPTY,
    OTHER,
    WATCHED,
    Contract,
    Duty,
    Move,
    Scene,
    Seen,
    Watch,
)
from recfilt_hw.prover.hints import COEFFICIENTS, OUT, SPARE, Hints
from recfilt_hw.prover.machine import Machine, Store
from recfilt_hw.prover.quantities import GENERAL, World
from recfilt_hw.prover.terms import Word
from recfilt_hw.prover.verdict import Claim, Unproven

Views = dict[Hashable, Seen]


class _Position(NamedTuple):
    """The frame is the watched sample here, or else the next. It is `first` if none came before.

    `ahead` is what the next position holds. As a rule, one channel needs neither.
    """

    kind: str
    first: bool = False
    ahead: str = EMPTY


class _Waiting(NamedTuple):
    """The results at the end. Each of the two views has its own result's frame."""

    out: str
    spare: str


class ParallelContract(Contract):
    def __init__(self, claim: Claim, machine: Machine, hints: Hints, fine: bool) -> None:
        super().__init__(claim, machine, hints, fine)
        if claim.interval != 1 or claim.latency < 2:
            raise Unproven("the timing in core.json is not that of a parallel core")
        # One more position lies past the last stage, for the state that this stage leaves behind.
        self._last = claim.latency - 2
        self._positions = range(self._last + 2)
        self._detailed = fine or OTHER in self.kinds
        self._switchings = (False, True)[: 1 + claim.options.reload]
        pairs = product(self.kinds, repeat=2)
        self._ends = [_Waiting(*pair) for pair in pairs if pair[0] != EMPTY or pair[1] == EMPTY]
        self._flowing = [end for end in self._ends if end.spare == EMPTY]
        self._stalled = [end for end in self._ends if end.spare != EMPTY]
        self._contexts = list(
            dict.fromkeys(self._context(w[0], w[1], first) for w, first in self._windows(2))
        )
        self.start = dict.fromkeys(self._positions, _Position(EMPTY, self._detailed))
        self.start |= {OUT: _Waiting(EMPTY, EMPTY), SPARE: _Waiting(EMPTY, EMPTY)}
        self.start[COEFFICIENTS] = False
        self.views = {view: [] for view in self.start}
        for store in machine.stores:
            self.views.get(hints.views.get(store.part), self.views[COEFFICIENTS]).append(store)
        self._forwarding = {
            hints.views.get(store.part) for store in hints.states if machine.forwarders(store)
        }

    def _windows(self, length: int) -> Iterator[tuple[tuple[str, ...], bool]]:
        """The kinds in adjacent positions, and whether the last one's frame is the first."""
        return product(product(self.kinds, repeat=length), (True, False)[not self._detailed :])

    def _context(self, kind: str, ahead: str, first_ahead: bool) -> _Position:
        if not self._detailed:
            return _Position(kind)
        return _Position(kind, first_ahead and ahead != WATCHED, ahead)

    def _around(self, position: int, kinds: tuple[str, ...], first: bool) -> tuple[Views, World]:
        """A window of positions, in the frame of its first."""
        views: Views = {}
        ages = [kinds[1 : n + 1].count(WATCHED) for n in range(len(kinds))]
        world = World(ages[-1] if first else None)
        contexts = [c for c in self._contexts if (c.kind, c.first) == (kinds[-1], first)]
        for n in reversed(range(len(kinds))):
            views[position + n] = Seen(contexts, ages[n])
            contexts = [self._context(kinds[n - 1], kinds[n], contexts[0].first)]
        views = {view: seen for view, seen in views.items() if view in self._positions}
        return views | {COEFFICIENTS: Seen(self._switchings)}, world

    def moves(self) -> Iterator[Move]:
        yield from self._reloading()
        for position in self._positions:
            yield from self._advancing(position)
            for context in self._contexts:
                views: Views = {position: Seen([context], 0), **_end(self._stalled)}
                computed = context.kind == WATCHED and position <= self._last
                scene = Scene(views, {"rst": (0,)}, self.world(position, context), {}, computed)
                yield from self._with_switch(scene, position, context, context.kind)
        yield from self._leaving()

    def _with_switch(
        self, scene: Scene, view: Hashable, context: Hashable, *kinds: str
    ) -> Iterator[Move]:
        """Coefficients switch only while the stages, of which these are some, are empty."""
        yield Move(scene, view, context, self.write)
        inside = kinds[: self._last + 1 - view + len(kinds) - 1] if isinstance(view, int) else kinds
        if self.claim.options.reload and set(inside) <= {EMPTY}:
            yield Move(scene, view, context, self.switch)

    def _advancing(self, position: int) -> Iterator[Move]:
        for kinds, first in self._windows(3):
            views, world = self._around(position - 1, kinds, first)
            views |= _end(self._flowing)
            first_here = first and kinds[2] != WATCHED
            context = self._context(kinds[0], kinds[1], first_here)
            becoming: Views = {}
            if position + 1 in self._forwarding:
                ahead = self._context(kinds[1], kinds[2], first)
                becoming[position + 1] = Seen([ahead], int(kinds[1] == WATCHED))
            scenes = [Scene(views, {"rst": (0,)}, world, becoming, kinds[0] == WATCHED)]
            if position == 0:
                taking = views | {COEFFICIENTS: Seen([False])}
                inputs = {"rst": (0,), **self.offer(kinds[0])}
                scenes = [Scene(taking, inputs, world, {}, kinds[0] == WATCHED)]
                if kinds[0] == EMPTY and self.claim.options.reload:
                    scenes.append(Scene(views | {COEFFICIENTS: Seen([True])}, {"rst": (0,)}, world))
            for scene in scenes:
                yield from self._with_switch(scene, position, context, *kinds[:2])

    def _leaving(self) -> Iterator[Move]:
        for end, ready in product(self._ends, (0, 1)):
            inputs = {"rst": (0,), "out_ready": (ready,)}
            waiting = [view for view, kind in zip((OUT, SPARE), end, strict=True) if kind != EMPTY]
            for kinds, first in self._windows(2):
                arrives = end.spare == EMPTY and kinds[0] != EMPTY
                queue: list[Hashable] = [*waiting[ready:], *[self._last] * arrives, None, None]
                kind_in = {OUT: end.out, SPARE: end.spare, self._last: kinds[0], None: EMPTY}
                after = _Waiting(kind_in[queue[0]], kind_in[queue[1]])
                stage, world = self._around(self._last, kinds, first)
                for view, source in zip((OUT, SPARE), queue, strict=False):
                    if source == self._last:
                        scene = Scene(stage | _end([end]), inputs, world, {}, kinds[0] == WATCHED)
                        yield Move(scene, view, after, self.write)
                        continue
                    views = {name: seen._replace(age=None) for name, seen in stage.items()}
                    views |= _end([end]) | ({source: Seen([end], 0)} if source else {})
                    yield from self._with_switch(Scene(views, inputs), view, after)

    def _reloading(self) -> Iterator[Move]:
        views: Views = {COEFFICIENTS: Seen([False])}
        yield Move(
            Scene(views, {"rst": (0,), "coef_commit": (0,)}), COEFFICIENTS, False, self.write
        )
        if not self.claim.options.reload:
            return
        _, commit = self.commits[WATCHED]
        yield Move(Scene(views, {"rst": (0,), "coef_commit": (1,)}), COEFFICIENTS, True, commit)
        views, stages = {COEFFICIENTS: Seen([True])}, self._positions[:-1]
        empty = Seen([context for context in self._contexts if context.kind == EMPTY])
        busy = Seen([context for context in self._contexts if context.kind != EMPTY])
        drained = views | dict.fromkeys(stages, empty)
        yield Move(Scene(drained, {"rst": (0,)}), COEFFICIENTS, False, self.switch)
        for stage in stages:
            yield Move(Scene(views | {stage: busy}, {"rst": (0,)}), COEFFICIENTS, True, self.still)

    def duties(self) -> Iterator[Duty]:
        for end, switching in product(self._ends, self._switchings):
            views = _end([end]) | {OUT: Seen([end], 0), COEFFICIENTS: Seen([switching])}
            yield Duty(Scene(views), self.showing(end.out, end.spare == EMPTY, switching))

    def watches(self) -> Iterator[Watch]:
        for stage, (kinds, first) in product(self._positions[:-1], self._windows(2)):
            if kinds[0] != OTHER:
                views, world = self._around(stage, kinds, first)
                place = stage if kinds[0] == WATCHED else None
                yield Watch(Scene(views, {}, world, {}, kinds[0] == WATCHED), stage, place)

    def idle(self) -> dict[Hashable, Hashable]:
        return dict.fromkeys(self._positions, _Position(EMPTY))

    def world(self, view: Hashable, context: Any) -> World:
        return World(0) if isinstance(context, _Position) and context.first else GENERAL

    def guess(self, view: Hashable, context: Any, store: Store) -> Word:
        if view == COEFFICIENTS:
            return self.coefficient_guess(store, 1, context)
        if isinstance(context, _Position):
            guess = self.state_guess(store, context.kind == WATCHED)
            is_result = context.kind == WATCHED and guess and self.hints.states[store].lag == 1
            return () if self.fine and context.first and not is_result else guess
        return self.output_guess(store, context[view == SPARE])


def _end(contexts: list[_Waiting]) -> Views:
    return dict.fromkeys((OUT, SPARE), Seen(contexts))
