"""One DSP block, with the memory that feeds it and the shifts that follow it."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from amaranth import Cat, Const, Mux, Value, signed

from recfilt_hw.fixed import signed_bits
from recfilt_hw.hdl.serial.coefficients import Coefficients
from recfilt_hw.hdl.serial.sequencer import Choices, Sequencer, gated
from recfilt_hw.hdl.serial.storage import Samples
from recfilt_hw.hdl.sheet import Access, Block
from recfilt_hw.microcode import Limb, Pass, Piece, Step

Result = TypeVar("Result")

READ, SELECT, MULTIPLY, ALIGN = range(4)


class Addend(NamedTuple):
    """One that is subtracted is inverted, and still lacks the 1 that `carry` says it needs."""

    value: Value
    carry: Callable[[int], Value]


class Multiplier:
    """Runs pass `unit` of each step. `stages` has a block for each of the first four."""

    def __init__(
        self, stages: list[Block], sequencer: Sequencer, samples: Samples, unit: int
    ) -> None:
        self._stages, self._sequencer, self._samples, self._unit = stages, sequencer, samples, unit
        self._program = sequencer.program
        self._tag = f"_{unit}" * (self._program.multipliers > 1)
        self._passes = self._program.passes(unit)

    def _of_step(self, of_pass: Callable[[Pass], Result]) -> Callable[[Step], Result | None]:
        return lambda step: None if (part := step.passes[self._unit]) is None else of_pass(part)

    def _flag(self, name: str, remark: str, stage: int, of_pass: Callable[[Pass], bool]) -> Value:
        return self._sequencer.flag(name + self._tag, remark, stage, self._of_step(of_pass))

    def _choice(
        self, name: str, remark: str, stage: int, of_pass: Callable[[Pass], Result | None]
    ) -> Choices[Result]:
        return self._sequencer.choice(name + self._tag, remark, stage, self._of_step(of_pass))

    def _register(self, stage: int, name: str, bits: int, value: Value) -> Value:
        return self._sequencer.register(self._stages[stage], name + self._tag, signed(bits), value)

    def addend(self, sample: Value, write: Access, table: Coefficients | None) -> Addend:
        """`sample` is the input as a word, and `write` stores the results."""
        word, bits = self._word(sample, write), self._program.alignment.accumulator_bits
        taps = self._choice("tap", "the term's shift", ALIGN, lambda part: part.tap)
        sources = {}
        if not all(bypassed for bypassed, _ in taps.all):
            operand, constant = self._operand(word), self._constant(table)
            width = min(len(operand) + len(constant), bits - min(shift for _, shift in taps.all))
            sources[False] = self._register(MULTIPLY, "product", width, operand * constant)
        if any(bypassed for bypassed, _ in taps.all):
            self._stages[SELECT].note("A word that is only added goes past the multiplier.")
            word = self._register(SELECT, "passing", len(word), word)
            sources[True] = self._register(MULTIPLY, "passed", len(word), word)
        block = self._stages[ALIGN]
        term = taps.picked(lambda tap: sources[tap[0]].shift_left(tap[1]))
        term = block.wire(f"shifted{self._tag}", term, shape=signed(min(len(term), bits)))
        if any(part.subtract for part in self._passes):
            term = Mux(self._subtracts(ALIGN), ~term, term)
        if self._program.aligns:
            term = self._register(ALIGN, "term", len(term), term)
        return Addend(term, self._subtracts)

    def _subtracts(self, stage: int) -> Value:
        name = "inverts" if stage == ALIGN else "carries"
        return self._flag(name, "it is subtracted", stage, lambda part: part.subtract)

    def _word(self, sample: Value, write: Access) -> Value:
        """Zero where there is no pass, so that the sum stands still."""
        samples, tag, block = self._samples, self._tag, self._stages[SELECT]
        slot = self._sequencer.field(f"read_slot{tag}", "", READ, self._of_step(lambda p: p.slot))
        stored = samples.memory(self._stages[READ], f"words{tag}", "", READ, slot, write)
        is_input = self._flag("reads_input", "", SELECT, lambda p: p.slot is None)
        is_state = self._flag("reads_state", "of an earlier sample", SELECT, lambda p: p.state)
        is_sum = self._flag("reads_sum", "", SELECT, lambda p: p.slot is not None and not p.state)
        is_stored = block.wire(f"is_stored{tag}", is_sum | (is_state & samples.started(SELECT)))
        word = gated([(is_stored, stored), (is_input, sample)])
        return block.wire(f"word{tag}", word, shape=sample.shape())

    def _operand(self, word: Value) -> Value:
        limbs = self._choice("limb", "the word's part to multiply", SELECT, lambda part: part.limb)
        bits = max(limb.bits + (not limb.signed) for limb in limbs.all)

        def part(limb: Limb) -> Value:
            field = word[limb.low : limb.low + limb.bits]
            return Cat(
                field, (field[-1] if limb.signed else Const(0, 1)).replicate(bits - limb.bits)
            )

        operand = gated((chosen, part(limb)) for limb, chosen in limbs.items())
        return self._register(SELECT, "operand", bits, operand)

    def _constant(self, table: Coefficients | None) -> Value:
        block, tag = self._stages[SELECT], self._tag
        bits = signed_bits(*(part.constant for part in self._passes))
        pieces = [part.piece for part in self._passes if part.piece]
        if table is None or not pieces:
            fixed = self._of_step(lambda part: part.constant if part.limb else None)
            return self._sequencer.field(f"constant{tag}", "", MULTIPLY, fixed, reset=False)
        name_of = self._of_step(lambda part: part.piece and part.term.coefficient)
        word = table.read(self._stages[READ], tag, name_of)

        def constant(piece: Piece | str) -> Value:
            if isinstance(piece, str):
                fixed = self._of_step(lambda p: None if p.piece or not p.limb else p.constant)
                return self._sequencer.field(f"fixed{tag}", "a constant", SELECT, fixed)
            part = Cat(Const(0, piece.lift), word[piece.low : piece.low + piece.bits])
            return part.as_signed() if piece.signed else part

        remark = "the coefficient's part to multiply by"
        chosen = self._choice("piece", remark, SELECT, lambda p: p.limb and (p.piece or "fixed"))
        bits = max(bits, *(piece.lift + piece.bits + (not piece.signed) for piece in pieces))
        value = block.wire(f"piece{tag}_value", chosen.picked(constant), shape=signed(bits))
        return self._register(SELECT, "constant", bits, value)
