"""The interface that every architecture presents."""

import re
from typing import Any

from amaranth import Module, Shape, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from recfilt_hw.datapath import Datapath
from recfilt_hw.figures import Timing
from recfilt_hw.fixed import Format
from recfilt_hw.hdl.sheet import Sheet
from recfilt_hw.options import Options
from recfilt_hw.ports import ports_of


def _shape(port: Format, lanes: int) -> Shape:
    return Shape(lanes * port.bits, port.coding == "signed")


class FilterCore(wiring.Component):
    """A filter in the `sync` domain. No output depends combinationally on an input.

    Attributes
    ----------
    input : In(stream.Signature(signed(input bits)))
    output : Out(stream.Signature(signed(output bits)))
        The n-th output belongs to the n-th input. Offset and unsigned codes have unsigned shapes.
        With several samples per clock, a word has that many, the earliest in the low bits.
    in_hold : In(1), with `hold` only
        Travels with a sample, which then changes no state and repeats its channel's last output.
    overflow : Out(1)
        High from the first overflow until reset; it rises no later than that sample's output.
    in_channel : In(ceil(log2(channels))), with several channels only
    out_channel : Out(ceil(log2(channels))), with several channels only
        These travel with the data words.
    coef_addr : In(ceil(log2(coefficients))), with `reload` only, as are the rest
    coef_channel : In(ceil(log2(channels))), with `per_channel` only
        The channel that a write or a commit is for.
    coef_data : In(widest coefficient's bits)
    coef_write : In(1)
        Stores `coef_data` as coefficient `coef_addr` of the next set. Write every word of a set.
    coef_commit : In(1)
        Samples accepted after this clock edge use the new set. Reset brings back the built set.
    coef_ready : Out(1)
        Low while a commit is pending. Writes and commits count only while it is high.
    latency : int
        Clocks from an accepted input to its output, with no stall.
    interval : int
        Clocks between inputs, with no stall.
    timing : Timing
        What the delay model says of the clock rate on the target.
    """

    latency: int
    interval: int

    def __init__(self, datapath: Datapath, options: Options) -> None:
        self.datapath = datapath
        self.options = options
        members = {
            "input": In(stream.Signature(_shape(datapath.in_port, datapath.lanes))),
            "output": Out(stream.Signature(_shape(datapath.out_port, datapath.lanes))),
        }
        for name, port in ports_of(datapath, options).items():
            if not re.fullmatch("clk|rst|(in|out)_(data|valid|ready)", name):
                members[name] = (In if port.is_input else Out)(port.bits)
        super().__init__(members)
        if code := datapath.rest + datapath.out_port.zero:  # A DAC may be wired straight to it.
            word = datapath.out_port.packed([code] * datapath.lanes)
            self.output.payload = Signal(self.output.payload.shape(), init=word, name="out_data")
        # Reading the timing or the ports is a fair use; Amaranth would warn of an unused component.
        self._MustUse__silence = True

    @property
    def timing(self) -> Timing:
        raise NotImplementedError

    def sheet(self) -> Sheet:
        """The design, laid out for reading."""
        raise NotImplementedError

    def elaborate(self, platform: Any) -> Module:
        return self.sheet().m

    def ports(self) -> dict[str, tuple[Signal, bool]]:
        """Each Verilog port but `clk` and `rst`: its signal, and whether it is an input."""
        ports = {}
        for path, member, signal in self.signature.flatten(self):
            name = path[0]
            if len(path) > 1:
                name = f"{name.removesuffix('put')}_{path[1].replace('payload', 'data')}"
            ports[name] = (signal, member.flow == In)
        return ports
