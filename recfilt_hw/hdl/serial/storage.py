"""The samples inside the engine, and the memories that hold each channel's words."""

from collections.abc import Sequence

from amaranth import Cat, Const, Signal, Value

from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.serial.sequencer import Sequencer
from recfilt_hw.hdl.sheet import Access, Block, Sheet


class Samples:
    """A sample spends an interval in each position, and leaves the last one with its result.

    After reset the core is `clearing` the channels' marks, for a clock each.
    """

    def __init__(self, sheet: Sheet, core: FilterCore, sequencer: Sequencer, taken: Value) -> None:
        self._sequencer, m, program = sequencer, sheet.m, sequencer.program
        self._block = block = sheet.block(
            "The samples inside. NAME<n> belongs to the one that came n intervals ago.",
            "Reset cannot clear a memory, so a channel's state reads as zero until it has started.",
        )
        self._shifting = block.wire("shifting", sequencer.moving & ~sequencer.midway)
        self.valid = self._carried("valid", taken, reset=True)
        closing = sequencer.clock == (program.latency - 1) % program.interval
        self.finishing = block.wire("finishing", sequencer.moving & closing & self.valid[-1])
        with m.If(self.finishing):
            m.d.sync += self.valid[-1].eq(0)
        self._held = self._carried("held", core.in_hold) if core.datapath.hold else []
        self._filtered: Sequence[Value] = self.valid
        if self._held:
            pairs = enumerate(zip(self.valid, self._held, strict=True))
            self._filtered = [
                block.wire(f"filtered{n}", valid & ~held) for n, (valid, held) in pairs
            ]
        self._channels: list[Signal] = []
        self.clearing: Value = Const(0, 1)
        if core.options.channels > 1:
            self._started = self._marks(core)
        else:
            self._started = [block.register("started", remark="a sample has been through")]
            with m.If(self.finishing & self._filtered[0]):
                m.d.sync += self._started[0].eq(1)
        self._wires: dict[tuple[str, int], Value] = {}

    def _carried(
        self,
        name: str,
        first: Value,
        start: int = 0,
        reset: bool = False,
        last: Signal | None = None,
    ) -> list[Signal]:
        positions = range(start, self._sequencer.program.positions)
        registers = [self._block.register(f"{name}{n}", len(first), reset=reset) for n in positions]
        if last is not None:
            registers[-1] = self._block.own(last)
        with self._block.m.If(self._shifting):
            for register, before in zip(registers, [first, *registers], strict=False):
                self._block.m.d.sync += register.eq(before)
        return registers

    def _marks(self, core: FilterCore) -> list[Signal]:
        """A sample reads its channel's mark on its clock 0, and sets it on clock 1."""
        block, sequencer, m = self._block, self._sequencer, self._block.m
        self._channels = self._carried(
            "channel", core.in_channel, reset=True, last=core.out_channel
        )
        channel = self._channels[0]
        self.clearing = block.register("clearing", remark="the marks, after reset", init=1)
        with m.If(self.clearing):
            m.d.sync += [channel.eq(channel + 1), self.clearing.eq(~channel.all())]
        setting = sequencer.running & sequencer.at_clock("sets_mark", 1) & self._filtered[0]
        marking = block.wire("marking", self.clearing | setting)
        read = Access(channel, sequencer.at_clock("reads_mark", 0) & ~marking)
        write = Access(channel, marking, ~self.clearing)
        mark = block.ram("marks", 1 << len(channel), read, write, "the channel has started")
        return [mark, *self._carried("started", mark, start=1)]

    def _in_stage(self, name: str, stage: int, values: Sequence[Value]) -> Value:
        if (name, stage) not in self._wires:
            value = self._sequencer.of_sample(stage, values)
            self._wires[name, stage] = self._block.wire(f"{name}_in_stage{stage}", value)
        return self._wires[name, stage]

    def channel(self, stage: int) -> Value:
        """That of the sample whose step is in `stage`, as are the next three."""
        return self._in_stage("channel", stage, self._channels) if self._channels else Cat()

    def started(self, stage: int) -> Value:
        return self._in_stage("started", stage, self._started)

    def present(self, stage: int) -> Value:
        return self._sequencer.running & self._in_stage("valid", stage, self.valid)

    def filtering(self, stage: int) -> Value:
        """Low also for a sample that is held, which writes nothing."""
        if not self._held:
            return self.present(stage)
        return self._sequencer.running & self._in_stage("filtered", stage, self._filtered)

    def writing(self, block: Block, name: str, slot: Value, enable: Value, word: Value) -> Access:
        """A write, in the last stage, to a slot of the sample's channel."""
        stage = self._sequencer.program.write_stage
        address = block.wire(f"{name}_address", Cat(self.channel(stage), slot))
        return Access(address, block.wire(name, enable & self.filtering(stage)), word)

    def memory(
        self, block: Block, name: str, remark: str, stage: int, slot: Value, write: Access
    ) -> Value:
        """Slots for each channel. Gives the word that `stage` reads, a clock later."""
        channel = self.channel(stage)
        bits = max(len(write.address), len(channel) + len(slot))
        address = block.wire(f"{name}_address", Cat(channel, slot))
        # No step needs a slot while it is written. Saying so spares a bypass around block RAM.
        reading = self._sequencer.running & ~(write.enable & (address == write.address))
        return block.ram(name, 1 << bits, Access(address, reading), write, remark)
