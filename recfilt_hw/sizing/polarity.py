"""Signs that spare a parallel core inverters."""

from collections import defaultdict
from dataclasses import replace

from recfilt_hw.graph import Graph, Term


def with_added_products(graph: Graph) -> Graph:
    """Where all readers subtract the product of a private sum, negate that sum and add instead.

    In a one-multiplier section this also moves the inverter from the forward path to the state.
    """
    reads = defaultdict(list)
    for term in (*(t for ts in graph.sums.values() for t in ts), *map(Term, graph.delays.values())):
        reads[term.source].append(term)
    factors = {
        name: terms[0].source
        for name, terms in graph.sums.items()
        if len(terms) == 1
        and terms[0].source in graph.sums.keys() - graph.outputs
        and len(reads[terms[0].source]) == 1
        and name not in graph.outputs
        and {term.weight < 0 for term in reads[name]} == {True}
    }
    negated = {*factors, *factors.values()}
    sums = {
        name: tuple(-t if (name in negated) != (t.source in negated) else t for t in terms)
        for name, terms in graph.sums.items()
    }
    return replace(graph, sums=sums)
