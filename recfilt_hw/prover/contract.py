"""How a core must behave, clock by clock, in pieces small enough to try one by one.

A contract sorts the stores into views. A view is always in one of a few contexts, such as "this
stage holds a sample of the watched channel". Its steps must cover every clock without a reset.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from recfilt_hw.graph import INPUT, OUTPUT
from recfilt_hw.prover.hints import Hints
from recfilt_hw.prover.machine import Machine, Store
from recfilt_hw.prover.quantities import ACTIVE, GENERAL, STAGED, World
from recfilt_hw.prover.terms import Substitution, Word, constant, extended
from recfilt_hw.prover.verdict import Claim

EMPTY, OTHER, WATCHED, HELD = "empty", "other", "watched", "held"
"""What a place holds: nothing, a sample of another channel, or one of the watched channel.

If that is held it is no sample of the datapath's, and the frame is still the next one's.
"""


class Seen(NamedTuple):
    """A view is in one of `contexts`. Its frame is `age` samples before ours; None if unknown."""

    contexts: Sequence[Hashable]
    age: int | None = None


@dataclass(frozen=True)
class Scene:
    """One clock, as far as it matters. A view or an input that is left out may be anything."""

    views: Mapping[Hashable, Seen]
    inputs: Mapping[str, Word] = field(default_factory=dict)
    world: World = GENERAL
    becoming: Mapping[Hashable, Seen] = field(default_factory=dict)
    """Where other views are after this clock, by moves of their own that do not rest on this."""
    own_coefficients: bool = False
    """Whether the frame's sample is being computed, so that the coefficients in use are its own.

    A result that only waits at the output may have outlived the coefficients that made it.
    """


class Change(NamedTuple):
    """The coefficients' variables after a clock, in terms of those before; true `given` a bit."""

    substitution: Substitution
    given: int = 1


class Move(NamedTuple):
    """After the scene, `view` is in `context`, and in the scene's frame."""

    scene: Scene
    view: Hashable
    context: Hashable
    change: Change


class Duty(NamedTuple):
    """In the scene, the output ports have these words."""

    scene: Scene
    ports: Mapping[str, Word]


class Watch(NamedTuple):
    """In the scene, only a sample that `view` holds may raise `overflow`.

    Every sample passes each `place` once on its way to the output. None means: there is no sample.
    Of the watches in one `group`, those of any one `choice` are enough.
    """

    scene: Scene
    view: Hashable
    place: Hashable | None
    group: Hashable = None
    choice: Hashable = None


