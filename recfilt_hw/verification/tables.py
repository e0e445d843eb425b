"""The two tables of a run: the script that a simulator plays, and the trace that it records.

On disk a row is its columns side by side, each in whole little-endian 32-bit words.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from recfilt_hw.fixed import Format

if TYPE_CHECKING:
    from recfilt_hw.core import Core

Column = NDArray[Any]
Table = dict[str, Column]
Widths = Mapping[str, int]

PATTERN_BITS = 16
ALWAYS = (1 << PATTERN_BITS) - 1
WAITS = (None, "in_ready", "coef_ready")
"""A step lasts one clock, or until the port that its `wait` column picks here is high."""

_SIGNED = ("in_data", "coef_data", "out_data")


@dataclass(frozen=True)
class Pins:
    """A core's ports but `clk` and `out_ready`, and the clocks a step may wait before it gives up.

    A step holds the inputs. In its n-th clock `out_ready` is bit n, in rotation, of its `pattern`.
    A trace row has the outputs just before a rising edge, and in `unknown` a bit for each that
    holds X or Z. A clock in the middle of a wait gets no row if it has no news and no valid output.
    """

    inputs: dict[str, int]
    outputs: dict[str, int]
    patience: int

    @classmethod
    def of(cls, core: "Core") -> "Pins":
        path, channels = core.datapath, core.options.channels
        ports = {n: p for n, p in core.claim.ports.items() if n not in ("clk", "out_ready")}
        inputs = {name: port.bits for name, port in ports.items() if port.is_input}
        outputs = {name: port.bits for name, port in ports.items() if not port.is_input}
        # Long enough to drain at the slowest pattern, or to clear a memory word by word.
        memory = 4 * channels * len(path.formats) + 4 * len(path.coefficients)
        return cls(inputs, outputs, 4 * PATTERN_BITS * (core.latency + core.interval) + memory)

    @property
    def script(self) -> dict[str, int]:
        return {"wait": 2, "pattern": PATTERN_BITS, **self.inputs}

    @property
    def trace(self) -> dict[str, int]:
        return {"clock": 63, "step": 32, "out_ready": 1, "unknown": 8, **self.outputs}


@dataclass(frozen=True)
class Script:
    """`phases` names the steps from which each begins. By each of `drains`, all outputs are due."""

    steps: Table
    phases: dict[int, str]
    drains: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.steps["wait"])

    def phase_of(self, step: int) -> str:
        return self.phases[max(start for start in self.phases if start <= step)]

    def first(self, count: int) -> "Script":
        steps = {name: column[:count] for name, column in self.steps.items()}
        return Script(steps, self.phases, tuple(step for step in self.drains if step < count))


def column_type(bits: int) -> type:
    return np.int8 if bits < 8 else np.int64 if bits < 64 else object


def as_words(samples: Column, port: Format, lanes: int) -> Column:
    """Along the first axis, so many samples to a word. The last word is filled with zeros."""
    if lanes == 1:
        return samples
    filling = np.zeros((-len(samples) % lanes, *samples.shape[1:]), int)
    samples = np.concatenate([samples, filling]).astype(object)
    words = port.packed([samples[lane::lanes] for lane in range(lanes)])
    return np.asarray(words, column_type(lanes * port.bits))


def as_samples(words: Column, port: Format, lanes: int) -> Column:
    if lanes == 1:
        return words
    columns = port.unpacked(words.astype(object), lanes)
    return np.array(columns, column_type(port.bits)).T.ravel()


def words_in(bits: int) -> int:
    return -(-bits // 32)


def packed(table: Table, widths: Widths) -> bytes:
    rows = len(next(iter(table.values())))
    words = np.empty((rows, sum(map(words_in, widths.values()))), "<u4")
    at = 0
    for name, bits in widths.items():
        column = table[name]
        for low in range(0, bits, 32):
            words[:, at] = (column >> low if low else column) & (1 << min(bits - low, 32)) - 1
            at += 1
    return words.tobytes()


def unpacked(data: bytes, widths: Widths) -> Table:
    width = sum(map(words_in, widths.values()))
    words = np.frombuffer(data, "<u4", len(data) // (4 * width) * width).reshape(-1, width)
    table, at = {}, 0
    for name, bits in widths.items():
        column: Column = words[:, at].astype(column_type(bits))
        for word in range(1, words_in(bits)):
            column |= words[:, at + word].astype(column.dtype) << 32 * word
        if name in _SIGNED:
            sign = 1 << bits - 1
            column = (column ^ sign) - sign
        table[name] = column
        at += words_in(bits)
    return table
