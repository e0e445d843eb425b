"""An AXI4-Lite wrapper, through which a processor reloads a core."""

from collections.abc import Sequence

from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.verilog import CLOSING, OPENING, comment, port_list, vector
from recfilt_hw.ports import Port, Ports, Registers, axi_ports, ports_of

_MAP = """\
0x{r.STATUS:02x} STATUS, read. Bit 0: a commit is pending. Bit 1: overflow.
0x{r.COMMIT:02x} COMMIT, write anything. Later samples use the words written since the last commit.
0x{r.CHANNEL:02x} CHANNEL, read and write: whose set is written and committed, if each has its own.
0x{r.FIRST:02x} + {r.stride} n: coefficient n, write only: {r.words} x 32 bits, low ones first.
A write is answered with SLVERR and does nothing if it has part of a word, names no such register or
channel, or comes while a commit is pending. So the bus never waits for the samples."""

_LOGIC = """\
  // A write is made on the clock on which its address and its data are both taken.
  reg writing = 1'b0;
  reg {channel_vector}channel = {channel_bits}'d0;
  wire [{top}:0] address = {{s_axil_awaddr[{top}:2], 2'b00}};
  wire [{top}:0] offset = address - {bits}'d{r.FIRST};
  wire is_coefficient = address >= {bits}'d{r.FIRST} && offset < {bits}'d{size};
  wire is_commit = address == {bits}'d{r.COMMIT};
  wire is_channel = address == {bits}'d{r.CHANNEL} && s_axil_wdata < 32'd{sets};
  wire allowed = &s_axil_wstrb && coef_ready && (is_coefficient || is_commit || is_channel);
  wire storing = writing && allowed && is_coefficient;
  wire unused = &{{s_axil_awaddr[1:0], s_axil_araddr[1:0], s_axil_awprot, s_axil_arprot, word}};
  assign s_axil_awready = writing;
  assign s_axil_wready = writing;
  assign s_axil_arready = !s_axil_rvalid && aresetn;
  assign s_axil_rresp = 2'b00;

  always @(posedge aclk) begin
    writing <= s_axil_awvalid && s_axil_wvalid && !writing && !s_axil_bvalid;
    if (s_axil_bready) s_axil_bvalid <= 1'b0;
    if (writing) begin
      s_axil_bvalid <= 1'b1;
      s_axil_bresp <= allowed ? 2'b00 : 2'b10;
      if (allowed && is_channel) channel <= s_axil_wdata[{channel_top}:0];
    end
    if (s_axil_rready) s_axil_rvalid <= 1'b0;
    if (s_axil_arvalid && s_axil_arready) begin
      s_axil_rvalid <= 1'b1;
      case ({{s_axil_araddr[{top}:2], 2'b00}})
        {bits}'d{r.STATUS}: s_axil_rdata <= {{30'd0, overflow, !coef_ready}};
        {bits}'d{r.CHANNEL}: s_axil_rdata <= {{{channel_rest}'d0, channel}};
        default: s_axil_rdata <= 32'd0;
      endcase
    end
    if (!aresetn) begin
      writing <= 1'b0;
      s_axil_bvalid <= 1'b0;
      s_axil_rvalid <= 1'b0;
      channel <= {channel_bits}'d0;
    end
  end
"""

_REGISTERED = ("s_axil_bresp", "s_axil_bvalid", "s_axil_rdata", "s_axil_rvalid")


def _bus(address_bits: int) -> Ports:
    inputs = {"awaddr": address_bits, "awprot": 3, "awvalid": 1, "wdata": 32, "wstrb": 4}
    inputs |= {"wvalid": 1, "bready": 1, "araddr": address_bits, "arprot": 3, "arvalid": 1}
    inputs |= {"rready": 1}
    outputs = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1, "arready": 1, "rdata": 32}
    outputs |= {"rresp": 2, "rvalid": 1}
    widths = inputs | outputs
    names = (n for start in ("aw", "w", "b", "ar", "r") for n in widths if n.startswith(start))
    return {f"s_axil_{name}": Port(widths[name], name in inputs, "") for name in names}


def wrapper(component: FilterCore, name: str, header_lines: Sequence[str]) -> str:
    """The text of module NAME_axil, around NAME_axis if there is one and else around NAME."""
    path, options = component.datapath, component.options
    registers, inner = Registers.of(path), ports_of(path, options)
    module = f"{name}_axis" if options.axi else name
    if options.axi:
        inner = axi_ports(inner, path.out_coding == "signed")
    outer = {"aclk": Port(1, True, "for the samples and the bus alike")}
    outer["aresetn"] = Port(1, True, "active low, synchronous; brings back the built coefficients")
    outer |= {n: p for n, p in inner.items() if not n.startswith(("coef_", "clk", "rst", *outer))}
    outer |= _bus(registers.address_bits)
    declarations = [
        (_declaration(port_name, port), port.meaning) for port_name, port in outer.items()
    ]

    low = registers.stride.bit_length() - 1
    channel_bits = inner["coef_channel"].bits if options.per_channel else 1
    is_last = f" && &offset[{low - 1}:2]" * (registers.words > 1)
    wires = {port: port for port in inner} | {
        "clk": "aclk",
        "rst": "!aresetn",
        "coef_channel": "channel",
        "coef_addr": f"offset[{low + inner['coef_addr'].bits - 1}:{low}]",
        "coef_data": f"word[{inner['coef_data'].bits - 1}:0]",
        "coef_write": f"storing{is_last}",
        "coef_commit": "writing && allowed && is_commit",
    }
    logic = _LOGIC.format(
        r=registers,
        bits=registers.address_bits,
        top=registers.address_bits - 1,
        size=registers.stride * registers.coefficients,
        sets=options.channels if options.per_channel else 1,
        channel_vector=vector(channel_bits),
        channel_bits=channel_bits,
        channel_top=channel_bits - 1,
        channel_rest=32 - channel_bits,
    )
    lower = [f"part{n}" for n in range(registers.words - 1)]
    word = ", ".join(["s_axil_wdata", *lower[::-1]])
    lines = [
        *port_list(f"{name}_axil", declarations),
        "  wire coef_ready;",
        *(f"  reg [31:0] {part} = 32'd0;" for part in lower),
        f"  wire [{32 * registers.words - 1}:0] word = {{{word}}};",
        "",
        logic,
        *(
            f"  always @(posedge aclk) if (storing && offset[{low - 1}:2] == {low - 2}'d{n}) "
            f"{part} <= s_axil_wdata;"
            for n, part in enumerate(lower)
        ),
        f"  {module} core (",
        ",\n".join(f"    .{port}({wires[port]})" for port in inner),
        "  );",
    ]
    files = f"{name}.v" + f" and {module}.v" * options.axi
    header = [*header_lines, "", f"AXI4-Lite registers for {name}; compile this file with {files}."]
    header += ["", *_MAP.format(r=registers).splitlines()]
    return f"{comment(header)}\n{OPENING}\n" + "\n".join(lines) + f"\nendmodule\n{CLOSING}"


def _declaration(name: str, port: Port) -> str:
    if name in _REGISTERED:
        return f"output reg  {vector(port.bits):<8}{name} = {port.bits}'d0"
    return f"{'input ' if port.is_input else 'output'} wire {vector(port.bits):<8}{name}"
