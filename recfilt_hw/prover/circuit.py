"""A synchronous circuit of word-level cells. Nets 0 and 1 are the constants."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

Nets = tuple[int, ...]
"""The lowest bit first."""

Initial = tuple[int | None, ...]
"""Each bit at power-up; None if it is undefined."""


@dataclass(eq=False)
class Register:
    name: str
    nets: Nets
    following: Nets
    initial: Initial


class Write(NamedTuple):
    """A write port. `outside` says that the address is past the memory's end.

    Some tools ignore such a write and others wrap its address, so it may spoil any word.
    """

    address: Nets
    data: Nets
    enable: Nets
    outside: Nets


@dataclass(eq=False)
class Memory:
    """Read at once, and written on the clock. Of two writes to one word the later wins."""

    name: str
    bits: int
    rows: list[Initial]
    writes: list[Write]


@dataclass(eq=False)
class Cell:
    """Drives `output`. The operands of `and`, `or`, `xor`, `add`, `sub` and `mul` are as wide.

    `mux` takes its second input if the third is 1, `any` is the OR of its input's bits, and `read`
    looks its input up in the memory `of`. The sources have no inputs: `input`, of the port with the
    name `of`; `register`; and `undefined`, which may be anything on any clock.
    """

    op: str
    inputs: tuple[Nets, ...]
    output: Nets
    of: Memory | Register | str | None = None


Source = Register | Memory | str
"""What a net can depend on within one clock. A string names an input port."""


class LogicLoop(Exception):
    """The `nets` depend on one another within one clock."""

    def __init__(self, nets: Iterable[int]) -> None:
        super().__init__("the logic has a loop with no register in it")
        self.nets = list(nets)


class Circuit:
    """`cells` come each after those that it reads. Cells that are just a `wire` are taken out."""

    def __init__(
        self,
        inputs: Mapping[str, Nets],
        outputs: Mapping[str, Nets],
        cells: Sequence[Cell],
        registers: Sequence[Register],
        memories: Sequence[Memory],
    ) -> None:
        sources = [Cell("input", (), nets, name) for name, nets in inputs.items()]
        sources += [Cell("register", (), register.nets, register) for register in registers]
        driven = [0, 1, *(net for cell in (*sources, *cells) for net in cell.output)]
        self._wires = {
            net: source
            for cell in cells
            if cell.op == "wire"
            for net, source in zip(cell.output, cell.inputs[0], strict=True)
        }
        self._direct(tuple(self._wires))  # A loop of unused wires can hang a simulator too.
        self.inputs = inputs
        self.outputs = {name: self._direct(nets) for name, nets in outputs.items()}
        logic = [
            replace(cell, inputs=tuple(map(self._direct, cell.inputs)))
            for cell in cells
            if cell.op != "wire"
        ]
        for register in registers:
            register.following = self._direct(register.following)
        for memory in memories:
            memory.writes = [Write(*map(self._direct, write)) for write in memory.writes]

        ends = self._ends([*registers, *memories])
        used = {net for nets in (*ends, *(n for c in logic for n in c.inputs)) for net in nets}
        sources.append(Cell("undefined", (), tuple(sorted(used - set(driven)))))
        self._drivers = {net: cell for cell in (*sources, *logic) for net in cell.output}
        self._drivers_of: dict[Nets, list[Cell]] = {}
        live = self._live()
        self.registers = [register for register in registers if register in live]
        self.memories = [memory for memory in memories if memory in live]
        needed = self._cone(self._ends([*self.registers, *self.memories]))
        self.cells = [cell for cell in self._ordered([*sources, *logic]) if cell in needed]

    def _ends(self, parts: list[Register | Memory]) -> list[Nets]:
        return [*self.outputs.values(), *map(self.taken_in, parts)]

    def _live(self) -> set[Source]:
        """All that the outputs can ever depend on."""
        live: set[Source] = set()
        frontier = list(self.outputs.values())
        while frontier:
            found = {cell.of for cell in self._cone(frontier) if cell.of is not None} - live
            live |= found
            frontier = [self.taken_in(part) for part in found if not isinstance(part, str)]
        return live

    def drivers(self, nets: Nets) -> list[Cell]:
        if nets not in self._drivers_of:
            self._drivers_of[nets] = list(dict.fromkeys(self._drivers[n] for n in nets if n > 1))
        return self._drivers_of[nets]

    @staticmethod
    def taken_in(part: Register | Memory) -> Nets:
        """The nets that decide what it holds on the next clock."""
        if isinstance(part, Register):
            return part.following
        return tuple(net for write in part.writes for nets in write for net in nets)

    def sources(self, nets: Nets) -> set[Source]:
        return {cell.of for cell in self._cone([nets]) if cell.of is not None}

    def _cone(self, ends: Iterable[Nets]) -> dict[Cell, list[Cell]]:
        feeds: dict[Cell, list[Cell]] = {}
        frontier = [cell for nets in ends for cell in self.drivers(nets)]
        while frontier:
            if (cell := frontier.pop()) not in feeds:
                feeds[cell] = [driver for nets in cell.inputs for driver in self.drivers(nets)]
                frontier += feeds[cell]
        return feeds

    def may_be_undefined(self) -> set[Register | Memory]:
        """Returns the registers and memories that an X can reach, going by the wiring alone."""
        readers: dict[object, list[Cell | Register | Memory]] = defaultdict(list)
        frontier: list[Cell | Register | Memory] = []
        for cell in self.cells:
            for source in (cell.of, *(c for nets in cell.inputs for c in self.drivers(nets))):
                readers[source].append(cell)
            if cell.op == "undefined" or _may_read_outside(cell):
                frontier.append(cell)
        parts: list[Register | Memory] = [*self.registers, *self.memories]
        for part in parts:
            for cell in self.drivers(self.taken_in(part)):
                readers[cell].append(part)
        frontier += [register for register in self.registers if None in register.initial]
        for memory in self.memories:
            strays = any(write.outside != (0,) for write in memory.writes)
            if strays or any(None in row for row in set(memory.rows)):
                frontier.append(memory)
        reached: set[Cell | Register | Memory] = set()
        while frontier:
            if (item := frontier.pop()) not in reached:
                reached.add(item)
                frontier += readers[item]
        return {part for part in parts if part in reached}

    def _ordered(self, cells: Iterable[Cell]) -> list[Cell]:
        try:
            return list(TopologicalSorter(self._cone(c.output for c in cells)).static_order())
        except CycleError as error:
            looped = set(error.args[1])
            wires = (net for net in self._wires if self._drivers.get(self._wires[net]) in looped)
            raise LogicLoop(wires) from None

    def _direct(self, nets: Nets) -> Nets:
        return tuple(map(self._origin, nets))

    def _origin(self, net: int) -> int:
        """Follows a net back through plain wires."""
        passed: dict[int, None] = {}
        while net in self._wires:
            if net in passed:
                raise LogicLoop([net])
            passed[net] = None
            net = self._wires[net]
        self._wires.update(dict.fromkeys(passed, net))
        return net


def _may_read_outside(cell: Cell) -> bool:
    return isinstance(cell.of, Memory) and len(cell.of.rows) < 1 << len(cell.inputs[0])
