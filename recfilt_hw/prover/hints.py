"""Guesses at what each part of a circuit is for. The proof checks them all.

They come from the circuit's wiring and from running it, so they survive a change of names.
"""

import random
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence, Set
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from recfilt_hw.datapath import LAST
from recfilt_hw.fixed import Format, trailing_zeros
from recfilt_hw.model import ReferenceModel
from recfilt_hw.prover.circuit import Circuit, Memory, Register, Source
from recfilt_hw.prover.machine import Machine, Store
from recfilt_hw.prover.quantities import Signal
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.verdict import Claim

OUT, SPARE, COEFFICIENTS = "out", "spare", "coefficients"

_SNAPSHOTS = 16
_SETS = 12
_SAMPLES = 6
_PART_OF_A_SUM = re.compile(r"_((add|shr|bit|table|times|d)\d+|product|total|rounded)(_|$)")

Part = Register | Memory
Column = tuple[int, ...]
Coefficients = dict[Store, str]


class State(NamedTuple):
    """With the core at rest, a store holds the signal of `lag` samples before the next, shifted."""

    signal: Signal
    lag: int
    shift: int


class _Log(list[int]):
    """A memory's rows, which notes those that are written."""

    def __init__(self, rows: list[int]) -> None:
        super().__init__(rows)
        self.written: list[int] = []

    def __setitem__(self, row: Any, word: Any) -> None:
        super().__setitem__(row, word)
        self.written.append(row)


class Wiring:
    """`data` are the parts that samples reach. `views` places parts in a pipeline."""

    def __init__(self, circuit: Circuit, pipelined: bool) -> None:
        parts: list[Part] = [*circuit.registers, *circuit.memories]
        self.readers: dict[Source, list[Part]] = defaultdict(list)
        for part in parts:
            for source in circuit.sources(circuit.taken_in(part)) - {part}:
                self.readers[source].append(part)
        self.data = set(self._distances(["in_data"]))
        staged = set(self.readers["coef_data"]) - set(self.readers["coef_channel"])
        self.per_channel = {
            part
            for part in self._distances(["in_channel"])
            if (
                part not in staged
                if isinstance(part, Memory)
                else pipelined and part not in self.data
            )
        }
        committed = self._distances(["coef_channel"], self.readers["coef_data"])
        self.per_channel |= {*self.readers["coef_channel"]} & {*circuit.memories}
        self.per_channel |= {part for part, distance in committed.items() if distance == 1}
        out = set(self.readers["out_ready"])
        self.settings = {*self._distances(["coef_data"]), *self.readers["coef_commit"]} - self.data
        stages = self._distances(
            ["in_data", "in_valid", "in_channel", "in_hold"], out | self.settings
        )
        self.views: dict[Part, Hashable] = {**stages, **dict.fromkeys(out, OUT)}
        for part, position in stages.items():
            readers = self.readers[part]
            if readers and out.issuperset(readers) and position == max(stages.values()):
                self.views[part] = SPARE

    def _distances(self, ports: list[str], barred: Iterable[Part] = ()) -> dict[Part, int]:
        """How many registers lie between these ports and each part."""
        distances: dict[Part, int] = {}
        frontier: list[Source] = [*ports]
        seen, distance = set(barred), 0
        while frontier:
            reached = {
                part: distance for s in frontier for part in self.readers[s] if part not in seen
            }
            distances |= reached
            seen |= reached.keys()
            frontier, distance = [*reached], distance + 1
        return distances


