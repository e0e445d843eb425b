"""The Verilog that the prover accepts is read as Icarus reads it, and all else is undecided."""

import random
import re

import pytest

from recfilt_hw import prove
from recfilt_hw.ports import Port
from recfilt_hw.prover import decide
from recfilt_hw.prover.machine import Machine, Step
from recfilt_hw.prover.quantities import Quantities
from recfilt_hw.prover.reading import read
from recfilt_hw.prover.simulation import Simulation
from recfilt_hw.prover.terms import constant
from recfilt_hw.prover.verdict import Unproven
from tests.tiers import tiered
from tests.verification.support import need, saved, small_core, succeed

TABLE = "function [1:0] f(input [1:0] a); case (a) {} endcase endfunction"
OUTSIDE = [
    ("reg r = 0; always @(posedge clk) r = in_valid;", "with `<=`"),
    ("reg r = 0; always @(negedge clk) r <= in_valid;", "rising edge"),
    ("reg r = 0; always @(posedge clk or posedge rst) r <= 0;", "outside the subset"),
    ("reg r = 0; always @(posedge rst) r <= 0;", "posedge clk"),
    ("reg r; always @(in_valid) r = in_valid & rst;", "posedge clk"),
    ("reg r; always @* r = in_valid;", "outside the subset"),
    ("reg r = 0; always @(posedge clk) @(posedge clk) r <= 1;", "only `if` and `<=`"),
    ("reg r = 0; always @(posedge clk) r <= #1 in_valid;", "outside the subset"),
    ("reg r = 0; always @(posedge clk) r <= clk;", "clk cannot be used"),
    ("reg r = 0; always @(posedge clk) case (rst) 1'b0: r <= 1; endcase", "only `if`"),
    ("always @(posedge clk) x <= 0;", "x has two drivers"),
    ("assign overflow = 1'b1;", "overflow has two drivers"),
    ("assign in_valid = 1'b1;", "in_valid has two drivers"),
    ("assign valid0 = 1'b1;", "valid0 has two drivers"),
    ("wire w; wire u = w;", "w has no driver"),
    ("wire w; assign w = !w && rst;", "w is in a loop"),
    ("wire w, u; assign w = u; assign u = w;", "is in a loop"),
    ("initial valid0 = 1'b1;", "two initial values"),
    ("reg r; initial r <= 1'b1;", "only a clocked block"),
    ("reg r = in_valid;", "must be a constant"),
    ("reg r = in_valid ? 1'b0 : 1'b0;", "must be a constant"),
    ("wire valid0;", "valid0"),
    ("initial $finish;", "outside the subset"),
    ("initial force valid0 = 1'b1;", "outside the subset"),
    ("wire w = in_data[10];", "outside the word"),
    ("wire signed [1:0] i = in_data[1:0]; wire w = in_data[i];", "must be unsigned"),
    ("wire w = in_data[in_data[1:0] + in_data[3:2]];", "wire of its own"),
    ("reg m [0:3]; wire w = m[4];", "outside m"),
    ("reg m [1:4];", "from address 0"),
    ("wire [0:3] w = in_data[3:0];", "[N:0]"),
    ("wire w = in_data + 1 == 0;", "give each number in it a size"),
    ("wire [40:0] w = {in_data, 1};", "size"),
    ("wire w = 1'bz;", "outside the subset"),
    ("wire w = 1'bx;", "outside the subset"),
    ("wire [3:0] w = 4'd20;", "not valid Verilog"),
    ("wire w = in_valid === rst;", "outside the subset"),
    ("wire [9:0] w = in_data / 10'd3;", "outside the subset"),
    ("wire w = $random;", "outside the subset"),
    ("wand w = rst;", "wand"),
    ("logic w;", "outside the subset"),
    ("wire (weak0, weak1) w = rst;", "outside the subset"),
    ("wire #2 w = rst;", "outside the subset"),
    ("wire u, w = rst;", "outside the subset"),
    ("(* keep *) wire w = rst;", "outside the subset"),
    ("specify (rst => in_ready) = 30; endspecify", "outside the subset"),
    ("parameter P = 1;", "outside the subset"),
    ("wire w; not gate(w, rst);", "outside the subset"),
    ("wire w = biquad.rst;", "outside the subset"),
    ("`ifndef SYNTHESIS\n`endif", "`ifndef"),
    ('`include "core.json"', "`include"),
    ("// synopsys translate_off", "pragma"),
    ("/* altera message_off 10230 */", "pragma"),
    ("// some_vendor translate off", "pragma"),
    ("/* verilator public */", "pragma"),
    ("// a comment\rassign overflow = 1'b1;", "character"),
    (TABLE.format("2'd0: f = 2'd1;"), "one `case`"),
    (TABLE.format("default: f = a;"), "cannot be used"),
    (TABLE.format("default: f = 2'd1;").replace(" case", " casez"), "casez"),
    ("wire w = ;", "not valid Verilog"),
    ("endmodule module other;", "one module"),
]


@pytest.mark.parametrize(("addition", "cause"), OUTSIDE)
def test_all_else_is_undecided_and_names_its_line(addition, cause):
    core = small_core()
    head, tail = core.verilog().split("endmodule")
    verdict = decide(f"{head}{addition}\nendmodule{tail}", core.claim)
    line = head.count("\n") + 1
    assert (verdict.outcome, verdict.node) == ("undecided", None)
    assert f"line {line}: " in verdict.summary and cause in verdict.summary, verdict.summary


