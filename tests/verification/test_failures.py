"""Each rule of the bench can fail. The faults are written by hand, at a sound core's ports."""

import json
import re

import pytest
from vcd.reader import TokenKind, tokenize

from recfilt_hw import Core
from recfilt_hw.errors import InputError, ToolError
from recfilt_hw.prover import Verdict
from recfilt_hw.verification import verify
from tests.tiers import long, tiered
from tests.verification.support import need, saved, small_core, wrapped

EVERYTHING = {"channels": 3, "reload": True}
STALLED = "reg was = 0; always @(posedge clk) was <= sound_out_valid && !out_ready && !rst;"

FAULTS = {
    "unknown while idle": ("X or Z on out_data", {"out_data": "out_valid ? $ : 'bx"}),
    "floating": ("X or Z on overflow", {"overflow": "1'bz"}),
    "most negative code": ("out_data is", {"in_data": "$ == 512 ? 513 : $"}),
    "no hold": ("changed during a stall", {"body": STALLED, "out_data": "$ ^ was"}),
    "valid falls": ("out_valid fell", {"body": STALLED, "out_valid": "$ && !was"}),
    "valid waits for ready": ("latency", {"out_valid": "$ && out_ready"}),
    "no output": ("never came out", {"out_valid": "0"}),
    "extra output": ("no input caused", {"out_valid": "$ || clocks == 0"}),
    "never ready": ("in_ready stayed low", {"in_ready": "0", "in_valid": "0"}),
    "reset ignored when busy": ("reset in mid-stream", {"rst": "$ && !in_valid"}),
    "no overflow": ("overflow is low", {"overflow": "0"}),
    "false overflow": ("overflow is high", {"overflow": "$ || clocks == 5"}),
    "overflow not sticky": ("overflow fell", {"overflow": "$ && out_valid"}),
    "wrong channel out": ("out_channel is", {"out_channel": "$ == 2 ? 1 : $"}),
    "no commit": (r"out_data is.*\(reload", {"coef_commit": "0"}),
    "commit at every write": (r"out_data is.*\(reload", {"coef_commit": "$ || coef_write"}),
}


@pytest.fixture(autouse=True)
def icarus():
    need("iverilog")


def verified(tmp_path, verilog, core=None, **settings):
    folder = saved(core or small_core(), tmp_path, verilog)
    return verify(folder, **{"sim": "icarus", "samples": 100, **settings})


def test_the_wrapper_alone_passes(tmp_path):
    core = small_core(**EVERYTHING)
    result = verified(tmp_path, wrapped(core), core)
    assert result.passed and bool(result) and result.waveform is None
    assert "not the text as built" in result.summary
    assert all(result.handshake.values()) and result.saturation["y high"]


@pytest.mark.parametrize("fault", tiered(FAULTS, quick=list(FAULTS)[::2]))
def test_a_fault_at_the_ports_fails(tmp_path, fault):
    message, changes = FAULTS[fault]
    core = small_core(**EVERYTHING)
    result = verified(tmp_path, wrapped(core, **changes), core)
    assert not result.passed and not result
    assert re.search(message, result.summary), result.summary


def test_a_mismatch_gives_the_sample_both_values_and_a_waveform(tmp_path):
    core = small_core()
    # With no stall, sample 3 is on the output at clock 3 + latency.
    result = verified(tmp_path, wrapped(core, out_data=f"$ + (clocks == {3 + core.latency})"))
    got, due = re.search(
        r"sample 3: out_data is (\S+), but .* gives (\S+) ", result.summary
    ).groups()
    assert int(got) == int(due) + 1 and result.samples == 3
    assert str(result.waveform) in result.summary
    with result.waveform.open("rb") as file:
        tokens = list(tokenize(file))
    codes = {t.var.reference: t.var.id_code for t in tokens if t.kind is TokenKind.VAR}
    assert {"clk", "rst", "in_data", "out_data", "expected_data"} < codes.keys()
    for token in tokens:
        if token.kind is TokenKind.CHANGE_TIME:
            now = token.time_change
        elif token.kind is TokenKind.CHANGE_SCALAR and token.data == (codes["failure"], "1"):
            assert now == 10 * (3 + core.latency)
            return
    pytest.fail("the waveform does not mark the failure")


