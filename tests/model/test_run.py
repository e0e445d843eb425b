"""`run` on files, against the reference model and scipy's WAV reader."""

import tracemalloc
import wave

import numpy as np
import pytest
from scipy.io import wavfile
from typer.testing import CliRunner

import recfilt_hw
from recfilt_hw.cli import app
from recfilt_hw.formats.signals.codes import BLOCK_VALUES
from recfilt_hw.model import ReferenceModel

PEAKY = [0.5, 0.2], [1, -0.6]


@pytest.fixture(scope="module")
def core():
    return recfilt_hw.build(PEAKY, structure="df1", fs=8000)


def expected(core, samples):
    return np.column_stack([ReferenceModel(core.datapath).run(column) for column in samples.T])


def noise(shape, bits):
    return np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), shape)


def test_each_channel_keeps_its_own_state_across_blocks(core, tmp_path):
    length = 2 * (BLOCK_VALUES // 3) + 200
    samples = noise((length, 3), 16)
    np.save(tmp_path / "in.npy", samples)
    result = recfilt_hw.run(core, tmp_path / "in.npy", tmp_path / "out.npy")
    wanted = expected(core, samples)
    assert np.array_equal(np.load(tmp_path / "out.npy"), wanted)
    assert (result.samples, result.channels, result.warnings) == (length, 3, ())
    assert result.output_range == (wanted.min(), wanted.max())


def test_a_wav_file_is_clipped_and_a_wrong_rate_is_noticed(core, tmp_path):
    samples = noise((300, 2), 16)
    samples[100:120] = 32767
    wavfile.write(tmp_path / "in.wav", 44100, samples.astype(np.int16))
    result = recfilt_hw.run(core, tmp_path / "in.wav", tmp_path / "out.wav")
    wanted = expected(core, samples)
    rate, got = wavfile.read(tmp_path / "out.wav")
    assert rate == 44100
    assert np.array_equal(got, wanted.clip(-32768, 32767))
    assert result.clipped == np.count_nonzero(got != wanted) > 0
    assert "44100 Hz" in result.warnings[0]
    assert "clipped" in result.warnings[1]


def test_24_bit_wav(tmp_path):
    core, samples = recfilt_hw.build(PEAKY, structure="df1", in_bits=24), noise((100, 2), 22)
    with wave.open(str(tmp_path / "in.wav"), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(b"".join(int(v).to_bytes(3, "little", signed=True) for v in samples.flat))
    recfilt_hw.run(core, tmp_path / "in.wav", tmp_path / "out.wav")
    assert np.array_equal(wavfile.read(tmp_path / "out.wav")[1] >> 8, expected(core, samples))


def test_text_beyond_64_bits(tmp_path):
    core, samples = (
        recfilt_hw.build(PEAKY, structure="df1", in_bits=70),
        [2**69 - 1, -(2**69), 0, 5],
    )
    (tmp_path / "in.txt").write_text("".join(f"{sample}\n" for sample in samples))
    recfilt_hw.run(core, tmp_path / "in.txt", tmp_path / "out.txt")
    got = list(map(int, (tmp_path / "out.txt").read_text().split()))
    assert got == ReferenceModel(core.datapath).run(samples)


def test_the_command_reports_overflows(tmp_path):
    core = recfilt_hw.build(PEAKY, structure="df1", coef_bits=12, data_bits=16, sigmas=0.5)
    samples, reference = [32767] * 40, ReferenceModel(core.datapath)
    (tmp_path / "in.txt").write_text("\n".join(map(str, samples)))
    result = CliRunner().invoke(app, ["run", str(core.save(tmp_path)), f"{tmp_path}/in.txt", "-"])
    assert list(map(int, result.stdout.split())) == reference.run(samples)
    name, count = max(reference.overflows.items(), key=lambda item: item[1])
    assert f"{name} ({count})" in result.stderr


def test_a_bad_sample_leaves_the_old_output(core, tmp_path):
    (tmp_path / "in.txt").write_text("1\n2\n40000\n")
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(recfilt_hw.InputError, match="line 3"):
        recfilt_hw.run(core, tmp_path / "in.txt", tmp_path / "out.txt")
    assert (tmp_path / "out.txt").read_text() == "old"


def test_memory_does_not_grow_with_the_signal(core, tmp_path):
    def peak(count):
        wavfile.write(tmp_path / "in.wav", 8000, np.ones(count, np.int16))
        tracemalloc.start()
        try:
            assert recfilt_hw.run(core, tmp_path / "in.wav", tmp_path / "out.wav").samples == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short = peak(500_000)
    assert peak(5_000_000) < 1.1 * short
