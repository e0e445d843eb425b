"""One sample per clock: every operation has its own hardware."""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from recfilt_hw.datapath import Datapath
from recfilt_hw.figures import Timing
from recfilt_hw.hdl import cast
from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.pacing import PORT_REGISTERS, paced
from recfilt_hw.hdl.pipeline import Pipeline
from recfilt_hw.hdl.sheet import Block, Sheet
from recfilt_hw.hdl.timing import timing_of
from recfilt_hw.options import Options


class ParallelCore(FilterCore):
    """An input register, the pipeline's stages, and an output register with a spare.

    All stages move together, and stop while the spare is in use. That makes `input.ready` a
    register's output, whatever `output.ready` does.
    """

    interval = 1

    def __init__(self, datapath: Datapath, options: Options) -> None:
        super().__init__(datapath, options)
        self._registers = {
            name: Signal(signed(c.format.bits), init=c.raw, name=f"coef_{name}")
            for name, c in datapath.coefficients.items()
            if options.reload
        }
        self._arithmetic, self._schedule = paced(datapath, options, self._registers)
        self.latency = self._schedule.last_stage + PORT_REGISTERS

    @property
    def timing(self) -> Timing:
        return timing_of(self._schedule, self.options.target)

    def sheet(self) -> Sheet:
        sheet = Sheet()
        m = sheet.m
        flow = sheet.block(
            "Flow control. All stages move together, and stop while a result waits in the spare.",
            "NAME_qN is NAME as it left stage N, and NAME_zN is NAME of N samples ago.",
            "An adder has one more bit at the bottom, which brings in a rounding carry.",
            *["NAME_pN belongs to a word's sample N, and a delay is a whole word."]
            * (self.datapath.lanes > 1),
        )
        settings = sheet.block("Coefficients. The next set takes over once the stages are empty.")
        stalled = Signal(name="stalled")
        pipeline = Pipeline(sheet, self, self._arithmetic, self._schedule, flow, stalled)
        switching = self._reload(settings, pipeline.valid) if self.options.reload else Const(0, 1)
        m.d.comb += flow.own(self.input.ready).eq(~stalled & ~switching)
        with m.If(~stalled):
            entering = [self.input.valid & ~switching, *pipeline.valid]
            m.d.sync += [now.eq(new) for now, new in zip(pipeline.valid, entering, strict=False)]
        arithmetic, last_stage = self._arithmetic, self._schedule.last_stage
        results = [pipeline.word(result, last_stage) for result in arithmetic.results]
        block = sheet.block("Output, and a spare for the result that follows it.")
        if pipeline.held:
            last = pipeline.word(arithmetic.last, last_stage)
            results = [block.wire("y_given", Mux(pipeline.held[-1], last, *results))]
        port = self.datapath.out_port
        codes = Cat(cast.encoded(result, port)[: port.bits] for result in results)
        self._output(block, pipeline, codes, stalled)

        block = sheet.block("Overflow." if arithmetic.overflows else "No node can overflow.")
        block.own(self.overflow)
        for flag in arithmetic.overflows.values():
            stage = pipeline.reporting(flag)
            with m.If(pipeline.filtered[stage] & pipeline.word(flag, stage)):
                m.d.sync += self.overflow.eq(1)
        return sheet

    def _output(self, block: Block, pipeline: Pipeline, result: Value, stalled: Signal) -> None:
        m, valid = block.m, pipeline.valid[-1]
        block.own(stalled, "the spare holds a result")
        block.own(self.output.valid)
        words = [(self.output.payload, result, "spare")]
        if self.options.channels > 1:
            words.append((self.out_channel, pipeline.channel[-1], "spare_channel"))
        ports = [
            (block.own(port), new, block.register(name, port.shape())) for port, new, name in words
        ]
        with m.If(~stalled):
            m.d.sync += [spare.eq(new) for _, new, spare in ports]
        with m.If(self.output.ready | ~self.output.valid):
            m.d.sync += [port.eq(Mux(stalled, spare, new)) for port, new, spare in ports]
            m.d.sync += [self.output.valid.eq(stalled | valid), stalled.eq(0)]
        with m.Elif(valid):
            m.d.sync += stalled.eq(1)

    def _reload(self, block: Block, valid: list[Signal]) -> Signal:
        m = block.m
        switching = block.register("switching", remark="a commit is pending")
        drained = block.wire("drained", switching & ~Cat(valid).any())
        writing = block.wire("writing", self.coef_write & ~switching)
        m.d.comb += block.own(self.coef_ready).eq(~switching)
        m.d.sync += switching.eq(Mux(switching, ~drained, self.coef_commit))
        staged = []
        for address, active in enumerate(self._registers.values()):
            block.own(active)
            staged.append(block.register(f"{active.name}_next", active.shape(), init=active.init))
            with m.If(writing & (self.coef_addr == address)):
                m.d.sync += staged[-1].eq(self.coef_data)
        with m.If(drained):
            m.d.sync += [
                now.eq(new) for now, new in zip(self._registers.values(), staged, strict=True)
            ]
        return switching
