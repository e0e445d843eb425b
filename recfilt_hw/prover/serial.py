"""The contract of a core that takes a sample only on clock 0 of an interval.

Its clock stands at 0 while it is empty, and wherever it is while a result waits. Where the latency
is longer than the interval, several samples are inside, each in a position of its own; when the
last of them leaves, the clock skips to the interval's end.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import product
from typing import Any, NamedTuple

from recfilt_hw.prover.contract import (
    EMPTY,
    OTHER,
    WATCHED,
    Change,
    Contract,
    Duty,
    Move,
    Scene,
    Seen,
    Watch,
)
from recfilt_hw.prover.hints import COEFFICIENTS, Hints
from recfilt_hw.prover.machine import Machine, Store
from recfilt_hw.prover.quantities import GENERAL, World
from recfilt_hw.prover.terms import Word
from recfilt_hw.prover.verdict import Claim, Unproven

_ALL = "all"
_MAX_POSITIONS = 4

Ports = dict[str, Word]
Views = dict[Hashable, Seen]


class _State(NamedTuple):
    """`clock` counts up to 0 after a reset. `kinds` has the positions, the newest first.

    The frame is the oldest watched sample inside, or else the next. It is `first` if none came
    before. The core has `rested` if its clock stood still last time. `switching` is the kind of
    channel whose commit is pending.
    """

    clock: int
    kinds: tuple[str, ...]
    first: bool = True
    rested: bool = True
    bank: int = 0
    switching: str = EMPTY

    @property
    def banks(self) -> tuple[int, str]:
        """The context of the coefficients' memories, which are a view of their own."""
        return self.bank, self.switching


