"""Masks: the proof, the search, and sizing for one. scipy's `freqz` judges on a dense grid."""

import csv
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, Filter, build, design, exact
from recfilt_hw.analysis.mask_proof import margins
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.mask import Mask
from tests.commands import recfilt
from tests.tiers import tiered

LOWPASS = {"passband": 0.1, "stopband": 0.2, "ripple": 1, "attenuation": 40}
FLAGS = [word for name, value in LOWPASS.items() for word in (f"--{name}", str(value))]


def decibels(response):
    return 20 * np.log10(np.maximum(abs(response), 1e-300))


def measured(gain_at, passband, stopband, ripple, attenuation):
    """The margins under 0 dB, above the ripple and under the attenuation, band by band."""
    passband, stopband = np.atleast_1d(passband), np.atleast_1d(stopband)
    edges, passes = [0, *sorted([*passband, *stopband]), 0.5], passband[0] < stopband[0]
    top, floor, stop = [], [], []
    for n in range(len(edges) - 1):
        gains = gain_at(np.linspace(edges[n], edges[n + 1], 4001))
        if n % 2 == 0 and passes == n // 2 % 2:
            stop.append(-attenuation - gains.max())
        else:
            top.append(-gains.max())
            floor += [gains.min() + ripple] * (n % 2 == 0)
    return min(top), min(floor), min(stop)


def gain_of_model(core):
    """From the datapath's own constants, by solving its equations at each frequency."""
    graph = core.datapath.graph
    place = {name: n for n, name in enumerate(graph.nodes)}
    now, late = np.zeros((2, len(place), len(place)))
    for name, terms in graph.sums.items():
        for term in terms:
            now[place[name], place[term.source]] += float(graph.gain(term))
    for name, source in graph.delays.items():
        late[place[name], place[source]] = 1

    def gain_at(frequencies):
        delays = np.exp(-2j * np.pi * frequencies[::4])[:, None, None]
        nodes = np.linalg.solve(np.eye(len(place)) - now - late * delays, np.eye(len(place))[:, :1])
        return decibels(nodes[:, place["y"], 0])

    return gain_at


def proven(b, a, mask):
    return margins(*(exact.to_flint(exact.numbers(side, "side")) for side in (b, a)), mask)


@pytest.mark.parametrize("seed", range(12))
def test_proven_margins_are_those_of_a_dense_grid(seed):
    rng = random.Random(seed)
    mask = random_mask(rng, seed % 4)
    b, a = signal.iirdesign(
        mask["passband"], mask["stopband"], 0.8 * mask["ripple"], mask["attenuation"] + 1, fs=1
    )
    b = np.round(b * 0.995, 6)
    seen = measured(lambda f: decibels(signal.freqz(b, a, f, fs=1)[1]), **mask)
    found = proven(b, a, Mask.of(**mask))
    assert found == pytest.approx(seen, abs=2e-3)
    assert all(bound <= value + 1e-6 for bound, value in zip(found, seen, strict=True))


def test_a_spike_between_any_grids_points_is_found():
    angle, gap = 2 * np.pi * 0.0512345678, 1e-11
    spike = [np.array([1, -2 * r * np.cos(angle), r * r]) for r in (1 - 2 * gap, 1 - gap)]
    smooth = signal.ellip(4, 0.5, 50, 0.11, fs=1)
    mask = Mask.of(**LOWPASS)
    sides = [
        exact.product([exact.numbers(x, "x"), exact.numbers(y, "y")])
        for x, y in zip(spike, (smooth[0] * 0.99, smooth[1]), strict=True)
    ]
    assert proven(smooth[0] * 0.99, smooth[1], mask).met
    assert proven(*sides, mask).top == pytest.approx(-6, abs=0.7)


def test_touching_0_db_is_decided_exactly():
    mask = Mask.of(0.05, 0.45, 1, 10)
    assert proven([1, 1], [2], mask).top == 0
    assert proven([1, 1], [2 - Fraction(1, 2**90)], mask).top < 0


