"""Finds what each store holds in each context, by induction over the clocks.

It starts from guesses, and gives up every bit that some move of the contract does not keep. What is
left is true on every clock. Wherever a store is to take a word of the datapath, that is assumed,
and handed on as a debt for the arithmetic to settle.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from recfilt_hw.prover.circuit import Register
from recfilt_hw.prover.contract import Change, Contract, Move, Scene, Seen, Watch
from recfilt_hw.prover.hints import COEFFICIENTS
from recfilt_hw.prover.machine import Instance, Step, Store
from recfilt_hw.prover.quantities import (
    ACTIVE,
    CHANNEL,
    GENERAL,
    LASTING,
    PENDING,
    SAMPLE,
    STAGED,
    SampleBit,
    World,
)
from recfilt_hw.prover.solving import Solver
from recfilt_hw.prover.terms import Substitution, Word
from recfilt_hw.prover.verdict import Unproven

POWER_UP = Scene({}, world=World(0, built=True))
RESET = Scene({}, {"rst": (1,)}, POWER_UP.world)

Place = tuple[Store, int]


class Debts(NamedTuple):
    """Each bit of a signal must equal all its `literals`; `overflow` must say if any node does."""

    literals: dict[SampleBit, list[int]]
    overflow: int
    owners: dict[tuple[SampleBit, int], set[Place]]
    """The bits of stores that have each debt. It falls away if their hints are ignored."""


class _Debt(NamedTuple):
    place: int
    due: SampleBit
    given: int
    world: World


@dataclass
class _Table:
    """A view's stores in one context. A store that is not yet in `words` is pending."""

    words: dict[Store, Word] = field(default_factory=dict)
    version: int = 0
    debts: dict[tuple[Store, int], list[_Debt]] = field(default_factory=dict)


def _upright(wanted: int, given: int) -> tuple[int, int]:
    """Offset binary inverts a bit of a word; the debt is then for the inverse."""
    inverted = wanted & (wanted > 1)
    return wanted ^ inverted, given ^ inverted


