"""Holds a run of a circuit against the datapath's model and the rules of the handshake."""

from collections import defaultdict, deque

from recfilt_hw.datapath import Datapath
from recfilt_hw.fixed import Format
from recfilt_hw.model import ReferenceModel
from recfilt_hw.prover.verdict import Claim

Ports = dict[str, int]


class Judge:
    """Follows the ports with the model, a clock at a time. `models` has each channel's."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._channels = claim, claim.options.channels
        self._guarded = [node.name for node in claim.datapath.sums if node.overflow]
        self._reset()

    def _reset(self) -> None:
        self._path = self._claim.datapath
        self.models: dict[int, ReferenceModel] = defaultdict(lambda: ReferenceModel(self._path))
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
            model = self.models[inputs["in_channel"]]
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