def test_a_tables_margin_holds_between_its_rows():
    b, a = signal.iirpeak(0.2, 2, fs=1)
    rows = np.linspace(0.1, 0.3, 5)
    table = list(zip(rows, decibels(signal.freqz(b, a, rows, fs=1)[1]), strict=True))
    frequencies = np.linspace(0.1, 0.3, 20001)
    errors = decibels(signal.freqz(b, a, frequencies, fs=1)[1]) - np.interp(
        frequencies, *zip(*table, strict=True)
    )
    for tolerance in (0.3, 1.5):
        found = proven(b, a, Mask.of(table=table, tolerance=tolerance))
        for bound, seen in (
            (found.top, tolerance - errors.max()),
            (found.ripple, tolerance + errors.min()),
        ):
            assert seen - abs(seen) / 10 - 2e-3 <= bound <= seen + 1e-9
        assert found.met == (tolerance > 1)


def random_mask(rng, kind):
    """Low-pass, high-pass, band-pass or band-stop, with round edges, and of a low order."""
    low = rng.choice([0.01, 0.05, 0.1, 0.15])
    edges = [low, 2 * low] if kind < 2 else [low / 3, low, 1.5 * low, min(4 * low, 0.4)]
    passband, stopband = {
        0: edges,
        1: edges[::-1],
        2: (edges[1:3], edges[::3]),
        3: (edges[::3], edges[1:3]),
    }[kind]
    losses = {"ripple": rng.choice([0.5, 1, 3]), "attenuation": rng.choice([20, 25, 30])}
    return {"passband": passband, "stopband": stopband, **losses}


@pytest.mark.parametrize("seed", tiered(range(8), quick=[5]))
def test_no_chosen_core_breaks_its_mask(seed):
    rng = random.Random(seed)
    mask = random_mask(rng, seed % 4)
    how = (
        rng.choice([{}, {"target": "xilinx"}, {"arch": "serial"}, {"mult": "dsp"}])
        if seed > 3
        else {}
    )
    core = build(**mask, **how, in_bits=rng.choice([8, 12, 16]))
    assert min(measured(gain_of_model(core), **mask)) > -1e-9
    assert (
        min(measured(lambda f: decibels(signal.sosfreqz(core.filter.sos, f, fs=1)[1]), **mask))
        > -1e-9
    )
    x = np.random.default_rng(seed).integers(core.input.min, core.input.max, 3000)
    assert (
        abs(core.model().run(x) - signal.sosfilt(core.filter.sos, x)).max()
        <= core.error_bound_lsb
        < 1
    )
    assert core.mask_margins.met


@pytest.mark.long
def test_the_command_chooses_a_smaller_core_and_the_same_one_each_time(tmp_path):
    words = ["--passband", "1000", "--stopband", "4000", "--ripple", "1", "--attenuation", "30"]
    done = recfilt(
        "build", *words, "--fs", "48000", "-o", "a", "--report", "--no-verify", cwd=tmp_path
    )
    assert "met at every frequency (proven)" in done.stdout and "search 1 of" in done.stderr
    mask = {"passband": 1000, "stopband": 4000, "ripple": 1, "attenuation": 30, "fs": 48000}
    again, stored = build(**mask), Core.load(tmp_path / "a")
    assert again.files() == {name: (tmp_path / "a" / name).read_text() for name in again.files()}
    assert stored.files() == again.files() and "filter.json" in again.files()
    assert recfilt_hw.read_filter(tmp_path / "a" / "filter.json") == stored.filter
    assert (
        stored.figures.cost.luts
        < 2 / 3 * build(design.ellip(**mask), structure="sos-df1").figures.cost.luts
    )
    assert "Pass band" in (tmp_path / "a" / "report.html").read_text()


def test_several_bands():
    mask = {
        "passband": [0.04, 0.2, 0.26],
        "stopband": [0.08, 0.13, 0.4],
        "ripple": 2,
        "attenuation": 20,
    }
    assert min(measured(gain_of_model(build(**mask, structure="sos-df1")), **mask)) > -1e-9


def test_a_magnitude_table():
    hertz = np.geomspace(20, 20000, 30)
    wanted = decibels(signal.freqs([15e-6, 1], [50e-6, 1], 2 * np.pi * hertz)[1])
    core = build(magnitude=(hertz, wanted), db=True, tolerance=0.25, fs=44100)
    got = decibels(signal.sosfreqz(core.filter.sos, hertz, fs=44100)[1])
    assert abs(got - wanted).max() <= 0.25 and core.mask_margins.met


