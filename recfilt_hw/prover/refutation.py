"""Looks for a run from power-up in which a circuit's ports go wrong. A failed proof is not that."""

import random
from collections import defaultdict, deque
from collections.abc import Callable

from recfilt_hw.datapath import Datapath
from recfilt_hw.fixed import Format
from recfilt_hw.model import ReferenceModel
from recfilt_hw.prover.circuit import Circuit
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.verdict import Claim

_CELL_STEPS = 12_000_000
"""The length of the search, as clocks times cells: a few seconds."""

Ports = dict[str, int]


def counterexample(claim: Claim, circuit: Circuit, run: Simulation) -> str | None:
    """What went wrong, if anything was found to."""
    rng = random.Random(0)
    traffic, judge = _Traffic(claim, circuit, rng), _Judge(claim)
    run.power_up()
    for clock in range(max(_CELL_STEPS // (len(circuit.cells) + 100), 50 * claim.interval)):
        inputs = traffic.inputs(judge.may_commit)
        if wrong := judge.wrong(inputs, run.clock(inputs)):
            return f"{wrong}, {clock} clocks after power-up"
    return None


class _Traffic:
    """Random inputs, in spells that each have a manner of their own and may end in a reset."""

    def __init__(self, claim: Claim, circuit: Circuit, rng: random.Random) -> None:
        self._claim, self._rng, self._ports = claim, rng, claim.ports
        format = claim.datapath.in_port
        # A fault that waits for one sample has that number in the circuit.
        compared = (cell.inputs for cell in circuit.cells if cell.op == "xor")
        numbers = (nets for inputs in compared for nets in inputs if max(nets) < 2)
        self._special = sorted({sum(bit << n for n, bit in enumerate(nets)) for nets in numbers})
        self._special += [format.min, format.max, format.zero, format.zero - 1]
        self._left, self._manner = 12 * claim.interval + claim.latency, (1.0, 1.0, 0.0, 0, 1)
        self._sample = 0

    def inputs(self, may_commit: Callable[[int], bool]) -> Ports:
        rng, claim = self._rng, self._claim
        self._left -= 1
        inputs = {name: rng.getrandbits(p.bits) for name, p in self._ports.items() if p.is_input}
        inputs["rst"] = int(not self._left and rng.random() < 0.7)
        if not self._left:
            samples = len(claim.datapath.delays) * rng.choice([1, 2, 4, 24]) + 4
            self._left = rng.randint(1, samples * claim.interval + 2 * claim.latency)
            shares = (rng.choice([1, 1, 0.7, 0.2]) for _ in range(2))
            level = rng.choice([0, 0, rng.randrange(claim.datapath.input.bits)])
            channels = rng.choice([1, 2, claim.options.channels])
            self._manner = (next(shares), next(shares), rng.choice([0, 0, 0.3, 1]), level, channels)
        offers, takes, special, level, channels = self._manner
        port, lanes = claim.datapath.in_port, claim.datapath.lanes
        if rng.random() >= special:
            block = port.unpacked(inputs["in_data"], lanes)
            self._sample = port.packed([(code - port.zero >> level) + port.zero for code in block])
        elif rng.random() * claim.interval < 0.3:
            self._sample = port.packed([rng.choice(self._special[rng.choice([0, -4]) :])] * lanes)
        inputs["in_data"] = self._sample
        inputs["in_hold"] = int(claim.datapath.hold and rng.random() < 0.3)
        inputs["in_channel"] = (self._left // 64 + rng.randrange(channels)) % claim.options.channels
        inputs |= {"in_valid": int(rng.random() < offers), "out_ready": int(rng.random() < takes)}
        if claim.options.reload:
            coefficients = list(claim.datapath.coefficients.values())
            inputs["coef_addr"] = rng.randrange(len(coefficients))
            near = coefficients[inputs["coef_addr"]].raw ^ inputs["coef_data"] % 16
            inputs["coef_data"] = inputs["coef_data"] if special else near
            channel = (self._left // 256) % claim.options.channels * claim.options.per_channel
            inputs["coef_channel"] = channel
            inputs["coef_commit"] = int(may_commit(channel) and rng.random() * claim.interval < 0.2)
        return inputs


class _Judge:
    """Follows the ports with the model, a clock at a time."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._channels = claim, claim.options.channels
        self._guarded = [node.name for node in claim.datapath.sums if node.overflow]
        self._reset()

    def _reset(self) -> None:
        self._path = self._claim.datapath
        self._models: dict[int, ReferenceModel] = defaultdict(lambda: ReferenceModel(self._path))
        self._loaded: dict[int, Datapath] = {}
        self._owed: deque[tuple[int, int, bool]] = deque()
        self._words: dict[int, dict[str, int]] = defaultdict(dict)
        self._overflowed = self._flag = self._held = False
        self._given = self._waited = 0

    def may_commit(self, channel: int) -> bool:
        return len(self._words[channel]) == len(self._path.coefficients)

    def wrong(self, inputs: Ports, outputs: Ports) -> str | None:
        if wrong := self._wrong_output(outputs) or self._wrong_flag(bool(outputs["overflow"])):
            return wrong
        self._held = bool(outputs["out_valid"] and not inputs["out_ready"])
        idle = outputs["in_ready"] and not self._owed
        self._waited = 0 if outputs["out_valid"] or idle else self._waited + 1
        if self._waited > 2 * (self._claim.latency + self._channels + 2) and self._owed:
            return f"sample {self._given} never comes out"
        if inputs["rst"]:
            self._reset()
        else:
            self._take(inputs, outputs)
        return None

    def _wrong_output(self, outputs: Ports) -> str | None:
        if not outputs["out_valid"]:
            return "out_valid falls before out_ready takes the word" if self._held else None
        if not self._owed:
            return "an output comes that no input caused"
        channel, word, overflowed = self._owed[0]
        port = self._path.out_port
        got = port.packed(port.unpacked(outputs["out_data"], self._path.lanes))
        if outputs.get("out_channel", 0) != channel:
            return f"sample {self._given} leaves on channel {outputs['out_channel']}, not {channel}"
        if got != word:
            return f"sample {self._given} is {got} where the datapath gives {word}"
        return "overflow is low after an overflow" if overflowed > outputs["overflow"] else None

    def _wrong_flag(self, flag: bool) -> str | None:
        fell, self._flag = self._flag and not flag, flag
        if fell:
            return "overflow falls without a reset"
        return "overflow is high without cause" if flag and not self._overflowed else None

    def _take(self, inputs: Ports, outputs: Ports) -> None:
        if outputs["out_valid"] and inputs["out_ready"]:
            self._owed.popleft()
            self._given += 1
        if inputs["in_valid"] and outputs["in_ready"]:
            model = self._models[inputs["in_channel"]]
            own = inputs["in_channel"] * self._claim.options.per_channel
            if own not in self._loaded:
                self._loaded[own] = self._path.of_channel(own)
            model.datapath = self._loaded[own]
            block = self._path.in_port.unpacked(inputs["in_data"], self._path.lanes)
            word = self._path.out_port.packed(model.clock(block, bool(inputs["in_hold"])))
            self._overflowed |= any(model.overflows[name] for name in self._guarded)
            self._owed.append((inputs["in_channel"], word, self._overflowed))
        channel = inputs.get("coef_channel", 0)
        if outputs.get("coef_ready") and inputs["coef_write"]:
            name, coefficient = list(self._path.coefficients.items())[inputs["coef_addr"]]
            self._words[channel][name] = Format(coefficient.format.bits, 0).wrap(
                inputs["coef_data"]
            )
        if outputs.get("coef_ready") and inputs["coef_commit"]:
            self._loaded[channel] = self._path.reloaded(self._words.pop(channel))
