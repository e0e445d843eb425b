"""Predicted noise, offset and response error against measurements with scipy."""

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import InfeasibleError, build
from recfilt_hw.sizing import choose
from recfilt_hw.sizing.proof import Proof
from tests.filters import ELLIP6, GRAY_MARKEL, LOPSIDED, filtered, impulse_response
from tests.graphs import UNIVERSAL, node_responses
from tests.tiers import long


def rounding_noise(core, count=60_000):
    """The model's output less that of its own coefficients in doubles, in LSBs."""
    x = np.random.default_rng(1).integers(core.input.min, core.input.max, count)
    h = node_responses(core.datapath.graph, 700)["y"]
    linear = signal.fftconvolve(x, h)[:count] * 2.0 ** (core.output.frac - core.input.frac)
    return (core.model().run(x) - linear)[700:]


@pytest.mark.parametrize("structure", UNIVERSAL)
@pytest.mark.parametrize(
    ("filter", "options"),
    [
        (LOPSIDED, {}),
        long(GRAY_MARKEL, {"snr": 70}),
        long(ELLIP6, {"snr": 70}),
        long(ELLIP6, {"coef_bits": 18, "data_bits": 20}),
        (GRAY_MARKEL, {"coef_bits": 14, "data_bits": 14}),
        (GRAY_MARKEL, {"coef_bits": 14, "data_bits": 15, "rounding": "floor"}),
        (LOPSIDED, {"coef_bits": 14, "data_bits": 14, "error_feedback": True}),
    ],
)
def test_predicted_noise_is_within_1_db(structure, filter, options):
    core = build(filter, structure=structure, **options)
    noise, figures = rounding_noise(core), Proof(core.datapath).figures(core.filter, core.options)
    assert abs(20 * np.log10(noise.std() / figures.noise_rms_lsb)) < 1
    assert noise.mean() == pytest.approx(
        figures.dc_offset_lsb, abs=0.15 * figures.noise_rms_lsb, rel=0.05
    )


@pytest.mark.parametrize("structure", ["auto", "lattice1", "df1"])
def test_the_default_has_no_dc_bias_to_speak_of(structure):
    core = build(GRAY_MARKEL, structure=structure)
    x = np.random.default_rng(2).integers(-20000, 20000, 50_000)
    assert abs(np.mean(core.model().run(x) - filtered(GRAY_MARKEL, x))) < 0.03


@pytest.mark.parametrize("options", [{}, {"arch": "serial"}, {"sigmas": 5}])
def test_snr_and_response_error_are_met_with_less_hardware(options):
    core = build(ELLIP6, structure="sos-df1", snr=65, response_error=-45, **options)
    power = np.mean((rounding_noise(core) * float(core.output.lsb)) ** 2)
    assert 10 * np.log10(0.5 / power) > 65
    loud_only, _ = choose(core.filter, core.options, lambda message: None)
    assert (
        loud_only.figures.snr_db < 73
        and core.figures.cost.luts < 1.05 * loud_only.figures.cost.luts
    )
    ideal = impulse_response(ELLIP6, 2048)
    error = np.abs(np.fft.rfft(node_responses(core.datapath.graph, 2048)["y"] - ideal)).max()
    assert 20 * np.log10(error) < -45
    exact = build(ELLIP6, structure="sos-df1", arch=core.options.arch)
    assert core.figures.cost.score < exact.figures.cost.score


def test_an_snr_beyond_the_output_word_names_the_flag():
    with pytest.raises(InfeasibleError, match=r"98\.1 dB.*--out-frac 19"):
        build(ELLIP6, snr=120)


@pytest.mark.long
@pytest.mark.parametrize("arch", ["parallel", "serial"])
def test_an_snr_is_met_where_errors_are_not_white(arch):
    """With k this near -1, successive rounding errors are correlated."""
    filter = signal.butter(2, 0.0004, "highpass")
    core = build(filter, structure="lattice1", snr=50, response_error=-90, arch=arch)
    x = np.random.default_rng(3).integers(-16384, 16384, 400_000)
    error = (core.model().run(x) - signal.lfilter(*filter, x)) * float(core.output.lsb)
    assert 10 * np.log10(0.5 / np.mean(error**2)) > 49


