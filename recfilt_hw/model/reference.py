"""The bit-true model in plain integers: slow, right at any width, and meant to be read."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy

from recfilt_hw.datapath import LAST, Datapath, Sum
from recfilt_hw.errors import InputError
from recfilt_hw.fixed import round_off
from recfilt_hw.graph import OUTPUT


def check_holds(datapath: Datapath) -> None:
    if not datapath.hold:
        raise InputError("this core cannot hold; build it with --hold")


class ReferenceModel:
    """One channel of a datapath. State carries over from one `run` to the next.

    `overflows` counts, for each sum, the samples whose rounded total did not fit its format, and
    `ranges` holds the least and greatest raw word it has had, starting from the nearest to 0.
    """

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self.reset()

    def reset(self) -> None:
        names = [node.name for node in self.datapath.sums]
        self.registers = dict.fromkeys(self.datapath.delays, 0)
        if self.datapath.hold:
            self.registers[LAST] = self.datapath.rest
        self._begun: list[int] = []
        self.residues = dict.fromkeys(names, 0)
        self.overflows = dict.fromkeys(names, 0)
        self.ranges: dict[str, tuple[int, int]] = {
            node.name: (node.clipped(0), node.clipped(0)) for node in self.datapath.sums
        }

    def reload(self, words: Mapping[str, int]) -> None:
        """Switch to other raw coefficients, keeping the state."""
        self.datapath = self.datapath.reloaded(words)

    def run(self, samples: Iterable[int], hold: Iterable[bool] | None = None) -> list[int]:
        """The output port's words for the input port's. `hold` has each sample's `in_hold`."""
        if hold is None:
            return [self.step(int(sample)) for sample in samples]
        return [self.step(int(sample), held) for sample, held in zip(samples, hold, strict=True)]

    def step(self, sample: int, hold: bool = False) -> int:
        """One sample. No lane needs the samples after its own, so its output comes at once."""
        block = [*self._begun, sample]
        if len(block) < self.datapath.lanes:
            self._begun = block
            rest = [self.datapath.in_port.zero] * (self.datapath.lanes - len(block))
            return self._copy().clock(block + rest, hold)[len(block) - 1]
        outputs, self._begun = self.clock(block, hold), []
        return outputs[-1]

    def clock(self, block: Sequence[int], hold: bool = False) -> list[int]:
        """A sample for each lane."""
        path, port = self.datapath, self.datapath.in_port
        for sample in block:
            if not port.min <= sample <= port.max:
                raise InputError(
                    f"the sample {sample} is outside the input's range, {port.min} to {port.max}"
                )
        if hold:
            check_holds(path)
            return [self.registers[LAST] + path.out_port.zero]
        words = {x: sample - port.zero for x, sample in zip(path.graph.inputs, block, strict=True)}
        words |= self.registers
        for node in path.sums:
            total = sum(a.of_field(a.field(words[a.source])) for a in path.addends[node.name])
            words[node.name] = self._cast(node, total)
        self.registers = {name: words[source] for name, source in path.delays.items()}
        if path.hold:
            self.registers[LAST] = words[OUTPUT]
        return [words[y] + path.out_port.zero for y in path.graph.outputs]

    def _copy(self) -> "ReferenceModel":
        return deepcopy(self, {id(self.datapath): self.datapath})

    def _cast(self, node: Sum, total: int) -> int:
        total += node.feedback * self.residues[node.name]
        rounded = round_off(total, node.drop, node.rounding)
        if node.feedback:
            self.residues[node.name] = total - (rounded << node.drop)
        fit = node.clipped if node.overflow == "saturate" else node.format.wrap
        word = fit(rounded)
        self.overflows[node.name] += word != rounded
        low, high = self.ranges[node.name]
        self.ranges[node.name] = min(low, word), max(high, word)
        return word
