"""Writes a script in terms of samples, pauses, resets and coefficient writes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recfilt_hw.core import Core
from recfilt_hw.fixed import Format
from recfilt_hw.verification.signals import noise
from recfilt_hw.verification.tables import (
    ALWAYS,
    WAITS,
    Column,
    Pins,
    Script,
    Table,
    as_samples,
    as_words,
    column_type,
)

_GARBAGE = {"in_data": "in_valid", "in_channel": "in_valid", "in_hold": "in_valid"} | dict.fromkeys(
    ("coef_addr", "coef_data"), "coef_write"
)


class ScriptWriter:
    """Each method appends steps. A keyword is a column: one value for all the steps, or one each.

    Columns for ports that the core lacks are left out, so that one scenario serves every variant.
    Samples are signed, whatever the port's coding: 0 is the middle of its range. With several per
    clock, a step has one of the `words` that they make.
    """

    def __init__(self, core: Core, rng: np.random.Generator) -> None:
        self.core, self.rng = core, rng
        self.transit = core.latency + core.interval
        self._widths = Pins.of(core).script
        self._pieces: list[tuple[slice, dict[str, Any]]] = []
        self._length = 0
        self._phases: dict[int, str] = {}
        self._drains: list[int] = []

    def phase(self, name: str) -> None:
        self._phases[self._length] = name

    def clocks(self, count: int, **columns: Any) -> None:
        """Steps of one clock each, unless `wait` says otherwise."""
        self._pieces.append((slice(self._length, self._length + count), columns))
        self._length += count

    def send(self, samples: Sequence[int] | Column, **columns: Any) -> None:
        """Offer each sample until it is taken."""
        wait = WAITS.index("in_ready")
        self.clocks(len(samples), wait=wait, in_valid=1, in_data=samples, **columns)

    def write(self, count: int, **columns: Any) -> None:
        """Hold each step until the reload port takes it."""
        self.clocks(count, wait=WAITS.index("coef_ready"), **columns)

    def drain(self) -> None:
        """Take outputs, with no further input, until all must have come."""
        self.clocks(2 * self.transit + 2)
        self._drains.append(self._length - 1)

    def reset(self) -> None:
        self.clocks(1, rst=1)

    def noise(self, count: int) -> Column:
        return noise(self.rng, self._widths["in_data"], count)

    def words(self, samples: Sequence[int] | Column) -> Column:
        format = Format(self.core.input.bits, 0)
        column: Column = np.asarray(samples, column_type(format.bits))
        return as_words(column, format, self.core.datapath.lanes)

    def below(self, limit: int) -> int:
        return int(self.rng.integers(limit))

    def script(self) -> Script:
        """Finish. A word that no strobe marks as meant is random, since it must be ignored."""
        steps: Table = {
            n: np.zeros(self._length, column_type(bits)) for n, bits in self._widths.items()
        }
        steps["pattern"][:] = ALWAYS
        for where, columns in self._pieces:
            for name in columns.keys() & steps.keys():
                steps[name][where] = columns[name]
        for name, strobe in _GARBAGE.items():
            if name in steps:
                idle, bits = steps[strobe] == 0, self._widths[name]
                words = noise(self.rng, bits, int(idle.sum()))
                steps[name][idle] = words if name.endswith("data") else words + (1 << bits - 1)
        port, lanes = self.core.input, self.core.datapath.lanes
        if port.coding != "signed":
            samples = as_samples(steps["in_data"], Format(port.bits, 0), lanes)
            steps["in_data"] = as_words(samples + (1 << port.bits - 1), port, lanes)
        return Script(steps, self._phases, tuple(self._drains))
