"""Binary points for data words of one length."""

import math
from collections.abc import Mapping

from recfilt_hw.fixed import Format
from recfilt_hw.sizing.nodes import Nodes
from recfilt_hw.sizing.proof import Proof

_HEADROOM_ROUNDS = 3


def scaled(nodes: Nodes, bits: int) -> Proof:
    """Scale each node for the signal, and by one bit more where that rules out overflow.

    If rounding errors are too large for that, or the scaling is by rms, every node is guarded.
    """
    graph, options = nodes.gains.graph, nodes.options
    signal_only = {name: _finest(nodes, name, bits) for name in graph.sums}
    fracs = dict(signal_only)

    def outputs(deviation: float) -> dict[str, Format]:
        return {y: nodes.format(y, 0, deviation) for y in graph.outputs}

    def proof_for(chosen: Mapping[str, int], guarded: frozenset[str]) -> Proof:
        formats = _formats(nodes, chosen, bits) | outputs(0)
        proof = Proof(nodes.datapath(formats, guarded))
        formats |= outputs(proof.output_deviation * (not guarded))
        if nodes.limited:
            proof = Proof(nodes.datapath(formats, guarded))
        if (options.out_bits or nodes.limited) and set(proof.at_risk) & set(graph.outputs):
            guarded |= set(graph.outputs)
        return Proof(nodes.datapath(formats, guarded))

    for _ in range(_HEADROOM_ROUNDS):
        proof = proof_for(fracs, frozenset())
        risky = proof.inner_risks
        if not risky:
            return proof
        risky -= _exact_nodes(nodes)
        if options.sigmas or not risky or any(fracs[n] < signal_only[n] for n in risky):
            break
        fracs |= {name: fracs[name] - 1 for name in risky}
    return proof_for(signal_only, frozenset(graph.sums.keys() - _exact_nodes(nodes)))


def _finest(nodes: Nodes, name: str, bits: int) -> int:
    """The most fraction bits with which the node's signal fits."""
    frac = bits + 8 - math.frexp(nodes.gains.signal[name].rms)[1]
    if name not in nodes.outputs and name not in nodes.gains.graph.recursions:
        while (excess := nodes.format(name, frac).bits - bits) > 0:
            frac -= max(excess - 1, 1)
    return frac


def _exact_nodes(nodes: Nodes) -> frozenset[str]:
    """Running sums keep all their bits. So do pre-adders."""
    return frozenset(nodes.gains.graph.recursions) | nodes.gains.graph.pre_adders


def _formats(nodes: Nodes, fracs: Mapping[str, int], bits: int) -> dict[str, Format]:
    graph = nodes.gains.graph
    formats = dict.fromkeys(graph.inputs, nodes.input)
    formats |= {name: Format(bits, frac) for name, frac in fracs.items()}
    formats |= {name: nodes.format(name, 0) for name in graph.recursions}
    for name in _exact_nodes(nodes) - graph.recursions.keys():
        terms = [(term.weight, formats[graph.origins[term.source]]) for term in graph.sums[name]]
        frac = max(format.frac for _, format in terms)
        ends = [sorted((w * f.min << frac - f.frac, w * f.max << frac - f.frac)) for w, f in terms]
        formats[name] = Format.holding(sum(e[0] for e in ends), sum(e[1] for e in ends), frac)
    return {name: formats[name] for name in graph.sums}
