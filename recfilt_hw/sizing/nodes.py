"""From a format for each node to a Datapath: how each node sums, rounds and overflows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from recfilt_hw.analysis.gains import Gain, Gains
from recfilt_hw.datapath import Coefficient, Datapath, Sum
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.exact import is_power_of_two
from recfilt_hw.fixed import Format, coded
from recfilt_hw.graph import Term
from recfilt_hw.limits import MAX_WORD_BITS
from recfilt_hw.options import Options
from recfilt_hw.sizing.rounding import used_fracs

_UNBIASED_DROP = 6
"""With this many bits dropped, ties are so rare that taking them up leaves no DC to speak of."""

WHITE_INPUT_RMS = 3**-0.5
"""Of full-scale uniform noise, the input that rms scaling assumes."""


def raw_range(gain: Gain, deviation: float, frac: int, input: Format) -> tuple[int, int]:
    """The raw words a node can reach if rounding errors move it by at most `deviation`.

    The input port covers [-1, 1), or [0, 1) if it is unsigned.
    """
    lsb = float(input.lsb)  # The input stops this far short of +1.
    down, up = (gain.peak - lsb * (gain.peak + side * gain.dc) / 2 for side in (-1, 1))
    if input.coding == "unsigned":  # The slack covers what the subtraction loses of `dc`.
        down, up = ((1 - lsb) * (gain.peak * (1 + 1e-15) + s * gain.dc) / 2 for s in (-1, 1))
    low, high = (int(math.ldexp((end + deviation) * (1 + 1e-13), frac)) for end in (down, up))
    return -low, high


def check_width(format: Format, what: str) -> None:
    if format.bits > MAX_WORD_BITS:
        raise InfeasibleError(f"{what} needs {format.bits} bits, and the limit is {MAX_WORD_BITS}")


@dataclass(frozen=True)
class Nodes:
    """A graph whose coefficients are settled, and the options that shape its nodes.

    `uniform` says that all nodes get one word length.
    """

    gains: Gains
    coefficients: Mapping[str, Coefficient]
    options: Options
    uniform: bool = False

    @cached_property
    def input(self) -> Format:
        return Format(self.options.input_frac + 1, self.options.input_frac)

    @cached_property
    def exact_sums(self) -> bool:
        """Whether totals are exact and rounded once, as opposed to rounding each addend."""
        options = self.options
        plain = options.rounding in (None, "nearest") and not options.error_feedback
        return not plain or self.uniform or options.arch == "serial"

    def format(self, name: str, frac: int, deviation: float = 0.0) -> Format:
        """The shortest format for a sum: for the worst case, or for `sigmas` times its rms."""
        options, is_recursion = self.options, name in self.gains.graph.recursions
        if name in self.outputs:
            return self._output_format(deviation)
        if is_recursion:
            frac, deviation = self.input.frac, 0
        gain = self.gains.signal[name]
        low, high = self._reach(name, frac, deviation)
        if options.sigmas and not is_recursion:
            reach = int(math.ldexp(options.sigmas * WHITE_INPUT_RMS * gain.rms, frac))
            low, high = max(low, -reach), min(high, reach)
        return Format.holding(min(low, -2), high, frac)

    def _reach(self, name: str, frac: int, deviation: float) -> tuple[int, int]:
        port = coded(self.input, self.options.in_coding)
        low, high = raw_range(self.gains.signal[name], deviation, frac, port)
        if (high - low).bit_length() > 1000:
            raise InfeasibleError(f"node {name} needs over {MAX_WORD_BITS} bits")
        return low, high

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.gains.graph.outputs

    def _output_format(self, deviation: float) -> Format:
        """One for all lanes."""
        if self.options.out_bits:
            return self.output_holding(0, 0)
        frac = self.options.output_frac
        lows, highs = zip(*(self._reach(y, frac, deviation) for y in self.outputs), strict=True)
        low, high = min(lows), max(highs)
        if self.limited:
            least, most = self._limits
            one = 1 << max(frac, 0)  # Limits do not make the port narrower than [-1, 1).
            low, high = max(low, min(least, -one)), min(high, max(most, one - 1))
            low, high = min(low, most), max(high, least)
        return self.output_holding(low, high)

    @property
    def limited(self) -> bool:
        """Whether the output's range may be less than its format's."""
        return bool(self.options.limits) or self.options.out_coding == "unsigned"

    @cached_property
    def _limits(self) -> tuple[int, int]:
        """Raw, and rounded inward. The one code at 1, 2, 4, ... is not worth another bit."""
        frac, far = self.options.output_frac, 1 << 4 * MAX_WORD_BITS
        if self.options.limits is None:
            return 0, far
        low, high = (Fraction(end) * Fraction(2) ** frac for end in self.options.limits)
        is_top = high >= 1 << max(frac, 0) and is_power_of_two(high) and not self.options.out_bits
        return math.ceil(low), math.floor(high) - is_top

    def output_holding(self, low: int, high: int) -> Format:
        """The output's format: as the options set it, or else for these raw words."""
        options, unsigned = self.options, self.options.out_coding == "unsigned"
        if options.out_bits:
            return Format(options.out_bits + unsigned, options.output_frac)
        return Format.holding(-4 if unsigned else min(low, -2), high, options.output_frac)

    def output_limits(self, format: Format) -> tuple[int, int] | None:
        limits = format.saturate(self._limits[0]), format.saturate(self._limits[1])
        return limits if self.limited and limits != (format.min, format.max) else None

    def full_output(self) -> Format:
        """For a filter with no worst case: [-1, 1), or what the limits take."""
        one = 1 << max(self.options.output_frac, 0)
        low, high = self._limits if self.options.limits else (0, 0)
        return self.output_holding(min(low, -one), max(high, one - 1))

    def exact_frac(self, term: Term, source_frac: int) -> int:
        name = term.coefficient
        return source_frac + (self.coefficients[name].format.frac if name else 0)

    def rounding(self, name: str, drop: int) -> str:
        chosen = self.options.rounding
        # Only rounding to nearest can keep the output within a last bit.
        if chosen and (
            name not in self.outputs or self.options.data_bits or chosen == "ties-to-even"
        ):
            return chosen
        return "ties-to-even" if 0 < drop < _UNBIASED_DROP else "nearest"

    def feedback(self, name: str) -> int:
        """The error feedback that lowers this node's noise at the output, if any does."""
        if not self.options.error_feedback or name in self.outputs:
            return 0
        noise = {sign: self.gains.shaped_noise(sign)[name].rms for sign in (0, 1, -1)}
        return min(noise, key=lambda sign: noise[sign] * (1.1 if sign else 1))

    def datapath(
        self,
        formats: Mapping[str, Format],
        guarded: frozenset[str] = frozenset(),
        output_sum_fracs: Mapping[str, int] | None = None,
    ) -> Datapath:
        """The sums in `guarded` get overflow logic. `output_sum_fracs` are for inexact sums."""
        graph = self.gains.graph
        fracs = dict.fromkeys(graph.inputs, self.input.frac)
        fracs |= {name: format.frac for name, format in formats.items()}
        sums = []
        for name, terms in graph.sums.items():
            frac, is_output = fracs[name], name in self.outputs
            sum_frac = max(self.exact_frac(t, fracs[graph.origins[t.source]]) for t in terms)
            if not self.exact_sums:
                sum_frac = min(
                    sum_frac, (output_sum_fracs or {}).get(name, 0) if is_output else frac
                )
            drop = max(sum_frac - frac, 0)
            overflow = "saturate" if is_output else self.options.overflow
            modes = self.rounding(name, drop), overflow if name in guarded else None
            feedback = self.feedback(name) if drop else 0
            limits = self.output_limits(formats[name]) if is_output else None
            sums.append(Sum(name, terms, formats[name], frac + drop, *modes, feedback, limits))
        coefficients = {name: self.coefficients[name] for name in graph.values}
        ports = self.options.in_coding, self.options.out_coding, self.options.hold
        path = Datapath(self.input, coefficients, tuple(sums), graph.delays, *ports, graph.lanes)
        # Ties are as common as the dropped bits that can really be set make them.
        used = used_fracs(path)
        modes_used = (self.rounding(s.name, used[s.name] - s.format.frac) for s in sums)
        rounded = [replace(s, rounding=mode) for s, mode in zip(sums, modes_used, strict=True)]
        return path if rounded == sums else replace(path, sums=tuple(rounded))
