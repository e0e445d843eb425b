"""A controller as a stable filter and integrators, so that the integrators can be limited alone.

With one integrator, where t is the stable filter's output:

    y        = integral[-1] + t
    integral = integral[-1] + ki x + series_i t

Beside the stable filter, the integrator takes x: that is the parallel form of a PID controller.
Behind it, the integrator takes t. docs/converters.md says which is used.
"""

from collections.abc import Container, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq_poly
from numpy.typing import NDArray

from recfilt_hw import exact
from recfilt_hw.filter import Filter, Stage
from recfilt_hw.graph import INPUT, OUTPUT, Graph, Term
from recfilt_hw.lattice import first_unstable

INTEGRAL = "integral"
"""The integrator that feeds the output, and that has the output's limits."""

PREFILTERED = "prefiltered"
"""The stable filter's output, where an integrator reads it and it has no node of its own."""

_STEP, _EXCESS = "increment", "excess"
_DIFFERENCE, _DELAY = fmpq_poly([1, -1]), fmpq_poly([0, 1])
_MOST_SAMPLES = 1 << 20


class Split(NamedTuple):
    """A filter as `stable` and a chain of integrators, with `weights[0]` for the last of them.

    With W = z^-1 * sum(weights[n] / (1 - z^-1)^(n + 1)), the filter is `stable` * (1 + W) if the
    two are `in_series`, and else `stable` + W. A stable filter has no weights.
    """

    stable: Filter
    weights: tuple[Fraction, ...] = ()
    in_series: bool = False

    @property
    def integral_gain(self) -> Fraction:
        """What a constant input of 1 adds to the first integrator with each sample."""
        if self.in_series:
            return self.weights[-1] * _dc_gain(self.stable)
        return self.weights[-1]

    def gains(self, integrators: int) -> dict[str, Fraction]:
        """The coefficients of a chain of so many integrators. Those not needed are 0."""
        gains = {}
        for n in range(integrators):
            tag, used = _tag(n), n < len(self.weights)
            weight = self.weights[n] if used else Fraction(0)
            gains[f"k{tag}"] = Fraction(0) if self.in_series else weight
            gains[f"series_{tag}"] = weight if self.in_series else Fraction(0)
            gains[f"keep_{tag}"] = Fraction(used)
            if n:
                share = sum(self.weights[n:], Fraction(0))
                gains[f"back_{tag}"] = share / sum(self.weights) if used else Fraction(0)
        return gains


def is_switch(gain: str) -> bool:
    """Whether the coefficient is 0 or 1 for every filter."""
    return gain.startswith("keep_") or gain == "series_i"


def integrators_of(graph: Graph) -> int:
    """How many integrators `with_integrators` gave the graph."""
    count = 0
    while _integrator(count) in graph.sums:
        count += 1
    return count


@lru_cache(maxsize=64)
def split(filter: Filter, general: bool) -> Split:
    """Split a filter whose integrators are exactly on z = 1, in the way that suits a limit best.

    Side by side, the stable part's step response must not pull against the integrator. In series,
    the stable part must not take back what it gave, as the limit may have cut that off. The way
    with the smaller such swing wins. On a tie, fixed coefficients are cheaper in series, and
    `general` ones, which are read from a table, side by side.
    """
    integrators, rest = exact.unit_zeros(filter.a, places=(1,))
    count = len(integrators) - 1
    if count == 0:
        return Split(filter)
    b, a = exact.to_flint(filter.b), exact.to_flint(rest)
    series = _in_series(filter.b, rest, count)
    weights, remainder = _partial_fractions(b, a, count)
    if not remainder or not _unwinds(weights):
        return series
    beside = Split(Filter((Stage(exact.from_flint(remainder), rest),)), weights)
    sign = 1 if weights[-1] > 0 else -1
    pull = max(-(sign * _step_response(beside.stable)).min(), 0)
    taken_back = np.maximum(-sign * np.diff(_step_response(series.stable)), 0).sum()
    tie = 1e-9 * abs(float(weights[-1]))
    if abs(pull - taken_back) <= tie:
        return beside if general else series
    return beside if pull < taken_back else series


def _partial_fractions(
    b: fmpq_poly, a: fmpq_poly, count: int
) -> tuple[tuple[Fraction, ...], fmpq_poly]:
    """The weights of b / (a (1 - z^-1)^count), and the numerator over `a` of what they leave."""
    weights = []
    for _ in range(count):
        weights.append(b(1) / a(1))
        b = (b - weights[-1] * _DELAY * a) // _DIFFERENCE
    return tuple(exact.to_fraction(weight) for weight in reversed(weights)), b