class Contract(ABC):
    """`views` has each view's stores, and `start` its context after a reset or at power-up.

    A `fine` contract tells more contexts apart. That is slower, but follows logic that is harmless
    only because of what came just before.
    """

    views: dict[Hashable, list[Store]]
    start: dict[Hashable, Hashable]

    def __init__(self, claim: Claim, machine: Machine, hints: Hints, fine: bool) -> None:
        self.claim, self.machine, self.hints, self.fine = claim, machine, hints, fine
        self.quantities = q = machine.quantities
        self.kinds = (EMPTY, WATCHED, *[OTHER] * bool(q.channel), *[HELD] * claim.datapath.hold)
        self.still = Change(q.unchanged)
        unwritten = {("written", name): (0,) for name in q.reloadable}
        switched = {("active", name): q.staged(name) for name in q.reloadable}
        self.reset = Change(q.replacing(STAGED, unwritten))
        self.switch = Change(q.replacing(STAGED | ACTIVE, unwritten | switched))
        self.write = Change(self._writing(WATCHED, given=False)[1].substitution)
        committing = (WATCHED, OTHER)[: claim.options.reload * (1 + claim.options.per_channel)]
        self.commits = {kind: self._writing(kind, given=True) for kind in committing}
        """For a commit on each kind of channel: the port that says which, and the change."""
        self.coefficient_guess = cache(self._coefficient_guess)

    @abstractmethod
    def moves(self) -> Iterator[Move]: ...

    @abstractmethod
    def duties(self) -> Iterator[Duty]: ...

    @abstractmethod
    def watches(self) -> Iterator[Watch]: ...

    @abstractmethod
    def idle(self) -> dict[Hashable, Hashable]:
        """Returns the contexts of the views that hold state, once a sample has come and gone."""

    @abstractmethod
    def world(self, view: Hashable, context: Hashable) -> World:
        """What the context itself tells."""

    @abstractmethod
    def guess(self, view: Hashable, context: Hashable, store: Store) -> Word:
        """A hint at what the store's low bits hold."""

    def _writing(self, kind: str, given: bool) -> tuple[dict[str, Word], Change]:
        """With the port ready, for any channel or a `given` kind of one.

        A commit may come only once every word has been written.
        """
        q, terms = self.quantities, self.machine.terms
        if not q.reloadable:
            return {}, self.still
        address, data, strobe = map(self._port, ("coef_addr", "coef_data", "coef_write"))
        ports = {}
        if self.claim.options.per_channel:
            channel = self._port("coef_channel")
            if kind == OTHER:
                return {"coef_channel": q.other_channel(channel)}, self.still
            if given:
                ports["coef_channel"] = q.channel
            else:
                strobe = (terms.both(strobe[0], terms.unequal(channel, q.channel) ^ 1),)
        words: dict[object, Word] = {}
        whole = 1
        for number, name in enumerate(q.reloadable):
            hit = terms.both(strobe[0], terms.unequal(address, constant(number, len(address))) ^ 1)
            words["staged", name] = terms.chosen(hit, data, q.staged(name))
            words["written", name] = (terms.either(hit, q.written(name)),)
            whole = terms.both(whole, words["written", name][0])
        return ports, Change(q.replacing(STAGED, words), whole)

    def _port(self, name: str) -> Word:
        return self.machine.passing(name, self.claim.ports[name].bits)

    def offer(self, kind: str, ahead: int = 0) -> dict[str, Word]:
        """The input ports, offering a sample of this kind or none.

        So many watched samples, from the frame's on, are `ahead` of it.
        """
        q = self.quantities
        if kind == WATCHED:
            sample = q.code(INPUT, -ahead)
            return {"in_valid": (1,), "in_hold": (0,), "in_data": sample, "in_channel": q.channel}
        if kind == HELD:
            return {"in_valid": (1,), "in_hold": (1,), "in_channel": q.channel}
        if kind == OTHER:
            return {"in_valid": (1,), "in_channel": q.other_channel(self._port("in_channel"))}
        return {"in_valid": (0,)}

    def showing(self, kind: str, ready: bool, switching: bool) -> dict[str, Word]:
        """The output ports. Another channel's words are checked when that is the watched one."""
        q = self.quantities
        ports: dict[str, Word] = {
            "out_valid": (int(kind != EMPTY),),
            "coef_ready": (1 - switching,),
        }
        ports["in_ready"] = (int(ready and not switching),)
        if kind in (WATCHED, HELD):
            ports |= {"out_data": q.code(OUTPUT, kind == HELD), "out_channel": q.channel}
        return {name: word for name, word in ports.items() if name in self.claim.ports}

    def state_guess(self, store: Store, passed: int) -> Word:
        """So many samples, from the frame's on, have been through the store."""
        if store not in self.hints.states:
            return ()
        signal, lag, shift = self.hints.states[store]
        word = (0,) * shift + self.quantities.sample(signal, lag - passed)[max(-shift, 0) :]
        return extended(word, store.bits)

    def output_guess(self, store: Store, kind: str) -> Word:
        known = kind in (WATCHED, HELD) and store in self.hints.outputs
        return self.quantities.code(OUTPUT, kind == HELD) if known else ()

    def _coefficient_guess(self, store: Store, bank: int, switching: bool) -> Word:
        """`bank` is 0 until the first switch, and then 1 and 2 by turns."""
        q, (active, staged) = self.quantities, self.hints.coefficients(bank)
        if store in active:
            return q.committed(active[store])[: store.bits]
        if store not in staged:
            return ()
        word = q.staged(staged[store])[: store.bits]
        written = 1 if switching else q.written(staged[store])
        content = self.machine.unknowns[store.number][: len(word)]
        return q.terms.chosen(written, word, content)
