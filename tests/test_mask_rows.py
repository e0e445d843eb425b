"""A mask holds at the user's own rows and edges, at the core's own rate. scipy is the judge."""

import json
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, Filter, InfeasibleError, InputError, build, design
from recfilt_hw.analysis.mask_proof import margins_of_filter
from recfilt_hw.origin import Specification
from tests.commands import recfilt

RATE = 2000
LIMITS = {"tolerance": 1, "attenuation": 30}
EDGES = {"passband": 400, "stopband": 1600, "ripple": 1, "attenuation": 25}


def gains_db(b, a, hertz, rate):
    response = signal.freqz(b, a, np.array(hertz, float), fs=rate)[1]
    return 20 * np.log10(np.maximum(abs(response), 1e-300))


def quantized_gains_db(core, hertz, rate=RATE):
    """Runs the datapath's constants on an impulse in doubles, and has scipy transform that."""
    graph = core.datapath.graph
    registers = list(graph.delays)
    units = np.eye(len(registers) + len(graph.inputs))
    nodes = dict(zip([*registers, *graph.inputs], units, strict=True))
    for name, terms in graph.sums.items():
        nodes[name] = sum(float(graph.gain(term)) * nodes[term.source] for term in terms)
    state = np.zeros(len(registers))
    impulse = []
    for clock in range(40_000):
        known = np.r_[state, np.eye(len(graph.inputs))[0] * (clock == 0)]
        impulse += [nodes[name] @ known for name in graph.outputs]
        state = np.array([nodes[graph.delays[name]] @ known for name in registers])
        if abs(state).max(initial=0) < 1e-11:
            break
    return gains_db(impulse, 1, hertz, rate)


def least_room(gains, rows, tolerance, attenuation):
    """How far the worst row is inside its limit, in dB."""
    return min(
        -attenuation - gain if db <= -attenuation else tolerance - abs(gain - db)
        for gain, (_, db) in zip(gains, rows, strict=True)
    )


def room_of(core, rows, rate=RATE, **limits):
    gains = quantized_gains_db(core, [hertz for hertz, _ in rows], rate)
    return least_room(gains, rows, **LIMITS | limits)


def built(rows, filter=None, **options):
    table = tuple(zip(*rows, strict=True))
    asked = {"structure": "sos-df1", "in_bits": 10, **LIMITS, **options}
    return build(filter, magnitude=table, db=True, fs=RATE, **asked)


def random_rows(rng):
    """Rows as people type them: round numbers, any order, many of them near -attenuation."""
    hertz = rng.sample(range(0, RATE // 2 + 1, 100), rng.randint(3, 5))
    rows = [(f, rng.choice([0, 0, -3, -29.5, -30, -30.5, -60])) for f in hertz[1:]]
    return [(hertz[0], 0), *rows]


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize("seed", [0, 1, 2, *map(long, range(3, 15))])
def test_every_row_holds_in_the_chosen_core(seed):
    rows = random_rows(random.Random(seed))
    core = built(rows)
    assert core.mask_margins.met
    assert room_of(core, rows) >= core.mask_margins.least - 1e-6


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([(0, 0), (200, 0), (250, -50), (300, 0), (1000, 0)], {}),
        ([(0, -50), (300, 0), (1000, 0)], {"samples_per_clock": 2}),
        ([(0, 0), (700, 0), (1000, -50)], {"arch": "serial"}),
        ([(0, 0), (400, -50), (1000, -50)], {"structure": "lattice2"}),
        ([(0, -50), (200, -50), (400, 0), (600, -50), (1000, -50)], {}),
        ([(0, 0), (500, -50), (1000, 0)], {"reload": True}),
        long([(0, 0), (200, -50), (400, 0), (600, -50), (800, 0), (1000, -50)], {}),
        long([(0, 0), (300, 0), (300, -1), (300, 0), (700, -30), (1000, -30)], {}),
    ],
)
def test_lone_rows_hold(rows, options):
    core = built(rows, **options)
    assert core.mask_margins.met and room_of(core, rows) >= 0


