"""A Circuit's clock step on symbolic words.

State is a list of stores. What is kept for each channel is followed for one channel alone, whose
number is a variable; whatever is read of the others may be anything.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from recfilt_hw.prover.circuit import Cell, Circuit, Initial, Memory, Nets, Register, Source, Write
from recfilt_hw.prover.quantities import CHANNEL, PASSING, UNDEFINED, Quantities
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import Substitution, Word, add_word, constant, extended
from recfilt_hw.prover.verdict import Unproven

_PATTERNS = 256
_MAX_STORES = 20_000


@dataclass(eq=False)
class Store:
    """A register or, with an `address`, one word of a memory or one bit of a register."""

    name: str
    number: int
    bits: int
    part: Register | Memory
    address: Word | None = None
    slot: int = 0


class Machine:
    """Which parts are `per_channel` is a hint. Any choice gives a true account of the circuit."""

    def __init__(
        self, circuit: Circuit, quantities: Quantities, per_channel: set[Register | Memory]
    ) -> None:
        self.circuit, self.quantities, self.terms = circuit, quantities, quantities.terms
        self.stores: list[Store] = []
        self.stores_of: dict[Source, dict[Word | None, Store]] = {}
        channel = quantities.channel
        for register in circuit.registers:
            if register in per_channel and len(register.nets) == 1 << len(channel):
                self._add(register.name, 1, register, channel)
            else:
                self._add(register.name, len(register.nets), register)
        for memory in (memory for memory in circuit.memories if memory.writes):
            low = channel if memory in per_channel else ()
            slots = len(memory.rows) >> len(low)
            if len(self.stores) + slots > _MAX_STORES:
                raise Unproven(f"the memory {memory.name} is too large")
            for slot in range(slots):
                address = low + constant(slot, (slots - 1).bit_length())
                self._add(f"{memory.name}[{slot}]", memory.bits, memory, _trimmed(address), slot)
        rng, nodes = random.Random(0), self.terms.nodes
        self._patterns = Patterns(
            self.terms,
            _PATTERNS,
            lambda node: rng.getrandbits(_PATTERNS) if nodes[node][0] == "variable" else None,
        )
        self._settled = {0: 0, 1: 1}
        self._results: dict[tuple[object, ...], Word] = {}
        self.unknowns = [quantities.content(store.number, store.bits) for store in self.stores]
        """For each store, a word that stands for whatever it holds."""
        reached = circuit.may_be_undefined()
        self._undefined_stores = {store for store in self.stores if store.part in reached}
        firsts = (self.unknowns[store.number][0] for store in self._undefined_stores)
        self.terms.undefined = UNDEFINED | self.terms.taint(firsts)
        self._needs = {part: self._picker(part) for part in {store.part for store in self.stores}}
        self._following: list[dict[object, Word]] = [{} for _ in self.stores]

    def _add(
        self,
        name: str,
        bits: int,
        part: Register | Memory,
        address: Word | None = None,
        slot: int = 0,
    ) -> None:
        self.stores.append(Store(name, len(self.stores), bits, part, address, slot))
        self.stores_of.setdefault(part, {})[address] = self.stores[-1]

    def _picker(self, part: Register | Memory) -> Callable[[list[Word]], object]:
        """From all stores' words and then all ports', those that the part takes in."""
        sources = self.circuit.sources(self.circuit.taken_in(part))
        stores = (store for source in sources for store in self.stores_of.get(source, {}).values())
        ports = (
            n for n, port in enumerate(self.circuit.inputs, len(self.stores)) if port in sources
        )
        return itemgetter(-1, *(store.number for store in stores), *ports)

    def forwarders(self, store: Store) -> list[Cell]:
        """The multiplexers that choose between this register and its next word, for other logic."""
        if not isinstance(store.part, Register) or store.address is not None:
            return []
        own, sources, frontier = set[Cell](), set[Nets](), [store.part.following]
        while frontier:
            sources.add(nets := frontier.pop())
            if cell := self.multiplexer(nets):
                own.add(cell)
                frontier += cell.inputs[:2]
        others = (cell for cell in self._choosers[store.part.nets] if cell not in own)
        return [cell for cell in others if sources.issuperset(cell.inputs[:2])]

    def multiplexer(self, nets: Nets) -> Cell | None:
        """The one whose output is just these nets."""
        cells = self.circuit.drivers(nets)
        return cells[0] if cells and cells[0].op == "mux" and cells[0].output == nets else None

    @cached_property
    def _choosers(self) -> dict[Nets, list[Cell]]:
        choosers = defaultdict(list)
        for cell in (cell for cell in self.circuit.cells if cell.op == "mux"):
            for nets in cell.inputs[:2]:
                choosers[nets].append(cell)
        return choosers

    def following(
        self,
        stores: Iterable[Store],
        words: list[Word],
        inputs: Mapping[str, Word],
        becoming: Mapping[Store, Word],
    ) -> Iterator[Word]:
        """What these stores hold after a clock. Most see the same few words time and again.

        `becoming` has what other registers are known to hold after it.
        """
        step = Step(self, words, inputs)
        for store, word in becoming.items():
            step.assume(store, word)
        assumed = tuple(step.assumed.items())
        words = [*words, *(inputs.get(port, ()) for port in self.circuit.inputs), ()]
        for store in stores:
            key: object = self._needs[store.part](words), assumed
            if store.address is not None:
                key = key, words[store.number]
            known = self._following[store.number]
            if key not in known:
                known[key] = step.following(store)
            yield known[key]

    def initial(self, store: Store) -> Word:
        """What the store holds at power-up."""
        if isinstance(store.part, Memory):
            return self.unknowns[store.number]
        word = self._defined(store.part.initial, store.part)
        if store.address is None:
            return word
        return (self.settled(self.terms.look_up([(bit,) for bit in word], store.address)[0]),)

    def settled(self, literal: int) -> int:
        """A constant, if the literal depends on the channel's number and is provably that."""
        if literal not in self._settled:
            self._settled[literal] = literal
            if self.terms.taints[literal >> 1] & CHANNEL:
                value = {0: 0, self._patterns.ones: 1}.get(self._patterns.of(literal))
                if value is not None and Solver(self.terms).never(literal ^ value):
                    self._settled[literal] = value
        return self._settled[literal]

    def result(self, op: str, *words: Word) -> Word:
        key = op, *words
        if key not in self._results:
            self._results[key] = self._computed(op, *words)
        return self._results[key]

    def _computed(self, op: str, a: Word, b: Word = (), c: Word = ()) -> Word:
        terms = self.terms
        match op:
            case "add" | "sub":
                return terms.total(
                    add_word(add_word({}, a, 1), b, 1 if op == "add" else -1), len(a)
                )
            case "mul":
                return terms.product(a, b, len(a))
            case "mux":
                return terms.chosen(c[0], b, a)
            case "any":
                return (self.settled(terms.any(a)),)
            case "hit":
                bits = max(len(a), len(b))
                a, b = (word + (0,) * (bits - len(word)) for word in (a, b))
                return (self.settled(terms.unequal(a, b)) ^ 1,)
            case "bit":
                return (self.settled(terms.look_up([(bit,) for bit in a], b)[0]),)
            case "spread":
                hits = (terms.unequal(c, constant(n, len(c))) ^ 1 for n in range(len(b)))
                return tuple(terms.choose(hit, a[0], bit) for hit, bit in zip(hits, b, strict=True))
        gate = {"and": terms.both, "or": terms.either, "xor": terms.differ}[op]
        return tuple(map(gate, a, b))

    def passing(self, source: object, bits: int) -> Word:
        """A word that may be anything, anew on each clock."""
        return self.terms.variable(("passing", source), bits, PASSING)

    def undefined(self, source: object, bits: int) -> Word:
        """Returns a word that may be anything, X included, anew on each clock."""
        return self.terms.variable(("undefined", source), bits, UNDEFINED)

    def other_channels(self, store: Store, cell: Cell) -> Word:
        """Returns the bits of a register of which the store has only the watched channel's."""
        if store in self._undefined_stores:
            return self.undefined(cell, len(cell.output))
        return self.passing(cell, len(cell.output))

    def constant_row(self, cell: Cell, address: Word) -> Word:
        """A read from a memory that is never written."""
        key, memory = (cell, address), cell.of
        assert isinstance(memory, Memory)
        if key not in self._results:
            if word := self._built_word(memory, address):
                return self._results.setdefault(key, word)
            address, outside = _trimmed(address), (None,) * memory.bits
            if max(address, default=0) < 2:
                numbers, address = [sum(bit << n for n, bit in enumerate(address))], ()
            elif len(address) <= 16 and not any(map(self.terms.may_be_x, address)):
                numbers = list(range(1 << len(address)))
            else:
                return self._defined(outside, cell)
            rows = [memory.rows[n] if n < len(memory.rows) else outside for n in numbers]
            words = [self._defined(row, cell) for row in rows]
            self._results[key] = self.terms.look_up(words, address)
        return self._results[key]

    def _built_word(self, memory: Memory, address: Word) -> Word | None:
        """The coefficient whose word is read here, whichever channel is the watched one."""
        q, channel = self.quantities, self.quantities.channel
        if (
            not q.columns
            or address[: len(channel)] != channel
            or max(address[len(channel) :], default=0) > 1
        ):
            return None
        start = sum(bit << n for n, bit in enumerate(address) if n >= len(channel))
        for name, column in q.columns.items():
            rows = [constant(word, memory.bits) for word in column]
            if list(memory.rows[start : start + len(rows)]) == rows:
                return extended(q.built(name), memory.bits)
        return None

    def _defined(self, bits: Initial, source: object) -> Word:
        anything = self.undefined(source, len(bits))
        return tuple(free if bit is None else bit for bit, free in zip(bits, anything, strict=True))


