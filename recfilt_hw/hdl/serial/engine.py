"""The multiply-accumulate pipeline and its handshake."""

from amaranth import Mux, Signal, Value, signed

from recfilt_hw.datapath import LAST, Datapath
from recfilt_hw.figures import Timing
from recfilt_hw.graph import INPUT
from recfilt_hw.hdl import cast, equations
from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.netlist import Op
from recfilt_hw.hdl.retiming import Schedule
from recfilt_hw.hdl.serial.rounder import Rounder
from recfilt_hw.hdl.serial.sequencer import Sequencer
from recfilt_hw.hdl.serial.storage import Channels, reloaded
from recfilt_hw.hdl.sheet import Access, Block, Sheet
from recfilt_hw.hdl.timing import timing_of
from recfilt_hw.microcode import WRITE_STAGE, program_of
from recfilt_hw.options import Options

_SELECT, _MULTIPLY, _ADD = range(1, WRITE_STAGE)


class SerialCore(FilterCore):
    """Runs a fixed program for each sample, through a pipeline that never stalls.

    The stages are: read a word, select the operands, multiply, add, and round and write. The
    next sample is accepted once the output has been taken.
    """

    def __init__(self, datapath: Datapath, options: Options) -> None:
        super().__init__(datapath, options)
        self._program = program_of(datapath, options.reload)
        self.latency = self._program.clocks + 1
        self.interval = self.latency + 1

    @property
    def timing(self) -> Timing:
        """That of its slower stage: the multiplier, or the accumulator and what follows it."""
        alignment = self._program.alignment
        word = Op("operand", signed(alignment.word_bits))
        bits = alignment.word_bits + alignment.constant_bits - 1
        total = Op("total", signed(alignment.accumulator_bits), [word], Value.cast, "adder")
        ops = [word, total, Op("product", signed(bits), [word], Value.cast, "multiplier")]
        ops.append(Op("accumulator", total.shape, [total], Value.cast, "gates"))
        return timing_of(Schedule(dict.fromkeys(ops, 0)), self.options.target)

    def sheet(self) -> Sheet:
        sheet, alignment = Sheet(), self._program.alignment
        handshake = sheet.block(
            "One multiplier computes these sums, a term a clock:",
            *(f"  {equations.equation(node)}" for node in self.datapath.sums),
            "The next sample is taken once the last one's result has left.",
        )
        sequencer = Sequencer(sheet, self._program)
        channels = Channels(sheet, self, sequencer)
        settings = sheet.block("Coefficients. The next set takes over between samples.")
        reading = sheet.block("Stage 0: read a word.")
        selecting = sheet.block("Stage 1: select the operands. A word's sign bit is at the top.")
        multiplying = sheet.block("Stage 2: multiply.")
        adding = sheet.block("Stage 3: add. A sum starts from what will round it.")
        writing = sheet.block("Stage 4: round, and write the result.")

        total = Signal(signed(alignment.accumulator_bits), name="total", reset_less=True)
        rounder = Rounder(writing, self._program, sequencer, total)
        result, overflows = rounder.stored()
        operand = self._operand(reading, selecting, sequencer, channels, result)
        constant = self._constant(selecting, settings, sequencer)
        bits = min(len(operand) + len(constant), max(len(total), len(constant)))
        product = multiplying.register("product", signed(bits), reset=False)
        sheet.m.d.sync += product.eq(operand * constant)
        self._accumulate(
            adding, sequencer, product, rounder.start_value(adding, _MULTIPLY, channels), total
        )
        self._emit(writing, sequencer, rounder, overflows, channels)
        self._handshake(handshake, sequencer, channels)
        sequencer.finish()
        return sheet

    def _handshake(self, block: Block, sequencer: Sequencer, channels: Channels) -> None:
        m, valid = block.m, block.own(self.output.valid)
        idle = ~sequencer.running & ~valid & ~channels.clearing
        m.d.comb += block.own(self.input.ready).eq(
            idle & self.coef_ready if self.options.reload else idle
        )
        m.d.comb += block.own(sequencer.start).eq(self.input.valid & self.input.ready)
        m.d.sync += valid.eq(sequencer.done | (valid & ~self.output.ready))

    def _operand(
        self, reading: Block, block: Block, sequencer: Sequencer, channels: Channels, result: Value
    ) -> Value:
        m, alignment, field = block.m, self._program.alignment, sequencer.field
        sample = reading.register(INPUT, signed(self.datapath.input.bits), reset=False)
        with m.If(self.input.ready):
            m.d.sync += sample.eq(cast.decoded(self.input.payload, self.datapath.in_port))
        stores = field("stores", "the result goes to write_slot", lambda step: step.stores)
        read = field("read_slot", "", lambda step: step.read)[0]
        slot = field("write_slot", "", lambda step: step.write)[WRITE_STAGE]
        storing = reading.wire("storing", sequencer.valid[WRITE_STAGE] & stores[WRITE_STAGE])
        remark = f"{', '.join(self.datapath.delays)}; then sums that wait to be read"
        reading.note(f"The slots: {remark}." if self.datapath.delays else "")
        stored = channels.memory(
            reading, "words", "", self._program.slots, read, Access(slot, storing, result)
        )
        is_input = field("reads_input", "", lambda step: step.read is None)[_SELECT]
        is_state = field("reads_state", "a word of the last sample", lambda s: s.state)[_SELECT]
        remark = "else the operand is zero, and the sum stands still"
        live = block.wire("live", sequencer.valid[_SELECT] & (channels.started | ~is_state), remark)
        word = Mux(is_input, sample.shift_left(alignment.pads[INPUT]), stored)
        operand = block.register("operand", signed(alignment.word_bits), reset=False)
        m.d.sync += operand.eq(Mux(live, word, 0))
        return operand

    def _constant(self, block: Block, settings: Block, sequencer: Sequencer) -> Value:
        remark = "the constant, shifted to suit the binary points"
        value = sequencer.field("built", remark, lambda s: s.factor.raw << s.factor.shift)[_SELECT]
        if self.options.reload:
            value = reloaded(settings, self, sequencer, value)
        bits = self._program.alignment.constant_bits
        constant = block.register("constant", signed(bits), reset=False)
        block.m.d.sync += constant.eq(value)
        return constant

    def _accumulate(
        self, block: Block, sequencer: Sequencer, product: Value, start_value: Value, total: Signal
    ) -> None:
        """The accumulator is set a clock before a sum begins, so no multiplexer slows the adder."""
        accumulator = block.register("accumulator", total.shape(), reset=False)
        first = sequencer.field("first", "of a sum's terms", lambda step: step.first)[_MULTIPLY]
        added = accumulator + product
        if self._program.alignment.subtracts:
            subtract = sequencer.field("subtract", "", lambda step: step.factor.subtract)[_ADD]
            added = accumulator + block.wire("term", Mux(subtract, ~product, product)) + subtract
        added = block.wire("added", added, shape=total.shape())
        block.m.d.sync += block.own(total).eq(added)
        block.m.d.sync += accumulator.eq(
            Mux(sequencer.valid[_MULTIPLY] & first, start_value, added)
        )

    def _emit(
        self,
        block: Block,
        sequencer: Sequencer,
        rounder: Rounder,
        overflows: Value,
        channels: Channels,
    ) -> None:
        m, writing, path = block.m, sequencer.valid[WRITE_STAGE], self.datapath
        output, output_overflows = rounder.output()
        emits = sequencer.field("emits", "the result is the output", lambda step: step.emits)
        emitting = block.wire("emitting", writing & emits[WRITE_STAGE])
        if path.hold or path.out_port.zero:
            output = block.wire("y", output, shape=signed(path.output.bits))
        if path.hold:
            last = channels.kept(block, LAST, output, emitting, path.rest)
            output = block.wire("y_given", Mux(channels.filtering, output, last))
        with m.If(emitting):
            m.d.sync += block.own(self.output.payload).eq(cast.encoded(output, path.out_port))
        block.own(self.overflow)
        if any(node.overflow for node in self.datapath.sums):
            with m.If(((writing & overflows) | (emitting & output_overflows)) & channels.filtering):
                m.d.sync += self.overflow.eq(1)
