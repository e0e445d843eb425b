"""Controllers at their limits. The expected values are scipy's, or those of a textbook loop."""

import json
import random
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, build, reload_words, verify
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.reports import datasheet

STORED = Path(__file__).parent / "stored"
LIMITS = {"in_bits": 12, "out_limits": (-0.5, 0.75)}
LOW, HIGH = -1024, 1536
WORDS = {"in_bits": 12, "coef_bits": 18, "data_bits": 28}
SMOOTHER = signal.butter(2, 0.06)


def pid(kp, ki, kd=0):
    return np.trim_zeros([kp + ki + kd, -kp - 2 * kd, kd], "b"), [1, -1]


def in_series(first, second):
    return np.convolve(first[0], second[0]), np.convolve(first[1], second[1])


def pid_loop(kp, ki, kd, errors, low, high):
    """The parallel form with a clamped integrator, as firmware has it."""
    integral, last, outputs = 0, 0, []
    for error in errors:
        total = integral + (kp + ki) * error + kd * (error - last)
        outputs.append(min(max(total, low), high))
        integral, last = min(max(integral + ki * error, low), high), error
    return np.array(outputs)


def rough_errors(seed):
    """Kicks, small errors and long stretches at each limit."""
    rng = np.random.default_rng(seed)
    levels = rng.choice([0, 0, 3, -3, 90, -90, 2047, -2048], 120)
    return np.repeat(levels, rng.choice([1, 1, 2, 30], 120))


def assert_is_pid(model, gains, low=LOW, high=HIGH, tolerance=1):
    errors = rough_errors(1)
    expected = pid_loop(*gains, errors, low, high)
    assert (expected.min(), expected.max()) == (low, high)
    assert abs(model.run(errors) - expected).max() <= tolerance


def test_a_kick_leaves_only_its_integral():
    y = build(pid(24, 0.25), **LIMITS).model().run([0, 200, 0, 0, -400, 0])
    assert y.tolist() == [0, HIGH, 50, 50, LOW, -50]


@pytest.mark.parametrize("gains", [(24, 0.25, 0), (-24, -0.25, 0), (3, 0.125, 20)])
@pytest.mark.parametrize("structure", ["auto", "df1", "df2", "df2t", "sos-df1", "sos-df2t"])
def test_every_structure_limits_the_integrator_alone(gains, structure):
    core = build(pid(*gains), structure=structure, **LIMITS)
    assert_is_pid(core.model(), gains)
    assert core.proof, core.proof.summary


@pytest.mark.parametrize(
    "how",
    [
        {"arch": "serial"},
        {"arch": "serial", "channels": 2, "hold": True, "target": "ecp5"},
        {"reload": True},
        {"mult": "dsp", "channels": 3, "hold": True},
        {"clock": 60e6},
        {"coef_bits": 12},
        {"data_bits": 20, "error_feedback": True},
    ],
    ids=str,
)
def test_every_kind_of_hardware_does(how):
    core = build(pid(12, 0.25, 5), **LIMITS, **how)
    assert_is_pid(core.model(), (12, 0.25, 5))
    assert core.proof, core.proof.summary


def test_words_set_by_hand_limit_the_integrator_to_full_scale():
    core = build(pid(24, 0.25), **WORDS)
    assert_is_pid(core.model(), (24, 0.25, 0), -2048, 2047, tolerance=1.5)
    assert core.proof, core.proof.summary


@pytest.mark.parametrize("seed", range(12))
def test_typed_gains_codings_and_limits(seed):
    rng = random.Random(seed)
    sign = rng.choice([1, -1])
    choices = [0.8, 2.5, 33.3], [0.03, 0.1, 0.7], [0, 0, 1.7, 45]
    gains = [sign * rng.choice(values) for values in choices]
    coding = ("signed", "offset", "unsigned")[seed % 3]
    low, high = rng.choice([(0, 0.875), (0.125, 0.75)] + [(-0.875, 0.25)] * (coding != "unsigned"))
    ports = {"in_bits": 12, "in_coding": "offset", "out_coding": coding, "out_frac": 11}
    core = build(pid(*gains), out_limits=(low, high), **ports)
    errors = rough_errors(seed)
    zero = 2 ** (core.output.bits - 1) if coding == "offset" else 0
    y = core.model().run(errors + 2048).astype(int) - zero
    # Coefficients may be off by 0.01% of terms that are many times the output's range.
    tolerance = 1.5 + 2e-4 * 2048 * sum(map(abs, gains))
    assert abs(y - pid_loop(*gains, errors, low * 2048, high * 2048)).max() <= tolerance