def error_of(core, x):
    """Against the core's own coefficients, run in doubles."""
    length = min(int(25 / (1 - core.filter.pole_radius)), len(x) // 4)
    h = node_responses(core.datapath.graph, length)["y"]
    return (core.model().run(x) - signal.fftconvolve(x, h)[: len(x)])[length:]


@pytest.mark.parametrize(
    ("filter", "options"),
    [
        (signal.butter(4, 0.01), {"structure": "lattice1", "coef_bits": 16, "data_bits": 16}),
        (signal.butter(4, 0.012), {"structure": "sos-df1", "coef_bits": 16, "data_bits": 16}),
        (signal.cheby1(3, 1, 0.02), {"structure": "lattice2", "coef_bits": 14, "data_bits": 14}),
        (signal.butter(3, 0.05, "highpass"), {"structure": "df2t", "in_bits": 8, "max_error": 64}),
        (signal.butter(2, 0.01), {"in_bits": 4, "structure": "sos-svf"}),
    ],
)
def test_the_noise_figure_holds_where_errors_are_slow(filter, options):
    core = build(filter, **options)
    x = np.random.default_rng(4).integers(core.input.min, core.input.max + 1, 150_000)
    assert abs(20 * np.log10(error_of(core, x).std() / core.figures.noise_rms_lsb)) < 1.5


def test_a_node_with_one_bit_to_drop_rounds_its_ties_to_even():
    core = build(signal.butter(4, 0.01), structure="lattice1", coef_bits=16, data_bits=20)
    error = error_of(core, np.random.default_rng(5).integers(-32768, 32768, 150_000))
    assert abs(error.mean()) < 0.2 * error.std()


@pytest.mark.parametrize(
    ("filter", "options"),
    [
        (signal.cheby1(4, 1, 0.05, "highpass"), {"structure": "lattice1", "in_bits": 8, "snr": 30}),
        (signal.butter(4, 0.02), {"structure": "sos-svf", "snr": 60}),
        (signal.butter(2, 0.3), {"structure": "df1", "snr": 97.5}),
    ],
)
def test_an_snr_holds_at_full_scale_and_on_quiet_signals(filter, options):
    core = build(filter, **options)
    x = np.random.default_rng(3).integers(core.input.min, core.input.max + 1, 60_000)
    for quieter in (0, 1, 3, core.input.bits - 4):
        power = np.mean((error_of(core, x >> quieter) * float(core.output.lsb)) ** 2)
        assert 10 * np.log10(0.5 / power) > options["snr"] - 0.7


def test_an_snr_holds_in_a_direct_forms_dead_band():
    core = build(signal.cheby1(3, 1, 0.02, "highpass"), structure="df1", snr=78, arch="serial")
    rng, n = np.random.default_rng(6), np.arange(40_000)
    sines = (np.rint(3 * np.sin(0.43 * n)).astype(int), np.rint(10 * np.sin(n / 265)).astype(int))
    for x in (*sines, *(rng.integers(-top, top + 1, len(n)) for top in (3, 4, 6))):
        assert 10 * np.log10(0.5 * 4**15 / np.mean(error_of(core, x) ** 2)) > 78


def test_a_design_that_just_misses_its_noise_is_lengthened():
    options = {"in_bits": 8, "snr": 44.23588, "response_error": -42}
    assert build(signal.butter(3, 0.3), structure="df2t", **options).figures.snr_db > 44.23


def test_the_noise_of_a_core_that_always_overflows_is_measured():
    options = {"coef_bits": 18, "data_bits": 12, "rounding": "floor"}
    core = build(signal.ellip(2, 1, 50, 0.005, "highpass"), structure="sos-df2t", **options)
    x = np.random.default_rng(7).integers(-32768, 32768, 150_000)
    assert core.figures.noise_is_measured
    assert abs(20 * np.log10(error_of(core, x).std() / core.figures.noise_rms_lsb)) < 1.5
