"""`reload_words`. Expected outputs are scipy's, for the filter that was loaded."""

import json
import runpy
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from recfilt_hw import Filter, InfeasibleError, InputError, UnstableError, build, reload_words
from recfilt_hw.cli import main
from tests.graphs import UNIVERSAL

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOW_PASS = signal.butter(4, 0.2)
NOISE = np.random.default_rng(5).integers(-(2**15), 2**15, 1500)


@cache
def core_of(structure="auto", **options):
    return build(LOW_PASS, structure=structure, reload=True, **options)


def built_words(core):
    return {name: coefficient.raw for name, coefficient in core.datapath.coefficients.items()}


def error_lsb(core, b, a, samples=NOISE):
    model = core.model()
    model.reload(reload_words(core, (b, a)))
    return np.abs(model.run(samples) - signal.lfilter(b, a, samples)).max()


@pytest.mark.parametrize("structure", UNIVERSAL)
def test_the_cores_own_filter_gives_the_built_words(structure):
    third_order = build(signal.ellip(3, 1, 40, 0.3), structure=structure, reload=True, coef_bits=12)
    for core in (core_of(structure), third_order):
        assert list(reload_words(core, core.filter).items()) == list(built_words(core).items())
        assert core.error_bound_lsb is None and not core.overflow_free


@pytest.mark.parametrize("structure", UNIVERSAL)
def test_other_filters_up_to_the_cores_order(structure):
    lopsided = [0.1, 0.4, -0.2], signal.butter(3, 0.3)[1]
    delayed = [0, 0.5], [1, -0.4]
    for b, a in (signal.cheby1(4, 1, 0.3, "high"), lopsided, delayed, ([-1.0], [1])):
        assert error_lsb(core_of(structure), b, a) < 2


@pytest.mark.parametrize("structure", ["auto", "lattice-norm", "lattice1"])
@pytest.mark.parametrize("kind", ["low", "high"])
def test_a_low_pass_core_takes_a_wide_range_of_cutoffs(structure, kind):
    for cutoff in (0.05, 0.1, 0.5, 0.7):
        for b, a in (signal.butter(4, cutoff, kind), signal.ellip(4, 0.5, 50, cutoff, kind)):
            assert error_lsb(core_of(structure), b, a) < 16


@pytest.mark.parametrize("signs", ["plus", "search"])
def test_a_lattice_keeps_its_signs(signs):
    core = core_of("lattice1", signs=signs)
    assert reload_words(core, LOW_PASS) == built_words(core)
    assert error_lsb(core, *signal.butter(4, 0.55)) < 2


def test_a_filter_of_short_numbers_leaves_room_for_others():
    core = build(([0.25, 0.25], [1, -0.5]), reload=True)
    assert error_lsb(core, *signal.butter(1, 0.13, "high")) < 2


