"""A core's Verilog ports: the one list that the hardware, the prover and the benches read."""

from dataclasses import dataclass
from typing import NamedTuple

from recfilt_hw.datapath import Datapath
from recfilt_hw.fixed import Format
from recfilt_hw.options import Options


class Port(NamedTuple):
    bits: int
    is_input: bool
    meaning: str


Ports = dict[str, Port]


def index_bits(count: int) -> int:
    return max((count - 1).bit_length(), 1)


def _data(signal: str, format: Format, lanes: int, is_input: bool) -> Port:
    meaning = f"{signal}[n], {format}"
    if lanes > 1:
        meaning = f"{signal}[n] in the low bits to {signal}[n+{lanes - 1}], each {format}"
    return Port(lanes * format.bits, is_input, meaning)


def ports_of(datapath: Datapath, options: Options) -> Ports:
    """In the order in which the module lists them."""
    channel = index_bits(options.channels)
    coefficients = datapath.coefficients.values()
    word = max((coefficient.format.bits for coefficient in coefficients), default=1)
    ports = {
        "clk": Port(1, True, "all logic is on its rising edge"),
        "rst": Port(1, True, "synchronous; clears all state and overflow"),
        "in_data": _data("x", datapath.in_port, datapath.lanes, True),
        "in_hold": Port(1, True, "pass over this sample: keep the state, and repeat the output"),
        "in_channel": Port(channel, True, f"the sample's channel, 0 to {options.channels - 1}"),
        "in_valid": Port(1, True, "a sample is offered"),
        "in_ready": Port(1, False, "the sample is taken on this edge"),
        "out_data": _data("y", datapath.out_port, datapath.lanes, False),
        "out_channel": Port(channel, False, "the result's channel"),
        "out_valid": Port(1, False, "a result is offered, and holds until it is taken"),
        "out_ready": Port(1, True, "the result is taken on this edge"),
        "coef_channel": Port(channel, True, "whose set is written or committed"),
        "coef_addr": Port(index_bits(len(coefficients)), True, "which coefficient"),
        "coef_data": Port(word, True, "the coefficient's word, in the low bits"),
        "coef_write": Port(1, True, "stores it in the next set; write every word of a set"),
        "coef_commit": Port(1, True, "samples taken after this edge use the next set"),
        "coef_ready": Port(1, False, "writes and commits count only while this is high"),
        "overflow": Port(1, False, "high from the first overflow until reset"),
    }
    return {
        name: port
        for name, port in ports.items()
        if (options.channels > 1 or not name.endswith("_channel"))
        and (options.reload or not name.startswith("coef_"))
        and (options.per_channel or name != "coef_channel")
        and (datapath.hold or name != "in_hold")
    }


AXI_NAMES = {
    "clk": "aclk",
    "rst": "aresetn",
    "in_data": "s_axis_tdata",
    "in_hold": "s_axis_tuser",
    "in_channel": "s_axis_tid",
    "in_valid": "s_axis_tvalid",
    "in_ready": "s_axis_tready",
    "out_data": "m_axis_tdata",
    "out_channel": "m_axis_tid",
    "out_valid": "m_axis_tvalid",
    "out_ready": "m_axis_tready",
}


@dataclass(frozen=True)
class Registers:
    """Byte addresses on AXI4-Lite. A coefficient has `stride` bytes, its low word first."""

    coefficients: int
    words: int

    STATUS, COMMIT, CHANNEL, FIRST = 0x0, 0x4, 0x8, 0x10

    @classmethod
    def of(cls, datapath: Datapath) -> "Registers":
        bits = max(coefficient.format.bits for coefficient in datapath.coefficients.values())
        return cls(len(datapath.coefficients), 1 << ((bits - 1) // 32).bit_length())

    @property
    def stride(self) -> int:
        return 4 * self.words

    @property
    def address_bits(self) -> int:
        return index_bits(self.FIRST + self.stride * self.coefficients)


def axi_ports(ports: Ports, signed_output: bool = True, lanes: int = 1) -> Ports:
    """The ports of the AXI4-Stream wrapper around a core with these. A sample has whole bytes."""
    wrapped = {}
    for name, (bits, is_input, meaning) in ports.items():
        axi = AXI_NAMES.get(name, name)
        wrapped[axi] = Port(bits, is_input, "active low, " * (name == "rst") + meaning)
        if name in ("in_data", "out_data"):
            padding = ", in the low bits" if is_input or not signed_output else ", sign-extended"
            spare = -(bits // lanes) % 8
            padding = f", in a field of {bits // lanes + spare} bits" if lanes > 1 else padding
            wrapped[axi] = Port(bits + lanes * spare, is_input, meaning + padding * bool(spare))
            last = "goes along with its sample, and leaves the filter's state alone"
            wrapped[axi.replace("tdata", "tlast")] = Port(1, is_input, last if is_input else "")
    return wrapped
