"""Long runs under Verilator."""

import pytest

from recfilt_hw.verification import stimuli, verify
from tests.tiers import long
from tests.verification.support import need, saved, small_core, wrapped


@pytest.mark.parametrize(
    ("words", "samples"),
    [({"coef_bits": 12, "data_bits": 72, "target": "xilinx"}, 9_000), long({}, 45_000)],
)
def test_wide_words_channels_and_reload(tmp_path, monkeypatch, words, samples):
    need("verilator", "make", "g++")
    (tmp_path / "a space").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "a space"))
    core = small_core(in_bits=70, channels=3, reload=True, arch="serial", **words)
    result = verify(core, sim="verilator", samples=samples)
    assert result and result.samples > samples * 7 / 9, result.summary
    assert all(result.handshake.values())


@pytest.mark.long
def test_more_samples_than_one_run_holds():
    need("verilator", "make", "g++")
    core = small_core(channels=3, reload=True, arch="serial")
    result = verify(core, sim="verilator", samples=stimuli.RUN_SAMPLES + 100_000)
    assert result and result.samples > stimuli.RUN_SAMPLES + 90_000, result.summary


def test_it_finds_a_fault_that_shows_late(tmp_path):
    need("verilator", "make", "g++")
    verilog = wrapped(small_core(), out_data="$ ^ (clocks > 150000)")
    result = verify(saved(small_core(), tmp_path, verilog), sim="verilator", samples=200_000)
    assert not result and "long noise, clock 15000" in result.summary
    assert result.waveform.stat().st_size < 1e6
