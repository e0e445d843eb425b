"""The program in a ROM: a row for each clock of an interval, with every stage's controls."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Generic, TypeVar

from amaranth import Cat, Const, Mux, Shape, Signal, Value

from recfilt_hw.fixed import signed_bits
from recfilt_hw.hdl import equations
from recfilt_hw.hdl.sheet import Access, Block, Row, Sheet
from recfilt_hw.microcode import Program, Step

Choice = TypeVar("Choice", bound=Hashable)


class Choices(Generic[Choice]):
    """A field that has the number of one of `all`."""

    def __init__(self, field: Value, choices: list[Choice]) -> None:
        self._field, self.all = field, choices

    def items(self) -> list[tuple[Choice, Value]]:
        """Each with a bit for: it is this one."""
        if len(self.all) == 1:
            return [(self.all[0], Const(1, 1))]
        return [(choice, self._field == n) for n, choice in enumerate(self.all)]

    def picked(self, value_of: Callable[[Choice], Value]) -> Value:
        return _indexed(self._field, list(map(value_of, self.all)))


def _indexed(number: Value, values: Sequence[Value]) -> Value:
    if len(values) == 1:
        return values[0]
    top = (len(values) - 1).bit_length() - 1
    return Mux(
        number[top], _indexed(number, values[1 << top :]), _indexed(number, values[: 1 << top])
    )


class Sequencer:
    """`clock` counts through the interval while it is `moving`. The engine follows a clock later,
    while `running`, and otherwise stands still.

    Ask for all fields, then call `finish`.
    """

    def __init__(self, sheet: Sheet, program: Program, flow: Block) -> None:
        self.program, m = program, sheet.m
        self._rom = sheet.block(
            "The program. A row has the controls of all stages for the next clock, and so parts of "
            "several steps. Its remark is the step that then starts; a term may take several."
        )
        self._columns: list[tuple[Signal, list[int]]] = []
        self._positions: dict[int, Value] = {}
        self.moving = Signal(name="moving")
        self.clock = flow.register("clock", range(program.interval))
        self.midway = flow.register("midway", remark="the clock is not 0")
        self.running = flow.register("running", remark="the engine makes a step")
        self._wraps = wraps = flow.wire("wraps", self.clock == program.interval - 1)
        m.d.sync += self.running.eq(self.moving)
        with m.If(self.moving):
            m.d.sync += [self.clock.eq(Mux(wraps, 0, self.clock + 1)), self.midway.eq(~wraps)]

    def skip(self, condition: Value) -> None:
        """Go on to the interval's last clock, whose row has the controls for clock 0."""
        m = self._rom.m
        with m.If(self.moving & condition & ~self._wraps):
            m.d.sync += self.clock.eq(self.program.interval - 1)

    def register(self, block: Block, name: str, shape: Shape, value: Value) -> Signal:
        """One of the engine's pipeline."""
        register = block.register(name, shape, reset=False)
        with block.m.If(self.running):
            block.m.d.sync += register.eq(value)
        return register

    def field(
        self,
        name: str,
        remark: str,
        stage: int,
        of_step: Callable[[Step], int | None],
        idle: int | None = None,
        reset: bool = True,
    ) -> Value:
        """For the step that is in `stage`, or `idle` if none is. None means that any value does."""
        values = [idle] * self.program.interval
        for step in self.program.steps:
            value = of_step(step)
            values[(step.clock + stage) % len(values)] = idle if value is None else value
        return self._column(name, remark, values, reset)

    def flag(self, name: str, remark: str, stage: int, of_step: Callable[[Step], object]) -> Value:
        return self.field(name, remark, stage, lambda step: bool(of_step(step)), idle=0)

    def at_clock(self, name: str, clock: int) -> Value:
        """High on that clock of each interval."""
        return self._column(name, "", [n == clock for n in range(self.program.interval)])

    def choice(
        self, name: str, remark: str, stage: int, of_step: Callable[[Step], Choice | None]
    ) -> Choices[Choice]:
        choices = [c for c in dict.fromkeys(map(of_step, self.program.steps)) if c is not None]
        numbers: dict[Choice | None, int] = {choice: n for n, choice in enumerate(choices)}
        field = self.field(name, remark, stage, lambda step: numbers.get(of_step(step)))
        return Choices(field, choices)

    def of_sample(self, stage: int, values: Sequence[Value]) -> Value:
        """Of one value for each position, that of the sample whose step is in `stage`."""
        if stage not in self._positions:
            remark, interval = f"whose step is in stage {stage}", self.program.interval
            self._positions[stage] = self.field(
                f"position{stage}", remark, stage, lambda step: (step.clock + stage) // interval
            )
        position = self._positions[stage]
        if isinstance(position, Const):
            return values[position.value]
        return _indexed(position, values[: 1 << len(position)])

    def _column(
        self, name: str, remark: str, values: Sequence[int | None], reset: bool = True
    ) -> Value:
        column = _filled(values)
        negative = min(column) < 0
        shape = Shape(max(signed_bits(*column) - (not negative), 1), negative)
        if len(set(column)) == 1:
            return Const(column[0], shape)
        register = self._rom.register(name, shape, remark, column[0] * reset, reset)
        self._columns.append((register, column))
        return register

    def finish(self) -> None:
        block, columns, interval = self._rom, self._columns, self.program.interval
        meanings = {step.clock % interval: _meaning(step, interval) for step in self.program.steps}
        rows = [
            Row(
                [Const(column[n], signal.shape()) for signal, column in columns],
                meanings.get(n, ""),
            )
            for n in (*range(1, interval), 0)
        ]
        block.note("A row is {" + ", ".join(signal.name for signal, _ in reversed(columns)) + "}.")
        word, high = block.rom("microcode", rows, Access(self.clock), ""), 0
        with block.m.If(self.running):
            for signal, _ in columns:
                low, high = high, high + len(signal)
                block.m.d.sync += signal.eq(word[low:high])


