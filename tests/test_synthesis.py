import json
import re

import pytest
from scipy import signal

from recfilt_hw import ToolError, build, pace, summary, synth
from recfilt_hw.synthesis import synth_verilog
from tests.commands import recfilt

COUNTER = "module t(input clk, output reg [7:0] n); always @(posedge clk) n <= n + 8'd1; endmodule"
SMOOTHER = ([0.11, 0.11], [1, -0.78])


@pytest.mark.parametrize("target", ["ice40", "ecp5", "xilinx"])
def test_a_counters_registers_are_counted(target):
    result = synth_verilog(COUNTER, "t", target, place=False)
    assert (result.registers, result.dsps, result.rams, result.fmax_mhz) == (8, 0, 0, None)
    assert 1 <= result.luts <= 10


def test_the_command_places_a_core_and_the_estimate_is_near(tmp_path):
    core = build(SMOOTHER)
    done = recfilt("synth", core.save(tmp_path), "--target", "ice40", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert core.figures.cost.luts == pytest.approx(result["luts"], rel=0.15)
    assert result["part"] == "iCE40HX8K" and 20 < result["fmax_mhz"] < 400


def test_multipliers_go_to_dsp_blocks():
    core = build(SMOOTHER, mult="dsp", in_bits=8, structure="df1")
    assert synth(core, place=False).dsps == core.datapath.multipliers == 2


def test_a_failing_or_missing_tool_is_an_error(tmp_path, monkeypatch):
    with pytest.raises(ToolError, match="yosys failed"):
        synth_verilog("module t(", "t", "ice40")
    monkeypatch.setattr("recfilt_hw.tools.find", lambda *names: None)
    with pytest.raises(ToolError, match="Install Yosys"):
        synth_verilog(COUNTER, "t", "ice40")


BIQUAD = signal.butter(2, 0.15)
WORDS = {"structure": "df1", "in_bits": 12, "coef_bits": 14, "data_bits": 20}


def stated_rams(core):
    found = re.search(r"(\d+) block RAM", dict(summary.rows(core))["area"])
    return int(found[1]) if found else 0


@pytest.mark.parametrize(
    ("target", "how"),
    [
        ("ice40", {"arch": "serial", "channels": 100, "hold": True}),
        ("ice40", {"channels": 12}),
        ("ice40", {"channels": 2}),
        ("ecp5", {"arch": "serial", "channels": 200}),
        *(
            pytest.param(target, how, marks=pytest.mark.long)
            for target in ("ice40", "ecp5", "xilinx")
            for how in (
                {"arch": "serial"},
                {"arch": "serial", "channels": 300, "dsps": 2, "error_feedback": True},
                {"arch": "serial", "channels": 40, "per_channel": True, "reload": True},
                {"channels": 200, "mult": "dsp"},
            )
        ),
    ],
    ids=str,
)
def test_the_stated_block_rams_are_within_one_of_yosys(target, how):
    core = build(BIQUAD, target=target, **WORDS, **how)
    measured = synth(core, place=False).rams
    assert abs(stated_rams(core) - measured) <= (measured > 4)
    too_many = target == "ice40" and measured > 30
    assert bool(pace.warnings(core, core.timing)) == too_many


def test_block_rams_are_part_of_the_cost():
    few, many = (build(BIQUAD, arch="serial", channels=n, **WORDS) for n in (32, 512))
    more_rams = stated_rams(many) - stated_rams(few)
    assert more_rams > 10
    beside_luts = [core.figures.cost.score - core.figures.cost.luts for core in (few, many)]
    assert beside_luts[1] - beside_luts[0] == pytest.approx(50 * more_rams, abs=1)


def test_a_core_with_too_many_block_rams_is_named_by_build_and_by_synth(tmp_path):
    (tmp_path / "f.json").write_text('{"b": [0.1, 0.15, 0.12], "a": [1, -1.1, 0.47]}')
    flags = "--arch serial --channels 1024 --structure df1 --coef-bits 14 --data-bits 32"
    built = recfilt("build", "f.json", *flags.split(), "--no-verify", "-o", "f", cwd=tmp_path)
    assert re.search(r"about \d+ LUTs, 1 DSP block and \d+ block RAMs", built.stdout)
    assert re.search(r"does not fit the iCE40UP5K.* has 30. Try fewer --channels", built.stderr)
    result = json.loads(recfilt("synth", "f", "--json", cwd=tmp_path).stdout)
    assert result["rams"] > 30 and result["fmax_mhz"] is None
    assert f"{result['rams']} block RAMs, and the part has 30" in result["remark"]
    assert f"{result['rams']} block RAMs" in (tmp_path / "f" / "f.v").read_text()


def test_a_parallel_core_is_held_against_its_own_part():
    core = build(signal.butter(4, 0.2), channels=1024, **WORDS)
    (warning,) = pace.warnings(core, core.timing)
    assert "does not fit the iCE40HX8K" in warning and "has 32" in warning


@pytest.mark.parametrize(
    ("filter", "how", "levels"),
    [
        # The multiplier.
        (BIQUAD, {"rounding": "floor"}, 3),
        # Adding one to round, comparing with the limits, clipping, and repeating a held output.
        (BIQUAD, {"rounding": "toward-zero", "out_limits": (-0.5, 0.7), "hold": True}, 4),
    ],
)
def test_a_serial_core_has_the_levels_of_its_deepest_stage(filter, how, levels):
    core = build(filter, arch="serial", **WORDS, **how)
    assert f"{levels} levels of logic" in dict(pace.rows(core, core.timing))["clock"]
