"""An AXI4-Stream wrapper around a core's Verilog module."""

from collections.abc import Sequence

from recfilt_hw.hdl.interface import FilterCore
from recfilt_hw.hdl.verilog import CLOSING, OPENING, comment, port_list, vector
from recfilt_hw.ports import AXI_NAMES, axi_ports, index_bits, ports_of

_TLAST = """\
  // TLAST waits here while its sample is in the core, which holds {depth} at most.
  reg [{last}:0] lasts = {depth}'d0;
  reg [{top}:0] taken = {bits}'d0, given = {bits}'d0;
  assign m_axis_tlast = lasts[given];
  always @(posedge aclk) begin
    if (s_axis_tvalid && s_axis_tready) begin
      lasts[taken] <= s_axis_tlast;
      taken <= taken + {bits}'d1;
    end
    if (m_axis_tvalid && m_axis_tready) given <= given + {bits}'d1;
    if (!aresetn) begin
      taken <= {bits}'d0;
      given <= {bits}'d0;
    end
  end
"""


def wrapper(component: FilterCore, name: str, header_lines: Sequence[str]) -> str:
    """The text of module NAME_axis, which instantiates module `name`."""
    ports = ports_of(component.datapath, component.options)
    is_signed, lanes = component.datapath.out_coding == "signed", component.datapath.lanes
    header = [*header_lines, "", f"AXI4-Stream ports for {name}; compile this file with {name}.v."]
    declarations = [
        (f"{'input ' if port.is_input else 'output'} wire {vector(port.bits):<8}{n}", port.meaning)
        for n, port in axi_ports(ports, is_signed, lanes).items()
    ]
    wires = {port: AXI_NAMES.get(port, port) for port in ports}
    wires |= {"rst": "!aresetn", "in_ready": "in_ready", "out_data": "out_data"}
    in_bits, out_bits = component.datapath.in_port.bits, component.datapath.out_port.bits
    fields = [lane * (in_bits + -in_bits % 8) for lane in range(lanes)]
    wires["in_data"] = _joined([f"s_axis_tdata[{low + in_bits - 1}:{low}]" for low in fields])
    bits = index_bits(component.latency // component.interval + 2)
    lines = [
        *port_list(f"{name}_axis", declarations),
        "  wire in_ready;",
        f"  wire {vector(ports['out_data'].bits)}out_data;",
        f"  {name} core (",
        ",\n".join(f"    .{port}({wire})" for port, wire in wires.items()),
        "  );",
        "  assign s_axis_tready = in_ready && aresetn;  // a word taken during reset would be lost",
        f"  assign m_axis_tdata = {_padded(out_bits, lanes, is_signed)};",
        *_unused(
            [f"s_axis_tdata[{low + in_bits | 7}:{low + in_bits}]" for low in fields if in_bits % 8]
        ),
        "",
        _TLAST.format(depth=1 << bits, last=(1 << bits) - 1, bits=bits, top=bits - 1),
    ]
    return f"{comment(header)}\n{OPENING}\n" + "\n".join(lines) + f"endmodule\n{CLOSING}"


def _joined(parts: Sequence[str]) -> str:
    """The first is the lowest."""
    return parts[0] if len(parts) == 1 else "{" + ", ".join(reversed(parts)) + "}"


def _padded(bits: int, lanes: int, is_signed: bool) -> str:
    if not (spare := -bits % 8):
        return "out_data"
    parts = []
    for top in range(bits - 1, lanes * bits, bits):
        parts.append(f"out_data[{top}:{top + 1 - bits}]" if lanes > 1 else "out_data")
        parts.append(f"{{{spare}{{out_data[{top}]}}}}" if is_signed else f"{spare}'d0")
    return _joined(parts)


def _unused(padding: Sequence[str]) -> list[str]:
    return [f"  wire unused_padding = &{_joined(padding)};"] if padding else []
