"""Designs with a phase, and every method's printed errors, against scipy."""

import numpy as np
import pytest
from scipy import signal
from typer.testing import CliRunner

from recfilt_hw import design
from recfilt_hw.cli import app

FLAT = design.Magnitude([0, 0.4], [1, 1])
QUARTER_TURN = [0.05, 0.45], [-np.pi / 2] * 2
TILTED = design.Magnitude([0.02, 0.2, 0.3, 0.45], [1, 0.8, 0.3, 0.2], skip=[(0.2, 0.3)])
LISTED = np.r_[np.linspace(0.02, 0.2, 4000), np.linspace(0.3, 0.45, 4000)]
WANTED = np.interp(LISTED, [0.02, 0.2, 0.3, 0.45], [1, 0.8, 0.3, 0.2])


def response(result, frequency):
    return signal.sosfreqz(result.filter.sos, frequency, fs=1)[1]


def group_delay(sos, frequency):
    return sum(signal.group_delay((row[:3], row[3:]), frequency, fs=1)[1] for row in sos)


@pytest.mark.parametrize("method", ["complex", "cf", "pade", "prony", "equation_error"])
def test_errors_in_phase_are_those_in_the_listed_bands(method):
    keeping = {"unstable": "keep"} if method == "pade" else {}
    result = getattr(design, method)(TILTED, 6, 4, phase="linear", delay=4, **keeping)
    got, wanted = response(result, LISTED), WANTED * np.exp(-8j * np.pi * LISTED)
    assert result.error == pytest.approx(np.abs(got - wanted).max(), rel=0.01)
    figures = result.details
    assert figures["largest error in gain"] == pytest.approx(abs(abs(got) - WANTED).max(), rel=0.01)
    turned = np.abs(np.angle(got / wanted, deg=True))[WANTED > 0.5**0.5].max()
    assert figures["pass-band phase error, degrees"] == pytest.approx(turned, rel=0.01)
    assert "sample error" not in str(result)


@pytest.mark.parametrize("method", ["minimax", "remez", "lsq", "maehly", "power_pade"])
def test_errors_in_gain_are_those_in_the_listed_bands(method):
    result = getattr(design, method)(TILTED, 2, error="db")
    errors = 20 * np.log10(abs(response(result, LISTED)) / WANTED)
    assert result.error == pytest.approx(abs(errors).max(), rel=0.01)


@pytest.mark.parametrize(
    ("target", "order", "phase", "delay", "turn", "limit"),
    [
        (FLAT, 4, "linear", 3.3, 1, 0.007),
        (design.Magnitude([0.05, 0.45], [1, 1]), 12, QUARTER_TURN, 11, -1j, 0.008),
    ],
)
def test_complex_fits_a_delay_and_a_hilbert_transformer(target, order, phase, delay, turn, limit):
    result = design.complex(target, order, order, phase=phase, delay=delay)
    frequency = np.linspace(*target.bands[0].edges, 5000)
    wanted = turn * np.exp(-2j * np.pi * frequency * delay)
    assert result.filter.stable and abs(response(result, frequency) - wanted).max() < limit


@pytest.mark.parametrize("seed", range(4))
def test_complex_finds_a_filter_from_part_of_its_response(seed):
    rng = np.random.default_rng(seed)
    b, a = signal.cheby1(3, 1, rng.uniform(0.2, 0.6))
    frequency = np.linspace(0.02, 0.3, 300)
    h = signal.freqz(b, a, frequency, fs=1)[1]
    phase = frequency, np.unwrap(np.angle(h))
    assert (
        design.complex(design.Magnitude(frequency, abs(h)), 3, 3, phase=phase, delay=0).error < 1e-3
    )


def test_equation_error_leaves_the_dont_care_band_out():
    frequency = np.linspace(0, 0.4, 3000)
    steps = np.exp(-2j * np.pi * np.outer(frequency, range(5)))
    wanted = np.exp(-2j * np.pi * frequency * 3.3)
    rows = np.hstack([steps, -wanted[:, None] * steps[:, 1:]])
    x = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), np.r_[wanted.real, wanted.imag])[0]
    b, a = design.equation_error(FLAT, 4, 4, phase="linear", delay=3.3).filter.ba
    assert np.r_[b, a[1:]] == pytest.approx(x, abs=0.005)


@pytest.mark.parametrize(("order", "cutoff"), [(6, 0.2), (5, 0.01)])
def test_an_all_pass_levels_a_filters_group_delay(order, cutoff):
    sos, frequency = signal.cheby1(4, 0.5, cutoff, output="sos"), np.linspace(0, 0.45 * cutoff, 999)
    result = design.allpass(order, equalize=sos, passband=(0, 0.45 * cutoff))
    before = group_delay(sos, frequency)
    after = before + group_delay(result.filter.sos, frequency)
    assert np.ptp(after) < np.ptp(before) / 8 and result.filter.stable
    assert result.error == pytest.approx(abs(after - result.details["delay"]).max(), rel=0.02)
    assert abs(response(result, np.linspace(0, 0.5, 99))) == pytest.approx(1)


def test_an_all_pass_meets_a_phase_or_a_group_delay():
    frequency = np.linspace(0.05, 0.45, 999)
    result = design.allpass(8, phase=QUARTER_TURN, delay=7)
    turned = response(result, frequency) * 1j * np.exp(14j * np.pi * frequency)
    assert abs(np.angle(turned, deg=True)).max() == pytest.approx(result.error, rel=0.01)
    assert result.error < 1
    result = design.allpass(3, group_delay=([0.05, 0.3], [2.5, 2.5]), delay=0)
    delays = group_delay(result.filter.sos, np.linspace(0.05, 0.3, 999))
    assert abs(delays - 2.5).max() == pytest.approx(result.error, rel=0.01) and result.error < 0.1


def test_a_fit_no_better_than_nothing_says_so_and_writes_nothing(tmp_path):
    with pytest.warns(UserWarning, match="no better than no filter"):
        assert design.prony(FLAT, 1, 1, phase="linear", delay=9.5).useless
    (tmp_path / "flat.txt").write_text("0 1\n0.4 1\n")
    words = f"design prony --magnitude {tmp_path}/flat.txt --zeros 1 --poles 1"
    words += " --phase linear --delay 9.5"
    done = CliRunner().invoke(app, [*words.split(), "-o", str(tmp_path / "f.json")])
    assert "no better" in str(done.exception) and not (tmp_path / "f.json").exists()


def test_a_plot_has_the_panels_that_apply_and_draws_no_target_at_the_axis():
    def titles(result):
        return {axes.get_title("left") for axes in result.plot().axes}

    assert titles(design.cf(FLAT, 4, 4, phase="linear", delay=3)) > {"Group delay"}
    assert "Impulse response" in titles(design.prony(0.5 ** np.arange(40), 0, 1))
    gain = design.ellip(passband=0.2, stopband=0.25, ripple=0.5, attenuation=96).plot().axes[0]
    assert [line.get_label() for line in gain.lines] == ["fit"] and gain.get_ylim()[0] < -96
    lowpass = design.Magnitude([0, 0.2, 0.3, 0.5], [1, 1, 0, 0], skip=[(0.2, 0.3)])
    target, _ = design.minimax(lowpass, 2).plot().axes[0].lines
    assert np.nanmin(target.get_ydata()) == 0
