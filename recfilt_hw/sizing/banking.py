"""One wiring and one set of formats for channels that have filters of their own."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from recfilt_hw import exact
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Figures, Level
from recfilt_hw.filter import Filter
from recfilt_hw.fixed import Format
from recfilt_hw.graph import OUTPUT, Graph
from recfilt_hw.sizing import reloadable
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.quantize import Formats
from recfilt_hw.structures import Form, Structure


def leader(filters: Sequence[Filter]) -> Filter:
    """The filter whose form the others take."""
    return max(filters, key=lambda filter: (filter.order, len(filter.a), not filter.stable))


def largest(structure: Structure, form: Form, graph: Graph, others: Sequence[Filter]) -> Graph:
    """The graph of `form`, with each coefficient as large as in any of the filters."""
    values = dict(graph.values)
    for filter in others:
        own = structure.graph(reloadable.form_like(form, structure, filter, reloadable.roomy), True)
        if own.sums != graph.sums:
            raise InfeasibleError("the channels' filters are not wired alike in it")
        values = {name: max(value, own.values[name], key=abs) for name, value in values.items()}
    return replace(graph, values=values)


def points(bits: int, graph: Graph) -> Formats:
    """Each kind of coefficient gets the range that it needs, and no more."""
    ranges: dict[str, Fraction] = {}
    for name, value in graph.values.items():
        kind = reloadable.kind_of(name)
        ranges[kind] = max(ranges.get(kind, value), value, key=abs)
    tops = {kind: exact.floor_log2(value) + 1 if value else 0 for kind, value in ranges.items()}
    return lambda name, value: Format(bits, bits - 1 - tops[reloadable.kind_of(name)])


def alike(channels: Sequence[Nodes], paths: Sequence[Datapath]) -> list[Datapath]:
    """The channels' datapaths, each scaled alone, with each node in a format that holds all."""
    names = [node.name for node in paths[0].sums]
    formats = {name: _holding([path.formats[name] for path in paths]) for name in names}
    guarded = frozenset(node.name for path in paths for node in path.sums if node.overflow)

    def shared() -> list[Datapath]:
        path = channels[0].datapath(formats, guarded)
        return [replace(path, coefficients=own.coefficients) for own in paths]

    # A coarser node rounds more, which can put a channel at risk that was safe alone.
    pairs = zip(channels, shared(), strict=True)
    proofs = [(nodes, Proof(path)) for nodes, path in pairs]
    if any(proof.inner_risks for _, proof in proofs):
        guarded = frozenset(names)
    elif OUTPUT not in guarded:
        outputs = [nodes.format(OUTPUT, 0, proof.output_deviation) for nodes, proof in proofs]
        formats[OUTPUT] = _holding([formats[OUTPUT], *outputs])
        guarded |= {name for path in shared() for name in Proof(path).at_risk}
    return shared()


def _holding(formats: Sequence[Format]) -> Format:
    frac = min(format.frac for format in formats)
    return Format(max(format.bits - format.frac for format in formats) + frac, frac)


def worst(figures: Sequence[Figures]) -> Figures:
    """Of several channels. A bound holds only if each has one."""
    at_risk = tuple(dict.fromkeys(name for own in figures for name in own.at_risk))

    def largest(name: str) -> float | None:
        values = (getattr(own, name) for own in figures)
        return max((value for value in values if value is not None), default=None)

    proven = all(own.overflow_free for own in figures)
    bounded = max(figures, key=lambda own: own.error_bound_lsb or 0)
    noisiest = max(figures, key=lambda own: own.noise_rms_lsb or 0)
    return replace(
        noisiest,
        error_bound_lsb=bounded.error_bound_lsb if proven else None,
        overflow_free=proven,
        budget=bounded.budget if proven else None,
        at_risk=at_risk,
        response_error_db=largest("response_error_db"),
        dc_offset_lsb=max((own.dc_offset_lsb or 0.0 for own in figures), key=abs),
        limit_cycle_bound_lsb=largest("limit_cycle_bound_lsb") if proven else None,
        levels={
            name: Level(*map(max, zip(*(own.levels[name] for own in figures), strict=True)))
            for name in noisiest.levels
        },
    )
