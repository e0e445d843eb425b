"""Loads a state into the circuit and the model, and runs both until their ports differ."""

import random
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

from recfilt_hw.model import ReferenceModel
from recfilt_hw.prover.hints import Hints
from recfilt_hw.prover.judge import Judge, Ports
from recfilt_hw.prover.machine import Store
from recfilt_hw.prover.quantities import LASTING, SAMPLE, Quantities, Signal
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.terms import Substitution, Word
from recfilt_hw.prover.verdict import Claim
from recfilt_hw.prover.witness import Start

_SAMPLES = 24
_CONTROLS = 3
_IDLE_INPUTS = {
    **dict.fromkeys(("rst", "in_valid", "in_hold", "in_channel", "coef_write", "coef_commit"), 0),
    "out_ready": 1,
}


class _PortsDiffer(Exception):
    pass


class Replay:
    """`idle_words` says what each store of an empty core holds, in terms of the datapath's state.

    All runs are on channel 0.
    """

    def __init__(
        self,
        claim: Claim,
        quantities: Quantities,
        hints: Hints,
        run: Simulation,
        idle_words: Mapping[Store, Word],
    ) -> None:
        self._claim, self._quantities, self._hints, self._run = claim, quantities, hints, run
        terms = quantities.terms
        self._loaded = {s: word for s, word in idle_words.items() if terms.taint(word) & SAMPLE}
        self._ranges = {node.name: claim.raw_range(node.name) for node in claim.datapath.sums}
        self._rng, self._judge, self._clocks = random.Random(0), Judge(claim), 0

    def wrong_run(self, starts: Iterable[Start], clocks: int) -> str | None:
        """Says what goes wrong from one of the starts, if anything does in so many clocks."""
        for number, start in enumerate(cycle(starts)):
            if self._clocks > clocks or (number == 0 and not self._loading_works()):
                return None
            if wrong := self._wrong_from(start):
                return wrong
        return None

    def _loading_works(self) -> bool:
        """Tries states that ordinary runs reach, so that a wrong hint cannot pass for a fault."""
        path, built = self._claim.datapath, self._claim.datapath.words
        model = ReferenceModel(path)
        for _ in range(_CONTROLS):
            for _ in range(_SAMPLES):
                model.clock(self._random_block())
            words = {}
            for name, (signal, lag) in self._quantities.state.items():
                residue = signal.residue * model.residues.get(signal.node, 0)
                words[signal, lag] = model.registers.get(name, residue)
            coefficients = {name: built[name] for name in self._quantities.reloadable}
            if self._wrong_from(Start(words, coefficients)):
                return False
        return True

    def _wrong_from(self, start: Start) -> str | None:
        path = self._claim.datapath
        first = [start.words.get((Signal(x), 0), 0) + path.in_port.zero for x in path.graph.inputs]
        try:
            self._prepare(start.coefficients)
            self._load(start)
            self._feed([first, *(self._random_block() for _ in range(_SAMPLES))])
        except _PortsDiffer as difference:
            return str(difference) if self._stayed_in_range() else None
        return None

    def _prepare(self, coefficients: Mapping[str, int]) -> None:
        """Brings the core from power-up to where it is empty, and has filtered one sample."""
        self._run.power_up()
        self._judge = Judge(self._claim)
        for address, word in enumerate(coefficients.values()):
            self._offer({"coef_write": 1, "coef_addr": address, "coef_data": word}, "coef_ready")
        if coefficients:
            self._offer({"coef_commit": 1}, "coef_ready")
        self._feed([[self._claim.datapath.in_port.zero] * self._claim.datapath.lanes])

    def _load(self, start: Start) -> None:
        quantities, model = self._quantities, self._judge.models[0]
        words = {key: start.words[key] for key in quantities.state.values()}
        for name, (signal, lag) in quantities.state.items():
            if not signal.residue:
                model.registers[name] = words[signal, lag]
            elif signal.residue > 0:
                negated = signal._replace(residue=-1), lag
                residue = words[signal, lag] or -words[negated]
                model.residues[signal.node] = words[signal, lag] = residue
                words[negated] = -residue
        coefficients = self._claim.datapath.words | start.coefficients

        def bit(key: Any, place: int) -> int | None:
            if key[0] == "sample":
                return words[key[1:]] >> place & 1 if key[1:] in words else None
            return 0 if key[0] == "channel" else coefficients[key[1]] >> place & 1

        evaluated = Substitution(quantities.terms, LASTING, bit)
        for store, word in self._loaded.items():
            stored, index = self._hints.place(store)
            for place, value in enumerate(evaluated(word)):
                if value < 2:  # The others are left over from samples that no longer count.
                    stored[index] = stored[index] & ~(1 << place) | value << place

    def _feed(self, blocks: Iterable[list[int]]) -> None:
        """Offers the samples one after the other, and waits until the core is empty."""
        port = self._claim.datapath.in_port
        for block in blocks:
            self._offer({"in_valid": 1, "in_data": port.packed(block)}, "in_ready")
        for _ in range(self._claim.latency + self._claim.interval + 1):
            self._clock({})

    def _offer(self, inputs: Ports, ready: str) -> None:
        for _ in range(2 * (self._claim.options.channels + self._claim.latency + 1)):
            if self._clock(inputs)[ready]:
                return

    def _clock(self, driven: Ports) -> Ports:
        self._clocks += 1
        inputs = _IDLE_INPUTS | driven
        outputs = self._run.clock(inputs)
        if wrong := self._judge.wrong(inputs, outputs):
            raise _PortsDiffer(wrong)
        return outputs

    def _random_block(self) -> list[int]:
        """Returns samples of up to half the full scale, which leave the nodes some room."""
        port = self._claim.datapath.in_port
        low, high = ((end - port.zero >> 1) + port.zero for end in (port.min, port.max))
        return [self._rng.randint(low, high) for _ in range(self._claim.datapath.lanes)]

    def _stayed_in_range(self) -> bool:
        model = self._judge.models[0]
        for node in self._claim.datapath.sums:
            (low, high), (least, greatest) = self._ranges[node.name], model.ranges[node.name]
            if least < low or greatest > high or (model.overflows[node.name] and not node.overflow):
                return False
        return True
