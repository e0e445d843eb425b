"""Runs a Circuit on numbers, as compiled Python. Undefined bits are 0."""

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

from recfilt_hw.prover.circuit import Cell, Circuit, Initial, Memory, Nets, Register

_OPERATORS = {"and": "&", "or": "|", "xor": "^", "add": "+", "sub": "-", "mul": "*"}


class Simulation:
    """`registers` and `memories` hold the state, as unsigned numbers."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._clock = _Compiler(circuit).compiled()
        self._powered_up = [_number(register.initial) for register in circuit.registers]
        self._rows = [list(map(_number, memory.rows)) for memory in circuit.memories]
        self.power_up()

    def power_up(self) -> None:
        self.registers = list(self._powered_up)
        self.memories = [list(rows) for rows in self._rows]

    def clock(self, inputs: Mapping[str, int]) -> dict[str, int]:
        """The outputs just before a rising edge, which then comes. Inputs left out are 0."""
        outputs, self.registers = self._clock(inputs.get, self.registers, self.memories)
        return dict(outputs)


def _number(bits: Initial) -> int:
    return sum(1 << place for place, bit in enumerate(bits) if bit)


class _Compiler:
    """Nothing from the Verilog text goes into the code but numbers and the known port names."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._places = {
            net: (f"w{number}", place, len(cell.output))
            for number, cell in enumerate(circuit.cells)
            for place, net in enumerate(cell.output)
        }
        self._numbers: dict[object, int] = {
            part: number
            for parts in (circuit.registers, circuit.memories)
            for number, part in enumerate(parts)
        }

    def compiled(self) -> Callable[..., Any]:
        circuit = self._circuit
        lines = [f"w{number} = {self._value(cell)}" for number, cell in enumerate(circuit.cells)]
        for number, memory in enumerate(circuit.memories):
            for write in memory.writes:
                address, data, enable, outside = map(self._word, write)
                lines.append(f"if {enable} and not {outside}: m[{number}][{address}] = {data}")
        outputs = (f"{name!r}: {self._word(nets)}" for name, nets in circuit.outputs.items())
        following = (self._word(register.following) for register in circuit.registers)
        lines.append(f"return {{{', '.join(outputs)}}}, [{', '.join(following)}]")
        space: dict[str, Any] = {}
        exec("\n ".join(["def clock(port, r, m):", *lines]), space)
        return space["clock"]

    def _value(self, cell: Cell) -> str:
        words, mask = list(map(self._word, cell.inputs)), (1 << len(cell.output)) - 1
        if cell.op in _OPERATORS:
            return f"({words[0]} {_OPERATORS[cell.op]} {words[1]}) & {mask:#x}"
        if cell.op == "mux":
            return f"{words[1]} if {words[2]} else {words[0]}"
        if cell.op == "any":
            return f"1 if {words[0]} else 0"
        if isinstance(cell.of, Memory):
            return (
                f"m[{self._numbers[cell.of]}][a] if (a := {words[0]}) < {len(cell.of.rows)} else 0"
            )
        if isinstance(cell.of, Register):
            return f"r[{self._numbers[cell.of]}]"
        return f"port({cell.of!r}, 0) & {mask:#x}" if cell.op == "input" else "0"

    def _word(self, nets: Nets) -> str:
        pieces = [f"{sum(1 << at for at, net in enumerate(nets) if net == 1):#x}"] * (1 in nets)
        repeats: dict[int, int] = {}
        runs = []
        for at, net in enumerate(nets):
            if at and net == nets[at - 1] > 1:
                repeats[net] = repeats.get(net, 0) | 1 << at
            elif net > 1:
                runs.append((at, *self._places[net]))
        # Within a run both the place in the source and the place in the word count up.
        for _, group in groupby(
            enumerate(runs), lambda r: (r[1][1], r[1][0] - r[0], r[1][2] - r[0])
        ):
            run = [entry for _, entry in group]
            at, name, low, bits = run[0]
            piece = f"{name} >> {low}" if low else name
            piece = f"({piece} & {(1 << len(run)) - 1:#x})" if low + len(run) < bits else piece
            pieces.append(f"({piece}) << {at}" if at else piece)
        for net, mask in repeats.items():
            name, low, _ = self._places[net]
            pieces.append(f"({name} >> {low} & 1) * {mask:#x}")
        return f"({' | '.join(pieces) or 0})"
