"""Proven cores against the ideal output, computed apart in 400-bit integers."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import Filter, InfeasibleError, build
from recfilt_hw.analysis.transfer import Transfers
from recfilt_hw.options import STRUCTURES
from tests.filters import (
    ELLIP6,
    ELLIP12_NARROW,
    GRAY_MARKEL,
    LOPSIDED,
    ODD_FILTERS,
    hard_input,
    largest_error,
    random_filter,
)
from tests.graphs import UNIVERSAL, node_responses
from tests.tiers import tiered

MODES = [
    {},
    {"target": "xilinx"},
    {"mult": "dsp"},
    {"arch": "serial"},
    {"in_bits": 6},
    {"in_bits": 40, "max_error": 0.7},
    {"max_error": 20, "rounding": "floor"},
    {"rounding": "toward-zero", "out_frac": 11},
    {"error_feedback": True, "out_frac": 20},
    {"out_bits": 12},
    {"rounding": "ties-to-even", "target": "ecp5"},
]


def assert_keeps_its_promises(core, max_error=1):
    samples = hard_input(core.filter, core.input)
    assert largest_error(core, samples) <= core.error_bound_lsb < max_error
    model = core.model()
    outputs = model.run(samples)
    assert core.overflow_free
    assert not any(model.overflows[name] for name in model.overflows if name != "y")
    assert all(node.overflow is None for node in core.datapath.sums if node.name != "y")
    if not core.options.out_bits:
        assert not model.overflows["y"]
    if max_error <= 1:
        assert not any(outputs[-50:])


@pytest.mark.parametrize("seed", tiered(range(55), quick=range(12)))
def test_random_filters_never_break_a_bound(seed):
    options = MODES[seed % len(MODES)]
    filter = random_filter(seed, max_radius=0.96)
    core = build(filter, structure=UNIVERSAL[seed % len(UNIVERSAL)], **options)
    assert_keeps_its_promises(core, options.get("max_error", 1))


@pytest.mark.parametrize("case", ODD_FILTERS)
@pytest.mark.parametrize("structure", ["auto", "lattice1"])
def test_odd_filters(case, structure):
    assert_keeps_its_promises(build(ODD_FILTERS[case], structure=structure))


def test_a_wire_is_exact_and_no_wider():
    core = build(([1], [1]))
    assert (core.error_bound_lsb, core.output) == (0, core.input)


@pytest.mark.parametrize("structure", ["lattice1", "sos-df2t", "parallel-sos"])
def test_every_node_comes_within_one_percent_of_its_bound(structure):
    core = build(LOPSIDED, structure=structure)
    responses = node_responses(core.datapath.graph, 200)
    for node in core.datapath.sums:
        model = core.model()
        model.run([core.input.min if h < 0 else core.input.max for h in responses[node.name][::-1]])
        seen = float(model.ranges[node.name][1] * node.format.lsb)
        assert seen <= core.figures.levels[node.name].peak <= 1.01 * seen


def test_auto_takes_the_cheapest_and_lists_all():
    core = build(GRAY_MARKEL)
    assert sorted(candidate.label for candidate in core.candidates) == sorted(STRUCTURES)
    for rival in ("lattice1", "df1", "sos-df2t"):
        assert core.figures.cost.score <= build(GRAY_MARKEL, structure=rival).figures.cost.score


def test_searched_signs_never_cost_more_than_the_rule():
    rule = build(LOPSIDED, structure="lattice1")
    searched = build(LOPSIDED, structure="lattice1", signs="search")
    assert rule.signs == LOPSIDED.lattice.signs
    costs = {candidate.label: candidate.cost for candidate in searched.candidates}
    assert costs["lattice1, sign rule"] == rule.figures.cost
    assert searched.figures.cost.score <= rule.figures.cost.score
    assert_keeps_its_promises(searched)


def built_numerator(core):
    return [Fraction(str(c)) for c in Transfers(core.datapath.graph).from_input["y"].coeffs()]


@pytest.mark.parametrize("structure", ["df1", "df2", "df2t", "sos-df1", "sos-df2t"])
class TestWhatIsExactStaysExact:
    def test_zeros_at_one_and_minus_one(self, structure):
        b = np.convolve([0.37, 0.11, -0.23], [1, 0, -1])
        numerator = built_numerator(build((b, [1, -0.9, 0.41]), structure=structure))
        assert sum(numerator) == 0 == sum(c * (-1) ** n for n, c in enumerate(numerator))

    def test_a_symmetric_numerator(self, structure):
        numerator = built_numerator(build(signal.ellip(4, 1, 40, 0.3), structure=structure))
        assert numerator == numerator[::-1]

    def test_an_all_pass(self, structure):
        core = build(ODD_FILTERS["all-pass"], structure=structure, max_error=200)
        h = node_responses(core.datapath.graph, 512)["y"]
        assert np.abs(np.fft.rfft(h)) == pytest.approx(1, abs=1e-12)

    def test_powers_of_two(self, structure):
        core = build(([0.25], [1, -0.61, 0.5]), structure=structure, mult="dsp")
        assert core.datapath.multipliers == 1


@pytest.mark.long
def test_a_request_beyond_128_bits_names_the_structures_that_can():
    with pytest.raises(InfeasibleError, match=r"df2: .*128.*can meet the request: .*sos-df1"):
        build(ELLIP12_NARROW, structure="df2", in_bits=64)


def test_doubles_that_blur_a_zero_are_taken_as_they_are():
    """Snapping these zeros onto z = 1 would move the response by many LSBs."""
    filter = Filter.of(signal.butter(7, 0.012, "highpass"))
    core = build(filter, structure="sos-df2t", in_bits=24)
    assert largest_error(core, hard_input(filter, core.input, 1500)) <= core.error_bound_lsb < 1


def test_an_output_that_is_always_zero_is_refused():
    with pytest.raises(InfeasibleError, match="--out-frac"):
        build(([1e-9], [1, -0.5]), structure="df1")


def test_constants_share_multiples_and_use_tables_where_they_pay():
    digits = [
        d for c in build(ELLIP6, structure="df2t").datapath.coefficients.values() for d in c.digits
    ]
    assert any(digit.bit_count() > 1 for digit in digits)
    tables = build(ELLIP6, structure="sos-df1", target="xilinx").datapath.coefficients.values()
    assert any(coefficient.table_bits for coefficient in tables)