@pytest.mark.parametrize(
    "how", [{"structure": "lattice2"}, {"structure": "sos-df1", "reload": True}]
)
def test_a_structure_without_a_search_of_its_own(how):
    core = build(**LOWPASS, **how)
    assert (
        min(measured(gain_of_model(core), **LOWPASS)) > -1e-9 and core.structure == how["structure"]
    )


def test_the_mask_travels_with_a_design(tmp_path):
    recfilt("design", "ellip", *FLAGS, "-o", "f.json", cwd=tmp_path)
    assert json.loads((tmp_path / "f.json").read_text())["mask"]["attenuation"] == 40
    words = ["build", "f.json", "--snr", "30", "--structure", "sos-df1", "--no-verify"]
    done = recfilt(*words, cwd=tmp_path)
    missed = min(measured(gain_of_model(Core.load(tmp_path / "rtl_out/f")), **LOWPASS))
    assert f"MISSED by {-missed:.3g} dB" in done.stdout and "misses" in done.stderr
    assert "met at every" in recfilt(*words, "--meet-mask", cwd=tmp_path).stdout


@pytest.mark.parametrize("how", [{}, {"snr": 40}, {"arch": "serial"}, {"data_bits": 18}])
def test_a_filter_that_only_touches_its_mask_is_sized_for_it(how):
    sos = signal.iirdesign(0.1, 0.2, 1, 40, output="sos", fs=1)
    core = build(sos, **LOWPASS, **how, structure="sos-df1")
    assert min(measured(gain_of_model(core), **LOWPASS)) > -1e-9
    assert core.filter == Filter.from_sos(sos) and (
        core.error_bound_lsb < 1 or ("arch" not in how and how)
    )


@pytest.mark.long
def test_a_study_finds_the_bits_that_a_mask_takes(tmp_path):
    sos = signal.iirdesign(0.1, 0.2, 1, 40, output="sos", fs=1)
    axes = {
        "structure": "sos-df1",
        "coef_bits": range(4, 13),
        "data_bits": 22,
        "rounding": "nearest",
    }
    study = recfilt_hw.sweep(sos, tmp_path, **LOWPASS, **axes, samples=4000, jobs=1)
    rows = [row for row in study.rows if row.buildable]
    for row in rows[::2]:
        least = min(measured(gain_of_model(study.build(row)), **LOWPASS))
        assert row.mask_margin_db == pytest.approx(least, abs=0.01) and row.meets_goal == (
            least >= 0
        )
    assert study.best.coef_bits <= 10 and not rows[0].meets_goal
    assert "--ripple 1" in study.command()
    assert "mask_margin_db" in next(csv.reader((tmp_path / "sweep.csv").open()))


def test_a_mask_that_cannot_be_met_is_refused_with_its_order():
    order = signal.ellipord(0.1, 0.100001, 0.01, 120, fs=1)[0]
    with pytest.raises(InfeasibleError, match=f"would take order {order},"):
        build(passband=0.1, stopband=0.100001, ripple=0.01, attenuation=120)
    with pytest.raises(InfeasibleError, match="itself misses the mask"):
        build(signal.butter(2, 0.2), **LOWPASS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ripple": None}, "needs --ripple too"),
        ({"passband": 100, "stopband": 200}, "give --fs for Hz"),
        ({"stopband": 0.1}, "must alternate"),
        ({"passband": [0.1, 0.3], "stopband": [0.2, 0.4]}, "must alternate"),
        ({"passband": "0.1:x"}, "comma-separated"),
        ({"ripple": 50}, "larger than the ripple"),
        ({"tolerance": 1}, "--magnitude goes with"),
        ({"effort": 0}, "--effort"),
        (dict.fromkeys(LOWPASS), "give a FILTER, or a mask"),
    ],
)
def test_refusal(change, message):
    with pytest.raises(InputError, match=message):
        build(**LOWPASS | change)


def test_words_set_by_hand_that_miss_the_mask_say_so():
    lowpass = design.ellip(passband=0.1, stopband=0.2, ripple=1, attenuation=40)
    words = {"structure": "sos-df1", "coef_bits": 5, "data_bits": 16}
    assert not build(lowpass, **words).mask_margins.met
    core = build(lowpass, meet_mask=True, **words)
    assert not core.mask_margins.met and "raise --coef-bits" in core.verilog()