def _in_series(b: exact.Poly, a: exact.Poly, count: int) -> Split:
    """Each integrator but the last takes one of the slowest real zeros, while there are any."""
    real = sorted((re for re, im in exact.roots(b) if not im and 0 < re < 1), reverse=True)
    zeros = exact.to_flint(exact.product((Fraction(1), -zero) for zero in real[: count - 1]))
    weights, _ = _partial_fractions(zeros, fmpq_poly([1]), count)
    others = tuple(map(exact.shortened, exact.from_flint(exact.to_flint(b) // zeros)))
    return Split(Filter((Stage(others, a),)), weights, in_series=True)


def _unwinds(weights: tuple[Fraction, ...]) -> bool:
    """Whether all pull one way, and the earlier integrators decay while the last is at a limit."""
    if any(weight * weights[-1] < 0 for weight in weights):
        return False
    terms = (exact.to_fmpq(w) * _DIFFERENCE**n for n, w in enumerate(reversed(weights)))
    return not first_unstable(exact.from_flint(sum(terms, fmpq_poly())))


def _step_response(filter: Filter) -> NDArray[np.float64]:
    """From the 0 before the step to the final value."""
    from scipy.signal import sosfilt  # It takes a second to import.

    length = filter.order + int(min(20 / max(1 - filter.pole_radius, 1e-9), _MOST_SAMPLES))
    response = sosfilt(filter.sos, np.ones(length))
    return np.concatenate([[0], response, [float(_dc_gain(filter))]])


def _dc_gain(filter: Filter) -> Fraction:
    return sum(filter.b, Fraction(0)) / sum(filter.a, Fraction(0))


def with_integrators(
    stable: Graph, gains: Mapping[str, Fraction], variable: Container[str]
) -> Graph:
    """The controller around the graph of its stable part. `gains` are those of `Split.gains`.

    A gain of 0 vanishes and one of 1 or -1 is a wire, unless it is `variable`.
    """
    values = dict(stable.values)

    def times(name: str, source: str) -> tuple[Term, ...]:
        if name in variable or gains[name] not in (0, 1, -1):
            values[name] = gains[name]
            return (Term(source, 1, name),)
        return (Term(source, int(gains[name])),) if gains[name] else ()

    count = sum(name.startswith("keep_") for name in gains)
    sums, delays = dict(stable.sums), dict(stable.delays)
    direct = sums.pop(OUTPUT)
    delays |= {_delayed(_integrator(n)): _integrator(n) for n in range(count)}
    kept = times("keep_i", _delayed(INTEGRAL))
    always_in_series = "series_i" not in variable and gains["series_i"] == 1
    if always_in_series and count == 1:  # The output would only repeat the integrator's sum.
        sums |= {INTEGRAL: (*kept, *direct), OUTPUT: (Term(INTEGRAL),)}
        return Graph(sums, delays, values, stable.pre_adders)

    stable_output = direct[0].source
    if direct != (Term(stable_output),) and (always_in_series or "series_i" in variable):
        sums[PREFILTERED], stable_output = direct, PREFILTERED
        direct = (Term(PREFILTERED),)

    def increment(n: int) -> tuple[Term, ...]:
        earlier = (Term(_integrator(n + 1)),) if n + 1 < count else ()
        return (*earlier, *times(f"k{_tag(n)}", INPUT), *times(f"series_{_tag(n)}", stable_output))

    for n in range(count - 1, 0, -1):
        own = times(f"keep_{_tag(n)}", _delayed(_integrator(n)))
        unwinding = (-term for term in times(f"back_{_tag(n)}", _delayed(_EXCESS)))
        sums[_integrator(n)] = (*own, *increment(n), *unwinding)
    if count == 1:
        sums[INTEGRAL] = (*kept, *increment(0))
    else:  # What the limit cuts off is taken from the earlier integrators, or they would wind up.
        sums[_STEP] = increment(0)
        sums[INTEGRAL] = (*kept, Term(_STEP))
        sums[_EXCESS] = (*kept, Term(_STEP), -Term(INTEGRAL))
        delays[_delayed(_EXCESS)] = _EXCESS
    sums[OUTPUT] = (*kept, *direct)
    return Graph(sums, delays, values, stable.pre_adders)


def _integrator(n: int) -> str:
    return f"{INTEGRAL}{n + 1}" if n else INTEGRAL


def _tag(n: int) -> str:
    """Letters tell the integrators' gains apart, as numbered coefficients would share a format."""
    return "i" * (n + 1)


def _delayed(name: str) -> str:
    return f"{name}_z1"
