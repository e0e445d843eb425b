"""A harness that gives the AXI4-Stream wrapper a core's ports, so that the same bench runs it."""

from dataclasses import replace

from recfilt_hw.core import Core
from recfilt_hw.ports import AXI_NAMES, axi_ports
from recfilt_hw.verification.simulators import Subject
from recfilt_hw.verification.tables import Pins

FAULT_PORT = "axi_fault"
FAULTS = (
    "m_axis_tlast is not the s_axis_tlast of the same sample",
    "m_axis_tdata is not sign-extended, or for a code not padded with zeros",
    "s_axis_tready is high during reset",
)
"""What the port means by 1, 2 and 3."""

# TLAST follows one long sequence on either side, and the input's padding takes any value.
_HARNESS = """
module {top}({ports});
{declarations}
  reg [15:0] sent = 1, got = 1;
  wire [{out_top}:0] wide;
  wire last;
  wire [15:0] junk = sent ^ got << 3;
  wire [{in_field} * {lanes} - 1:0] padded;
  wire [{lanes} - 1:0] misfit;
  genvar n;
  for (n = 0; n < {lanes}; n = n + 1) begin : lane
    assign padded[n * {in_field} +: {in_field}] = {{junk, in_data[n * {in_bits} +: {in_bits}]}};
    assign out_data[n * {out_bits} +: {out_bits}] = wide[n * {out_field} +: {out_bits}];
    assign misfit[n] = {sign}(wide[n * {out_field} +: {out_field}])
      !== {sign}(out_data[n * {out_bits} +: {out_bits}]);
  end
  always @(posedge clk) begin
    if (in_valid && in_ready) sent <= {{sent[14:0], ^(sent & 16'hb400)}};
    if (out_valid && out_ready) got <= {{got[14:0], ^(got & 16'hb400)}};
    if (rst) {{sent, got}} <= {{sent, sent}};
  end
  assign {fault} = out_valid && last !== got[0] ? 1
    : misfit ? 2 : {strict} && rst && in_ready ? 3 : 0;
  {name}_axis wrapper({connections});
endmodule
"""


def subject(core: Core, verilog: str, wrapper: str, ready_in_reset: bool) -> Subject:
    """With `ready_in_reset`, s_axis_tready may be high during reset."""
    ports, pins = core.claim.ports, Pins.of(core)
    lanes = core.datapath.lanes
    outer = axi_ports(ports, lanes=lanes)
    wires = {AXI_NAMES.get(name, name): name for name in ports}
    wires |= {"aresetn": "!rst", "m_axis_tdata": "wide", "m_axis_tlast": "last"}
    wires |= {
        "s_axis_tdata": "padded",
        "s_axis_tlast": "sent[0]",
    }
    declarations = [
        f"  {'input' if port.is_input else 'output'} wire [{port.bits - 1}:0] {name};"
        for name, port in ports.items()
    ]
    top = f"{core.name}_axis_harness"
    harness = _HARNESS.format(
        top=top,
        name=core.name,
        ports=", ".join([*ports, FAULT_PORT]),
        declarations="\n".join([*declarations, f"  output wire [1:0] {FAULT_PORT};"]),
        lanes=lanes,
        in_bits=core.input.bits,
        out_bits=core.output.bits,
        in_field=outer["s_axis_tdata"].bits // lanes,
        out_field=outer["m_axis_tdata"].bits // lanes,
        out_top=outer["m_axis_tdata"].bits - 1,
        fault=FAULT_PORT,
        sign="$signed" if core.output.coding == "signed" else "$unsigned",
        strict=int(not ready_in_reset),
        connections=", ".join(f".{port}({wire})" for port, wire in wires.items()),
    )
    pins = replace(pins, outputs=pins.outputs | {FAULT_PORT: 2})
    return Subject(core, f"{wrapper}\n{verilog}\n{harness}", top, f"{core.name}_axis.v", pins)