class Hints:
    """Runs the circuit beside the model to see which store holds which word."""

    def __init__(self, claim: Claim, machine: Machine, wiring: Wiring, run: Simulation) -> None:
        self._claim, self._machine, self._run = claim, machine, run
        self._rng = random.Random(0)
        self.data, self.views = wiring.data, wiring.views
        shown = machine.circuit.sources(machine.circuit.outputs["out_data"])
        spares = {part for part, view in wiring.views.items() if view == SPARE} & wiring.data
        self.outputs = {
            store
            for store in machine.stores
            if store.part in shown | spares and store.bits >= claim.ports["out_data"].bits
        }
        # A register that reads a memory holds a copy for a moment only.
        fetching = (wiring.readers[memory] for memory in machine.circuit.memories if memory.writes)
        copies = {part for parts in fetching for part in parts if isinstance(part, Register)}
        self._keeping = {*wiring.views, *wiring.data} - copies - shown - spares
        self.banked: Set[Part] = {
            p for p in wiring.settings if isinstance(p, Memory)
        } or wiring.settings
        kinds = machine.circuit.registers, machine.circuit.memories
        self._numbers = {part: number for parts in kinds for number, part in enumerate(parts)}
        self._lags = machine.quantities.state
        self._leads = _leads(store.part.name for store in machine.stores)
        self.written = self._writes() if claim.interval > 1 else {}
        """For a serial core: the clock of a sample from which a store has that sample's word."""
        self.states = self._states({})
        if not self._certain and claim.interval > 1:
            self.states = self._states(self.states) | self.states
        self._banks = self._coefficients() if claim.options.reload else [({}, {})] * 3

    def coefficients(self, bank: int) -> tuple[Coefficients, Coefficients]:
        """The stores of the words in use and of those being written, after so many switches."""
        return self._banks[bank]

    def place(self, store: Store) -> tuple[list[int], int]:
        """The list in the simulation that has the store's word for channel 0, and where."""
        if isinstance(store.part, Register):
            return self._run.registers, self._numbers[store.part]
        row = sum(1 << place for place, bit in enumerate(store.address or ()) if bit == 1)
        return self._run.memories[self._numbers[store.part]], row

    def _read(self, store: Store) -> int:
        words, place = self.place(store)
        return words[place] & (1 << store.bits) - 1

    def _hold(self, inputs: dict[str, int], port: str, ready: int = 1) -> None:
        """Clock until the port is high, or for as long as that can rightly take."""
        for _ in range(2 * self._claim.options.channels + 2 * self._claim.latency + 2):
            if self._run.clock({"out_ready": ready, **inputs})[port]:
                return

    def _writes(self) -> dict[Store, int]:
        """State is written on one clock of a sample. A register shows that only by changing."""
        run, port, clocks = self._run, self._claim.datapath.in_port, defaultdict(set)
        run.power_up()
        logs = [_Log(rows) for rows in run.memories]
        run.memories = [*logs]
        for _ in range(_SAMPLES):
            self._hold(
                {"in_valid": 1, "in_data": self._rng.randint(port.min, port.max)}, "in_ready"
            )
            for clock in range(2, self._claim.latency + 1):
                for log in logs:
                    log.written.clear()
                before = run.registers
                run.clock({})
                changed = (n for n, word in enumerate(before) if word != run.registers[n])
                rows = ((n, row) for n, log in enumerate(logs) for row in log.written)
                for place in (*changed, *rows):
                    clocks[place].add(clock)
        written = {}
        for store in self._machine.stores:
            number, is_register = self._numbers[store.part], isinstance(store.part, Register)
            if len(times := clocks[number if is_register else (number, self.place(store)[1])]) == 1:
                written[store] = min(times)
        return written

    def _states(self, known: dict[Store, State]) -> dict[Store, State]:
        actual, expected = self._snapshots(known)
        by_values = defaultdict(list)
        for name, column in expected.items():
            by_values[_odd(column)].append(name)
        # Whether the run told each word of the state from all the others.
        self._certain = not known and all(
            len(set(column)) > 2 and len({self._lags[name] for name in names}) == 1
            for column, names in by_values.items()
        )
        states: dict[Store, State] = {}
        unnamed: dict[Store, State] = {}
        for store, column in actual.items():
            names = by_values.get(_odd(column), []) if any(column) else []
            shifts = {name: _zeros(column) - _zeros(expected[name]) for name in names}
            fitting = {
                name: shift for name, shift in shifts.items() if self._fits(store, name, shift)
            }
            named = self._named(store)
            if named in self._lags and (named in fitting or not fitting or len(set(column)) < 3):
                # A wrong or silent word matches nothing. Its name then leads to the node at fault.
                top_aligned = store.bits - self._machine.quantities.bits(self._lags[named][0])
                states[store] = State(*self._lags[named], fitting.get(named, top_aligned))
            elif fitting and not self._is_passing(named):
                taken = {state.signal.node for s, state in unnamed.items() if s.part is store.part}
                name = min(fitting, key=lambda name: self._oddity(name, taken))
                unnamed[store] = State(*self._lags[name], fitting[name])
        # While a narrow filter's words are small, a partial sum can equal its total.
        by_name = {state[:2] for state in states.values()}
        return states | {
            store: state for store, state in unnamed.items() if state[:2] not in by_name
        }

    def _oddity(self, name: str, taken: set[str]) -> tuple[bool, bool]:
        """Ranks words that a run could not tell apart, such as two nodes' equal residues.

        A memory holds each node's residue once, and with the sign with which it is fed back.
        """
        signal, _ = self._lags[name]
        signs = {node.name: node.feedback for node in self._claim.datapath.sums}
        return signal.node in taken, signal.residue not in (0, signs.get(signal.node))

    def _is_passing(self, name: str) -> bool:
        """Says whether the name is that of a sum as built, or of a part of one."""
        return name in self._claim.datapath.addends or bool(_PART_OF_A_SUM.search(name))

    @property
    def unambiguous(self) -> bool:
        """Whether each store of `states` has its name as built, or alone matched its word."""
        holders = Counter(state[:2] for state in self.states.values())
        return all(
            self._lags.get(self._named(store)) == state[:2] or holders[state[:2]] == 1
            for store, state in self.states.items()
        )

    def _fits(self, store: Store, name: str, shift: int) -> bool:
        """A word's sign is at the top of its register. In a serial core it may sit lower."""
        signal, _ = self._lags[name]
        spare = store.bits - shift - self._machine.quantities.bits(signal)
        in_place = spare == 0 or self._claim.interval > 1 or isinstance(store.part, Memory)
        return in_place and (shift >= 0 or bool(signal.residue))

    def _named(self, store: Store) -> str:
        """The state that a store of this name holds as built."""
        delays = self._claim.datapath.delays
        if re.fullmatch(r"words(_\d+)?(\[0\])?", store.part.name):
            return [*delays, ""][min(store.slot, len(delays))]
        name = re.sub(r"_memory(\[0\])?$", "", store.part.name)
        if not (copy := re.fullmatch(r"(.*)_q\d+", name)):
            return name
        source = copy[1]
        if source == "result":
            return LAST
        if source in self._leads:  # It holds the word of a sample that is yet to come.
            return ""
        early = re.fullmatch(r"(.*)_d(\d+)", source)
        if early and self._leads[early[1]] == int(early[2]):
            source = early[1]
        if follower := next((delay for delay in delays if delays[delay] == source), None):
            return follower
        return "" if source in delays else re.sub(r"_dropped$", "_residue", source)

    def _snapshots(
        self, known: dict[Store, State]
    ) -> tuple[dict[Store, Column], dict[str, Column]]:
        """The stores and the datapath's state, each time that a burst of samples has left."""
        path, rng = self._claim.datapath, self._rng
        model, past = ReferenceModel(path), max((lag for _, lag in self._lags.values()), default=0)
        actual: dict[Store, Column] = {
            s: ()
            for s in self._machine.stores
            if s.part in self._keeping and (s in self.written or self._claim.interval == 1)
        }
        expected: dict[str, Column] = dict.fromkeys(self._lags, ())
        self._run.power_up()
        if self._claim.options.tabled:
            self._vary_coefficients(model)
        for snapshot in range(_SNAPSHOTS):
            if snapshot and known:
                self._stir(known, model)
            for _ in range(past + 2 if not snapshot else 1 if known else 2):
                block = [rng.randint(path.in_port.min, path.in_port.max) for _ in range(path.lanes)]
                model.clock(block)
                self._hold({"in_valid": 1, "in_data": path.in_port.packed(block)}, "in_ready")
            for _ in range(self._claim.latency):
                self._run.clock({"out_ready": 1})
            for store in actual:
                actual[store] += (Format(store.bits, 0).wrap(self._read(store)),)
            for name, (signal, _) in self._lags.items():
                residue = signal.residue * model.residues.get(signal.node, 0)
                expected[name] += (model.registers.get(name, residue),)
        return actual, expected

    def _vary_coefficients(self, model: ReferenceModel) -> None:
        """Gives channel 0 words that are near its own, but odd and unlike one another.

        Zeros and equal words would silence state, or make two words of it the same.
        """
        path, varied = self._claim.datapath, {}
        for number, (name, coefficient) in enumerate(path.coefficients.items()):
            varied[name] = coefficient.format.wrap(coefficient.raw ^ 2 * number | 1)
        model.reload(varied)
        if self._claim.options.reload:
            for address, word in enumerate(varied.values()):
                self._hold({"coef_write": 1, "coef_addr": address, "coef_data": word}, "coef_ready")
            self._hold({"coef_commit": 1}, "coef_ready")
            return
        stride = 1 << len(self._machine.quantities.channel)
        for memory, rows in zip(self._machine.circuit.memories, self._run.memories, strict=True):
            own = [Format(memory.bits, 0).wrap(row) for row in rows[::stride]]
            if not memory.writes and own == list(path.words.values()):
                rows[::stride] = [word % (1 << memory.bits) for word in varied.values()]

    def _stir(self, known: dict[Store, State], model: ReferenceModel) -> None:
        """Random words in the delays that are known stir state that no input would."""
        words: dict[tuple[Signal, int], int] = {}
        for name in model.registers:
            format = model.datapath.formats[self._lags[name][0].node]
            word = self._rng.randint(format.min, format.max) >> self._rng.randrange(3)
            model.registers[name] = words.setdefault(self._lags[name], word)
        for store, (signal, lag, shift) in known.items():
            if (signal, lag) in words:
                stored, place = self.place(store)
                stored[place] = (words[signal, lag] << max(shift, 0)) % (1 << store.bits)

    def _coefficients(self) -> list[tuple[Coefficients, Coefficients]]:
        """Writes three sets and commits two, many times over, and sees where the words land."""
        coefficients = self._claim.datapath.coefficients
        stores = [store for store in self._machine.stores if store.part in self.banked]
        sent: list[dict[str, Column]] = [dict.fromkeys(coefficients, ()) for _ in range(3)]
        found: list[dict[Store, Column]] = [defaultdict(tuple) for _ in range(3)]
        for _ in range(_SETS):
            self._run.power_up()
            for bank in range(3):
                for address, (name, coefficient) in enumerate(coefficients.items()):
                    word = self._rng.getrandbits(coefficient.format.bits)
                    sent[bank][name] += (word,)
                    self._hold(
                        {"coef_write": 1, "coef_addr": address, "coef_data": word}, "coef_ready"
                    )
                for store in stores:
                    found[bank][store] += (self._read(store),)
                self._hold({"coef_commit": 1}, "coef_ready")

        def holders(bank: int, words: dict[str, Column]) -> Coefficients:
            names = {column: name for name, column in words.items()}
            return {
                store: names[column] for store, column in found[bank].items() if column in names
            }

        return [(holders(n, sent[n - 1] if n else {}), holders(n, sent[n])) for n in range(3)]


def _leads(names: Iterable[str]) -> dict[str, int]:
    """Returns how many samples early each retimed word is computed, going by these parts' names.

    As built, NAME_dN is NAME as it was computed N samples ago.
    """
    leads: dict[str, int] = {}
    for name in names:
        if early := re.fullmatch(r"(.*)_d(\d+)(_q\d+|_memory)?", name):
            leads[early[1]] = max(leads.get(early[1], 0), int(early[2]))
    return leads


def _zeros(column: Sequence[int]) -> int:
    return max(trailing_zeros(reduce(or_, column, 0)), 0)


def _odd(column: Column) -> Column:
    return tuple(value >> _zeros(column) for value in column)
