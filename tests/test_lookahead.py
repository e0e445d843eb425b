"""Look-ahead and several samples per clock, against scipy and the 400-bit difference equation."""

import json

import numpy as np
import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Core, Filter, InfeasibleError, InputError, build
from recfilt_hw.analysis.gains import deviation_of
from recfilt_hw.analysis.response import response_of
from recfilt_hw.lookahead import transformed
from recfilt_hw.model import ReferenceModel
from recfilt_hw.structures import STRUCTURES
from tests.datapaths import random_samples
from tests.filters import (
    LOPSIDED,
    ODD_FILTERS,
    exact_output,
    filtered,
    hard_input,
    largest_error,
    random_filter,
)
from tests.graphs import UNIVERSAL
from tests.tiers import tiered

NOTCH = Filter.from_ba(*signal.iirnotch(0.3, 5))
TYPED = [NOTCH, ([0.5], [1, -0.5]), ([0.25, 0.25], [1, -0.9, 0.5]), signal.butter(3, 0.2)]


def stepped(graph, samples):
    """A graph in doubles, by a loop written apart from the package."""
    state, outputs = dict.fromkeys(graph.delays, 0.0), []
    for block in np.reshape(samples, (-1, graph.lanes)):
        words = state | dict(zip(graph.inputs, block, strict=True))
        for name, terms in graph.sums.items():
            words[name] = sum(float(graph.gain(term)) * words[term.source] for term in terms)
        state = {name: words[source] for name, source in graph.delays.items()}
        outputs += [words[y] for y in graph.outputs]
    return np.array(outputs)


@pytest.mark.parametrize("structure", UNIVERSAL)
@pytest.mark.parametrize(("lanes", "steps"), [(1, 2), (1, 8), (2, 1), (3, 1), (7, 1), (5, 2)])
def test_the_graph_keeps_scipys_output_and_has_longer_loops(structure, lanes, steps):
    row = STRUCTURES[structure]
    graph = transformed(row.graph(row.forms(LOPSIDED, False)[0]), lanes, steps)
    x = np.random.default_rng(lanes).uniform(-1, 1, 40 * lanes)
    assert stepped(graph, x) == pytest.approx(filtered(LOPSIDED, x), abs=1e-9)
    for loop in graph.loops:
        terms = [term for name in loop for term in graph.sums.get(name, ())]
        assert min(graph.lag(term.source) for term in terms if term.source in loop) >= steps