@pytest.mark.parametrize("seed", range(60))
def test_the_proof_never_claims_more_room_than_a_row_has(seed):
    """The rows follow a filter, but for one, so that the verdict turns on that row."""
    rng = random.Random(seed)
    b, a = signal.ellip(rng.randint(2, 5), 0.5, 35, rng.uniform(0.2, 0.8), rng.choice(["lp", "hp"]))
    hertz = rng.sample(range(0, RATE // 2 + 1, 20), 12) + [0, RATE // 2]
    hertz = list(dict.fromkeys(hertz))
    gains = gains_db(b, a, hertz, RATE)
    rows = list(zip(hertz, np.maximum(gains, -80), strict=True))
    moved = rng.randrange(len(rows))
    rows[moved] = (hertz[moved], rng.choice([0, -29.5, -30, -60]))
    given = Specification(magnitude=tuple(zip(*rows, strict=True)), db=True, **LIMITS)
    proven = margins_of_filter(Filter.from_ba(b, a), given.mask(RATE))
    assert proven.least <= least_room(gains, rows, **LIMITS) + 1e-6


def test_a_given_filter_is_held_to_a_lone_row():
    rows = [(0, -0.5), (150, -0.5), (250, -50), (350, -0.5), (1000, -0.5)]
    assert room_of(built(rows, signal.iirnotch(250, 8, fs=RATE)), rows) >= 0
    with pytest.raises(InfeasibleError, match="itself misses the mask"):
        built(rows, signal.iirnotch(260, 8, fs=RATE))


@pytest.mark.parametrize("attenuation", range(3, 100, 3))
@pytest.mark.parametrize("db", [True, False])
def test_a_row_at_the_attenuation_gets_no_tolerance(tmp_path, attenuation, db):
    """A gain in dB does not always survive its conversion to linear and back."""
    gains = (0, -attenuation) if db else (1, 10 ** (-attenuation / 20))
    (tmp_path / "t.csv").write_text(f"0,{gains[0]}\n0.5,{gains[1]!r}\n")
    given = Specification(None, None, None, attenuation, tmp_path / "t.csv", db, 1)
    at_the_end = 10 ** ((0.5 - attenuation) / 20)
    filter = Filter.from_ba([(1 + at_the_end) / 2, (1 - at_the_end) / 2], [1])
    assert margins_of_filter(filter, given.mask(None)).least == pytest.approx(-0.5)


def test_a_files_rows_hold_whatever_their_order_and_weight(tmp_path):
    lines = ["frequency,gain,weight", "1000,1,1", "0,1,1", "500,0,0", "300,1,5", "0,1,2", "700,1,1"]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    words = ["--tolerance", 1, "--attenuation", 30, "--fs", RATE, "--structure", "sos-df1"]
    done = recfilt(
        "build", "--magnitude", "t.csv", *words, "--no-verify", "--report", "-o", "c", cwd=tmp_path
    )
    assert "met at every frequency" in done.stdout, done.stderr
    rows = [(0, 0), (300, 0), (500, -400), (700, 0), (1000, 0)]
    assert room_of(Core.load(tmp_path / "c"), rows) >= 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 0), (300, 0), (300, -50), (1000, -50)], "frequency 300 that no one gain can meet"),
        ([(0, 0), (300, 0), (300, -3), (1000, -3)], "frequency 300 that no one gain can meet"),
        ([(0, -30), (1000, -50)], "no row above -attenuation"),
        ([(0, 0), (1001, 0), (500, 0)], "a row at 1001"),
    ],
)
def test_a_table_that_no_filter_can_meet_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        built(rows)


@pytest.fixture(scope="module")
def lowpass():
    return design.ellip(**EDGES, fs=8000).filter


