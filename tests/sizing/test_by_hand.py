"""Words set by hand, against textbook loops in APyTypes."""

import re

import numpy as np
import pytest
from apytypes import APyFixed, OverflowMode
from scipy import signal

from recfilt_hw import Filter, InfeasibleError, InputError, build, sign_rule
from recfilt_hw.options import STRUCTURES
from tests.filters import (
    ELLIP6,
    GRAY_MARKEL,
    LOPSIDED,
    filtered,
    hard_input,
    largest_error,
    random_filter,
)
from tests.test_fixed import MODES
from tests.tiers import tiered

PI_CONTROLLER = ([0.756, 0.058, -0.699], [1, -0.778, -0.222])
BUTTER8 = signal.butter(8, 0.02, output="sos")


class Textbook:
    """Only the core's formats and constants are read; the loops are the papers' equations."""

    def __init__(self, core):
        self.formats, self.options = core.datapath.formats, core.options
        self.c = {n: self.word(c.raw, c.format) for n, c in core.datapath.coefficients.items()}
        self.zero = APyFixed(0, bits=2, frac_bits=0)

    @staticmethod
    def word(raw, format):
        return APyFixed(int(raw) % (1 << format.bits), bits=format.bits, frac_bits=format.frac)

    def cast(self, value, node):
        wraps = self.options.overflow == "wrap" and node != "y"
        return value.cast(
            bits=self.formats[node].bits,
            frac_bits=self.formats[node].frac,
            quantization=MODES[self.options.rounding],
            overflow=OverflowMode.WRAP if wraps else OverflowMode.SAT,
        )

    def direct_form_1(self, samples):
        xs, ys = [self.zero] * 5, [self.zero] * 4
        for x in samples:
            xs = [self.word(x, self.formats["x"]), *xs[:-1]]
            total = sum((self.c[f"b{n}"] * xs[n] for n in range(5)), self.zero)
            total -= sum((self.c[f"a{n + 1}"] * ys[n] for n in range(4)), self.zero)
            ys = [self.cast(total, "v"), *ys[:-1]]
            yield self.cast(ys[0], "y")

    def one_multiplier_lattice(self, samples, signs):
        delayed = [self.zero] * 4
        for x in samples:
            a, backward = self.word(x, self.formats["x"]), []
            for m in (3, 2, 1, 0):
                b, plus = delayed[m], signs[m] > 0
                t = self.cast(
                    self.c[f"k{m}"] * self.cast(b - a if plus else b + a, f"W{m}"), f"kW{m}"
                )
                a = self.cast(a - t, f"A{m}")
                backward.insert(0, self.cast(b - t if plus else b + t, f"zB{m + 1}"))
            delayed = [a, *backward]
            yield self.cast(
                sum((self.c[f"nu_hat{m}"] * delayed[m] for m in range(5)), self.zero), "y"
            )


@pytest.mark.parametrize("rounding", MODES)
@pytest.mark.parametrize("scaling", [{}, {"sigmas": 0.7}, {"sigmas": 0.7, "overflow": "wrap"}])
@pytest.mark.parametrize("structure", ["df1", "lattice1"])
def test_the_model_equals_a_textbook_loop(structure, rounding, scaling):
    filter = Filter.from_ba([0.31, -0.12, 0.57, 0.083, -0.2], LOPSIDED.a)
    core = build(
        filter, structure=structure, coef_bits=11, data_bits=13, rounding=rounding, **scaling
    )
    x, book, model = hard_input(filter, core.input, 40), Textbook(core), core.model()
    loop = (
        book.direct_form_1(x) if structure == "df1" else book.one_multiplier_lattice(x, core.signs)
    )
    assert [int(y) * core.output.lsb for y in model.run(x)] == [float(y) for y in loop]
    assert any(model.overflows.values()) == bool(scaling) == (not core.overflow_free)


