"""Retiming, the latency cap, and what --clock builds and says."""

import re
from dataclasses import replace

import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import InfeasibleError, build, pace, placing
from recfilt_hw.hdl import retiming
from recfilt_hw.prover import decide
from recfilt_hw.synthesis import Synthesis
from tests.commands import recfilt
from tests.filters import ELLIP6, GRAY_MARKEL
from tests.tiers import long
from tests.verification.support import need

NOTCH = signal.iirnotch(0.3, 5)
SMALL = {"structure": "df1", "in_bits": 10}


def lattice(order):
    """Each k has two digits, so a section is three adders: W, k W, and A or zB."""
    k = [0.375] * order
    filter = recfilt_hw.step_up(k, [0] * order + [1])
    return build(
        filter, structure="lattice1", in_bits=6, coef_bits=4, data_bits=24, rounding="floor"
    )


def test_a_lattice_does_not_slow_with_its_order():
    cores = [lattice(order) for order in (6, 14)]
    # The worst cycle has two sections and one delay, which may be a multiplexer.
    assert all(core.timing.levels in (6, 7) for core in cores)
    assert cores[0].latency < cores[1].latency and all(core.proof for core in cores)


@pytest.mark.parametrize(
    "wrong",
    [r"\1 = \4;", r"\1 = \3;", r"\1 = valid0 ? \3 : \4;", r"\1 = \2 && !in_valid ? \3 : \4;"],
)
def test_state_that_is_forwarded_wrongly_is_not_proven(wrong):
    core = build(GRAY_MARKEL, structure="lattice1", in_bits=8)
    text, count = re.subn(
        r"(B\d) =\s+(valid[1-9]) \? ([^;]*) : (\w+);", wrong, core.verilog(), count=1
    )
    assert count == 1 and core.proof
    assert not decide(text, core.claim, search=False)


def test_look_ahead_spreads_a_loop_over_its_delays():
    depths = [build(NOTCH, **SMALL, look_ahead=m, logic_depth=1).timing.levels for m in (1, 2, 4)]
    assert depths[0] >= 3 and depths[1:] == [2, 1]


@pytest.mark.parametrize("structure", ["sos-df1", long("lattice1")])
def test_the_latency_is_capped_and_the_words_stay(structure):
    free, *capped = (
        build(ELLIP6, structure=structure, in_bits=6, max_latency=cap) for cap in (None, 3, 2)
    )
    assert free.latency > 3 and [core.latency for core in capped] == [3, 2]
    assert free.timing.levels < capped[0].timing.levels < capped[1].timing.levels
    assert all(core.datapath == free.datapath and core.proof for core in capped)


def test_a_serial_core_over_the_cap_is_refused():
    with pytest.raises(InfeasibleError, match="use --arch parallel"):
        build(NOTCH, arch="serial", max_latency=4, **SMALL)


def test_a_faster_clock_costs_registers_and_then_look_ahead():
    slow, middle, fast = (build(NOTCH, clock=mhz * 1e6, **SMALL) for mhz in (5, 55, 125))
    assert (slow.latency, slow.options.steps_ahead, middle.options.steps_ahead) == (2, 1, 1)
    assert slow.latency < middle.latency < fast.latency and fast.options.steps_ahead > 1
    assert all(core.timing.reaches(core.options.clock) for core in (slow, middle, fast))


def test_the_cap_on_latency_comes_before_the_clock():
    core = build(NOTCH, clock=125e6, max_latency=3, **SMALL)
    assert core.latency <= 3
    assert "a higher --max-latency" in pace.warnings(core, core.timing)[0]


def test_a_clock_out_of_reach_gives_the_fastest_core_and_the_way_out(tmp_path):
    (tmp_path / "f.json").write_text('{"b": [0.3], "a": [1, -0.7], "fs": 1e9}')
    words = "build", "f.json", "--in-bits", 8, "--no-verify", "--clock", 1e9
    done = recfilt(*words, cwd=tmp_path)
    assert done.returncode == 0 and "--samples-per-clock" in done.stderr
    said = " ".join(done.stdout.split())
    assert "(estimated), 1 level of logic; it MISSES 1000 MHz" in said
    assert "DOES NOT keep up" in said


def test_without_a_placer_it_gives_levels_and_no_rate():
    core = build((*NOTCH,), fs=1e6, clock=100e6, target="xilinx", **SMALL)
    said = str(pace.rows(core, core.timing))
    assert "levels of logic; 100 MHz is not checked" in said and "keeps up" not in said
    assert "no placer for xilinx" in pace.warnings(core, core.timing)[0]


def test_a_miss_in_placing_brings_the_next_core(monkeypatch):
    tried = []

    def slower_than_estimated(core, progress):
        tried.append(core)
        return Synthesis("ice40", 0, 0, 0, 0, {}, "", fmax_mhz=0.6 * core.timing.mhz)

    monkeypatch.setattr(placing, "synth", slower_than_estimated)
    core = build(NOTCH, clock=55e6, place=True, **SMALL)
    assert len(tried) > 1 and core.datapath == tried[-1].datapath
    assert core.timing.measured and core.timing.mhz >= 55


def test_placing_measures_what_synth_does_and_the_estimate_is_near():
    need("yosys", "nextpnr-ice40")
    core = build(NOTCH, clock=80e6, place=True, **SMALL)
    assert core.timing.measured and "(measured)" in pace.rows(core, core.timing)[0][1]
    assert 80 <= core.timing.mhz == pytest.approx(recfilt_hw.synth(core).fmax_mhz, abs=0.01)
    assert core.component().timing.mhz == pytest.approx(core.timing.mhz, rel=0.2)


@pytest.mark.parametrize(
    "options",
    [{"channels": 2}, long({"mult": "dsp", "look_ahead": 8}), long({"samples_per_clock": 2})],
)
def test_the_fewest_registers_change_no_word_and_deepen_no_stage(monkeypatch, options):
    """The words are long, since only a core with many registers is searched for fewer."""
    core = build(NOTCH, structure="df1", in_bits=44, logic_depth=2, **{"look_ahead": 4, **options})
    tight = core.timing
    assert core.proof
    monkeypatch.setattr(retiming.Retimer, "tightened", lambda retimer, plan, depth: plan)
    early = replace(core)
    assert tight.register_bits < early.timing.register_bits and tight.levels == early.timing.levels
    assert early.remade.latency == core.latency


def test_a_sum_that_equals_the_input_is_not_taken_for_state():
    """A pole that a zero cancels leaves y = x, though only for states that can be reached."""
    assert build(([1, -0.5], [1, -0.5]), **SMALL, look_ahead=8, channels=2).proof


@pytest.mark.parametrize("options", [{"reload": True}, {"coef_bits": 8, "data_bits": 12}])
def test_a_clock_leaves_the_structure_to_auto_where_accuracy_or_range_decides(options):
    plain, clocked = (build(NOTCH, in_bits=8, clock=hz, **options) for hz in (None, 1e6))
    assert clocked.datapath == plain.datapath
