"""A reloadable core's form and formats, which leave room for filters other than the one built."""

import math
from dataclasses import replace
from fractions import Fraction

from recfilt_hw import exact
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.filter import Filter, Stage
from recfilt_hw.fixed import MAX_FRAC, Format
from recfilt_hw.graph import OUTPUT, Graph
from recfilt_hw.lattice import Lattice
from recfilt_hw.options import Options
from recfilt_hw.sizing.goal import Goal, WorstCase
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.quantize import Formats
from recfilt_hw.structures import STATE_VARIABLE, Form, Structure
from recfilt_hw.structures.cascade import ONE, Cascade, padded
from recfilt_hw.structures.parallel import Fractions

_ZERO = Fraction(0)

_LEAST_RANGE_BITS = 2
"""[-4, 4) holds the worst case of the classic filters whose passband gain is 1."""


def check_suitable(structure: Structure, ideal: Filter, options: Options) -> None:
    """Keep `auto` to the versatile structures, or to plain taps for a filter without poles.

    At order 1, direct form I is a cascade's section without its idle taps. Where all filters are
    known, state-variable sections may compete too.
    """
    suitable = {"fir"} if len(ideal.a) == 1 else {"recursive", *["fir"] * (ideal.order < 2)}
    in_sections = not options.reload and structure.family == STATE_VARIABLE and len(ideal.a) > 1
    if structure.reloads not in suitable and not in_sections:
        raise InfeasibleError("takes other filters less well, so only on request")


def form_of(structure: Structure, filter: Filter, signs: tuple[int, ...] = ()) -> Form:
    """The one form that a reloadable core gives a filter, with every section whole."""
    form = structure.forms(filter, True)[0]
    if isinstance(form, Fractions):
        return _padded_fractions(form, max(len(form.head), 1), len(form.sections))
    return replace(form, signs=signs) if isinstance(form, Lattice) and signs else form


def form_like(built: Form, structure: Structure, filter: Filter, formats: Formats) -> Form:
    """Another filter in the shape of the `built` form. What it does not need is left idle."""
    if filter.order > (order := _order(built)):
        raise InfeasibleError(f"the filter's order is {filter.order}, and the core's is {order}")
    form = form_of(structure, filter)
    if isinstance(form, Lattice):
        assert isinstance(built, Lattice)
        idle = (_ZERO,) * (order - len(form.k))
        return Lattice(form.k + idle, form.nu + idle, built.signs)
    assert isinstance(built, Cascade | Fractions) and isinstance(form, Cascade | Fractions)
    count = len(built.sections)
    if isinstance(form, Fractions):
        assert isinstance(built, Fractions)
        if len(form.head) > len(built.head) or len(form.sections) > count:
            raise InfeasibleError("the filter needs more branches or direct taps than the core has")
        return _padded_fractions(form, len(built.head), count)
    sections = [*form.sections, *[Stage(ONE, ONE)] * (count - len(form.sections))]
    return _gain_moved_up([padded(stage, order // count) for stage in sections], formats)


def _order(form: Form) -> int:
    if isinstance(form, Lattice):
        return len(form.k)
    assert isinstance(form, Cascade | Fractions)
    direct = len(form.head) - 1 if isinstance(form, Fractions) else 0
    return direct + sum(len(stage.a) - 1 for stage in form.sections)


def _padded_fractions(form: Fractions, taps: int, count: int) -> Fractions:
    head, idle = list(form.head), [Stage((), ONE)] * (count - len(form.sections))
    sections = [padded(stage, 2) for stage in (*form.sections, *idle)]
    while len(head) < taps:  # Each branch hands its first sample over to the direct taps.
        head.append(sum((b[0] for b, _ in sections), _ZERO))
        sections = [Stage((b[1] - b[0] * a[1], -b[0] * a[2]), a) for b, a in sections]
    return Fractions(tuple(head), tuple(Stage(b[:2], a) for b, a in sections))


def _gain_moved_up(sections: list[Stage], formats: Formats) -> Cascade:
    """A numerator that is too large passes factors of two to the section ahead of it."""
    format = formats("b0", _ZERO)
    for i in range(len(sections) - 1, 0, -1):
        while not all(fits(c, format) for c in sections[i].b):
            for at, gain in ((i, Fraction(1, 2)), (i - 1, Fraction(2))):
                sections[at] = Stage(tuple(gain * c for c in sections[at].b), sections[at].a)
    return Cascade(tuple(sections))


def roomy(name: str, value: Fraction) -> Format:
    """A format that any coefficient fits, for laying out a form before its formats are known."""
    return Format(2, -MAX_FRAC)


def fits(value: Fraction, format: Format) -> bool:
    """Whether the format has a word within a last bit of the value."""
    return format.min <= value / format.lsb < format.max + 1


def kind_of(coefficient: str) -> str:
    """Coefficients of one kind, such as all the b, share a format."""
    return coefficient.rstrip("0123456789_")


def points(bits: int, graph: Graph, by_hand: bool) -> Formats:
    """k gets [-1, 1), a what any stable denominator needs, and b twice that.

    A one-multiplier lattice keeps its signs, so its taps grow for filters that would choose others.
    Every kind holds at least the values that are built.
    """
    order = max((int(n[1:].split("_")[0]) for n in graph.values if kind_of(n) == "a"), default=0)
    a_bits = (max(math.comb(order, order // 2), 2) - 1).bit_length()
    range_bits = {"k": 0, "a": a_bits, "b": a_bits + 1, "nu_hat": 3 if by_hand else 6}
    for name, value in graph.values.items():
        needed = exact.floor_log2(value) + 1 if value else 0
        range_bits[kind_of(name)] = max(range_bits.get(kind_of(name), 1), needed)
    return lambda name, value: Format(bits, bits - 1 - range_bits[kind_of(name)])


def least_coefficient_bits(goal: Goal) -> int:
    """A filter whose values happen to be short must not leave the core too coarse for others."""
    step = goal.lsb * goal.max_error if isinstance(goal, WorstCase) else goal.response_error
    return max(math.ceil(-math.log2(step)), 1) + 3


def scaled(nodes: Nodes, structure: Structure, bits: int) -> Datapath:
    """All inner nodes get one format, with room above the largest, and all are guarded."""
    sums = nodes.gains.graph.sums
    fine = 8 - min(math.frexp(nodes.gains.signal[name].rms)[1] for name in sums)
    needed = [nodes.format(name, fine).bits - 1 - fine for name in sums if name != OUTPUT]
    range_bits = max(needed, default=0)
    if not nodes.options.sigmas:
        range_bits = max(range_bits + _spare_bits(structure, nodes.options), _LEAST_RANGE_BITS)
    output = nodes.format(OUTPUT, 0)
    if nodes.options.limits:
        output = nodes.full_output()
    elif not nodes.options.out_bits:
        output = Format(max(output.bits, 1 + _LEAST_RANGE_BITS + output.frac), output.frac)
    formats = dict.fromkeys(sums, Format(bits, bits - 1 - range_bits)) | {OUTPUT: output}
    return nodes.datapath(formats, frozenset(sums))


def _spare_bits(structure: Structure, options: Options) -> int:
    """Words of a given length pay for spare bits in precision, so they get few."""
    return 1 if options.data_bits else structure.spare_bits
