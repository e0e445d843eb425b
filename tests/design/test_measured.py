"""Fits to noisy and measured data."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import linalg, signal
from typer.testing import CliRunner

from recfilt_hw import InputError, design
from recfilt_hw.cli import app
from recfilt_hw.design.series import best_polynomial

N = np.arange(4000)
RINGING = np.exp(-N / 400) * np.cos(0.02 * np.pi * N)
CREEPING = 1 + 0.05 * np.exp(-N / 30) + 0.02 * np.exp(-N / 800)
HZ = np.geomspace(20, 20_000, 600)


def noisy(samples, level, seed=0):
    return samples + level * np.random.default_rng(seed).standard_normal(len(samples))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", [design.prony, design.pade])
def test_refining_finds_a_slow_ringing_in_noise(method, seed):
    pole = method(noisy(RINGING, 0.01, seed), 1, 2, refine=True).filter.poles[0]
    assert -1 / np.log(abs(pole)) == pytest.approx(400, rel=0.03)
    assert abs(np.angle(pole)) == pytest.approx(0.02 * np.pi, rel=0.003)


def test_the_plain_fit_warns_where_it_is_far_worse(recwarn):
    design.prony(RINGING, 1, 2)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="--refine reaches 0.00"):
        design.prony(noisy(RINGING, 0.001), 1, 2)


def test_a_weight_of_zero_leaves_samples_out():
    spoiled, kept = np.where(N % 100 == 7, 5, RINGING), N % 100 != 7
    result = design.prony(spoiled, 1, 2, refine=True, weights=kept)
    assert signal.sosfilt(result.filter.sos, N == 0) == pytest.approx(RINGING, abs=1e-6)


@pytest.mark.parametrize("late", [0, 25])
def test_the_inverse_makes_a_step_flat(late):
    step = np.r_[np.zeros(late), CREEPING]
    measured = noisy(step, 1e-4)
    result = design.prony(design.Step(measured), 2, 2, invert=True)
    assert abs(signal.sosfilt(result.filter.sos, step)[late:] - 1).max() < 1e-3
    errors = signal.sosfilt(result.filter.sos, measured) - (step > 0)
    assert result.error == pytest.approx(abs(errors).max(), rel=1e-3)


def test_a_zero_outside_the_circle_is_inverted_with_delay():
    response = np.r_[0.5, 1, np.zeros(200)]
    result = design.prony(response, 12, 1, invert=True, delay=12)
    corrected = signal.sosfilt(result.filter.sos, response)
    assert result.filter.stable and corrected == pytest.approx(np.eye(202)[12], abs=1e-3)


def test_a_measurement_is_smoothed_normalized_and_inverted():
    slope = 80 - 3 * np.log2(HZ / 1000)
    steps = {"smooth": 3, "normalize": (500, 2000), "invert": True}
    target = design.Magnitude(HZ, noisy(slope, 1), db=True, fs=48e3, **steps)
    (band,) = target.bands
    got = 20 * np.log10(band.gain_at(HZ[30:-30] / 48e3))
    assert np.sqrt(np.mean((got - (80 - slope[30:-30])) ** 2)) < 0.35


def test_no_pole_passes_the_limit_on_q():
    def q(result):
        s = np.log(signal.sos2zpk(result.filter.sos)[1])
        return (abs(s) / -s.real / 2).max()

    target = design.Magnitude(
        HZ[::6], 6 * np.exp(-20 * np.log2(HZ[::6] / 900) ** 2), db=True, fs=48e3
    )
    free, held = design.lsq(target, 2), design.lsq(target, 2, max_q=2)
    assert q(held) <= 2 < q(free) and held.rms_error < 0.8


def test_the_best_polynomial_is_that_of_the_textbook():
    """Of degree 2 for |x| it is x^2 + 1/8."""
    series = chebyshev.chebinterpolate(np.abs, 2000)
    assert chebyshev.cheb2poly(best_polynomial(series, 3)) == pytest.approx([1 / 8, 0, 1], abs=3e-3)
    frequency = np.linspace(0, 0.5, 60)
    smooth = design.Magnitude(frequency, np.exp(np.cos(2 * np.pi * frequency) - 1))
    assert design.power_pade(smooth, 4, estimate="best", warp=0).error < 0.01


def test_the_command_lists_and_plots_hankel_singular_values(tmp_path):
    np.savetxt(tmp_path / "h.txt", h := noisy(RINGING[:80], 0.1))
    words = f"design hankel --impulse {tmp_path}/h.txt --poles 4 --plot {tmp_path}/h.png"
    lines = CliRunner().invoke(app, words.split()).stdout.splitlines()[1:]
    listed = [float(line.split()[2]) for line in lines]
    assert listed == pytest.approx(linalg.svdvals(linalg.hankel(h[1:]))[:5], rel=1e-5)
    assert (tmp_path / "h.png").stat().st_size


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design.prony(RINGING, 1, 2, weights=N), "--refine"),
        (lambda: design.prony(RINGING, 1, 2, refine=True, weights=[1, 1]), "4000 samples"),
        (lambda: design.prony([1, 0.5], 1, 2, refine=True), "needs 4 samples"),
        (lambda: design.Magnitude([0, 0.5], [1, 0], invert=True), "no inverse"),
        (lambda: design.Magnitude([0.1, 0.2], [1, 2], normalize=0.3), "within the table"),
        (lambda: design.allpass(2), "one of"),
        (lambda: design.complex(RINGING, 1, 2, radius=1), "below 1"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