def _filled(values: Sequence[int | None]) -> list[int]:
    """A value that does not matter is that of the row whose address differs in the lowest bits,
    which keeps a ROM in logic small. A clock's row is at the address before.
    """
    known = {(n - 1) % len(values): int(v) for n, v in enumerate(values) if v is not None} or {0: 0}
    addresses = ((n - 1) % len(values) for n in range(len(values)))
    return [known[a if a in known else min(known, key=a.__xor__)] for a in addresses]


def _meaning(step: Step, interval: int) -> str:
    parts = [part for part in step.passes if part]
    whose = f"position {step.clock // interval}: " * (step.clock >= interval)
    if step.node is None:
        return f"{whose}copy {parts[0].term.source}"
    terms = dict.fromkeys(part.term for part in parts)
    added = " ".join(f"{'-' if t.weight < 0 else '+'} {equations.product(t)}" for t in terms)
    added = added.removeprefix("+ ") if step.first else f"{step.node.name} {added}"
    return f"{whose}{step.node.name} = {added}"


def selected(cases: Iterable[tuple[Value, Value | int]]) -> Value:
    """The value whose condition holds, or zero. At most one may hold."""
    result = Const(0, 1)
    for condition, value in cases:
        if not isinstance(value, int) or value:
            result = Mux(condition, value, result)
    return result


def gated(cases: Iterable[tuple[Value, Value]]) -> Value:
    """The same for words of one width, in gates, so that no tool makes a reset of it,
    which would keep the register out of an iCE40's DSP block.
    """
    return reduce(or_, (_masked(word, bit) for bit, word in cases))


def _masked(word: Value, bit: Value) -> Value:
    return (
        Cat(word) if isinstance(bit, Const) and bit.value else Cat(word) & bit.replicate(len(word))
    )
