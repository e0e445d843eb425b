"""What the prover says of edits made by hand, each plainly harmless or plainly not."""

import json
import os
import re
import resource
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from recfilt_hw import Core, ProofError, build, prove, prover, verify
from recfilt_hw.cli import app
from recfilt_hw.hdl import verilog
from recfilt_hw.prover import Verdict, decide
from recfilt_hw.reports import datasheet
from tests.commands import recfilt
from tests.prover.monitor import wrong_in_icarus
from tests.tiers import long
from tests.verification.support import SMALL, example_core, need, saved, small_core, wrapped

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
        long(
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


@pytest.mark.long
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
        ("endmodule", "", "not valid Verilog"),
        ("posedge clk", "negedge clk", "rising edge"),
        (r"posedge clk", "posedge clk or posedge rst", "outside the subset"),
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
    assert re.search(r"// Verilog +simulated only, NOT PROVEN.*too hard", header)


def test_a_datasheet_has_no_green_banner_without_a_proof(tmp_path):
    need("iverilog")
    core, green = small_core(), '<section class="verdict">'
    proven = verify(core, samples=60)
    assert green in datasheet(core, tmp_path, proven).read_text()
    text = edited(core, "endmodule", "parameter UNUSED = 0;\nendmodule")
    undecided = verify(saved(core, tmp_path, text), samples=60)
    assert undecided and undecided.proof.outcome == "undecided"
    page = datasheet(core, tmp_path, undecided).read_text()
    assert green not in page and "Not proven: this core is simulated only" in page


RELOADABLE = {"reload": True, "coef_bits": 8, "data_bits": 10}
GAIN = ([0.75], [1])


@pytest.mark.parametrize(
    "changes",
    [
        {
            r"output reg  (\S+)  out_data = \d+'d0": r"output wire \1 out_data",
            r"out_data <= \d+'d0;": "",
            r"out_data <= stalled \? spare : \w+;": "x_out <= stalled ? x_spare : x_last;",
            "endmodule": "assign out_data = late_out;\nendmodule",
        },
        {r"stalled \? spare :": "stalled ? late_spare :"},
    ],
    ids=["output", "skid buffer"],
)
def test_a_waiting_result_must_not_be_computed_from_the_coefficients_in_use(changes, tmp_path):
    """A commit while the result waits would change it."""
    need("iverilog")
    options = {"in_bits": 4, "out_frac": 12, "out_bits": 16, "coef_bits": 6, "data_bits": 20}
    core = build(GAIN, structure="df1", reload=True, pipeline=False, **options)
    ((name, coefficient),) = core.datapath.coefficients.items()
    shift = core.output.frac - core.input.frac - coefficient.format.frac
    late = "\n".join(
        f"wire signed [15:0] late_{at} = x_{at} * coef_{name} <<< {shift};"
        for at in ("out", "spare")
    )
    declared = f"reg signed [3:0] x_out = 0, x_spare = 0; wire signed [3:0] x_last = x;\n{late}\n"
    text = edited(core, r"  // -+\n  // Output, and", declared + r"\g<0>")
    text = re.sub(r"spare <= [a-z]\w*;", r"\g<0> x_spare <= x_last;", text)
    assert decide(text, core.claim)
    for pattern, replacement in changes.items():
        text, count = re.subn(pattern, replacement, text)
        assert count == 1, pattern
    assert wrong_in_icarus(core, text, tmp_path)
    assert not decide(text, core.claim, search=False)
    verdict = decide(text, core.claim)
    assert verdict.refuted and verdict.at_ports, verdict.summary


def test_a_write_while_a_commit_is_pending_must_not_count():
    core = small_core(**RELOADABLE)
    text = edited(core, r"coef_write && !switching", "coef_write")
    assert not decide(text, core.claim, search=False)


def test_an_edit_that_matters_only_outside_the_proven_range_is_not_refuted():
    core = small_core()
    bits, (_, reach) = core.datapath.formats["v"].bits, core.claim.raw_range("v")
    unreached = (1 << bits - 1) - 1
    assert reach < unreached

    def skipping(word):
        return edited(core, "v_z1 <= v;", f"v_z1 <= v == {bits}'sd{word} ? {bits}'sd0 : v;")

    verdict = decide(skipping(unreached), core.claim)
    assert (verdict.outcome, verdict.node) == ("undecided", None) and "node" not in verdict.summary
    verdict = decide(skipping(reach - reach // 50), core.claim)
    assert (verdict.outcome, verdict.node) == ("differs", "v"), verdict.summary


def test_a_short_state_word_of_a_slow_filter_is_refuted_from_a_loaded_state():
    """No run of the search is as long as the time constant, 2^24 samples."""
    core = build(([2.0**-24], [1, 2.0**-24 - 1]), structure="df1", in_bits=8)
    top = core.datapath.formats["v"].bits - 5
    text = edited(core, r"(v_z1|v_q\d) <= v;", rf"\1 <= {{{{4{{v[{top}]}}}}, v[{top}:0]}};")
    verdict = decide(text, core.claim)
    assert (verdict.outcome, verdict.node, verdict.at_ports) == ("differs", "v", False)
    assert "loaded state" in verdict.summary


def test_it_proves_with_little_address_space_and_no_home(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    home = tmp_path / "not a folder"
    home.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home))
    (tmp_path / "f.json").write_text(json.dumps({"b": SMALL[0], "a": SMALL[1]}))
    words = ["build", "f.json", "--structure", "df1", "--no-verify"]
    done = recfilt(*words, cwd=tmp_path, env=os.environ | places, preexec_fn=limit)
    assert done.returncode == 0 and "of stalls (proven)" in done.stdout, done.stderr