LAG = ([0.25], [1, -0.75])
CONTROLLERS = {
    # Each with the samples that its own low-pass, or its second integrator, takes to turn.
    "integrator": (([0.02], [1, -1]), 1),
    "delayed": (([0, 0.02], [1, -1]), 2),
    "trapezoid": (([0.02, 0.02], [1, -1]), 1),
    "integrator, low-pass": (in_series(([0.02], [1, -1]), SMOOTHER), 20),
    "PI, lag": (in_series(pid(30, 0.25), LAG), 10),
    "PI, low-pass": (in_series(pid(30, 0.25), SMOOTHER), 20),
    "PID, lag": (in_series(pid(-8, -0.125, -40), LAG), 1),
    "double": (([0.002], [1, -2, 1]), 5),
    "PI twice": (in_series(pid(20, 0.5), pid(1, 1 / 64)), 0),
    "PI, integrator, lag": (in_series(in_series(pid(0.25, 1 / 512), ([1], [1, -1])), LAG), 12),
}


@pytest.mark.parametrize("name", CONTROLLERS)
@pytest.mark.parametrize(
    "how", [{}, pytest.param({"arch": "serial", "reload": True}, marks=pytest.mark.long)], ids=str
)
def test_other_controllers_are_linear_and_neither_swing_nor_wind_up(name, how):
    (b, a), delay = CONTROLLERS[name]
    core = build((b, a), **LIMITS, **how)
    errors = np.random.default_rng(0).integers(-4, 5, 150)
    linear = signal.lfilter(b, a, errors)
    assert linear.min() > LOW and linear.max() < HIGH
    assert abs(core.model().run(errors) - linear).max() < 1.5
    for sign, limit in ((1, HIGH), (-1, LOW)):
        push = sign * int(np.sign(sum(b)))
        y = core.model().run(push * np.repeat([600, -40], 3000))
        assert (y[np.argmax(y == limit) : 3000] == limit).all() and y[2999] == limit
        assert y[3000 + delay] != limit
        kick = np.r_[push * 1000, np.zeros(400, int)]
        settled = np.clip(signal.lfilter(b, a, kick)[-1], LOW, HIGH)
        assert abs(core.model().run(kick)[-1] - settled) < 1.5 + abs(settled) / 500
    assert core.proof, core.proof.summary


def assert_is_smoother(model, low=LOW, high=HIGH, tolerance=1):
    x = rough_errors(2)
    ideal = signal.lfilter(*SMOOTHER, x)
    assert ideal.min() < low and ideal.max() > high
    assert abs(model.run(x) - np.clip(ideal, low, high)).max() < tolerance


@pytest.mark.parametrize(
    ("how", "low", "high"),
    [
        (LIMITS, LOW, HIGH),
        ({"in_bits": 12, "out_limits": (0.25, 0.75), "structure": "df2t"}, 512, HIGH),
        ({**WORDS, "coef_bits": 26, "out_bits": 12}, -2048, 2047),
        pytest.param({**LIMITS, "reload": True}, LOW, HIGH, marks=pytest.mark.long),
    ],
)
def test_each_channel_of_a_mixed_bank_is_as_if_built_alone(tmp_path, how, low, high):
    core = build(bank=[SMOOTHER, pid(24, 0.25), pid(0, 0.125)], arch="serial", **how)
    assert_is_smoother(core.model(0), low, high)
    assert_is_pid(core.model(1), (24, 0.25, 0), low, high, tolerance=1.5)
    assert_is_pid(core.model(2), (0, 0.125, 0), low, high, tolerance=1.5)
    assert core.proof, core.proof.summary
    assert Core.load(core.save(tmp_path)) == core and verify(core, samples=1)
    assert "nan" not in datasheet(core, tmp_path).read_text().lower().split()


