"""What the prover says of edits made by hand, each plainly harmless or plainly not."""

import json
import re
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from recfilt_hw import Core, ProofError, build, prove, prover
from recfilt_hw.cli import app
from recfilt_hw.hdl import verilog
from recfilt_hw.prover import Verdict, decide
from tests.commands import recfilt
from tests.verification.support import SMALL, example_core, saved, small_core, wrapped

ADDER = r"(\{[^;]*?\})(\s+)\+ (\{[^;]*\});"
OVERLAPPED = {"arch": "serial", "channels": 2}


def edited(core, pattern, replacement, count=0):
    text, made = re.subn(pattern, replacement, core.verilog(), count=count)
    assert made
    return text


def anonymous(core):
    names = re.findall(r"^  (?:wire|reg) (?:signed )?(?:\[\d+:0\] )?(\w+)", core.verilog(), re.M)
    return edited(core, rf"(?<!')\b({'|'.join(names)})\b", lambda m: f"n{names.index(m[0])}")


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (ADDER, r"\3\2+ \1;"),
        (r"\} - (\{[^;]*\});", r"} + ~\1 + 1'b1;"),
        (r"valid0 && !stalled", "!(stalled || !valid0)"),
        (r"v_z1 <= v;", "v_z1 <= ~(~v) ^ 0;"),
        (r"v_z1 <= v;", "v_z1 <= v + v_z1 - v_z1;"),
        (r"x <= in_data;", "if (in_valid) x <= in_data;"),
        (r"spare <= \d+'d0;", ""),
        (r"endmodule", "reg [7:0] idle = 0; always @(posedge clk) idle <= idle + 1;\nendmodule"),
    ],
)
def test_an_equivalent_edit_is_proven(pattern, replacement):
    core = small_core()
    verdict = decide(edited(core, pattern, replacement), core.claim)
    assert verdict.outcome == "proven", verdict.summary


@pytest.mark.parametrize("options", [{"channels": 3}, {"arch": "serial", "reload": True}])
def test_names_do_not_matter(options):
    core = small_core(**options)
    assert decide(anonymous(core), core.claim)


@pytest.mark.parametrize("node", ["v1", "v2"])
@pytest.mark.parametrize("arch", ["parallel", "serial"])
def test_the_node_that_differs_is_named(arch, node):
    sos = [[0.3, 0.1, -0.2, 1, -0.5, 0.3], [0.7, 0.2, 0.1, 1, 0.9, 0.4]]
    core = build(sos, structure="sos-df1", arch=arch, in_bits=10)
    if arch == "serial":
        text = edited(
            core, rf"'sd(\d+)(.*// {node} = .*a1)", lambda m: f"'sd{int(m[1]) ^ 64}{m[2]}"
        )
    else:
        text = edited(core, rf"(\] {node}_add\d+ =[^;]*?) \+ ", r"\1 - ", count=1)
    verdict = decide(text, core.claim)
    assert (verdict.outcome, verdict.node, verdict.at_ports) == ("differs", node, True)
    assert f"node {node}" in verdict.summary


@pytest.mark.parametrize(
    ("options", "pattern", "replacement"),
    [
        ({"in_bits": 40}, r"x <= in_data;", "x <= in_data == 40'd123456789012 ? 40'd0 : in_data;"),
        ({"in_bits": 12}, r"v_z1 <= v;", "v_z1 <= v ^ (v[17:0] == 18'd123456);"),
        ({}, r"out_valid <= stalled \|\| ", "out_valid <= "),
        ({}, r"v_z1 <= \d+'d0;", ""),
        ({"channels": 200}, r"started0 <= \d+'d0;", "started0 <= started0 & 1;"),
        ({"channels": 2}, r"again0 \? ", "1'b0 ? "),
        ({"reload": True}, r"switching && !\(\|\{[^;]*;", "switching;"),
        ({"out_bits": 8}, r"overflow <= 1'b1;", "overflow <= !overflow;"),
        ({"arch": "serial", "channels": 4}, r"clearing <= !\(&channel0\)", "clearing <= 1'b0"),
        (OVERLAPPED, r"marks\[channel0\] <= !clearing", "marks[channel0] <= 1'b1"),
        (OVERLAPPED, r"\? out_channel : channel0", "? channel0 : channel0"),
        (OVERLAPPED, r"\(\|\{valid0, taken\}\)", "taken"),
        (
            OVERLAPPED | {"reload": True, "per_channel": True},
            r"committed <= coef_channel",
            "committed <= 0",
        ),
        ({"arch": "serial", "reload": True}, r"\{coef_addr, !bank\}", "{coef_addr, bank}"),
    ],
)
def test_a_fault_is_refuted_however_seldom_it_shows(options, pattern, replacement):
    core = small_core(**options)
    verdict = decide(edited(core, pattern, replacement, count=1), core.claim)
    assert verdict.outcome == "differs", verdict.summary


