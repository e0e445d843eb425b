"""Sizing for a core in which some channel has a pole on z = 1.

The channels' stable parts are sized like any stable filters. The integrators have no worst case,
so they are scaled to the output, and saturate with it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from recfilt_hw import exact
from recfilt_hw.analysis.gains import deviation_of
from recfilt_hw.analysis.transfer import Transfers
from recfilt_hw.datapath import Coefficient, Datapath, Sum
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.filter import Filter, Stage
from recfilt_hw.fixed import Format
from recfilt_hw.graph import INPUT, OUTPUT, Graph, Term
from recfilt_hw.options import Options
from recfilt_hw.sizing import banking, masking, quantize, reloadable
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.uniform import Uniform
from recfilt_hw.structures import Form, Structure
from recfilt_hw.structures.controller import (
    INTEGRAL,
    PREFILTERED,
    is_switch,
    split,
    with_integrators,
)

_RESPONSE_ERROR = 1e-4
_POOR_RESPONSE = 0.01
_GUARD_BITS = 4
_SWITCH = Format(2, 0)
_FREQUENCIES = np.geomspace(1e-7, 0.499, 400)


def stable_leader(filters: Sequence[Filter], options: Options) -> Filter:
    """The stable part whose form those of the other channels take."""
    return banking.leader([split(filter, options.tabled).stable for filter in filters])


class Controller(Uniform):
    """`filters` has each channel's filter, or one for all. `form` is that of `stable_leader`."""

    def __init__(
        self, structure: Structure, form: Form, filters: Sequence[Filter], options: Options
    ) -> None:
        self._filters = filters
        self._splits = {filter: split(filter, options.tabled) for filter in filters}
        bank = [self._splits[filter].stable for filter in filters]
        super().__init__(structure, form, stable_leader(filters, options), options, bank)
        if options.reload:  # It takes stable filters too, up to the whole filter's order.
            whole = reloadable.form_of(structure, banking.leader(filters))
            self._start = reloadable.form_like(whole, structure, self._ideal, reloadable.roomy)
        count = max(len(own.weights) for own in self._splits.values())
        self._gains = {filter: own.gains(count) for filter, own in self._splits.items()}
        columns = {
            name: [gains[name] for gains in self._gains.values()]
            for name in self._gains[filters[0]]
        }
        self._largest_gains = {name: max(values, key=abs) for name, values in columns.items()}
        self._variable = {
            name
            for name, values in columns.items()
            if options.reload or (options.tabled and set(values) not in ({0}, {1}))
        }

    def _gain_formats(self, bits: int) -> quantize.Formats:
        options, largest = self._options, Graph({}, {}, self._largest_gains)
        formats = quantize.own_points(bits)
        if options.reload:
            formats = reloadable.points(bits, largest, options.coef_bits is not None)
        elif options.per_channel:
            formats = banking.points(bits, largest)
        return lambda name, value: _SWITCH if is_switch(name) else formats(name, value)

    def _whole_graph(self, filter: Filter, stable: Graph, bits: int) -> Graph:
        gains = quantized_gains(self._gains[filter], self._gain_formats(bits))
        return with_integrators(stable, gains, self._variable)

    def _stable(self, bits: int) -> tuple[Any, dict[Filter, Graph], quantize.Formats]:
        form, graphs, formats = super()._stable(bits)
        for filter, own in self._splits.items():
            check_integrates(self._whole_graph(filter, graphs[own.stable], bits), filter)
        if self._others and self._options.coef_bits:
            self._check_sharing(form, graphs, bits)
        return form, graphs, formats

    def _check_sharing(self, form: Form, graphs: Mapping[Filter, Graph], bits: int) -> None:
        """Refuse a channel that the shared formats spoil, since no figure would show it."""
        own_points = quantize.own_points(bits)
        for channel, filter in enumerate(self._filters):
            part = self._splits[filter].stable
            error = deviation_of(graphs[part], part).response_error
            if error <= _POOR_RESPONSE:
                continue
            like = reloadable.form_like(form, self._structure, part, reloadable.roomy)
            _, alone = quantize.quantized(self._structure, like, part, own_points, True, False)
            if Transfers(alone).stable and error > 2 * deviation_of(alone, part).response_error:
                raise InfeasibleError(
                    f"channel {channel} is off by {error:.1%}, as its coefficients share their "
                    "formats with another channel's larger ones"
                )

    def _coefficient_error(self, bits: int) -> float:
        """A controller's response error is scaled so that its limit is the goal's."""
        if not self._works(bits):
            return math.inf
        graphs, errors = self._stable(bits)[1], []
        for filter, own in self._splits.items():
            graph = graphs[own.stable]
            if own.weights:
                error = _response_error(self._whole_graph(filter, graph, bits), filter)
                errors.append(error / _RESPONSE_ERROR * self._goal.coefficient_limits[1])
            else:
                errors += masking.coefficient_errors(graph, filter, self._options)
        return max(errors)

    def _rounding_error(self, paths: Mapping[Filter, Datapath]) -> float:
        """An integrator adds up the errors of a stable part ahead of it, so those must be tiny."""
        allowed, reload = 2.0 ** -self._integrator_frac(), self._options.reload
        for own in self._splits.values():
            path = paths[own.stable]
            # The built coefficients may round nothing, where those that are loaded will.
            if reload and any(s.format.lsb > allowed for s in path.sums if s.name != OUTPUT):
                return math.inf
            if (
                own.in_series
                and sum(Proof(path).shares.bounds.values()) * path.y.format.lsb > allowed
            ):
                return math.inf
        return super()._rounding_error(paths)

    def _integrator_frac(self) -> int:
        """Enough for an input of one last bit to move every channel's integrators."""
        least = min(abs(own.integral_gain) for own in self._splits.values() if own.weights)
        moving = self._options.input_frac - exact.floor_log2(min(least, Fraction(1)))
        return max(moving, self._options.output_frac) + _GUARD_BITS

    def _channels(
        self, nodes: Mapping[Filter, Nodes], paths: Mapping[Filter, Datapath], coef_bits: int
    ) -> list[Datapath]:
        leader, stable = nodes[self._ideal], paths[self._ideal]
        self._check_output_range(nodes, leader.full_output())
        formats, graphs, coefficients = self._gain_formats(coef_bits), {}, {}
        for filter, own in self._splits.items():
            path = paths[own.stable]
            graphs[filter] = graph = self._whole_graph(filter, path.graph, coef_bits)
            gains = {n: value for n, value in graph.values.items() if n not in path.coefficients}
            added = self._coefficients(graph, formats, gains)
            coefficients[filter] = {**path.coefficients, **added}
        first = self._filters[0]
        peak = max(own.gains.signal[OUTPUT].peak for own in nodes.values())
        sums = self._sums(graphs[first], coefficients[first], stable, leader, peak)
        whole = replace(
            stable, coefficients=coefficients[first], sums=sums, delays=graphs[first].delays
        )
        return [replace(whole, coefficients=coefficients[filter]) for filter in self._filters]

    def _check_output_range(self, nodes: Mapping[Filter, Nodes], output: Format) -> None:
        if self._options.limits:
            return
        for channel, filter in enumerate(self._filters):
            if filter.stable and nodes[filter].format(OUTPUT, 0).bits > output.bits:
                raise InputError(
                    f"the channels share the output's range, but an integrator saturates at full "
                    f"scale, and channel {channel} can go beyond that; give the range for all "
                    "with --out-limits LO:HI or --out-bits N"
                )

    def _sums(
        self,
        graph: Graph,
        coefficients: Mapping[str, Coefficient],
        stable: Datapath,
        nodes: Nodes,
        stable_peak: float,
    ) -> tuple[Sum, ...]:
        """The stable part's sums as they are, and then the integrators and the output."""
        output = nodes.full_output()
        whole = replace(nodes, coefficients=coefficients)
        inner = [name for name in graph.sums if name not in stable.formats]
        # Unless words are set by hand, the input's products are added up exactly, and cannot drift.
        frac = self._integrator_frac()
        for term in (term for name in inner for term in graph.sums[name]):
            if graph.origins[term.source] == INPUT:
                frac = max(frac, whole.exact_frac(term, stable.input.frac))
        formats = {**stable.formats, OUTPUT: output}
        for name in inner:
            formats[name] = self._format(self._range(name, output, stable_peak), frac)
        limits = {OUTPUT: nodes.output_limits(output)}
        limits[INTEGRAL] = _same_limits(limits[OUTPUT], output, formats[INTEGRAL])
        sums = [node for node in stable.sums if node.name != OUTPUT]
        for name in (*inner, OUTPUT):
            terms, format = graph.sums[name], formats[name]
            fracs = (whole.exact_frac(t, formats[graph.origins[t.source]].frac) for t in terms)
            sum_frac = max(format.frac, *fracs)
            is_limited_already = terms == (Term(INTEGRAL),) and limits[INTEGRAL]
            overflow = None if is_limited_already else "saturate"
            rounding = whole.rounding(name, sum_frac - format.frac)
            sums.append(Sum(name, terms, format, sum_frac, rounding, overflow, 0, limits.get(name)))
        return tuple(sums)

    def _range(self, name: str, output: Format, stable_peak: float) -> float:
        """How large the node must be able to get."""
        if name == INTEGRAL:
            return output.full_scale
        if name == PREFILTERED:
            return stable_peak * (2 if self._options.reload else 1.01)
        # The others are differences of the last integrator, plus what one sample adds.
        count = max(len(own.weights) for own in self._splits.values())
        one_sample = max(
            float(sum(map(abs, own.weights))) * (stable_peak if own.in_series else 1)
            for own in self._splits.values()
        )
        return 2 ** (count - 1) * (output.full_scale + one_sample)

    def _format(self, peak: float, frac: int) -> Format:
        whole_bits = 1 + math.ceil(math.log2(peak))
        bits = self._options.data_bits or max(whole_bits + frac, 2)
        return Format(bits, bits - whole_bits)


