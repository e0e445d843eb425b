"""An iCE40's block RAM reads zero for about 3 us after configuration. Here Icarus models that."""

import re
import subprocess

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import build
from recfilt_hw.reports import datasheet

FILTER = signal.butter(2, 0.2)
SAMPLES = np.random.default_rng(0).integers(-128, 128, 24)
CLOCK_NS = 40
QUICK = {"structure": "df1", "in_bits": 8}

BENCH = """
`timescale 1ns / 1ps
module bench;
  reg clk = 0, rst = 1;
  always #{half} clk = !clk;
  initial #{reset_ns} rst = 0;
  initial #200000 $finish;
  reg [7:0] samples [0:{count} - 1];
  initial $readmemh("samples.hex", samples);
  integer sent = 0;
  wire in_valid = !rst && sent < {count};
  wire in_ready, out_valid;
  wire signed [{out_bits} - 1:0] out_data;
  f core (.clk(clk), .rst(rst), .in_data(samples[sent]), .in_valid(in_valid), .in_ready(in_ready),
          .out_data(out_data), .out_valid(out_valid), .out_ready(1'b1) {channel});
  always @(posedge clk) begin
    if (in_valid && in_ready) sent <= sent + 1;
    if (out_valid) $display("output %0d", out_data);
  end
endmodule
"""


def is_right_after(reset_ns, core, folder):
    """Whether the outputs are scipy's, with the samples going to the channels in turn."""
    late = r"\1 <= $time < 3000 ? 0 : \2;"
    text, reads = re.subn(r"(\w+_read) <=\s+(\w+\[[^;]+\]);", late, core.verilog())
    assert reads == len(re.findall(r"^  reg .*\[0:\d+\]", text, re.MULTILINE)) > 0
    channels = core.options.channels
    bench = BENCH.format(
        half=CLOCK_NS // 2,
        reset_ns=reset_ns,
        count=len(SAMPLES),
        out_bits=core.output.bits,
        channel=", .in_channel(sent[0])" if channels == 2 else "",
    )
    (folder / "all.v").write_text(text + bench)
    (folder / "samples.hex").write_text("\n".join(f"{x & 255:02x}" for x in SAMPLES))
    subprocess.run(["iverilog", "-o", "bench", "all.v"], cwd=folder, check=True)
    done = subprocess.run(["vvp", "bench"], cwd=folder, check=True, capture_output=True, text=True)
    outputs = np.array(re.findall(r"output (-?\d+)$", done.stdout, re.MULTILINE), int)
    ideal = signal.lfilter(*FILTER, SAMPLES.reshape(-1, channels), axis=0).ravel()
    return len(outputs) == len(ideal) and abs(outputs - ideal).max() < 1


@pytest.mark.parametrize(
    "how", [{"arch": "serial"}, {"arch": "serial", "channels": 2}, {"channels": 2}], ids=str
)
def test_the_reset_that_the_header_states_is_enough_and_one_clock_is_not(tmp_path, how):
    core = build(FILTER, name="f", **QUICK, **how)
    stated = re.search(r"^// reset +(hold rst for (\d+) us)", core.verilog(), re.MULTILINE)
    assert is_right_after(1000 * int(stated[2]), core, tmp_path)
    assert not is_right_after(CLOCK_NS, core, tmp_path)


def test_the_datasheet_states_it_in_clocks(tmp_path):
    core = build(FILTER, arch="serial", clock=12e6, **QUICK)
    assert "hold rst for 15 us (180 clocks)" in datasheet(core, tmp_path).read_text()


@pytest.mark.parametrize("how", [{}, {"arch": "serial", "target": "ecp5"}], ids=str)
def test_other_cores_need_no_long_reset(how):
    assert "hold rst" not in build(FILTER, **QUICK, **how).verilog()