def test_gain_moves_to_a_section_with_room():
    b, a = signal.butter(4, 0.1, "high")
    with pytest.warns(UserWarning, match="the output can reach"):
        assert error_lsb(core_of("sos-df1"), 3 * b, a, NOISE // 4) < 2


def test_auto_takes_a_structure_that_reloads_well():
    assert {core_of().structure, core_of(arch="serial").structure} <= {"sos-df1", "lattice-norm"}


def test_an_integrator_stays_on_the_circle():
    core = build(([0.5, -0.4], [1, -1.2, 0.2]), coef_bits=14, data_bits=20, reload=True)
    assert reload_words(core, core.filter) == built_words(core)
    words = reload_words(core, ([0.3, -0.29], [1, -1.37, 0.37]))
    values = core.datapath.reloaded(words).graph.values
    assert values["keep_i"] == 1 and values["a2"] == 0
    assert float(values["a1"]) == pytest.approx(-0.37, abs=2**-12)
    model = core.model()
    model.reload(words)
    y = model.run([8000] * 10 + [0] * 20_000)
    assert y[100] == y[-1] == pytest.approx(80_000 * 0.01 / 0.63, rel=0.01)


def test_a_lattice_is_stable_however_close_k_comes_to_1():
    core = core_of("lattice2", coef_bits=10)
    with pytest.warns(UserWarning):
        words = reload_words(core, Filter.from_lattice([-0.99999, 0.99999], [0, 0, 0.5]))
    assert (words["k0"], words["k1"]) == (-511, 511)


@pytest.mark.parametrize(
    ("core", "filter", "error", "message"),
    [
        ({}, signal.butter(5, 0.2), InfeasibleError, "order is 5, and the core's is 4; build"),
        ({"structure": "df1"}, ([1, 99], [1]), InfeasibleError, r"b1 would be 99.*\[-16, 16\)"),
        ({"structure": "parallel-sos"}, ([1, 1, 1], [1]), InfeasibleError, "direct taps"),
        ({}, ([1], [1, -1.01]), UnstableError, "not stable"),
        ({"structure": "lattice2"}, ([1], [1, -1]), InfeasibleError, "pole on z = 1"),
        ({}, ([1e-9], [1, -0.5]), InfeasibleError, "numerator vanished; build"),
        (
            {"structure": "df1", "coef_bits": 14},
            signal.butter(4, 0.01, "high"),
            InfeasibleError,
            r"14-bit words the filter is unstable \(\|k\[\d\]\| = 1",
        ),
    ],
)
def test_refusals(core, filter, error, message):
    with pytest.raises(error, match=message):
        reload_words(core_of(**core), filter)


def test_a_fixed_core_is_refused():
    with pytest.raises(InputError, match="build it with --reload"):
        reload_words(build(LOW_PASS, structure="df2", coef_bits=16, data_bits=16), LOW_PASS)


def test_a_node_that_is_warned_of_does_overflow():
    core = core_of("lattice2")
    model = core.model()
    with pytest.warns(UserWarning, match=r"node A0 can reach .* Keep the input within"):
        model.reload(reload_words(core, signal.butter(4, 0.05)))
    model.run([2**15 - 1] * 200)
    assert model.overflows["A0"]


def test_poor_accuracy_and_another_rate_are_warned_of():
    with pytest.warns(UserWarning, match="response is off"):
        reload_words(core_of("sos-df1", coef_bits=14), signal.butter(4, 0.03))
    with pytest.warns(UserWarning, match="for 44100 samples/s"):
        reload_words(core_of("sos-df1", fs=48000), Filter.of(LOW_PASS, fs=44100))


def run_command(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["recfilt-hw", "reload", *words])
    with pytest.raises(SystemExit) as exit:
        main()
    return exit.value.code


def test_the_command(tmp_path, monkeypatch, capsys):
    """Worked by hand: at 10 bits b has 7 fraction bits and a has 8."""
    monkeypatch.chdir(tmp_path)
    build(([0.25], [1, -0.5]), structure="df1", coef_bits=10, reload=True).save("core")
    Path("f.json").write_text('{"b": [0.5, -0.25], "a": [1, -0.125]}')
    words = {"b0": 64, "b1": -32, "a1": -32}
    assert reload_words("core", "f.json") == words

    assert run_command(monkeypatch, "core", "f.json", "-o", "w.hex") == 0
    assert Path("w.hex").read_text() == "040\n3e0\n3e0\n"
    assert capsys.readouterr().out.splitlines()[2].split() == ["1", "3e0", "-32", "b1", "-0.25"]
    assert run_command(monkeypatch, "core", "f.json", "--json", "-o", "w.txt") == 0
    assert json.loads(capsys.readouterr().out) == words
    assert Path("w.txt").read_text() == "64\n-32\n-32\n"

    for out, cause in (("f.json", "is an input"), ("w.v", ".hex, .mem")):
        assert run_command(monkeypatch, "core", "f.json", "-o", out) == 2
        assert cause in capsys.readouterr().err
    assert reload_words("core", "f.json") == words


@pytest.mark.long
def test_the_speech_synthesizer(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "lpc_synthesizer.py"))
    example["main"](tmp_path / "vowels.wav")
    assert "hardware equals model" in capsys.readouterr().out
    rate, speech = wavfile.read(tmp_path / "vowels.wav")
    for sound, formants in zip(np.split(speech, 5), example["FORMANTS"].values(), strict=True):
        frequencies, power = signal.periodogram(sound[400:1400], rate, "hann")
        assert abs(frequencies[power.argmax()] - formants[0]) < 100