@pytest.mark.parametrize("key", ["latency", "interval"])
def test_timing_is_held_to_core_json(tmp_path, key):
    manifest = saved(small_core(), tmp_path) / "core.json"
    stored = json.loads(manifest.read_text())
    manifest.write_text(json.dumps({**stored, key: stored[key] + 1}))
    assert f"but the {key} is {stored[key] + 1}" in verify(tmp_path, samples=100).summary


@pytest.mark.parametrize(
    ("message", "edit"),
    [
        ("could not compile", lambda text: text.replace("endmodule", "")),
        ("could not compile", lambda text: ""),
        ("ended early", lambda text: text.replace("endmodule", "initial $finish; endmodule")),
        ("ended early", lambda text: text.replace("endmodule", "initial #999 $finish; endmodule")),
        ("port overflow is missing", lambda text: text.replace("overflow", "spill")),
    ],
)
def test_a_file_that_cannot_be_run_to_the_end_fails(tmp_path, message, edit):
    result = verified(tmp_path, edit(small_core().verilog()))
    assert not result and message in result.summary


def test_a_file_that_hangs_is_an_error(tmp_path):
    spin = "reg spin = 0; initial forever spin = !spin + $random; endmodule"
    with pytest.raises(ToolError, match="had not finished"):
        verified(tmp_path, small_core().verilog().replace("endmodule", spin), timeout=2)


def test_a_fault_that_no_output_shows_fails_by_the_proof(tmp_path):
    core = small_core(in_bits=40)
    text = core.verilog().replace("x <= in_data", "x <= in_data ^ (in_data == 40'd123456789012)")
    result = verified(tmp_path, text, core)
    assert not result and "no output differed" in result.summary and result.proof.refuted


def test_a_changed_constant_fails_where_the_prover_cannot_decide(tmp_path, monkeypatch):
    monkeypatch.setattr(Core, "verdict_on", lambda *_: Verdict("undecided", "undecided"))
    text = small_core().verilog()
    changed, count = re.subn(r"(spare = \d+'d)0;", r"\g<1>1;", text)
    assert count == 1
    line = text[: text.index("spare = ")].count("\n") + 1
    result = verified(tmp_path, changed)
    assert not result and f"line {line} has" in result.summary


def test_comments_line_ends_and_bases_may_change(tmp_path):
    text = small_core().verilog().replace("1'b0", "1'h0").replace(";\n", "; // 7\r\n")
    result = verified(tmp_path, text)
    assert result and result.proof and "as built" not in result.summary


@pytest.mark.parametrize(
    ("message", "sound", "faulty"),
    [
        long("tready is high during reset", "in_ready && aresetn", "in_ready"),
        long("tlast is not", "lasts[given]", "lasts[taken]"),
        long("not sign-extended", "{out_data[11]}", "{1'b0}"),
        ("out_data is", "s_axis_tdata[9:0]", "s_axis_tdata[10:1]"),
    ],
)
def test_a_fault_in_the_axi_wrapper_fails(tmp_path, message, sound, faulty):
    wrapper = saved(small_core(axi=True), tmp_path) / "biquad_axis.v"
    assert sound in wrapper.read_text()
    wrapper.write_text(wrapper.read_text().replace(sound, faulty))
    result = verify(tmp_path, samples=100)
    assert not result and "biquad_axis.v" in result.summary and message in result.summary


def test_amaranth_cannot_vouch_for_an_edited_file(tmp_path):
    result = verified(tmp_path, wrapped(small_core()), sim="amaranth")
    assert not result and "not as built" in result.summary


def test_a_users_file_is_not_overwritten_by_the_waveform(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "biquad_failure.vcd").write_text("mine")
    result = verified(tmp_path, wrapped(small_core(), out_data="~$"))
    assert (tmp_path / "biquad_failure.vcd").read_text() == "mine"
    assert result.waveform.parent != tmp_path and result.waveform.is_file()


def test_a_missing_verilog_file_is_bad_input(tmp_path):
    (saved(small_core(), tmp_path) / "biquad.v").unlink()
    with pytest.raises(InputError, match="missing"):
        verify(tmp_path)
