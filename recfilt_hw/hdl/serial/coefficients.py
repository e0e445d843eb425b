"""Coefficients that the program does not know: each channel's own, and reloaded ones."""

from collections.abc import Callable

from amaranth import Cat, Const, Mux, Value, signed

from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.serial.sequencer import Sequencer
from recfilt_hw.hdl.serial.storage import Samples
from recfilt_hw.hdl.sheet import Access, Block, Row
from recfilt_hw.microcode import Step


class Coefficients:
    """The built ones are in a ROM. From its first commit on, a set is read from one of two banks.

    With `per_channel`, each channel has a set and switches by itself.
    """

    def __init__(
        self, block: Block, core: FilterCore, sequencer: Sequencer, samples: Samples
    ) -> None:
        self._core, self._sequencer = core, sequencer
        self._channel = samples.channel(0) if core.options.per_channel else Cat()
        if not core.options.reload:
            return
        m, sets = block.m, 1 << len(self._channel)
        self._banks = block.register("bank", sets, "the one in use; the other takes the writes")
        self._loaded = block.register("loaded", sets, "a set has been committed since reset")
        switching = block.register("switching", remark="a commit is pending")
        working = block.wire("working", Cat(samples.valid).any())
        m.d.comb += block.own(core.coef_ready).eq(~switching)
        m.d.sync += switching.eq(Mux(switching, working, core.coef_commit))
        written, switched = Cat(), Const(1, 1)
        if core.options.per_channel:
            written = core.coef_channel
            committed = block.register("committed", len(written), "its channel", reset=False)
            with m.If(~switching):
                m.d.sync += committed.eq(written)
            switched = block.wire("switched", Const(1) << committed)
        with m.If(switching & ~working):
            m.d.sync += self._banks.eq(self._banks ^ switched)
            m.d.sync += self._loaded.eq(self._loaded | switched)
        address = Cat(written, ~_bit(self._banks, written), core.coef_addr)
        address = block.wire("coef_address", address)
        self._write = Access(address, core.coef_write & ~switching, core.coef_data)

    def read(self, block: Block, tag: str, name_of: Callable[[Step], str | None]) -> Value:
        """The word of a step's coefficient, in stage 1."""
        path, sequencer, channel = self._core.datapath, self._sequencer, self._channel
        addresses: dict[str | None, int] = {name: n for n, name in enumerate(path.coefficients)}
        shape = signed(max(c.format.bits for c in path.coefficients.values()))
        number = sequencer.field(
            f"coefficient{tag}", "its address", 0, lambda step: addresses.get(name_of(step))
        )
        sets = [path.of_channel(n % self._core.options.channels) for n in range(1 << len(channel))]
        rows = [
            Row(
                [Const(own.coefficients[name].raw, shape)],
                name + f", channel {n}" * bool(len(channel)),
            )
            for name in path.coefficients
            for n, own in enumerate(sets)
        ]
        address = block.wire(
            f"built{tag}_address", Cat(channel, number), shape=range(max(len(rows), 2))
        )
        built = block.rom(f"built{tag}", rows, Access(address, sequencer.running), "")
        if not self._core.options.reload:
            return built
        address = Cat(channel, _bit(self._banks, channel), number)
        address = block.wire(f"banks{tag}_address", address, shape=self._write.address.shape())
        # The bank that is read is never the one that is written.
        reading = sequencer.running & ~(self._write.enable & (address == self._write.address))
        depth, read = 1 << len(address), Access(address, reading)
        word = block.ram(f"banks{tag}", depth, read, self._write, "two, interleaved")
        loaded = self._loaded
        if len(channel):
            loaded = sequencer.register(block, f"from_bank{tag}", 1, _bit(loaded, channel))
        return block.wire(f"coefficient{tag}_word", Mux(loaded, word, built))


def _bit(bits: Value, channel: Value) -> Value:
    return bits.bit_select(channel, 1) if len(channel) else bits