def test_a_borrow_that_must_cross_a_long_run_of_zeros_is_refuted():
    core = example_core("ellip6")
    text = edited(core, r"(v1_z1_times15_add1 = .*)1'b0\};", r"\g<1>1'b1};")
    assert decide(text, core.claim).outcome == "differs"


def test_a_fault_after_a_billion_clocks_is_never_proven():
    core, counter = small_core(), "reg [30:0] age = 0; always @(posedge clk) age <= age + 1;\n"
    text = edited(
        core, r"(  wire moves0)((?s:.*))x <= in_data;", rf"{counter}\1\2x <= in_data ^ age[30];"
    )
    assert decide(text, core.claim).outcome == "undecided"


def test_the_timing_in_core_json_is_proven_too():
    core = small_core()
    assert not decide(core.verilog(), replace(core.claim, latency=core.latency + 1))


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        ("endmodule", "", "Yosys cannot read"),
        ("posedge clk", "negedge clk", "rising edge"),
        (r"posedge clk", "posedge clk or posedge rst", "adff"),
        ("x <= in_data", "x <= #1 in_data", "read alike"),
        ("endmodule", "`ifndef SYNTHESIS\nassign in_ready = 0;\n`endif\nendmodule", "read alike"),
        ("endmodule", "// synopsys translate_off\nendmodule", "read alike"),
        ("endmodule", "assign in_ready = !valid0;\nendmodule", "two drivers"),
        ("in_ready = !stalled", "in_ready = !stalled && (in_ready || in_valid)", "loop"),
        (r"\boverflow\b", "spill", "port overflow"),
    ],
)
def test_what_it_cannot_read_is_undecided(pattern, replacement, cause):
    core = small_core()
    verdict = decide(edited(core, pattern, replacement), core.claim)
    assert verdict.outcome == "undecided" and cause in verdict.summary, verdict.summary


def test_the_exit_status_is_the_verdict(tmp_path):
    core = small_core()
    texts = [core.verilog(), edited(core, r" \+ \{", " - {", count=1), wrapped(core)]
    for status, text in enumerate(texts):
        done = recfilt("prove", saved(core, tmp_path / str(status), text), cwd=tmp_path)
        assert done.returncode == status, done.stdout + done.stderr


def test_a_refuted_core_never_leaves(tmp_path, monkeypatch):
    sound = verilog.module
    monkeypatch.setattr(verilog, "module", lambda *a: sound(*a).replace("} + {", "} - {", 1))
    core = build(SMALL, structure="df1")
    for hand_out in (core.verilog, lambda: core.save(tmp_path / "core")):
        with pytest.raises(ProofError, match="at node v"):
            hand_out()
    assert prove(core).refuted
    (tmp_path / "f.json").write_text(json.dumps({"b": SMALL[0], "a": SMALL[1]}))
    words = ["build", str(tmp_path / "f.json"), "--no-verify", "-o", str(tmp_path / "core")]
    assert isinstance(CliRunner().invoke(app, words).exception, ProofError)
    assert not (tmp_path / "core").exists()


def test_an_undecided_core_says_that_it_is_simulated_only(tmp_path, monkeypatch):
    assert "simulated only" not in small_core().verilog()
    monkeypatch.setattr(prover, "decide", lambda *_: Verdict("undecided", "undecided: too hard"))
    header = Core.load(small_core().save(tmp_path)).verilog().partition("`")[0]
    assert re.search(r"// Verilog +simulated only.*too hard", header)