def test_a_lone_carriage_return_in_the_file_is_not_taken_for_a_line_end(tmp_path):
    core = small_core()
    folder = saved(core, tmp_path)
    hidden = core.verilog().replace("      x <= in_data;", "      // take it\rx <= in_data;")
    (folder / "biquad.v").write_bytes(hidden.encode())
    assert prove(folder).outcome == "undecided"
    (folder / "biquad.v").write_bytes(core.verilog().replace("\n", "\r\n").encode())
    assert prove(folder)


@pytest.mark.parametrize(
    ("value", "is_right"),
    [
        ("in_data + junk - junk", False),
        ("in_data ^ junk ^ junk", False),
        ("in_data & (junk | ~junk)", False),
        ("in_data + junk * 10'd0", False),
        ("in_data | (10'd0 << junk)", False),
        ("in_data | (junk & 10'd0)", True),
        ("junk[0] ? in_data : in_data", True),
    ],
)
def test_a_register_with_no_initial_value_cancels_only_where_an_x_does(value, is_right):
    core = small_core()
    text = core.verilog().replace("x <= in_data", f"x <= {value}")
    text = text.replace("\n);\n", "\n);\n  reg [9:0] junk;\n")
    assert decide(text, core.claim, search=False).proven == is_right


def test_a_write_past_the_end_of_a_memory_is_not_taken_to_be_harmless():
    core = small_core(arch="serial")
    stray = "wire [7:0] far = {7'd64, in_valid};\n  \\g<0> if (!running) words[far] <= 0;"
    text, count = re.subn(
        r"always @\(posedge clk\) begin(?=\s+if \(storing)", stray, core.verilog()
    )
    assert count == 1 and "not shown" in decide(text, core.claim, search=False).summary
    assert decide(text.replace("if (!running) words", "if (1'b0) words"), core.claim)


OPERANDS = """
    wire [3:0] a = x[3:0]; wire [2:0] b = x[6:4];
    wire signed [3:0] s = x[9:6]; wire signed [2:0] t = x[4:2];
    reg signed [4:0] m [0:5];
    initial begin m[0] = -5'sd7; m[1] = 3; m[2] = 5'h1f; m[3] = 5'd16; m[4] = 0; m[5] = 5'd9; end
    function signed [2:0] f(input [1:0] i);
      case (i) 2'd0, 2'd2: f = -3'sd3; 2'd2: f = 3'd1; default: f = 3'd2; endcase
    endfunction
    reg [1:0] u;
"""
LEAVES = ["a", "b", "s", "t", "a[2]", "s[3:1]", "a[b]", "m[b]", "m[a[1:0]][2:1]", "f(b)", "u"]
LEAVES += ["3'sd3", "3'sd5", "2'd2", "1", "5"]
BINARY = "+ - * & | ^ ~^ && || == != < <= > >= << >> <<< >>>"
UNARY = "- + ~ ! & | ^ ~& ~| ~^ $signed $unsigned"


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES)
    a, b, c = (expression(rng, depth - 1) for _ in range(3))
    binary = [f"({a} {rng.choice(BINARY.split())} {b})"] * 6
    unary = [f"({rng.choice(UNARY.split())}({a}))"] * 2
    return rng.choice([*binary, *unary, f"({a} ? {b} : {c})", f"{{{a}, {b}}}", f"{{2{{{a}}}}}"])


def module(values):
    top = 9 * len(values) - 1
    lines = [f"assign y[{9 * n + 8}:{9 * n}] = {value};" for n, value in enumerate(values)]
    head = f"module dut(input wire clk, input wire [9:0] x, output wire [{top}:0] y);"
    ports = {"clk": Port(1, True, ""), "x": Port(10, True, ""), "y": Port(top + 1, False, "")}
    return "\n".join([head, OPERANDS, *lines, "endmodule"]), "dut", ports


def is_accepted(value):
    try:
        return bool(read(*module([value])))
    except Unproven:
        return False


@pytest.mark.parametrize("seed", tiered(range(8), quick=[0]))
def test_random_expressions_are_read_as_icarus_reads_them(seed, tmp_path):
    """Where Icarus gives an X, the prover must not claim a 0 or a 1."""
    need("iverilog")
    rng = random.Random(seed)
    values = list(filter(is_accepted, (expression(rng, rng.randint(1, 3)) for _ in range(400))))
    assert len(values) > 250
    (tmp_path / "dut.v").write_text(module(values)[0])
    (tmp_path / "tb.v").write_text(
        f"module tb; reg [9:0] x = 0; wire [{9 * len(values) - 1}:0] y; dut dut(1'b0, x, y);\n"
        'initial repeat (48) begin x = $random; #1 $display("%0d %b", x, y); end endmodule\n'
    )
    succeed("iverilog", "-g2005", "-o", "tb.vvp", "tb.v", "dut.v", cwd=tmp_path)
    circuit = read(*module(values))
    run, machine = Simulation(circuit), Machine(circuit, Quantities(small_core().claim), set())
    known = claimed = 0
    for x, y in map(str.split, succeed("vvp", "-n", "tb.vvp", cwd=tmp_path).splitlines()):
        number = run.clock({"x": int(x)})["y"]
        word = Step(machine, machine.unknowns, {"x": constant(int(x), 10)}).output("y")
        for place, (bit, literal) in enumerate(zip(y[::-1], word, strict=True)):
            case = values[place // 9], x
            assert literal > 1 or str(literal) == bit, case
            assert bit == "x" or str(number >> place & 1) == bit, case
            known, claimed = known + (bit != "x"), claimed + (literal < 2)
    assert claimed > 0.98 * known > 50_000
