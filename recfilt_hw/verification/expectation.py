"""What the model says that a core must answer."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from recfilt_hw.core import Core
from recfilt_hw.verification.tables import Column, Table, as_samples, as_words, column_type

Words = dict[str, int]


@dataclass
class Expectation:
    """For each sample taken: its row, its output, and whether `overflow` must be up by then.

    `limits` has, for each node that may overflow, whether it was driven to its bottom and its top.
    """

    rows: Column
    outputs: Column
    overflowed: Column
    limits: dict[str, tuple[bool, bool]] = field(default_factory=dict)


def expect(core: Core, moves: Table) -> Expectation:
    """`moves` has a row per clock, with the inputs; a strobe is 1 only where the core took it."""
    return _Replay(core, moves).expectation


class _Replay:
    def __init__(self, core: Core, moves: Table) -> None:
        self._core, self._moves, self._model = core, moves, core.model()
        rows = np.flatnonzero(moves["in_valid"])
        outputs: Column = np.zeros(len(rows), column_type(core.claim.ports["out_data"].bits))
        self.expectation = Expectation(rows, outputs, np.zeros(len(rows), bool))
        self._flagged = [node for node in core.datapath.sums if node.overflow]
        self.expectation.limits = {node.name: (False, False) for node in self._flagged}
        self._samples = moves["in_data"][rows]
        self._held = moves["in_hold"][rows] if core.datapath.hold else None
        self._channels = moves.get("in_channel", moves["in_valid"])[rows]
        for start, stop in pairwise([0, *np.flatnonzero(moves["rst"]), len(moves["rst"])]):
            self._between_resets(start, stop)

    def _between_resets(self, start: int, stop: int) -> None:
        first, last = np.searchsorted(self.expectation.rows, [start, stop])
        order = first + np.argsort(self._channels[first:last], kind="stable")
        for samples in np.split(order, np.flatnonzero(np.diff(self._channels[order])) + 1):
            if not len(samples):
                continue
            sets = self._coefficient_sets(start, stop, int(self._channels[samples[0]]))
            if self._run(samples, sets):
                self._note_limits()
                self.expectation.overflowed[self._first_overflow(samples, sets) : last] = True

    def _coefficient_sets(self, start: int, stop: int, channel: int) -> dict[int, Words]:
        """Each of the channel's sets, by the first row that uses it."""
        options, moves = self._core.options, self._moves
        words = self._core.datapath.of_channel(channel).words if options.tabled else {}
        if not options.reload:
            return {start: words}
        strobes = (moves["coef_write"] | moves["coef_commit"])[start:stop]
        if options.per_channel:
            strobes = strobes & (moves["coef_channel"][start:stop] == channel)
        names, sets = list(words), {start: dict(words)}
        for row in start + np.flatnonzero(strobes):
            if moves["coef_write"][row]:
                words[names[moves["coef_addr"][row]]] = int(moves["coef_data"][row])
            if moves["coef_commit"][row]:
                sets[int(row) + 1] = dict(words)
        return sets

    def _run(self, samples: Column, sets: dict[int, Words]) -> bool:
        """Run one channel's samples from reset, and say whether any overflowed."""
        path = self._core.datapath
        self._model.reset()
        cuts = np.searchsorted(self.expectation.rows[samples], list(sets)[1:])
        for part, words in zip(np.split(samples, cuts), sets.values(), strict=True):
            if len(part):
                if words:
                    self._model.reload(words)
                hold = None if self._held is None else self._held[part]
                outputs = self._model.run(
                    as_samples(self._samples[part], path.in_port, path.lanes), hold
                )
                self.expectation.outputs[part] = as_words(outputs, path.out_port, path.lanes)
        counts = self._model.overflows
        return any(counts[node.name] for node in self._flagged)

    def _first_overflow(self, samples: Column, sets: dict[int, Words]) -> int:
        counts = range(1, len(samples) + 1)
        return samples[bisect_left(counts, True, key=lambda n: self._run(samples[:n], sets))]

    def _note_limits(self) -> None:
        counts, ranges, limits = self._model.overflows, self._model.ranges, self.expectation.limits
        for node in self._flagged:
            if counts[node.name]:
                (low, high), (bottom, top) = ranges[node.name], limits[node.name]
                wraps = node.overflow == "wrap"
                limits[node.name] = (
                    bottom or wraps or low == node.low,
                    top or wraps or high == node.high,
                )
