"""Long runs under Verilator."""

from recfilt_hw.verification import stimuli, verify
from tests.verification.support import need, saved, small_core, wrapped


def test_wide_words_channels_and_reload_over_several_runs(tmp_path, monkeypatch):
    need("verilator", "make", "g++")
    (tmp_path / "a space").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "a space"))
    monkeypatch.setattr(stimuli, "RUN_SAMPLES", 2_000)
    monkeypatch.setattr(stimuli, "_MAX_DIRECTED", 4_000)
    words = {"coef_bits": 12, "data_bits": 72, "target": "xilinx"}
    core = small_core(in_bits=70, channels=3, reload=True, arch="serial", **words)
    result = verify(core, sim="verilator", samples=9_000)
    assert result and result.samples > 7_000, result.summary
    assert all(result.handshake.values())


def test_it_finds_a_fault_that_shows_late(tmp_path):
    need("verilator", "make", "g++")
    verilog = wrapped(small_core(), out_data="$ ^ (clocks > 150000)")
    result = verify(saved(small_core(), tmp_path, verilog), sim="verilator", samples=200_000)
    assert not result and "long noise, clock 15000" in result.summary
    assert result.waveform.stat().st_size < 1e6