def _trimmed(address: Word) -> Word:
    while address[-1:] == (0,):
        address = address[:-1]
    return address


class Step:
    """One clock. `stored` has each store's word; a port left out of `inputs` may be anything."""

    def __init__(self, machine: Machine, stored: list[Word], inputs: Mapping[str, Word]) -> None:
        self._machine, self._stored, self._inputs = machine, stored, inputs
        self._drivers = machine.circuit.drivers
        self._literals = {0: 0, 1: 1}
        self._done: set[Cell] = set()
        self._words: dict[Nets, Word] = {}
        self.assumed: dict[Cell, Word] = {}

    def assume(self, store: Store, word: Word) -> None:
        """The register takes this word, so a multiplexer that chooses the same nets gives it."""
        assert isinstance(store.part, Register)
        carrying = [store.part.following]
        while (cell := self._machine.multiplexer(carrying[-1])) and (nets := self._chosen(cell)):
            carrying.append(nets)
        for cell in self._machine.forwarders(store):
            if self._chosen(cell) in carrying:
                self._literals.update(zip(cell.output, word, strict=True))
                self._done.add(cell)
                self.assumed[cell] = word

    def _chosen(self, multiplexer: Cell) -> Nets | None:
        (select,) = self.word(multiplexer.inputs[2])
        return multiplexer.inputs[select] if select < 2 else None

    def output(self, port: str) -> Word:
        return self.word(self._machine.circuit.outputs[port])

    def following(self, store: Store) -> Word:
        """What the store holds on the next clock."""
        machine, part = self._machine, store.part
        if isinstance(part, Register):
            word = self.word(part.following)
            if store.address is not None:
                return machine.result("bit", word, store.address)
        else:
            word = self._stored[store.number]
            for write in part.writes:
                word = self._written(store, word, write)
        return word if len(word) > 1 else (machine.settled(word[0]),)

    def _written(self, store: Store, word: Word, write: Write) -> Word:
        """Returns a memory's word as one of its write ports leaves it."""
        machine, terms = self._machine, self._machine.terms
        (enable,) = self.word(write.enable)
        if not enable:
            return word
        (hit,) = machine.result("hit", self.word(write.address), store.address or ())
        if writes := machine.settled(terms.both(enable, hit)):
            word = machine.result("mux", word, self.word(write.data), (writes,))
        if strays := machine.settled(terms.both(enable, self.word(write.outside)[0])):
            word = machine.result("mux", word, machine.undefined(store, store.bits), (strays,))
        return word

    def word(self, nets: Nets) -> Word:
        if nets not in self._words:
            stack = list(self._drivers(nets))
            while stack:
                missing = [] if stack[-1] in self._done else self._evaluate(stack[-1])
                if missing:
                    stack += missing
                else:
                    self._done.add(stack.pop())
            self._words[nets] = self._gathered(nets)
        return self._words[nets]

    def _gathered(self, nets: Nets) -> Word:
        return tuple(map(self._literals.__getitem__, nets))

    def _evaluate(self, cell: Cell) -> list[Cell]:
        """Give the cell's nets their literals, or else say which cells must come first."""
        inputs, done = cell.inputs, self._done
        if cell.op == "mux":
            if missing := [c for c in self._drivers(inputs[2]) if c not in done]:
                return missing
            select = self._machine.settled(self._literals[inputs[2][0]])
            inputs = inputs if select > 1 else (inputs[select],)
        if missing := [c for nets in inputs for c in self._drivers(nets) if c not in done]:
            return missing
        words = list(map(self._gathered, inputs))
        if cell.op == "mux" and len(words) == 1:
            result = words[0]
        elif cell.of is None and words:
            result = self._machine.result(cell.op, *words)
        else:
            result = self._source(cell, *words) or self._machine.undefined(cell, len(cell.output))
        self._literals.update(zip(cell.output, result, strict=True))
        return []

    def _source(self, cell: Cell, address: Word = ()) -> Word | None:
        machine, part = self._machine, cell.of
        if isinstance(part, str):
            return self._inputs.get(part) or machine.passing(part, len(cell.output))
        if isinstance(part, Memory):
            if not part.writes:
                return machine.constant_row(cell, address)
            store = machine.stores_of.get(part, {}).get(
                _trimmed(tuple(map(machine.settled, address)))
            )
            return self._stored[store.number] if store else None
        if part is None:
            return None
        (store,) = machine.stores_of[part].values()
        if store.address is None:
            return self._stored[store.number]
        others = machine.other_channels(store, cell)
        return machine.result("spread", self._stored[store.number], others, store.address)


class Instance(Substitution):
    """Takes a term from a step in which every store was unknown to one with these words."""

    def __init__(self, machine: Machine, stored: list[Word]) -> None:
        self._machine, self._stored, self._step = machine, stored, Step(machine, stored, {})
        super().__init__(machine.terms, ~CHANNEL, self._literal)

    def _literal(self, key: Any, place: int) -> int | None:
        if key[0] == "content":
            return self._stored[key[1]][place]
        is_read = key[0] == "undefined" and isinstance(key[1], Cell) and key[1].op == "read"
        return self._step.word(key[1].output)[place] if is_read else None

    def _of_gate(self, kind: str, *operands: int) -> int:
        return self._machine.settled(super()._of_gate(kind, *operands))