@pytest.mark.parametrize("seed", tiered(range(30), quick=range(12)))
def test_bounds_hold_for_short_words(seed):
    filter = random_filter(100 + seed, max_radius=0.9)
    words = {"coef_bits": 10 + seed % 5, "data_bits": 10 + seed % 7}
    modes = {"rounding": [None, *MODES][seed // 2 % 5], "error_feedback": seed % 3 == 0}
    core = build(filter, structure=STRUCTURES[seed % 12], **words, **modes)
    inner = [n for n in core.datapath.sums if n.name not in ("y", *core.datapath.graph.pre_adders)]
    assert all(c.format.bits <= words["coef_bits"] for c in core.datapath.coefficients.values())
    assert all(
        n.format.bits == words["data_bits"] for n in inner if not n.name.endswith(("_in", "_back"))
    )
    if core.overflow_free:
        assert largest_error(core, hard_input(filter, core.input, 150)) <= core.error_bound_lsb
        assert core.figures.limit_cycle_found_lsb <= core.figures.limit_cycle_bound_lsb
    else:
        assert core.error_bound_lsb is None
        assert all(
            node.overflow == "saturate" for node in inner if node.name in core.figures.at_risk
        )


def test_the_dead_band_of_a_first_order_filter():
    """Jackson's result: rounding y = x + a y sticks at up to 0.5 / (1 - a) steps, here 8."""
    core = build(
        ([0.0625], [1, -0.9375]), structure="df1", coef_bits=8, data_bits=16, rounding="nearest"
    )
    step = core.datapath.formats["v"].lsb / core.output.lsb
    assert core.figures.limit_cycle_found_lsb == 8 * step == core.figures.limit_cycle_bound_lsb


def test_tiny_taps_and_large_feedback_both_fit():
    core = build(BUTTER8, structure="sos-df1", coef_bits=18, data_bits=24)
    values = [abs(c.value) for c in core.datapath.coefficients.values()]
    assert min(values) < 1e-12 and max(values) > 1.9
    assert core.figures.response_error_db < -45


def test_an_unstable_quantization_says_how_many_bits_would_do():
    with pytest.raises(InfeasibleError, match="unstable") as refusal:
        build(BUTTER8, structure="df1", coef_bits=16, data_bits=48)
    bits = int(re.search(r"--coef-bits (\d+)", str(refusal.value))[1])
    core = build(BUTTER8, structure="df1", coef_bits=bits, data_bits=64)
    a = [1] + [core.datapath.coefficients[f"a{n}"].value for n in range(1, 9)]
    assert Filter.from_ba([1], a).stable


@pytest.mark.parametrize("bits", [3, 5, 8])
def test_a_lattice_stays_stable_and_takes_its_signs_from_the_quantized_k(bits):
    core = build(BUTTER8, structure="lattice1", coef_bits=bits, data_bits=24)
    k = [core.datapath.coefficients[f"k{m}"].value for m in range(8)]
    assert max(map(abs, k)) < 1
    assert core.signs == sign_rule(k)


def test_refitted_taps_beat_rounded_ones():
    core = build(ELLIP6, structure="lattice2", coef_bits=10, data_bits=30)
    k = [core.datapath.coefficients[f"k{m}"].value for m in range(6)]
    x = np.random.default_rng(0).integers(-30000, 30000, 5000)
    plain = filtered(Filter.from_lattice(k, ELLIP6.lattice.nu), x)
    ideal = filtered(ELLIP6, x)
    assert np.std(core.model().run(x) - ideal) < 0.9 * np.std(plain - ideal)


def test_error_feedback_lowers_the_noise_of_a_narrow_filter():
    words = {"structure": "sos-df1", "coef_bits": 20, "data_bits": 18}
    plain, shaped = (build(BUTTER8, error_feedback=on, **words) for on in (False, True))
    assert shaped.figures.snr_db > plain.figures.snr_db + 10


@pytest.mark.parametrize("words", [{"coef_bits": 24}, {"data_bits": 26}])
def test_the_word_left_open_is_chosen(words):
    assert build(GRAY_MARKEL, structure="lattice1", **words).error_bound_lsb < 1


@pytest.mark.parametrize("structure", ["auto", "df1", "df2", "df2t", "sos-df1", "sos-df2t"])
@pytest.mark.parametrize("coef_bits", [9, 16])
def test_an_integrator_holds_saturates_and_comes_back(structure, coef_bits):
    core = build(PI_CONTROLLER, structure=structure, coef_bits=coef_bits, data_bits=28)
    assert core.error_bound_lsb is None and not core.overflow_free
    model = core.model()
    x = [1000] * 100 + [0] * 20_000
    y = model.run(x)
    assert y[200] == pytest.approx(
        signal.lfilter(*PI_CONTROLLER, x)[200], rel=20 / 2**coef_bits + 1e-3
    )
    assert abs(y[-1] - y[200]) <= 2
    assert min(model.run([8000] * 2000)[-1000:]) == core.output.max
    assert model.run([-8000] * 150)[-1] < 0


def test_a_double_integrator_keeps_both_poles_on_one():
    a = np.convolve([1, -2, 1], [1, -0.3])
    core = build(([1e-4], a), structure="df1", coef_bits=10, data_bits=40)
    steps = np.diff(core.model().run([3000] + [0] * 3000).astype(float)[::500])
    assert steps[1] > 100 and np.ptp(steps[1:]) <= 2


def test_an_integrator_needs_words_and_a_direct_form():
    with pytest.raises(InfeasibleError, match="--coef-bits and --data-bits"):
        build(PI_CONTROLLER)
    with pytest.raises(InfeasibleError, match="df1"):
        build(PI_CONTROLLER, structure="lattice1", coef_bits=16, data_bits=24)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_error": 0.5}, "at least 0.501"),
        ({"max_error": 2, "snr": 60}, "one way"),
        ({"response_error": 60}, "--response-error"),
        ({"data_bits": 500}, "2 to 128"),
        ({"channels": 10**6}, "--channels"),
        ({"structure": "latice1"}, "lattice1"),
        ({"sigmas": 3}, "--data-bits"),
        ({"snr": float("nan")}, "--snr"),
        ({"reload": True, "mult": "logic"}, "multiplier"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        build(GRAY_MARKEL, **options)
