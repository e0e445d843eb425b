"""Sizing with one word length for coefficients and one for data.

That is what words set by hand and coefficients in a table call for. A length that the user left
open is the shortest that meets the goal, in every channel.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

from recfilt_hw import exact, lattice
from recfilt_hw.analysis.gains import gains_of
from recfilt_hw.analysis.norms import QUICK
from recfilt_hw.datapath import Coefficient, Datapath
from recfilt_hw.errors import InfeasibleError, UnstableError
from recfilt_hw.filter import Filter
from recfilt_hw.graph import Graph
from recfilt_hw.limits import MAX_WORD_BITS
from recfilt_hw.lookahead import transformed
from recfilt_hw.options import Options
from recfilt_hw.sizing import banking, integrator, masking, quantize, reloadable, scaling
from recfilt_hw.sizing.goal import goal_of
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.recipes import Pricer, Use, with_shared_multiples
from recfilt_hw.structures import Form, Structure

# A study asks for the same coefficients again with each data width.
_quantized = lru_cache(maxsize=64)(quantize.quantized)
_own_points = lru_cache(maxsize=MAX_WORD_BITS)(quantize.own_points)


class Uniform:
    """After `finished`, `form` is the quantized form.

    `bank` has each channel's filter, if they have their own. `ideal` then sets the wiring.
    """

    def __init__(
        self,
        structure: Structure,
        form: Form,
        ideal: Filter,
        options: Options,
        bank: Sequence[Filter] = (),
    ) -> None:
        self._structure, self._ideal, self._options = structure, ideal, options
        self._goal, self._bank = goal_of(options), bank
        self._others = [filter for filter in dict.fromkeys(bank) if filter != ideal]
        self._aim = masking.aim(ideal, options) if options.meet_mask else ideal
        if options.tabled:  # `reload` must find the same form, and has only the filter to go by.
            form = reloadable.form_of(structure, self._aim, getattr(form, "signs", ()))
        self._start = self.form = form
        self._speed = options.samples_per_clock, options.steps_ahead

    @cached_property
    def _graph(self) -> Graph:
        return transformed(self._structure.graph(self._start, self._options.tabled), *self._speed)

    def rough_score(self) -> float:
        """Multiplications times the bits that a given noise level takes."""
        products = sum(len(uses) for uses in self._graph.uses.values())
        gains = gains_of(self._graph, QUICK)
        if not gains.transfers.stable:
            raise InfeasibleError("it is unstable even with 160-bit coefficients")
        rounding = self._graph.sums.keys() - self._graph.pre_adders - self._graph.recursions.keys()
        noise = math.hypot(*sorted(gains.signal[n].peak * gains.noise[n].rms for n in rounding))
        return (products + 4) * (12 + math.log2(noise / gains.signal[self._graph.outputs[0]].peak))

    def finished(self) -> Datapath:
        options, goal = self._options, self._goal
        if options.tabled and options.structure == "auto":
            reloadable.check_suitable(self._structure, self._ideal, options)
        least = reloadable.least_coefficient_bits(goal) if options.reload else 2
        coef_bits = options.coef_bits or _fewest_bits(
            self._coefficient_error, goal.coefficient_limits[1], "coefficients", least
        )
        self.form, graphs, formats = self._usable(coef_bits)
        nodes = {
            filter: Nodes(
                gains_of(g), self._coefficients(g, formats, g.values), options, uniform=True
            )
            for filter, g in graphs.items()
        }

        def rounding_error(bits: int) -> float:
            return self._rounding_error(self._scaled(nodes, bits))

        data_bits = options.data_bits
        if not data_bits:
            spent = goal.coefficient_limits[0]
            spent = spent if options.coef_bits else self._coefficient_error(coef_bits)
            data_bits = _fewest_bits(rounding_error, goal.rounding_limit(spent), "data words")
        paths = self._channels(nodes, self._scaled(nodes, data_bits), coef_bits)
        if not options.per_channel:
            return paths[0]
        if len(paths) == 1:
            paths *= options.channels
        return replace(paths[0], channel_words=tuple(tuple(path.words.values()) for path in paths))

    def _channels(
        self, nodes: Mapping[Filter, Nodes], paths: Mapping[Filter, Datapath], coef_bits: int
    ) -> list[Datapath]:
        """The finished datapath of each channel, or one for all."""
        return [paths[filter] for filter in self._bank or [self._ideal]]

    def _rounding_error(self, paths: Mapping[Filter, Datapath]) -> float:
        proofs = list(map(Proof, paths.values()))
        if not self._options.sigmas and any(proof.inner_risks for proof in proofs):
            return math.inf
        return max(max(proof.rounding_errors(self._goal)) for proof in proofs)

    def _scaled(self, channels: Mapping[Filter, Nodes], bits: int) -> dict[Filter, Datapath]:
        """For each distinct filter, with the same formats."""

        def alone(nodes: Nodes) -> Datapath:
            if self._options.reload:
                return reloadable.scaled(nodes, self._structure, bits)
            return scaling.scaled(nodes, bits).datapath

        paths = list(map(alone, channels.values()))
        if self._others:
            paths = banking.alike(list(channels.values()), paths)
        return dict(zip(channels, paths, strict=True))

    def _usable(self, bits: int) -> tuple[Any, dict[Filter, Graph], quantize.Formats]:
        """Quantize, or refuse and say how many bits would do."""
        try:
            return self._stable(bits)
        except (UnstableError, InfeasibleError) as error:
            enough = next(filter(self._works, range(bits + 1, MAX_WORD_BITS + 1)), None)
            way_out = f"--coef-bits {enough} would do" if enough else "use another structure"
            raise InfeasibleError(f"with {bits}-bit coefficients {error}; {way_out}") from None

    def _works(self, bits: int) -> bool:
        try:
            self._stable(bits)
        except (UnstableError, InfeasibleError):
            return False
        return True

    def _stable(self, bits: int) -> tuple[Any, dict[Filter, Graph], quantize.Formats]:
        options, structure, formats = self._options, self._structure, _own_points(bits)
        if options.reload:
            formats = reloadable.points(bits, self._largest, options.coef_bits is not None)
        elif options.per_channel:
            formats = banking.points(bits, self._largest)
        modes = options.tabled, options.signs == "rule", self._speed
        form, graph = _quantized(structure, self._start, self._aim, formats, *modes)
        graphs = {self._ideal: graph}
        for filter in self._others:
            like = reloadable.form_like(form, structure, filter, formats)
            graphs[filter] = quantize.quantized(structure, like, filter, formats, True, False)[1]
        for filter, graph in graphs.items():
            check_quantized(graph, filter)
        return form, graphs, formats

    @cached_property
    def _largest(self) -> Graph:
        """With each coefficient at its largest in any channel."""
        return banking.largest(self._structure, self._start, self._graph, self._others)

    def _coefficient_error(self, bits: int) -> float:
        if not self._works(bits):
            return math.inf
        pairs = self._stable(bits)[1].items()
        return max(max(masking.coefficient_errors(g, f, self._options)) for f, g in pairs)

    def _coefficients(
        self, graph: Graph, formats: quantize.Formats, names: Iterable[str]
    ) -> dict[str, Coefficient]:
        options, bits = self._options, self._options.data_bits or self._options.in_bits
        uses = {name: [Use(source, bits) for source, _ in graph.uses[name]] for name in names}
        coefficients = {}
        for name in uses:
            value = graph.values[name]
            format = formats(name, value)
            raw = quantize.rounded(value, format)
            if options.tabled:
                coefficients[name] = Coefficient(raw, format)
            else:
                coefficients[name] = Pricer(uses[name], format.frac, options).coefficient(raw)
        return with_shared_multiples(coefficients, uses, options)


def check_quantized(graph: Graph, ideal: Filter) -> None:
    """Refuse a graph that rounding its coefficients has made silent or unstable."""
    transfers = gains_of(graph).transfers
    if not all(map(any, transfers.matrix)):
        raise InfeasibleError("the numerator vanished")
    a = transfers.denominator
    if not ideal.stable:
        integrators, a = integrator.split_denominator(transfers)
        if integrators.degree() != integrator.count(ideal):
            raise UnstableError("the number of poles on z = 1 changes")
    if not transfers.stable and (culprit := lattice.first_unstable(exact.from_flint(a))):
        radius = exact.root_radius(exact.from_flint(a))
        raise UnstableError(
            f"the filter is unstable (|k[{culprit[0]}]| = {abs(culprit[1]):.7g}, "
            f"pole radius {radius:.7g})"
        )


def _fewest_bits(error_at: Callable[[int], float], limit: float, what: str, least: int = 2) -> int:
    """A word length within the limit, one bit less being over it. Errors need not fall evenly."""
    too_few, enough = min(least, MAX_WORD_BITS) - 1, min(max(least, 24), MAX_WORD_BITS)
    while error_at(enough) > limit:
        if enough == MAX_WORD_BITS:
            raise InfeasibleError(f"its {what} need over {MAX_WORD_BITS} bits")
        too_few, enough = enough, min(enough * 4 // 3, MAX_WORD_BITS)
    while enough - too_few > 1:
        middle = (too_few + enough + 1) // 2
        too_few, enough = (too_few, middle) if error_at(middle) <= limit else (middle, enough)
    return enough