def test_a_bank_may_mix_single_and_double_integrators():
    double = CONTROLLERS["PI twice"][0]
    core = build(bank=[pid(24, 0.25), double], arch="serial", **LIMITS)
    assert_is_pid(core.model(0), (24, 0.25, 0))
    x = np.random.default_rng(0).integers(-4, 5, 150)
    assert abs(core.model(1).run(x) - signal.lfilter(*double, x)).max() < 1
    assert core.proof, core.proof.summary


def test_channels_that_would_have_different_output_ranges_are_refused():
    with pytest.raises(InputError, match=r"channel 1 can go beyond.*--out-limits.*--out-bits"):
        build(bank=[pid(1, 0.25), SMOOTHER], arch="serial", **WORDS)


def test_a_channel_that_a_controllers_gain_would_leave_too_few_bits_is_refused():
    asked = {"bank": [pid(40, 0.5), signal.butter(2, 0.03)], "arch": "serial", **LIMITS}
    with pytest.raises(InfeasibleError, match=r"channel 1 .* --coef-bits (\d+) would do") as error:
        build(**asked, coef_bits=16)
    enough = int(re.findall(r"--coef-bits (\d+) would do", str(error.value))[0])
    assert build(**asked, coef_bits=enough).model(1).run([1000] * 500)[-1] == pytest.approx(
        1000, abs=10
    )


def loaded(core, filter):
    model = core.model()
    model.reload(reload_words(core, filter))
    return model


@pytest.mark.filterwarnings("ignore:the output can reach")
def test_a_reloadable_controller_takes_other_controllers_and_stable_filters():
    core = build(pid(24, 0.125, 4), reload=True, **LIMITS, coef_bits=28)
    assert reload_words(core, core.filter) == core.datapath.words
    for gains in ((8, 0.5, 0), (-3, -0.25, -10), (0, 0.25, 0)):
        assert_is_pid(loaded(core, pid(*gains)), gains)
    assert_is_smoother(loaded(core, SMOOTHER))
    slow, x = in_series(([0.125], [1, -1]), LAG), np.random.default_rng(3).integers(-30, 31, 200)
    drift = 0.125 * np.arange(200) / 8  # The manual allows an offset of an eighth of a last bit.
    assert (abs(loaded(core, slow).run(x) - signal.lfilter(*slow, x)) <= 0.5 + drift).all()
    with pytest.raises(InfeasibleError, match="2 integrators, and the core has 1"):
        reload_words(core, ([0.01], [1, -2, 1]))


def test_a_gain_that_rounds_to_zero_is_refused():
    with pytest.raises(InfeasibleError, match=r"gain rounds to 0; --coef-bits \d+ would do"):
        build(pid(1, 1e-4), reload=True, coef_bits=8, **LIMITS)


def test_a_stored_controller_in_one_direct_form_still_reloads_and_says_what_it_lacks():
    with pytest.warns(UserWarning, match="cannot limit an integrator apart"):
        words = reload_words(STORED / "v2_direct_controller_reload", ([0.5, -0.25], [1, -1]))
    assert words == {"b0": 256, "b1": -128, "a1": -1024}


def test_a_stored_controller_reloads_to_the_words_it_was_built_with():
    folder = STORED / "v2_split_controller_reload"
    stored = json.loads((folder / "core.json").read_text())
    words = {name: c["raw"] for name, c in stored["datapath"]["coefficients"].items()}
    assert reload_words(folder, stored["filter"]) == words


def test_run_counts_each_sample_at_a_limit_once(tmp_path):
    (tmp_path / "x.txt").write_text("2000\n" * 50)
    done = recfilt_hw.run(build(pid(24, 0.25), **LIMITS), tmp_path / "x.txt", tmp_path / "y.txt")
    assert done.warnings == ("the output was held at a limit in 50 samples",)