@pytest.mark.parametrize("seed", tiered(range(16), quick=range(4)))
def test_no_lane_breaks_the_bound(seed):
    filter = Filter.of(TYPED[seed // 2 % 4]) if seed % 2 else random_filter(seed, 0.9)
    lanes, steps = [(1, 2), (2, 1), (3, 1), (1, 4), (5, 1), (2, 2), (3, 1)][seed % 7]
    structure = ["sos-df1", "parallel-sos", "sos-svf", "sos-df2t"][seed // 2 % 4]
    mode = [{}, {"mult": "dsp"}, {"out_bits": 8}, {"rounding": "floor"}, {"coef_bits": 20}][
        seed % 5
    ]
    speed = {"samples_per_clock": lanes, "look_ahead": steps}
    core = build(filter, structure=structure, in_bits=10, **speed, **mode)
    # A length that is no multiple of the lanes brings each of them the worst case.
    samples = [*hard_input(filter, core.input, span=30), 0] * lanes
    assert largest_error(core, samples) <= core.error_bound_lsb
    assert core.error_bound_lsb < 1 or "coef_bits" in mode
    assert core.proof, core.proof.summary


@pytest.mark.parametrize("name", ["gain", "delay", "fir", "comb", "cancelled pole", "double pole"])
def test_odd_filters_in_three_lanes(name):
    core = build(ODD_FILTERS[name], structure="sos-df1", in_bits=8, samples_per_clock=3)
    assert largest_error(core, hard_input(core.filter, core.input, span=40)) < 1


def test_each_lanes_coefficient_error_is_that_of_its_impulse_responses():
    core = build(NOTCH, structure="df1", samples_per_clock=3, look_ahead=2, coef_bits=9)
    graph, length = core.datapath.graph, 900
    errors = np.zeros(3)
    for place in range(3):
        x = signal.unit_impulse(length, place)
        errors += np.abs(stepped(graph, x) - filtered(NOTCH, x)).reshape(-1, 3).sum(axis=0)
    assert deviation_of(graph, NOTCH).peaks == pytest.approx(errors, rel=1e-4)
    assert np.ptp(errors) > 0.05 * errors.max()
    frequencies = np.linspace(0, 0.5, 50)
    wanted = signal.freqz(*signal.iirnotch(0.3, 5), frequencies, fs=1)[1]
    assert np.abs(response_of(graph, frequencies) - wanted).max() < errors.max()


def test_snr_holds_in_every_lane():
    core = build(NOTCH, structure="df1", samples_per_clock=3, snr=60, response_error=-80)
    x = np.random.default_rng(0).integers(-(2**14), 2**14, 30_000)
    error = (core.model().run(x) - filtered(NOTCH, x)).reshape(-1, 3) / 2**15
    assert 10 * np.log10(0.5 / np.mean(error**2, axis=0)).min() > 59.5


@pytest.mark.parametrize("coding", ["signed", "offset"])
def test_the_models_take_a_plain_signal_in_pieces_of_any_length(coding):
    ports = {"in_coding": coding, "out_coding": coding}
    core = build(NOTCH, structure="df1", in_bits=8, samples_per_clock=5, **ports)
    x = [v + core.input.zero for v in random_samples(0, core.datapath.input, 47)]
    whole, model = core.model().run(x).tolist(), core.model()
    pieces = [x[:1], x[1:3], [], x[3:14], x[14:15], x[15:]]
    assert [y for piece in pieces for y in model.run(piece)] == whole
    assert ReferenceModel(core.datapath).run(x) == whole
    ideal = exact_output(NOTCH, [v - core.input.zero for v in x])
    assert max(abs(y - core.output.zero - v) for y, v in zip(whole, ideal, strict=True)) < 1


def test_the_folder_has_the_lanes_and_the_formats_of_one_sample(tmp_path):
    core = build(NOTCH, name="n", structure="df1", in_bits=8, samples_per_clock=3)
    recfilt_hw.deliver(core, tmp_path, verify=False, report=True)
    stored = json.loads((tmp_path / "core.json").read_text())
    assert (stored["samples_per_clock"], stored["input"]) == (3, {"bits": 8, "frac": 7})
    assert "[23:0]  in_data" in core.verilog() and Core.load(tmp_path) == core
    (tmp_path / "x.txt").write_text("100\n0\n-7\n5\n")
    recfilt_hw.run(tmp_path, tmp_path / "x.txt", tmp_path / "y.txt")
    y = np.loadtxt(tmp_path / "y.txt")
    assert y == pytest.approx(filtered(NOTCH, [100, 0, -7, 5]), abs=1)
    (tmp_path / "core.json").write_text(json.dumps(stored | {"samples_per_clock": 2}))
    with pytest.raises(InputError, match="samples_per_clock disagrees"):
        Core.load(tmp_path)


def test_a_mask_is_met_in_every_lane():
    mask = {"passband": 0.1, "stopband": 0.3, "ripple": 1, "attenuation": 20}
    core = build(**mask, structure="sos-df1", in_bits=8, samples_per_clock=2)
    assert core.mask_margins.met
    for frequency, low, high in [(0.1, 10**-0.05, 1), (0.3, 0, 0.1)]:
        phases = 2 * np.pi * frequency * np.arange(400)
        parts = [stepped(core.datapath.graph, wave(phases))[-2:] for wave in (np.cos, np.sin)]
        assert all(low <= gain <= high for gain in np.hypot(*parts))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples_per_clock": 17}, "from 1 to 16"),
        ({"look_ahead": 3}, "1, 2, 4, 8 or 16"),
        ({"samples_per_clock": 2, "arch": "serial"}, "does not go with --arch serial"),
        ({"samples_per_clock": 2, "hold": True}, "does not go with --hold"),
        ({"look_ahead": 2, "reload": True}, "does not go with --reload"),
    ],
)
def test_what_cannot_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        build(NOTCH, **options)


def test_an_integrator_is_refused():
    with pytest.raises(InfeasibleError, match="never die away"):
        build(([0.1], [1, -1]), coef_bits=8, data_bits=12, look_ahead=2)