class SerialContract(Contract):
    def __init__(self, claim: Claim, machine: Machine, hints: Hints, fine: bool) -> None:
        super().__init__(claim, machine, hints, fine)
        positions = claim.latency // claim.interval + 1
        if claim.latency % claim.interval == 0 or positions > _MAX_POSITIONS:
            raise Unproven("the timing in core.json is not that of a serial core")
        channel = self.quantities.channel
        start = _State(-1 << len(channel) if channel else 0, (EMPTY,) * positions)
        self.start = {_ALL: start, COEFFICIENTS: start.banks}
        self.views = {view: [] for view in self.start}
        for store in machine.stores:
            self.views[COEFFICIENTS if store.part in hints.banked else _ALL].append(store)
        self._moves: dict[_State, list[Move]] = {}
        reached = [start]
        for state in reached:
            if state not in self._moves:
                self._moves[state] = list(self._leaving(state))
                reached += [m.context for m in self._moves[state] if isinstance(m.context, _State)]

    def moves(self) -> Iterator[Move]:
        alike = defaultdict(list)
        for state, moves in self._moves.items():
            yield from moves
            for ports, turned, change in self._reloading(state):
                alike[state.banks, tuple(ports.items()), turned.banks, change].append(state)
        for (before, strobes, after, change), states in alike.items():
            views: Views = {_ALL: Seen(states), COEFFICIENTS: Seen([before])}
            yield Move(Scene(views, {"rst": (0,), **dict(strobes)}), COEFFICIENTS, after, change)

    def _leaving(self, state: _State) -> Iterator[Move]:
        for (ports, moved), (strobes, turned, change) in product(
            self._progress(state), self._reloading(state)
        ):
            left = int(self._shown(state) == WATCHED and not moved.rested)
            world = World(left if state.first else None, self.world(_ALL, state).built)
            views: Views = {_ALL: Seen([state], left), COEFFICIENTS: Seen([state.banks])}
            scene = Scene(
                views, {"rst": (0,), **ports, **strobes}, world, {}, self._computes(state)
            )
            first = state.first and not left
            after = moved._replace(first=first, bank=turned.bank, switching=turned.switching)
            yield Move(scene, _ALL, after, change)

    def _progress(self, state: _State) -> Iterator[tuple[Ports, _State]]:
        moved = state._replace(clock=(state.clock + 1) % self.claim.interval, rested=False)
        staying = state.kinds[:-1]
        if state.clock < 0:
            yield {}, state._replace(clock=state.clock + 1)
        elif self._shown(state) != EMPTY:
            yield {"out_ready": (0,)}, state._replace(rested=True)
            if moved.clock and set(staying) <= {EMPTY}:
                moved = moved._replace(clock=self.claim.interval - 1)
            yield {"out_ready": (1,)}, moved._replace(kinds=(*staying, EMPTY))
        elif state.clock:
            yield {}, moved
        else:
            ready, ahead = state.switching == EMPTY, staying.count(WATCHED)
            for kind in self.kinds if ready else [EMPTY]:
                after = moved._replace(kinds=(kind, *staying))
                if set(after.kinds) == {EMPTY}:
                    after = state._replace(rested=True)
                yield self.offer(kind, ahead) if ready else {}, after

    def _reloading(self, state: _State) -> Iterator[tuple[Ports, _State, Change]]:
        if state.switching == EMPTY:
            yield {"coef_commit": (0,)}, state, self.write
            for kind, (ports, change) in self.commits.items():
                yield {"coef_commit": (1,), **ports}, state._replace(switching=kind), change
        elif any(age < self.claim.latency for _, age in self._inside(state)):
            yield {}, state, self.still
        elif state.switching == OTHER:
            yield {}, state._replace(switching=EMPTY), self.still
        else:
            yield {}, state._replace(bank=state.bank % 2 + 1, switching=EMPTY), self.switch

    def _age(self, state: _State, position: int) -> int:
        """The clocks since the sample there was taken, less those of stalls."""
        return position * self.claim.interval + (state.clock or self.claim.interval)

    def _inside(self, state: _State) -> list[tuple[str, int]]:
        return [(k, self._age(state, n)) for n, k in enumerate(state.kinds) if k != EMPTY]

    def _computes(self, state: _State) -> bool:
        """Says whether a watched sample is still being computed, which holds back any switch."""
        return any(k == WATCHED and age < self.claim.latency for k, age in self._inside(state))

    def _shown(self, state: _State) -> str:
        """The kind of the sample at the output."""
        return state.kinds[-1] if state.clock == self.claim.latency % self.claim.interval else EMPTY

    def _scene(self, state: _State, older: int = 0, computed: bool = False) -> Scene:
        """In the frame of the sample that so many watched ones are ahead of."""
        world = World(older if state.first else None, self.world(_ALL, state).built)
        return Scene({_ALL: Seen([state], older)}, {}, world, {}, computed)

    def duties(self) -> Iterator[Duty]:
        for state in self._moves:
            ports = self.showing(self._shown(state), state.clock == 0, state.switching != EMPTY)
            yield Duty(self._scene(state), ports)

    def watches(self) -> Iterator[Watch]:
        """On each clock of the interval, one position is answerable for `overflow`."""
        for state in self._moves:
            for position, kind in enumerate(state.kinds):
                age = self._age(state, position)
                working = kind == WATCHED and age < self.claim.latency and not state.rested
                if kind != OTHER:
                    scene = self._scene(state, state.kinds[position + 1 :].count(WATCHED), working)
                    yield Watch(scene, _ALL, age if working else None, state.clock, position)

    def idle(self) -> dict[Hashable, Hashable]:
        empty = (EMPTY,) * (self.claim.latency // self.claim.interval + 1)
        return {_ALL: _State(0, empty, first=False, bank=int(self.claim.options.reload))}

    def world(self, view: Hashable, context: Any) -> World:
        if view == COEFFICIENTS:
            return GENERAL
        return World(0 if context.first else None, self.claim.options.reload and not context.bank)

    def guess(self, view: Hashable, context: Any, store: Store) -> Word:
        if view == COEFFICIENTS:
            return self.coefficient_guess(store, context[0], context[1] == WATCHED)
        if store in self.hints.states:
            written = self.hints.written[store] - context.rested
            inside = self._inside(context)
            return self.state_guess(store, sum(k == WATCHED and a >= written for k, a in inside))
        return self.output_guess(store, WATCHED) if self._shown(context) == WATCHED else ()
