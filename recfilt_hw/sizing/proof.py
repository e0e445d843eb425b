"""The bounds and predictions for a finished Datapath, from nothing but it and the ideal filter."""

import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import NamedTuple

from recfilt_hw.analysis.gains import Gain, deviation_of, gains_of
from recfilt_hw.analysis.spread import spread
from recfilt_hw.datapath import Datapath, Sum
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Budget, Figures, Level
from recfilt_hw.filter import Filter
from recfilt_hw.options import Options
from recfilt_hw.sizing import cost
from recfilt_hw.sizing.goal import Goal, Statistical
from recfilt_hw.sizing.nodes import WHITE_INPUT_RMS, raw_range
from recfilt_hw.sizing.noise import noise_power
from recfilt_hw.sizing.rounding import RoundingError, node_errors

_ROUND_UP = 1 + 1e-11
"""More than the relative error of the few thousand double operations that add up a bound."""

_DIGITS = 8
"""Further digits would differ between processors, and with them the bytes of core.json."""


class Shares(NamedTuple):
    """Errors at the output, in LSBs. Inner rounding is all but the output's last cast.

    `bounds` has each node's part in the bound on inner rounding. The rms figures are predicted.
    """

    bounds: Mapping[str, float]
    inner_rms: float
    output_rms: float