def quantized_gains(
    gains: Mapping[str, Fraction], formats: quantize.Formats
) -> dict[str, Fraction]:
    """Each of the integrators' gains on its format's grid."""
    rounded = {}
    for name, value in gains.items():
        format = formats(name, value)
        rounded[name] = quantize.rounded(value, format) * format.lsb
    return rounded


def check_integrates(graph: Graph, ideal: Filter) -> None:
    """Refuse a graph in which rounding has taken away one of the filter's integrators."""
    if not ideal.stable and sum(_transfer(graph).b) == 0:
        raise InfeasibleError("the integrator's gain rounds to 0")


def _transfer(graph: Graph) -> Stage:
    transfers = Transfers(graph)
    b, a = transfers.from_input[OUTPUT], transfers.denominator
    return Stage(exact.from_flint(b), exact.from_flint(a))


def _response_error(graph: Graph, ideal: Filter) -> float:
    """The largest relative error, but for frequencies where the response is near a zero."""
    wanted = ideal.response(_FREQUENCIES)
    scale = np.maximum(np.abs(wanted), np.abs(wanted[-100:]).max() / 10)
    built = Filter((_transfer(graph),)).response(_FREQUENCIES)
    return float((np.abs(built - wanted) / scale).max())


def _same_limits(
    limits: tuple[int, int] | None, output: Format, format: Format
) -> tuple[int, int] | None:
    """The output's limits in another format, rounded inward."""
    if limits is None:
        return None
    scale = Fraction(2) ** (format.frac - output.frac)
    low = format.saturate(math.ceil(limits[0] * scale))
    high = format.saturate(math.floor(limits[1] * scale))
    if low >= high:
        raise InfeasibleError("its words are too short to tell the limits apart; raise --data-bits")
    return low, high
