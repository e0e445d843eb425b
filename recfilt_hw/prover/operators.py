"""Builds the cells for Verilog's operators from the few kinds that a Circuit has."""

import operator
from itertools import count

from recfilt_hw.prover.circuit import Cell, Memory, Nets

_ON_NUMBERS = {
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
}


def is_constant(nets: Nets) -> bool:
    return max(nets) < 2


def number_of(nets: Nets) -> int:
    """Returns the unsigned value of constant nets."""
    return sum(bit << place for place, bit in enumerate(nets))


def nets_of(number: int, bits: int) -> Nets:
    return tuple(number >> place & 1 for place in range(bits))


def resized(nets: Nets, bits: int, signed: bool = False) -> Nets:
    return nets[:bits] + (nets[-1] if signed else 0,) * (bits - len(nets))


class Operators:
    """Collects `cells`. Each method returns the nets of its result, and folds constants."""

    def __init__(self) -> None:
        self.cells: list[Cell] = []
        self._unused = count(2)
        self._outputs: dict[tuple[str, tuple[Nets, ...]], Nets] = {}

    def new_nets(self, bits: int) -> Nets:
        """Returns nets that are undefined until something drives them."""
        return tuple(next(self._unused) for _ in range(bits))

    def connect(self, source: Nets, target: Nets) -> None:
        self.cells.append(Cell("wire", (source,), target))

    def binary(self, op: str, a: Nets, b: Nets) -> Nets:
        if is_constant(a + b):
            return nets_of(_ON_NUMBERS[op](number_of(a), number_of(b)), len(a))
        return self._cell(op, (a, b), len(a))

    def inverse(self, nets: Nets) -> Nets:
        return self.binary("xor", nets, (1,) * len(nets))

    def any(self, nets: Nets) -> Nets:
        if is_constant(nets):
            return (max(nets),)
        return nets if len(nets) == 1 else self._cell("any", (nets,), 1)

    def all(self, nets: Nets) -> Nets:
        return self.inverse(self.any(self.inverse(nets)))

    def parity(self, nets: Nets) -> Nets:
        result = nets[:1]
        for net in nets[1:]:
            result = self.binary("xor", result, (net,))
        return result

    def less(self, a: Nets, b: Nets, signed: bool) -> Nets:
        bits = max(len(a), len(b)) + 1
        return self.binary("sub", resized(a, bits, signed), resized(b, bits, signed))[-1:]

    def multiplexer(self, select: Nets, high: Nets, low: Nets) -> Nets:
        if high == low or select == (0,):
            return low
        return high if select == (1,) else self._cell("mux", (low, high, select), len(low))

    def read(self, memory: Memory, address: Nets) -> Nets:
        output = self.new_nets(memory.bits)
        self.cells.append(Cell("read", (address,), output, memory))
        return output

    def shifted_down(self, word: Nets, amount: Nets, fill: int | None) -> Nets:
        """Shifts toward bit 0. With no `fill`, the bits that come in are undefined."""
        for place, select in enumerate(amount):
            if select:
                gone = min(1 << place, len(word))
                entering = self.new_nets(gone) if fill is None else (fill,) * gone
                word = self.multiplexer((select,), word[gone:] + entering, word)
        if is_constant(amount):
            return word
        # This is 0, but X if any bit of the amount is, which in Verilog makes the whole result X.
        unknown = self.any(self.binary("sub", amount, amount))
        return self.binary("xor", word, unknown * len(word))

    def _cell(self, op: str, inputs: tuple[Nets, ...], bits: int) -> Nets:
        """An expression that is written twice gives the same nets, as forwarded state needs."""
        if (op, inputs) not in self._outputs:
            self._outputs[op, inputs] = self.new_nets(bits)
            self.cells.append(Cell(op, inputs, self._outputs[op, inputs]))
        return self._outputs[op, inputs]
