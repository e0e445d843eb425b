"""Coded ports, controllers and running sums. The expected values are scipy's, or plain loops'."""

import json
import random
import wave
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, build
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.model import ReferenceModel
from recfilt_hw.reports import datasheet
from tests.commands import recfilt

FILTERS = {
    "smoother": ([0.0625], [1, -0.9375]),
    "low-pass": signal.butter(2, 0.1),
    "high-pass": signal.butter(2, 0.05, "high"),
    "inverting": ([-0.9, 0.3], [1, -0.5]),
}
COMPENSATOR = ([0.863798, 0.082264, -0.781534], [1, -0.952582, -0.047418])
PI = ([0.52, -0.5], [1, -1])


def value_of(codes, bits, frac, coding):
    """As the manual defines the codings."""
    return (np.array(codes) - (2 ** (bits - 1) if coding == "offset" else 0)) / 2**frac


def hard_codes(b, a, bits, coding):
    """The worst case both ways, steps and noise."""
    low, high = (
        (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if coding == "signed" else (0, 2**bits - 1)
    )
    falls = signal.lfilter(b, a, signal.unit_impulse(300))[::-1] < 0
    noise = np.random.default_rng(0).integers(low, high + 1, 500)
    return np.r_[
        np.where(falls, low, high), np.where(falls, high, low), [low] * 300, [high] * 300, noise
    ]


@pytest.mark.parametrize("seed", range(18))
def test_coded_ports_and_limits_keep_the_bound(seed):
    rng = random.Random(seed)
    (b, a), bits = rng.choice(list(FILTERS.values())), rng.choice([7, 8, 12, 16])
    codings = ("signed", "offset", "unsigned")
    coding = {"in_coding": codings[seed % 3], "out_coding": codings[seed // 3 % 3]}
    options = {"out_bits": rng.choice([None, 10]), "out_limits": rng.choice([None, (0.125, 0.8)])}
    how = rng.choice([{}, {"arch": "serial"}, {"coef_bits": 14, "data_bits": 20}])
    core = build((b, a), in_bits=bits, structure="df1", **coding, **options, **how)
    stored = core.to_dict()
    assert stored["input"]["bits"] == bits and stored["output"]["bits"] == (
        options["out_bits"] or core.output.bits
    )
    x = hard_codes(b, a, bits, coding["in_coding"])
    y = core.model().run(x)
    assert y.tolist() == ReferenceModel(core.datapath).run(x)
    width, frac, unsigned = core.output.bits, core.output.frac, coding["out_coding"] == "unsigned"
    top = 2 ** (width - (not unsigned))
    low, high = (0 if unsigned else -top), top - 1
    if options["out_limits"]:
        low, high = max(low, np.ceil(0.125 * 2**frac)), min(high, np.floor(0.8 * 2**frac))
    in_frac = bits - (coding["in_coding"] != "unsigned")
    ideal = signal.lfilter(b, a, value_of(x, bits, in_frac, coding["in_coding"])) * 2**frac
    got = value_of(y, width, 0, coding["out_coding"])
    assert low <= got.min() <= got.max() <= high
    assert abs(got - np.clip(ideal, low, high)).max() <= core.error_bound_lsb + 1e-6
    if not options["out_bits"] and not options["out_limits"]:
        assert ideal.max() < high + 1
    assert core.proof, core.proof.summary


def test_an_unsigned_average_needs_no_more_bits_and_no_clipping():
    core = build(FILTERS["smoother"], in_bits=12, in_coding="unsigned", out_coding="unsigned")
    assert (core.output.bits, core.output.frac, core.figures.at_risk) == (12, 12, ())
    assert core.model().run([4095] * 400)[-1] == 4095
    with pytest.raises(InputError, match="0 to 4095"):
        core.model().run([-1])


def test_wide_codes():
    core = build(([0.5], [1]), in_bits=64, in_coding="offset", out_coding="offset", out_bits=64)
    assert core.model().run([2**64 - 2, 0, 2**63]).tolist() == [3 * 2**62 - 1, 2**62, 2**63]


def test_run_takes_codes_in_text_and_values_in_wav(tmp_path):
    core = build(([0.5], [1]), in_bits=8, in_coding="offset", out_bits=8, out_coding="offset")
    (tmp_path / "x.txt").write_text("0\n128\n254\n")
    recfilt_hw.run(core, tmp_path / "x.txt", tmp_path / "y.txt")
    assert (tmp_path / "y.txt").read_text().split() == ["64", "128", "191"]
    np.save(tmp_path / "x.npy", [-1.0, 0, 0.5])
    recfilt_hw.run(core, tmp_path / "x.npy", tmp_path / "y.wav", fs=8000)
    with wave.open(str(tmp_path / "y.wav")) as sound:
        assert np.frombuffer(sound.readframes(3), "<i2").tolist() == [-16384, 0, 8192]
    with pytest.raises(InputError, match="sample 0 is negative"):
        recfilt_hw.run(
            build(([0.5], [1]), in_coding="unsigned"), tmp_path / "y.wav", tmp_path / "z.txt"
        )


def clamped_loop(b, a, x, low, high):
    """A clamped integrator beside the rest of the partial fractions."""
    rest = np.polydiv(a, [1, -1])[0]
    gain = sum(b) / sum(rest)
    others = np.polydiv(b - gain * np.r_[0, rest], [1, -1])[0]
    integral, y = 0, []
    for error, other in zip(x, signal.lfilter(others, rest, x), strict=True):
        y.append(min(max(integral + other, low), high))
        integral = min(max(integral + gain * error, low), high)
    return np.array(y)


@pytest.mark.parametrize(
    "controller", [PI, COMPENSATOR, ([1.479, -0.945, -1.443, 0.981], [1, -1.605, 0.472, 0.133])]
)
@pytest.mark.parametrize(
    "how",
    [
        {},
        {"structure": "df1"},
        {"structure": "df2"},
        {"structure": "df2t"},
        {"structure": "df1", "arch": "serial"},
        {"structure": "sos-df1"},
    ],
)
def test_a_controller_leaves_a_limit_as_soon_as_the_error_turns(controller, how):
    core = build(controller, in_bits=12, out_bits=14, out_limits=(-0.25, 0.6), **how)
    x = np.repeat([600, -40, -600, 40], 2500)
    y, (low, high) = core.model().run(x), (-2048, 4915)
    assert (y.min(), y.max(), y[2499], y[7499]) == (low, high, high, low)
    late = int(controller is not PI)  # A zero at z = -1 averages the error over two samples.
    assert y[2500 + late] < high and y[7500 + late] > low
    assert abs(y - clamped_loop(*controller, x * 4.0, low, high)).max() < 2
    assert core.model().run([1] * 2000)[-1] > 100  # The least error integrates.
    assert core.proof, core.proof.summary


def test_a_controller_needs_a_direct_form_and_limits():
    with pytest.raises(InfeasibleError, match="cannot have a pole on z = 1"):
        build(COMPENSATOR, structure="lattice1", out_limits=(0, 0.9))
    with pytest.raises(InfeasibleError, match="--out-limits"):
        build(COMPENSATOR)


@pytest.mark.parametrize("last", [-1553, -1555])
def test_a_pole_within_a_last_digit_of_1_is_offered_as_an_integrator(last):
    q15 = [28304, 2695, -25609], [32768, -31214, last]
    words = {"in_bits": 12, "coef_bits": 16, "data_bits": 24, "out_bits": 16}
    with (
        pytest.warns(UserWarning, match="--integrator")
        if last == -1553
        else pytest.raises(InputError, match="--integrator")
    ):
        build(q15, **words)
    y = build(q15, integrator=True, **words).model().run(np.repeat([200, -200], 20000))
    assert y[19999] == 32767 > y[20000]
    with pytest.raises(InputError, match="needs a pole"):
        build(signal.butter(2, 0.1), integrator=True)


def test_hold_freezes_state_and_output():
    core = build(PI, out_limits=(0.25, 0.75), hold=True)
    rng = np.random.default_rng(1)
    x, held = rng.integers(-9000, 9000, 300), np.r_[True, True, rng.random(298) < 0.4]
    outputs, last, expected = iter(core.model().run(x[~held])), 8192, []
    for is_held in held:
        expected.append(last := last if is_held else next(outputs))
    model = core.model()
    assert [*model.run(x[:99], held[:99]), *model.run(x[99:], held[99:])] == expected
    assert ReferenceModel(core.datapath).run(x, held) == expected
    with pytest.raises(InputError, match="--hold"):
        build(FILTERS["smoother"]).model().run([1], [True])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("valid1 && !held1", "valid1"),
        ("held0 <= in_hold", "held0 <= 1'b0"),
        ("> 26'sd", "> 26'sd1"),
    ],
)
def test_the_prover_refutes_a_fault_in_a_controller(tmp_path, old, new):
    core = build(
        PI, name="pi", in_bits=8, out_limits=(-0.3, 0.7), hold=True, coef_bits=10, data_bits=14
    )
    path = core.save(tmp_path) / "pi.v"
    text = path.read_text()
    if ">" in old:
        old, new = " > ", " >= -"
    assert old in text
    path.write_text(text.replace(old, new))
    assert recfilt_hw.prove(tmp_path).refuted


def comb(*lengths):
    b = [1]
    for length in lengths:
        b = np.convolve(b, [1] + [0] * (length - 1) + [-1])
    return b


@pytest.mark.parametrize(
    ("b", "a"),
    [
        (comb(32) / 32, [1, -1]),
        (comb(10) * 0.1, [1, -1]),
        (comb(8, 8, 8), 512 * comb(1, 1, 1)),
        (np.convolve(comb(4, 9), [21, -20]), [1, -2, 1]),
        (comb(32), [1, 0, 1]),  # Poles on +-j.
        ([12, -13] + [0] * 11 + [1], [78, -156, 78]),  # Weights on a ramp.
        (comb(16) / 64, np.convolve([1, -1], [1, -0.75])),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("how", [{"structure": "df1"}, {"structure": "sos-df1", "arch": "serial"}])
def test_cancelled_poles_build_recursively_within_the_bound(tmp_path, b, a, how):
    core = Core.load(build((b, a), in_bits=12, **how).save(tmp_path))
    assert core.datapath.graph.recursions and core.overflow_free and core.proof
    x = np.r_[hard_codes(b, a, 12, "signed"), np.zeros(300, int)].tolist()
    ideal, (b, a) = [], ([Fraction(float(c)) for c in side] for side in (b, a))
    for n in range(len(x)):
        total = sum(c * x[n - i] for i, c in enumerate(b) if c and i <= n)
        ideal.append((total - sum(c * ideal[n - i] for i, c in enumerate(a) if 0 < i <= n)) / a[0])
        ideal[-1] = Fraction(round(ideal[-1] * 78 * 2**200), 78 * 2**200)
    y = core.model().run(x)
    assert abs(y - np.array(ideal, float)).max() <= core.error_bound_lsb < 1 and y[-1] == 0


def test_a_near_cancellation_is_not_called_proven():
    with pytest.raises(InfeasibleError, match="write b in integers"):
        build(([0.1, 0.2, -0.3], [1, -1]))


def test_show_and_the_datasheet_take_these_cores(tmp_path):
    (tmp_path / "f.json").write_text(json.dumps({"b": comb(8).tolist(), "a": [1, -1]}))
    assert "worst-case gain  8" in recfilt("show", "f.json", cwd=tmp_path).stdout
    (tmp_path / "c.txt").write_text("b = [0.5 0.1 -0.4]\na = [1 -0.7 -0.3]")
    done = recfilt("show", "c.txt", cwd=tmp_path)
    assert (
        "integrator" in done.stdout
        and "not stable" not in done.stdout
        and "warning" not in done.stderr
    )
    cores = (
        build(tmp_path / "f.json"),
        build(PI, out_limits="0:0.9", out_coding="unsigned", hold=True),
    )
    for number, core in enumerate(cores):
        assert "nan" not in datasheet(core, tmp_path / str(number)).read_text().lower().split()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out_limits": "0.9"}, "LO:HI"),
        ({"out_limits": (0.5, 0.1)}, "LO below HI"),
        ({"out_limits": (0, 4095), "out_bits": 12}, "not as codes"),
        ({"out_limits": (-0.5, 0.5), "out_coding": "unsigned"}, "0 to inf"),
        ({"out_limits": (0.1, 0.100001)}, "fewer than two codes"),
        ({"in_coding": "gray"}, "signed, offset, unsigned"),
    ],
)
def test_refusal(options, message):
    with pytest.raises(InputError, match=message):
        build(PI, **options)