class Proof:
    """The datapath's linear graph must be stable. The figures are those of the worst lane."""

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self.gains = gains_of(datapath.graph)
        self._errors = node_errors(datapath)
        self._lsb, self._lanes = float(datapath.output.lsb), range(datapath.lanes)
        for name in datapath.graph.recursions:
            if any(error.bound for error in self._errors[name]):
                raise InfeasibleError(f"node {name} rounds, so its cancelled poles would drift")

    def _sources(self, lane: int) -> Iterator[tuple[str, RoundingError, Gain]]:
        """Every rounding error, with its node and its gain to a lane's output."""
        for node in self.datapath.sums:
            errors = self._errors[node.name]
            yield node.name, errors.addends, self.gains.lane_noise(0)[node.name][lane]
            yield node.name, errors.cast, self.gains.lane_noise(node.feedback)[node.name][lane]

    def rounding_errors(self, goal: Goal) -> list[float]:
        """For each lane."""
        if isinstance(goal, Statistical):
            return list(map(goal.noise, self._noise_powers, self._offsets))
        return [deviation / self._lsb for deviation in self._output_deviations]

    @cached_property
    def _noise_powers(self) -> list[float]:
        return [noise_power(self.datapath, self.gains, self._errors, n) for n in self._lanes]

    @property
    def _offsets(self) -> list[float]:
        return [sum(e.mean * gain.dc for _, e, gain in self._sources(n)) for n in self._lanes]

    @cached_property
    def _output_deviations(self) -> list[float]:
        return [sum(e.bound * gain.peak for _, e, gain in self._sources(n)) for n in self._lanes]

    @cached_property
    def shares(self) -> Shares:
        """In the lane that rounding can move most."""
        lane = max(self._lanes, key=self._output_deviations.__getitem__)
        y = self.datapath.graph.outputs[lane]
        (addends, last), bounds = self._errors[y], dict.fromkeys(self._errors, 0.0)
        for name, error, gain in self._sources(lane):
            bounds[name] += error.bound * gain.peak / self._lsb
        bounds[y] = addends.bound * self.gains.noise[y].peak / self._lsb
        inner = max(self._noise_powers[lane] - last.variance, 0)
        return Shares(bounds, math.sqrt(inner) / self._lsb, math.sqrt(last.variance) / self._lsb)

    def typical_errors(self, ideal: Filter) -> Budget:
        """The predicted rms errors for white input, which add as powers."""
        coefficients = deviation_of(self.datapath.graph, ideal).rms * WHITE_INPUT_RMS / self._lsb
        return Budget(coefficients, self.shares.inner_rms, self.shares.output_rms)

    @cached_property
    def deviations(self) -> dict[str, float]:
        """A bound on how far rounding moves each sum, while nothing overflows."""
        bounds = {}
        for node in self.datapath.sums:
            errors = self._errors[node.name]
            bounds[node.name] = errors.addends.bound + errors.cast.bound * (1 + abs(node.feedback))
        deviations = dict(spread(self.gains.transfers, tuple(bounds.values())))
        deviations |= zip(self.datapath.graph.outputs, self._output_deviations, strict=True)
        return {name: deviation * _ROUND_UP for name, deviation in deviations.items()}

    @cached_property
    def at_risk(self) -> tuple[str, ...]:
        """The sums that might be the first to overflow."""
        risky = []
        for node in self.datapath.sums:
            reach = self.gains.signal[node.name], self.deviations[node.name]
            low, high = raw_range(*reach, node.format.frac, self.datapath.in_port)
            if (low < node.low or high > node.high) and self._can_overflow(node):
                risky.append(node.name)
        return tuple(risky)

    @property
    def inner_risks(self) -> set[str]:
        return set(self.at_risk).difference(self.datapath.graph.outputs)

    @property
    def output_deviation(self) -> float:
        return max(self.deviations[y] for y in self.datapath.graph.outputs)

    def _can_overflow(self, node: Sum) -> bool:
        """Whether the total can leave the node's range for any words that its sources can hold."""
        ends = [addend.extremes for addend in self.datapath.addends[node.name]]
        residue = abs(node.feedback) << node.drop
        low, high = sum(end[0] for end in ends) - residue, sum(end[1] for end in ends) + residue
        return low < node.low << node.drop or high > node.high << node.drop

    @property
    def harmful_risks(self) -> list[str]:
        """The sums at risk whose overflow would void the bounds.

        Clipping an output that nothing reads moves it no farther from the clipped ideal.
        """
        graph = self.datapath.graph
        read = {source for name in graph.nodes for source in graph.sources(name)}
        harmless = {y.name for y in self.datapath.ys if y.overflow == "saturate"} - read
        return [name for name in self.at_risk if name not in harmless]

    @property
    def peaks(self) -> dict[str, float]:
        """A bound on the size of each sum, while nothing overflows."""
        signals = self.gains.signal.items()
        return {n: gain.peak + self.deviations[n] for n, gain in signals if n in self.deviations}

    @property
    def limit_cycle_bound(self) -> int:
        return math.floor(self.output_deviation / self._lsb)

    def budget(self, ideal: Filter) -> Budget:
        """Returns the parts of the error bound, which holds if there are no harmful risks."""
        graph, budgets = self.datapath.graph, []
        for y, peak in zip(graph.outputs, deviation_of(graph, ideal).peaks, strict=True):
            last = self._errors[y].cast.bound / self._lsb
            inner = self.deviations[y] / self._lsb - last
            budgets.append(Budget(peak / self._lsb * _ROUND_UP, inner, last))
        return max(budgets, key=sum)

    def figures(self, ideal: Filter, options: Options) -> Figures:
        deviation, parts = deviation_of(self.datapath.graph, ideal), self.budget(ideal)
        proven = not options.reload and not self.harmful_risks
        power, response_error = max(self._noise_powers), deviation.response_error
        return Figures(
            cost.estimate(self.datapath, options),
            error_bound_lsb=_short_bound(sum(parts)) if proven else None,
            overflow_free=proven,
            budget=Budget(*map(_short, parts)) if proven else None,
            at_risk=self.at_risk,
            response_error_db=round(20 * math.log10(response_error), 3) if response_error else None,
            noise_rms_lsb=_short(math.sqrt(power) / self._lsb),
            snr_db=round(10 * math.log10(0.5 / power), 3) if power else None,
            dc_offset_lsb=_short(max(self._offsets, key=abs) / self._lsb),
            limit_cycle_bound_lsb=self.limit_cycle_bound if proven else None,
            levels={
                name: Level(_short(self.gains.signal[name].rms), _short_bound(peak))
                for name, peak in self.peaks.items()
            },
        )


def _short(value: float) -> float:
    return float(Context(_DIGITS).create_decimal(value))


def _short_bound(value: float) -> float:
    return float(Context(_DIGITS, ROUND_CEILING).create_decimal(value))