class Invariant:
    """It holds from any of the `origins` until a reset. It takes no hints for `ignored` bits."""

    def __init__(self, contract: Contract, origins: list[Scene], ignored: set[Place]) -> None:
        self._ignored: dict[Store, set[int]] = defaultdict(set)
        for store, place in ignored:
            self._ignored[store].add(place)
        self._contract, self._machine = contract, contract.machine
        self._quantities, self._terms = contract.quantities, contract.machine.terms
        self._tables: dict[tuple[Hashable, Hashable], _Table] = {}
        self._kept: dict[tuple[object, ...], tuple[Word, list[_Debt]]] = {}
        self._always_equal = cache(lambda *claim: Solver(self._terms).always_equal(*claim))
        self._forwarded = set(filter(self._machine.forwarders, contract.hints.states))
        self._made: dict[int, list[int]] = {}
        self._unfinished: set[int] = set()
        self._moves = [
            Move(scene, view, context, contract.reset)
            for scene in origins
            for view, context in contract.start.items()
        ] + list(contract.moves())

    def debts(self) -> Debts:
        """Raises Unproven unless the ports are right on every clock, once the debts are settled."""
        self._settle(patient=True)
        self._settle(patient=False)
        for (view, _), table in self._tables.items():
            for store in self._contract.views[view]:
                table.version += store not in table.words
                table.words.setdefault(store, self._machine.unknowns[store.number])
        self._settle(patient=False)
        left = {
            (m.view, c) for m in self._moves for c in m.scene.views.get(m.view, Seen([])).contexts
        }
        assert left >= self._tables.keys(), "the contract reaches a context that it never leaves"
        debts, owners = list(self._port_debts()), defaultdict(set)
        for table in self._tables.values():
            for (store, _), owed in table.debts.items():
                held, unknown = table.words[store], self._machine.unknowns[store.number]
                for debt in (debt for debt in owed if held[debt.place] != unknown[debt.place]):
                    debts.append(debt := self._in_own_frame(debt))
                    owners[debt.due, debt.given].add((store, debt.place))
        return Debts(self._general(debts), self._overflow(), dict(owners))

    def idle_words(self) -> dict[Store, Word]:
        """Returns what the stores hold while the core is empty, in the next sample's frame."""
        tables = (self._tables[key] for key in self._contract.idle().items())
        return {store: word for table in tables for store, word in table.words.items()}

    def _in_own_frame(self, debt: _Debt) -> _Debt:
        """A debt for a sample behind the frame's is the same as one for the frame's."""
        if (behind := -debt.due.lag) <= 0:
            return debt
        (given,), before = self._quantities.aged(behind)((debt.given,)), debt.world.before
        world = debt.world._replace(before=None if before is None else before + behind)
        return _Debt(debt.place, debt.due._replace(lag=0), given, world)

    def _settle(self, patient: bool) -> None:
        """Make every move until none changes a table.

        A `patient` pass does not guess at data from the first samples, whose past is all zeros.
        """
        for number in self._unfinished:
            self._made.pop(number, None)
        changed = True
        while changed:
            changed = False
            for number, move in enumerate(self._moves):
                sources = self._sources(move.scene)
                if sources is None:
                    continue
                versions = [table.version for tables in sources.values() for table in tables]
                versions += [self._tables[key].version for key in self._later(move.scene)]
                if self._made.get(number) != versions:
                    self._made[number], changed = versions, True
                    self._make(number, move, patient)

    def _sources(self, scene: Scene) -> dict[Hashable, list[_Table]] | None:
        """None if the scene has not come up."""
        sources = {}
        for view, seen in scene.views.items():
            keys = ((view, context) for context in seen.contexts)
            sources[view] = [self._tables[key] for key in keys if key in self._tables]
            if not sources[view]:
                return None
        later = self._later(scene)
        return sources if all(key in self._tables for key in later) else None

    @staticmethod
    def _later(scene: Scene) -> dict[tuple[Hashable, Hashable], int]:
        """The tables that other views go to, and their ages."""
        return {(view, context): age or 0 for view, ((context,), age) in scene.becoming.items()}

    def _becoming(self, scene: Scene) -> dict[Store, Word]:
        """The words of the datapath that forwarded state is about to take."""
        return {
            store: self._quantities.aged(age)(word)
            for key, age in self._later(scene).items()
            for store, word in self._tables[key].words.items()
            if store in self._forwarded and not self._terms.taint(word) & ~SAMPLE
        }

    def _stored(self, scene: Scene) -> list[Word] | None:
        """What each store holds in the scene, if that has come up."""
        if (sources := self._sources(scene)) is None:
            return None
        words = list(self._machine.unknowns)
        for view, (table, *others) in sources.items():
            age = scene.views[view].age
            for store in self._contract.views[view]:
                word = table.words.get(store)
                if word is None or (others and any(store not in t.words for t in others)):
                    words[store.number] = self._quantities.pending(store.number, store.bits)
                elif others and any(other.words[store] != word for other in others):
                    continue
                elif age is not None:
                    words[store.number] = self._quantities.aged(age)(word) if age else word
                elif not self._terms.taint(word) & SAMPLE:
                    words[store.number] = word
        return words

    def _make(self, number: int, move: Move, patient: bool) -> None:
        contract, machine, scene = self._contract, self._machine, move.scene
        stores = contract.views[move.view]
        words: Iterable[Word] = map(machine.initial, stores)
        if scene is not POWER_UP:
            words = machine.following(
                stores, self._stored(scene) or [], scene.inputs, self._becoming(scene)
            )
        table = self._tables.setdefault((move.view, move.context), _Table())
        wait = patient and scene.world.before != contract.world(move.view, move.context).before
        for store, word in zip(stores, words, strict=True):
            held = before = table.words.get(store)
            if held is None and (held := self._guess(move, store, word, wait)) is None:
                self._unfinished.add(number)
                continue
            key = store, held, word, scene.world, move.change, self._operands(scene)
            if (kept := self._kept.get(key)) is None:
                kept = self._kept[key] = self._keep(*key)
            table.words[store], debts = kept
            if debts or (store, number) in table.debts:
                table.debts[store, number] = debts
            table.version += kept[0] != before

    def _operands(self, scene: Scene) -> int:
        """Returns the taints that a term may have if it is to stand for a word of the datapath.

        The arithmetic takes ACTIVE for the sample's own coefficients, so it must be just that.
        """
        unchanged = scene.world.built or not self._quantities.reloadable
        return SAMPLE | ACTIVE if unchanged or scene.own_coefficients else SAMPLE

    def _guess(self, move: Move, store: Store, word: Word, wait: bool) -> Word | None:
        contract, terms, machine = self._contract, self._terms, self._machine
        hinted = contract.guess(move.view, move.context, store)
        known = self._quantities.in_world(contract.world(move.view, move.context))
        ignored = self._ignored.get(store, ())
        if len(hinted) == store.bits and not ignored:
            return known(hinted)
        word = self._quantities.in_world(move.scene.world)(word)
        unknown, taint = machine.unknowns[store.number], terms.taint(word)
        if taint & PENDING or (wait and store.part in contract.hints.data):
            return None
        if taint & CHANNEL and taint & ~LASTING and not hinted:
            channel = self._quantities.channel
            if len(word) == len(channel) and machine.result("hit", word, channel) == (0,):
                number = self._quantities.defined_content(store.number, store.bits)
                return self._quantities.other_channel(number)
            if len(word) == 1 and taint == CHANNEL | terms.taint(unknown):
                return word  # A mark that is being cleared, a channel a clock.
        # Only the coefficients' own moves know whether a write counts or a commit is pending.
        lasting = LASTING if move.view == COEFFICIENTS else LASTING & ~STAGED
        if taint & ~lasting and word != unknown:
            pairs = zip(word, unknown, strict=True)
            word = tuple(free if terms.taints[bit >> 1] & ~lasting else bit for bit, free in pairs)
        if ignored:
            hinted = tuple(word[n] if n in ignored else bit for n, bit in enumerate(hinted))
        return known(hinted + word[len(hinted) :])

    def _keep(
        self, store: Store, held: Word, word: Word, world: World, change: Change, operands: int
    ) -> tuple[Word, list[_Debt]]:
        """What is left of `held` if the store takes `word`, and the debts for that."""
        quantities, terms, unknown = (
            self._quantities,
            self._terms,
            self._machine.unknowns[store.number],
        )
        due, word = map(quantities.in_world(world), (change.substitution(held), word))
        if due == word or held == unknown or terms.taint(word) & PENDING:
            return held, []
        defined = terms.taint(quantities.defined_content(store.number, store.bits))
        if terms.taint(held) & defined and any(map(terms.may_be_x, word)):
            return unknown, []
        # The store's unknown content is from now on the word that it takes.
        due = Substitution(terms, terms.taint(unknown) | defined, lambda _, place: word[place])(due)
        kept, debts, doubts = list(held), [], {}
        is_state = store in self._contract.hints.states
        for place, (wanted, given) in enumerate(zip(due, word, strict=True)):
            if wanted == given:
                continue
            wanted, given = _upright(wanted, given)
            bit = quantities.sample_bit(wanted)
            if (
                is_state
                and held[place] == 0
                and given > 1
                and (top := quantities.sample_bit(next(filter(None, reversed(due)), 0)))
            ):
                bit = top._replace(place=-1)
            hinted = (
                bit
                and (quantities.is_result(bit) or is_state)
                and place not in self._ignored[store]
            )
            taint = terms.taint([held[place]])
            if bit and hinted and not terms.taint([given]) & ~operands:
                debts.append(_Debt(place, bit, given, world))
            elif taint & (STAGED | CHANNEL) or taint == ACTIVE:
                doubts[place] = wanted, given
            else:
                kept[place] = unknown[place]
        if doubts and not self._always_equal(tuple(doubts.values()), change.given):
            for place, pair in doubts.items():
                if not self._always_equal((pair,), change.given):
                    kept[place] = unknown[place]
        return tuple(kept), debts

    def _port_debts(self) -> Iterator[_Debt]:
        for scene, ports in self._contract.duties():
            if (stored := self._stored(scene)) is None:
                continue
            step = Step(self._machine, stored, scene.inputs)
            for port, due in ports.items():
                due, word = map(self._quantities.in_world(scene.world), (due, step.output(port)))
                for place, (wanted, given) in enumerate(zip(due, word, strict=True)):
                    if wanted == self._machine.settled(given):
                        continue
                    wanted, given = _upright(wanted, given)
                    bit = self._quantities.sample_bit(wanted)
                    if not bit or self._terms.taint([given]) & ~self._operands(scene):
                        raise Unproven(f"{port} is not shown to be right on every clock")
                    yield _Debt(place, bit, given, scene.world)

    def _general(self, debts: Iterable[_Debt]) -> dict[SampleBit, list[int]]:
        """The debts of the general case. Each of the others must be an instance of one."""
        general: dict[SampleBit, dict[int, None]] = defaultdict(dict)
        for debt in sorted(set(debts), key=lambda d: (d.world != GENERAL, d.due.lag, d[:3])):
            known = tuple(general[debt.due])
            if debt.due.lag:
                known += self._earlier(general[debt.due._replace(lag=0)], debt.due)
            if debt.given in self._quantities.in_world(debt.world)(known):
                continue
            if debt.world == GENERAL:
                general[debt.due][debt.given] = None
            else:
                raise Unproven("the first samples after a reset are not shown to be right")
        return {due: list(given) for due, given in general.items() if given}

    def _earlier(self, literals: Iterable[int], due: SampleBit) -> Word:
        """Restates terms for a bit of this sample for the earlier one, where that is sure to hold.

        It is unless coefficients can have changed since, or there was no such sample.
        """
        quantities = self._quantities
        aged = quantities.aged(due.lag)(tuple(literals))
        before_reset = quantities.in_world(World(due.lag - 1))
        at_rest = (*before_reset(quantities.sample(due.signal, due.lag)), 0)[due.place]
        return tuple(
            bit
            for bit, from_nothing in zip(aged, before_reset(aged), strict=True)
            if from_nothing == at_rest and not self._terms.taint([bit]) & ~SAMPLE
        )

    def _overflow(self) -> int:
        """Whether the frame's sample raises `overflow`, which nothing else may."""
        causes = self._causes()
        groups: dict[Hashable, dict[Hashable, list[Watch]]] = defaultdict(lambda: defaultdict(list))
        for watch in self._contract.watches() if causes else ():
            groups[watch.group][watch.choice].append(watch)
        total = 0
        for choices in groups.values():
            *others, last = choices.values()
            for watches in others:
                with suppress(Unproven):
                    raised = self._raised(watches, causes)
                    break
            else:
                raised = self._raised(last, causes)
            total = self._terms.either(total, raised)
        return total

    def _raised(self, watches: list[Watch], causes: dict[Hashable, int]) -> int:
        terms = self._terms
        raised: dict[Hashable, set[tuple[World, int]]] = defaultdict(set)
        for scene, view, place, *_ in watches:
            if view not in causes or (stored := self._stored(scene)) is None:
                continue
            now = Instance(self._machine, stored)
            (cause,) = self._quantities.in_world(scene.world)(now((causes[view],)))
            if terms.taint([cause]) & ~self._operands(scene) or (cause and place is None):
                raise Unproven("overflow is not shown to rise only for a sample")
            if place is not None:
                raised[place].add((scene.world, cause))
        total = 0
        for cases in raised.values():
            cause = min((cause for world, cause in cases if world == GENERAL), default=0)
            if any(self._quantities.in_world(w)((cause,)) != (c,) for w, c in cases):
                raise Unproven("overflow is not shown to depend on the sample alone")
            total = terms.either(total, cause)
        return total

    def _causes(self) -> dict[Hashable, int]:
        """`overflow` is a sticky bit. These are the terms that set it, by the view they watch."""
        machine, terms = self._machine, self._terms
        (port,) = Step(machine, machine.unknowns, {}).output("overflow")
        if port == 0:
            return {}
        flag = next(
            (store for store in machine.stores if machine.unknowns[store.number] == (port,)), None
        )

        def following(now: Word, rst: int) -> int:
            stored = [now if word == (port,) else word for word in machine.unknowns]
            return Step(machine, stored, {"rst": (rst,)}).following(flag)[0] if flag else 0

        if (
            not (flag and isinstance(flag.part, Register) and flag.address is None)
            or machine.initial(flag) != (0,)
            or (following((port,), 1), following((1,), 0)) != (0, 1)
        ):
            raise Unproven("overflow is not a register that stays high until reset")
        watched = list(dict.fromkeys(watch.view for watch in self._contract.watches()))
        taints = [
            terms.taint(machine.unknowns[s.number][0] for s in self._contract.views[v])
            for v in watched
        ]
        causes: dict[Hashable, int] = defaultdict(int)
        frontier = [following((0,), 0)]
        while frontier:
            cause = frontier.pop()
            kind, *operands = terms.nodes[cause >> 1]
            if kind == "both" and cause & 1:
                frontier += [operand ^ 1 for operand in operands]
            else:
                views = (
                    v for v, t in zip(watched, taints, strict=True) if t & terms.taint([cause])
                )
                view = next(views, watched[0])
                causes[view] = terms.either(causes[view], cause)
        return dict(causes)
