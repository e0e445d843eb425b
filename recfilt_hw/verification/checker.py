"""Holds a trace against the model and the rules of the ports."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from recfilt_hw.core import Core
from recfilt_hw.verification import axi
from recfilt_hw.verification.expectation import expect
from recfilt_hw.verification.tables import WAITS, Column, Pins, Script, Table

_READY_FOR = {"in_valid": "in_ready", "coef_write": "coef_ready", "coef_commit": "coef_ready"}


class Finding(NamedTuple):
    """A broken rule, at a row of the trace."""

    row: int
    message: str


class Run:
    """One script and its trace. `ports` has every port's value at each row of the trace.

    Samples are numbered in the order they were taken. At each row, `taken` and `given` are the
    numbers of the next sample to go in and of the next to come out; a reset drops those between.
    With several samples per clock, those are the numbers of words.
    """

    def __init__(self, core: Core, script: Script, trace: Table, pins: Pins | None = None) -> None:
        self.core, self.script, self.pins = core, script, pins or Pins.of(core)
        self.ports = ports = trace | {n: script.steps[n][trace["step"]] for n in self.pins.inputs}
        if core.output.coding != "signed":  # A trace has every word as if it were signed.
            ports["out_data"] = ports["out_data"] & (1 << self.pins.outputs["out_data"]) - 1
        self.running = ports["rst"] == 0
        self.moves = ports | {
            strobe: (ports[strobe] & ports[ready]).astype(bool) & self.running
            for strobe, ready in _READY_FOR.items()
            if strobe in ports
        }
        self.expected = expect(core, self.moves)
        self.valid = ports["out_valid"] == 1
        self.stalled = self.valid & (ports["out_ready"] == 0)
        self.delivered = self.valid & ~self.stalled & self.running
        self.taken, given = _before(self.moves["in_valid"]), _before(self.delivered)
        after_reset = np.append(False, ~self.running[:-1])
        self._epoch = np.maximum.accumulate(np.where(after_reset, np.arange(len(given)), 0))
        self.given = given + (self.taken - given)[self._epoch]
        self.owed = self.given < self.taken

    @property
    def samples(self) -> int:
        """How many outputs were compared."""
        return self.samples_before(len(self.delivered))

    def samples_before(self, row: int) -> int:
        return int(self.delivered[:row].sum()) * self.core.datapath.lanes

    def finding(self) -> Finding | None:
        """The first thing that went wrong, if anything did."""
        rules = (
            self._known,
            self._axi,
            self._values,
            self._stream,
            self._overflow,
            self._timing,
            self._ends,
        )
        found = min((f for rule in rules for f in rule()), key=lambda f: f.row, default=None)
        if found is None:
            return None
        clock, step = (int(self.ports[name][found.row]) for name in ("clock", "step"))
        place = f"{self.script.phase_of(step)}, clock {clock}"
        return Finding(found.row, f"{found.message} ({place})")

    def due(self, name: str) -> Column:
        """At each row, the value that the next output must have on `out_data` or `out_channel`."""
        values = self.expected.outputs
        if name == "out_channel":
            values = self.ports["in_channel"][self.expected.rows]
        return np.append(values, 0)[np.minimum(self.given, len(values))]

    def _known(self) -> Iterator[Finding]:
        def say(row: int) -> str:
            mask = int(self.ports["unknown"][row])
            names = [name for n, name in enumerate(self.pins.outputs) if mask >> n & 1]
            return f"X or Z on {' and '.join(names)}"

        yield from _first(self.ports["unknown"] != 0, say)

    def _axi(self) -> Iterator[Finding]:
        if (faults := self.ports.get(axi.FAULT_PORT)) is not None:
            yield from _first(faults != 0, lambda row: axi.FAULTS[faults[row] - 1])

    def _values(self) -> Iterator[Finding]:
        for name in ("out_channel", "out_data"):
            if name in self.ports:
                got, due = self.ports[name], self.due(name)
                for row in np.flatnonzero(self.valid & self.owed & (got != due))[:1]:
                    held = row and self.stalled[row - 1]
                    what = f"{name} changed during a stall to" if held else f"{name} is"
                    words = (self._shown(name, column[row]) for column in (got, due))
                    said = "{} {}, but the model gives {}".format(what, *words)
                    yield Finding(row, f"sample {self.given[row]}: {said}")

    def _shown(self, port: str, word: int) -> str:
        if port != "out_data" or (lanes := self.core.datapath.lanes) == 1:
            return str(word)
        return str(self.core.output.unpacked(int(word), lanes))

    def _stream(self) -> Iterator[Finding]:
        yield from _first(self.valid & ~self.owed, lambda _: "an output came that no input caused")
        held = np.append(False, (self.stalled & self.running)[:-1])
        yield from _first(
            held & ~self.valid,
            lambda row: f"sample {self.given[row]}: out_valid fell before out_ready took it",
        )
        drained = np.isin(self.ports["step"], self.script.drains)
        yield from _first(
            drained & self.owed, lambda row: f"sample {self.given[row]} never came out"
        )

    def _overflow(self) -> Iterator[Finding]:
        flag = self.ports["overflow"] == 1
        overflowed = np.append(self.expected.overflowed, False)
        since_reset = self.taken > self.taken[self._epoch]
        may = since_reset & overflowed[self.taken - 1]
        yield from _first(flag & ~may, lambda _: "overflow is high, but the model has had none")
        must = self.valid & self.owed & overflowed[np.minimum(self.given, len(overflowed) - 1)]
        yield from _first(
            must & ~flag,
            lambda row: f"sample {self.given[row]}: overflow is low, but the model has overflowed",
        )
        stays = np.append(False, (flag & self.running)[:-1])
        yield from _first(stays & ~flag, lambda _: "overflow fell without a reset")

    def _timing(self) -> Iterator[Finding]:
        """Judged wherever nothing has held the core up since it was last empty."""
        clock, rows = self.ports["clock"], self.expected.rows
        hindrances = _before(self.stalled | (self.ports.get("coef_ready", 1) == 0))
        busy_since = np.maximum.accumulate(np.where(self.owed[rows], 0, rows))

        shown = np.flatnonzero(self.valid & self.owed)
        sample = self.given[shown]
        free = hindrances[shown] == hindrances[busy_since[sample]]
        latency = clock[shown] - clock[rows[sample]]
        for n in np.flatnonzero(free & (latency != self.core.latency))[:1]:
            said = f"came after {latency[n]} clocks, but the latency is {self.core.latency}"
            yield Finding(shown[n], f"sample {sample[n]} {said}")

        pauses = _before(self.ports["in_valid"] & self.running == 0)
        eager = pauses[rows[1:]] == pauses[rows[:-1]]
        free = hindrances[rows[1:]] == hindrances[busy_since[:-1]]
        gaps = np.diff(clock[rows])
        for n in np.flatnonzero(eager & free & (gaps != self.core.interval))[:1]:
            said = f"was taken {gaps[n]} clocks after the last, but the interval is"
            yield Finding(rows[n + 1], f"sample {n + 1} {said} {self.core.interval}")

    def _ends(self) -> Iterator[Finding]:
        last = len(self.valid) - 1
        step = self.ports["step"][last]
        port = WAITS[self.script.steps["wait"][step]]
        if port and not self.ports[port][last]:
            yield Finding(last, f"{port} stayed low for {self.pins.patience} clocks")
        elif step < len(self.script) - 1:
            yield Finding(last, "the simulation ended early")


def _before(events: Column) -> Column:
    """At each row, how many events the rows before it had."""
    return np.cumsum(events) - events


def _first(broken: Column, say: Callable[[int], str]) -> Iterator[Finding]:
    for row in np.flatnonzero(broken)[:1]:
        yield Finding(row, say(row))
