"""The bit-true model at native speed."""

import operator
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InputError
from recfilt_hw.fixed import Format
from recfilt_hw.model.jit import kernel_of
from recfilt_hw.model.program import LIMB, Slot, machine_bits, program_of
from recfilt_hw.model.reference import check_holds

Words = NDArray[Any]
"""Raw words: int64, or Python integers where the format has more than 64 bits."""


class Model:
    """One channel of a datapath, compiled. State carries over from one `run` to the next.

    It gives what `ReferenceModel` gives, bit for bit and at any width. Models of one datapath share
    their machine code, so a model for each channel costs one compilation. With several samples
    per clock it still takes a plain signal, in pieces of any length; `overflows` and `ranges` then
    count an unfinished word as filled with zeros.
    """

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self._program = program_of(datapath)
        self._kernel = kernel_of(self._program.ir)
        self._state = np.zeros(self._program.size // 8, np.int64)
        self.reset()

    def reset(self) -> None:
        """Clear the state, `overflows` and `ranges`. Reloaded coefficients stay."""
        self._state[:] = 0
        self._begun: Words = np.zeros(0, np.int64)
        self._before_begun = self._state
        self._last = self.datapath.rest + self.datapath.out_port.zero
        for node in (node for node in self.datapath.sums if node.limits):
            self._write(self._program.records[node.name].low, node.clipped(0))
        self._write_coefficients(self._program.coefficients)

    def reload(self, words: Mapping[str, int]) -> None:
        """Switch to other raw coefficients, keeping the state. Nothing is compiled again."""
        self.datapath = self.datapath.reloaded(words)
        self._write_coefficients(words)

    def run(self, samples: Iterable[int], hold: Iterable[bool] | None = None) -> Words:
        """The output port's words for the input port's. If a sample is refused, none is run.

        `hold` has each sample's `in_hold`.
        """
        path = self.datapath
        codes = checked(samples, path.in_port)
        if hold is None:
            return self._filtered(codes)
        check_holds(path)
        taken = ~np.array(hold if isinstance(hold, np.ndarray) else list(hold), bool)
        if taken.shape != codes.shape:
            raise InputError(f"hold needs a value for each of the {len(codes)} samples")
        last, outputs = self._last, self._filtered(codes[taken])
        return np.insert(outputs, 0, last)[np.cumsum(taken)]

    def _filtered(self, codes: Words) -> Words:
        """A word that is not yet full runs padded, and runs again when the rest has come."""
        path, known = self.datapath, len(self._begun)
        words = _moved(codes, -path.in_port.zero, path.in_port.bits)
        if known:
            self._state[:] = self._before_begun
            words = np.concatenate([self._begun, words.astype(self._begun.dtype)])
        whole = len(words) - len(words) % path.lanes
        outputs = self._blocks(words[:whole])
        self._begun = words[whole:].astype(np.int64 if path.input.bits <= LIMB else object)
        if begun := len(self._begun):
            self._before_begun = self._state.copy()
            padded = np.append(self._begun, np.zeros(path.lanes - begun, self._begun.dtype))
            outputs = np.append(outputs, self._blocks(padded)[:begun])
        outputs = _moved(outputs[known:], path.out_port.zero, path.out_port.bits)
        self._last = int(outputs[-1]) if len(outputs) else self._last
        return outputs

    def _blocks(self, words: Words) -> Words:
        path = self.datapath
        limbs = np.empty(len(words) * machine_bits(path.output.bits) // LIMB, np.int64)
        if len(words):
            arrays = self._state, _packed(words, path.input.bits), limbs
            self._kernel.call(*(array.ctypes.data for array in arrays), len(words) // path.lanes)
        return _unpacked(limbs, path.output.bits)

    def step(self, sample: int, hold: bool = False) -> int:
        """`run` for one sample."""
        return int(self.run([sample], [True] if hold else None)[0])

    @property
    def overflows(self) -> dict[str, int]:
        """For each sum, how many samples' rounded totals did not fit its format."""
        return {name: self._read(r.overflows) for name, r in self._program.records.items()}

    @property
    def ranges(self) -> dict[str, tuple[int, int]]:
        """For each sum, the least and greatest raw word it has had, or else the nearest to 0."""
        ranges = {}
        for name, record in self._program.records.items():
            low = self._read(record.low)
            ranges[name] = low, low + self._read(record.span, signed=False)
        return ranges

    def _bytes(self, slot: Slot) -> memoryview:
        return self._state.data.cast("B")[slot.offset : slot.offset + slot.size]

    def _read(self, slot: Slot, signed: bool = True) -> int:
        return int.from_bytes(self._bytes(slot), sys.byteorder, signed=signed)

    def _write_coefficients(self, names: Iterable[str]) -> None:
        for name in names:
            self._write(self._program.coefficients[name], self.datapath.coefficients[name].raw)

    def _write(self, slot: Slot, raw: int) -> None:
        self._bytes(slot)[:] = raw.to_bytes(slot.size, sys.byteorder, signed=True)


def checked(samples: Iterable[int], format: Format) -> Words:
    """The samples as a flat array, or an InputError unless they are raw words of this format."""
    words = _integers(samples)
    if words.ndim != 1:
        raise InputError(
            f"a model runs one channel, so samples must be a flat sequence, not of shape "
            f"{words.shape}; use a model for each channel"
        )
    if len(words) and not format.min <= int(words.min()) <= int(words.max()) <= format.max:
        index = int(np.argmax((words < format.min) | (words > format.max)))
        raise InputError(
            f"the sample {words[index]} (at index {index}) is outside the input's range, "
            f"{format.min} to {format.max}"
        )
    return words


def _integers(samples: Iterable[int]) -> Words:
    if isinstance(samples, np.ndarray) and samples.dtype.kind in "iu":
        return samples
    try:
        whole = list(map(operator.index, samples))
    except TypeError:
        raise InputError(
            "samples must be a flat sequence of integers, the input's raw words; multiply a signal "
            "in [-1, 1) by 2**core.input.frac, round it, and give it an integer type"
        ) from None
    try:
        return np.array(whole, np.int64)
    except OverflowError:
        return np.array(whole, object)


def _moved(words: Words, offset: int, bits: int) -> Words:
    """To or from offset binary."""
    return words.astype(np.int64 if bits < LIMB else object) + offset if offset else words


def _packed(words: Words, bits: int) -> NDArray[np.int64]:
    if bits <= LIMB:
        return np.require(words, np.int64, ["C_CONTIGUOUS", "ALIGNED"])
    size = machine_bits(bits) // 8
    data = b"".join(word.to_bytes(size, sys.byteorder, signed=True) for word in words.tolist())
    return np.frombuffer(data, np.int64)


def _unpacked(limbs: NDArray[np.int64], bits: int) -> Words:
    if bits <= LIMB:
        return limbs
    pieces = limbs.view(f"V{machine_bits(bits) // 8}").tolist()
    return np.array([int.from_bytes(p, sys.byteorder, signed=True) for p in pieces], object)
