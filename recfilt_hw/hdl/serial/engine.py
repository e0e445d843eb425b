"""The multiply-accumulate pipeline and its handshake."""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from recfilt_hw.datapath import LAST, Datapath
from recfilt_hw.figures import Timing
from recfilt_hw.graph import INPUT
from recfilt_hw.hdl import cast, equations
from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.serial.coefficients import Coefficients
from recfilt_hw.hdl.serial.multiplier import ALIGN, Addend, Multiplier
from recfilt_hw.hdl.serial.rounder import Rounder
from recfilt_hw.hdl.serial.sequencer import Sequencer
from recfilt_hw.hdl.serial.storage import Samples
from recfilt_hw.hdl.sheet import Block, Sheet
from recfilt_hw.hdl.timing import serial_timing
from recfilt_hw.microcode import program_of
from recfilt_hw.options import Options


class SerialCore(FilterCore):
    """Runs a fixed program for each sample. With channels, several samples run it at once.

    A sample is taken only on clock 0 of an interval. The engine hurries there once it is empty, and
    stands still until the next sample; so it does wherever it is while a result waits.
    """

    def __init__(self, datapath: Datapath, options: Options) -> None:
        super().__init__(datapath, options)
        self.program = program_of(datapath, options)
        self.latency, self.interval = self.program.latency, self.program.interval

    @property
    def timing(self) -> Timing:
        return serial_timing(self.program, self.options)

    def sheet(self) -> Sheet:
        sheet, program, path = Sheet(), self.program, self.datapath
        flow = sheet.block(
            "These sums are computed in passes through the multiplier, a step a clock:",
            *(f"  {equations.equation(node)}" for node in path.sums),
            "A sample is taken on clock 0. All stands still while a result waits, or none is due.",
        )
        sequencer, taken = Sequencer(sheet, program, flow), Signal(name="taken")
        samples = Samples(sheet, self, sequencer, taken)
        settings = sheet.block("Coefficients. The next set takes over once no sample is inside.")
        table = Coefficients(settings, self, sequencer, samples) if self.options.tabled else None
        stages = [
            sheet.block("Stage 0: read a word."),
            sheet.block("Stage 1: select the operands. A word's sign bit is at the top."),
            sheet.block("Stage 2: multiply."),
            sheet.block(f"{'Stage 3: shift' if program.aligns else 'Shift'} the term into place."),
        ]
        joining = sheet.block(f"From stage {ALIGN + 1}: add the multipliers' terms in pairs.")
        last = program.write_stage
        adding = sheet.block(f"Stage {last - 1}: add. A sum starts from what will round it.")
        writing = sheet.block(f"Stage {last}: round, and write the result.")

        total = Signal(signed(program.alignment.accumulator_bits), name="total", reset_less=True)
        rounder = Rounder(writing, sequencer, samples, total)
        result, overflows = rounder.stored()
        slot = sequencer.field("write_slot", "", last, lambda step: step.write)
        stores = sequencer.flag("stores", "in write_slot", last, lambda step: step.stores)
        write = samples.writing(writing, "storing", slot, stores, result)
        if path.delays:
            stages[0].note(f"The slots: {', '.join(path.delays)}; then sums that wait to be read.")
        sample = self._sample(stages[0])
        units = (Multiplier(stages, sequencer, samples, n) for n in range(program.multipliers))
        addend = _joined(joining, sequencer, [unit.addend(sample, write, table) for unit in units])
        self._accumulate(adding, sequencer, addend, rounder, total)
        self._emit(writing, sequencer, samples, rounder, overflows)
        self._handshake(flow, sequencer, samples, taken)
        sequencer.finish()
        return sheet

    def _handshake(
        self, block: Block, sequencer: Sequencer, samples: Samples, taken: Signal
    ) -> None:
        m, valid = block.m, block.own(self.output.valid)
        ready = ~sequencer.midway & ~samples.clearing
        m.d.comb += block.own(self.input.ready).eq(
            ready & self.coef_ready if self.options.reload else ready
        )
        m.d.comb += block.own(taken).eq(self.input.valid & self.input.ready)
        stalled = block.wire("stalled", valid & ~self.output.ready)
        due = Cat(taken, *samples.valid[:-1]).any()
        m.d.comb += block.own(sequencer.moving).eq(Mux(sequencer.midway, ~stalled, due))
        m.d.sync += valid.eq(samples.finishing | stalled)
        if self.program.positions > 1:
            sequencer.skip(block.wire("emptied", ~Cat(samples.valid).any() & sequencer.midway))

    def _sample(self, block: Block) -> Value:
        sample = block.register(INPUT, signed(self.datapath.input.bits), reset=False)
        with block.m.If(self.input.ready):
            block.m.d.sync += sample.eq(cast.decoded(self.input.payload, self.datapath.in_port))
        return sample.shift_left(self.program.alignment.pads[INPUT])

    def _accumulate(
        self, block: Block, sequencer: Sequencer, addend: Addend, rounder: Rounder, total: Signal
    ) -> None:
        """Behind a shifter the sum is set a clock before it begins, so that no multiplexer slows
        the adder. Straight behind the multiplier it has the form of a DSP48's own accumulator.
        """
        stage, m = self.program.write_stage - 1, block.m
        shifts = self.program.aligns or len({part.tap for part in self.program.passes(0)}) > 1
        early = shifts or self.options.target != "xilinx"
        first = sequencer.flag("first", "of a sum's steps", stage - early, lambda step: step.first)
        start = rounder.start_value(block, stage - early)
        if early:
            so_far: Value = block.register("accumulator", total.shape(), reset=False)
        else:
            so_far = block.wire("so_far", Mux(first, start, total), shape=total.shape())
        added = block.wire("added", _added(so_far, addend, stage), shape=total.shape())
        with m.If(sequencer.running):
            m.d.sync += block.own(total).eq(added)
            if early:
                m.d.sync += so_far.eq(Mux(first, start, added))

    def _emit(
        self,
        block: Block,
        sequencer: Sequencer,
        samples: Samples,
        rounder: Rounder,
        overflows: Value,
    ) -> None:
        m, path, stage = block.m, self.datapath, self.program.write_stage
        output, output_overflows = rounder.output()
        emits = sequencer.flag("emits", "the result is the output", stage, lambda step: step.emits)
        if path.hold or path.out_port.zero:
            output = block.wire("y", output, shape=signed(path.output.bits))
        if path.hold:
            slot = Const(0, 1)
            write = samples.writing(block, "keeping", slot, emits, output)
            last = samples.memory(block, f"{LAST}_memory", "", stage - 1, slot, write)
            last = Mux(samples.started(stage), last, path.rest)
            output = block.wire("y_given", Mux(samples.filtering(stage), output, last))
        with m.If(emits & samples.present(stage)):
            m.d.sync += block.own(self.output.payload).eq(cast.encoded(output, path.out_port))
        block.own(self.overflow)
        if any(node.overflow for node in path.sums):
            with m.If((overflows | (emits & output_overflows)) & samples.filtering(stage)):
                m.d.sync += self.overflow.eq(1)


def _added(value: Value, addend: Addend, stage: int) -> Value:
    carry = addend.carry(stage)
    return (
        value + addend.value
        if isinstance(carry, Const) and not carry.value
        else value + addend.value + carry
    )


def _joined(block: Block, sequencer: Sequencer, addends: list[Addend]) -> Addend:
    """Each adder brings in one addend's carry, and leaves the other's to the next."""
    stage, most = ALIGN + 1, sequencer.program.alignment.accumulator_bits
    while len(addends) > 1:
        pairs = []
        for n in range(0, len(addends), 2):
            value, carry = addends[n]
            if n + 1 < len(addends):
                value = _added(value, addends[n + 1], stage)
            shape = signed(min(len(value), most))
            pairs.append(
                Addend(sequencer.register(block, f"joined{stage}_{n}", shape, value), carry)
            )
        addends, stage = pairs, stage + 1
    return addends[0]