def at_another_rate(way, filter, rate, folder):
    spec = filter.to_dict()
    normalized = spec["mask"] | {"passband": 0.05, "stopband": 0.2, "fs": None}
    stored = {
        "--fs": spec,
        "edited file": spec | {"fs": rate},
        "normalized mask": {"sos": spec["sos"], "mask": normalized},
        "the mask's rate alone": {"sos": spec["sos"], "mask": spec["mask"]},
    }
    if way == "of":
        return Filter.of(filter, rate)
    if way == "replace":
        return replace(filter, fs=rate)
    if way == "dictionary":
        return Filter.of(spec | {"fs": rate})
    (folder / "f.json").write_text(json.dumps(stored[way]))
    return recfilt_hw.read_filter(folder / "f.json", fs=None if way == "edited file" else rate)


@pytest.mark.filterwarnings("ignore:.*(rate|scaled)")
@pytest.mark.parametrize("rate", [2000, 44100])
@pytest.mark.parametrize(
    "way",
    [
        *("of", "replace", "dictionary", "--fs", "edited file"),
        *("normalized mask", "the mask's rate alone"),
    ],
)
def test_a_mask_follows_its_filters_rate(tmp_path, lowpass, way, rate):
    mask = at_another_rate(way, lowpass, rate, tmp_path).mask
    assert mask.fs == rate
    assert mask.passband + mask.stopband == pytest.approx((rate / 20, rate / 5))


def test_a_files_mask_in_hz_needs_its_own_rate(lowpass):
    with pytest.raises(InputError, match='give the mask an "fs"'):
        Filter.of(lowpass.to_dict() | {"mask": EDGES})


def test_the_printed_edges_hold_at_the_new_rate(tmp_path, lowpass):
    lowpass.save(tmp_path / "f.json")
    words = ["--fs", 24000, "--meet-mask", "--structure", "sos-df1", "--no-verify", "-o", "c"]
    done = recfilt("build", "f.json", *words, cwd=tmp_path)
    assert "met at every frequency" in done.stdout and "are scaled" in done.stderr
    edges = re.search(r"0 to (\d+) Hz within 1 dB; (\d+) to 12000 Hz below -25", done.stdout)
    passed, stopped = quantized_gains_db(Core.load(tmp_path / "c"), edges.groups(), 24000)
    assert passed >= -1 and stopped <= -25

    recfilt("show", "f.json", "--fs", 24000, "-o", "g.json", cwd=tmp_path)
    assert json.loads((tmp_path / "g.json").read_text())["mask"]["stopband"] == [4800]


def test_a_study_has_the_mask_at_its_rate(tmp_path, lowpass):
    point = {"structure": "sos-df1", "coef_bits": 16, "data_bits": 22, "rounding": "nearest"}
    study = recfilt_hw.sweep(
        lowpass, tmp_path, fs=24000, meet_mask=True, samples=2000, jobs=1, **point
    )
    assert "1200 Hz" in str(study.build(study.rows[0]).filter.mask)


def test_a_stored_mask_at_another_rate_is_checked_at_the_edges_that_it_states(tmp_path, lowpass):
    core = build(lowpass, meet_mask=True, structure="sos-df1")
    manifest = core.save(tmp_path) / "core.json"
    stored = json.loads(manifest.read_text())
    stored["filter"]["fs"] = 24000.0
    manifest.write_text(json.dumps(stored))
    loaded = Core.load(tmp_path)
    (at_the_edge,) = quantized_gains_db(loaded, [EDGES["stopband"]], 24000)
    assert "1600 to 12000 Hz" in str(loaded.filter.mask)
    assert loaded.mask_margins.stop <= -25 - at_the_edge + 1e-6 < 0

    stored["filter"]["fs"] = 2000.0  # The edge at 1600 Hz does not exist at this rate.
    manifest.write_text(json.dumps(stored))
    assert "400 to 1000 Hz" in str(Core.load(tmp_path).filter.mask)
