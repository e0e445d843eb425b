"""Sensitivities against finite differences, and Gray and Markel's Appendix I."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from recfilt_hw import Filter
from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.response import response_of
from recfilt_hw.analysis.sensitivity import appendix_bound, sensitivities
from recfilt_hw.structures import STRUCTURES
from tests.study.cases import THIRD_ORDER

FREQUENCIES = np.linspace(0, 0.5, 40001)
REFLECTIONS = [
    (-0.8755871285, 0.835462647, -0.4583),  # The paper's example.
    (0.3, -0.97, 0.6, 0.1),
    (-0.2, 0.5, -0.4, 0.7, 0.95),
]


def denominator(k):
    """The paper's recursion (13), on the unit circle."""
    a = np.ones(1)
    for value in k:
        a = np.append(a, 0) + value * np.append(a, 0)[::-1]
    return np.polyval(a[::-1], np.exp(-2j * np.pi * FREQUENCIES))


@pytest.mark.parametrize("k", REFLECTIONS)
@pytest.mark.parametrize("step", [2**-7, -(2**-10)])
def test_one_changed_k_swings_the_log_magnitude_between_the_bounds(k, step):
    for m in range(len(k)):
        changed = denominator([*k[:m], k[m] + step]) / denominator(k[: m + 1])
        swing = 20 * np.log10(abs(changed))
        low, high = appendix_bound(Fraction(k[m]), Fraction(k[m] + step))
        assert low - 1e-9 <= swing.min() and swing.max() <= high + 1e-9
        assert (swing.min(), swing.max()) == pytest.approx((low, high), rel=0.01)


@pytest.mark.parametrize("k", REFLECTIONS)
def test_the_lattice_graph_has_the_slopes_that_the_appendix_gives(k):
    """For the last k of 1 / A, d log|H| / dk swings between -1 / (1 + k) and 1 / (1 - k)."""
    ideal = Filter.from_lattice(k, [1] + [0] * len(k))
    graph = STRUCTURES["lattice2"].graph(ideal.lattice)
    slope = next(gains_of(graph).sensitivities(FREQUENCIES))[f"k{len(k) - 1}"][0]
    swing = (slope / response_of(graph, FREQUENCIES)).real
    assert (swing.min(), swing.max()) == pytest.approx(
        (-1 / (1 + k[-1]), 1 / (1 - k[-1])), rel=0.01
    )


def test_direct_form_sensitivities_equal_finite_differences():
    ideal = Filter.from_ba(*THIRD_ORDER)
    graph = STRUCTURES["df1"].graph(STRUCTURES["df1"].forms(ideal, False)[0])
    found = sensitivities(ideal, graph)
    response = signal.freqz(*THIRD_ORDER, FREQUENCIES, fs=1)[1]
    assert sorted(item.coefficient for item in found) == ["a1", "a2", "a3", "b0", "b1", "b2", "b3"]
    for item in found:
        sides = dict(zip("ba", map(np.array, THIRD_ORDER), strict=True))
        side, n = sides[item.coefficient[0]], int(item.coefficient[1])
        assert item.value == side[n]
        side[n] += 1e-8
        moved = signal.freqz(sides["b"], sides["a"], FREQUENCIES, fs=1)[1]
        slope = abs(moved - response) / 1e-8 / abs(response).max()
        assert item.absolute == pytest.approx(slope.max(), rel=0.005)
        assert item.relative == pytest.approx(slope.max() * abs(item.value), rel=0.005)
        assert np.interp(item.frequency, FREQUENCIES, slope) == pytest.approx(
            slope.max(), rel=0.005
        )
