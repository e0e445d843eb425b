"""Looks for states and samples for which a term of the Verilog and the datapath's bit disagree.

Guard bits can hide such a fault from the ports for a billion samples of random input.
"""

import random
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from operator import and_
from typing import NamedTuple

from recfilt_hw.datapath import Sum
from recfilt_hw.fixed import Format, trailing_zeros
from recfilt_hw.prover.arithmetic import Mismatch
from recfilt_hw.prover.quantities import Quantities, Signal
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import Terms, Word, extended
from recfilt_hw.prover.verdict import Claim

_PATTERNS = 1 << 15
_KNIFE_EDGE_STARTS = 8
_PER_METHOD = 12

Values = dict[int, int]
"""For each variable, a bit for each pattern."""


class Start(NamedTuple):
    """The raw `words` of the datapath's signals by their lags, and reloaded `coefficients`.

    Lag 0 has the next input.
    """

    words: dict[tuple[Signal, int], int]
    coefficients: dict[str, int]


def disagreements(claim: Claim, quantities: Quantities, mismatch: Mismatch) -> Iterator[Start]:
    """Yields starts within the proven ranges for which one of the mismatch's pairs differs."""
    terms, rng = quantities.terms, random.Random(0)
    differs = terms.any(terms.differ(*pair) for pair in mismatch.pairs)
    wanted = terms.both(differs, _allowed(claim, quantities, mismatch))
    dropped = (bit for word in mismatch.dropped for bit in word)
    cone = terms.cone([wanted, *dropped], lambda node: not node)
    variables = [node for node in cone if terms.nodes[node][0] == "variable"]

    def among(values: Values, patterns: int) -> Iterator[Start]:
        hits = Patterns(terms, patterns, values.get).of(wanted)
        for n in islice((n for n in range(hits.bit_length()) if hits >> n & 1), _PER_METHOD):
            yield _start(quantities, {node for node in variables if values[node] >> n & 1})

    yield from among(_random_words(quantities, variables, rng), _PATTERNS)
    for word in mismatch.dropped * _KNIFE_EDGE_STARTS:
        start = {node: _quiet_bit(quantities, node, rng) for node in variables}
        edges = list(_knife_edges(terms, word, start))
        values = {node: sum(edge[node] << n for n, edge in enumerate(edges)) for node in variables}
        yield from among(values, len(edges))
    if (ones := Solver(terms).example(wanted)) is not None:
        yield _start(quantities, ones)


def _allowed(claim: Claim, quantities: Quantities, mismatch: Mismatch) -> int:
    """Returns a literal for: the words of this sample and of the state are in their ranges."""
    terms, sums = quantities.terms, {node.name: node for node in claim.datapath.sums}
    words = [(Signal(name), word) for name, word in mismatch.words.items()]
    words += [(signal, quantities.sample(signal, lag)) for signal, lag in quantities.state.values()]
    outside = []
    for signal, word in words:
        if signal.node not in sums:
            continue
        low, high = claim.raw_range(signal.node)
        if signal.residue:
            low, high = sorted(signal.residue * end for end in _residues(sums[signal.node]))
        wide = extended(word, len(word) + 1)
        outside += [terms.less(wide, low), terms.less(wide, high + 1) ^ 1]
    return terms.any(outside) ^ 1


def _residues(node: Sum) -> tuple[int, int]:
    """Returns the least and the greatest amount that the node's rounding can take off."""
    whole, half = 1 << node.drop, 1 << node.drop - 1
    return {
        "floor": (0, whole - 1),
        "nearest": (-half, half - 1),
        "ties-to-even": (-half, half),
        "toward-zero": (1 - whole, whole - 1),
    }[node.rounding]


def _start(quantities: Quantities, ones: set[int]) -> Start:
    """Returns the start in which just these variables are 1."""

    def value(word: Word) -> int:
        unsigned = sum((bit >> 1 in ones) << place for place, bit in enumerate(word) if bit)
        return Format(len(word), 0).wrap(unsigned)

    inputs = [(Signal(name), 0) for name in quantities.datapath.graph.inputs]
    words = {key: value(quantities.sample(*key)) for key in (*quantities.state.values(), *inputs)}
    return Start(words, {name: value(quantities.active(name)) for name in quantities.reloadable})


def _random_words(quantities: Quantities, variables: Sequence[int], rng: random.Random) -> Values:
    """Returns patterns in which words often begin and end with runs of equal bits.

    The run at the top keeps a word in its range, and a stray carry crosses the one at the bottom.
    """

    def sparse(draws: int, patterns: int = _PATTERNS) -> int:
        return reduce(and_, (rng.getrandbits(patterns) for _ in range(draws)))

    nodes, everywhere = quantities.terms.nodes, (1 << _PATTERNS) - 1
    values: Values = {}
    runs: dict[object, tuple[int, int, int, int]] = {}
    for node in sorted(variables, key=lambda node: -nodes[node][2]):
        _, key, place = nodes[node]
        if key[0] == "built":
            values[node] = everywhere * _built_bit(quantities, key[1], place)
            continue
        leading, sign, trailing, fill = runs.get(key) or (everywhere, sparse(1), 0, sparse(1))
        bits = fill & trailing | rng.getrandbits(_PATTERNS) & ~trailing
        values[node] = sign & leading | bits & ~leading
        runs[key] = leading & ~sparse(2), sign, trailing | sparse(3, _PATTERNS // 2), fill
    return values


def _built_bit(quantities: Quantities, coefficient: str, place: int) -> int:
    return quantities.tabled[coefficient].raw >> place & 1


def _quiet_bit(quantities: Quantities, node: int, rng: random.Random) -> int:
    """Of small words and the coefficients as built, which saturate nothing."""
    _, key, place = quantities.terms.nodes[node]
    if key[0] != "sample":
        return _built_bit(quantities, key[1], place)
    return rng.getrandbits(1) * (place < quantities.bits(key[1]) - 4)


def _knife_edges(terms: Terms, word: Word, start: Values) -> Iterator[Values]:
    """Values near `start` that put the word on either side of a threshold of rounding.

    Flipping a variable's bit moves the word by some step. Steps with ever more low zeros set the
    word's bits one by one, from the lowest.
    """
    flipped = {
        node: -bit % (2 << len(start)) ^ 2 << n for n, (node, bit) in enumerate(start.items())
    }
    bits = Patterns(terms, len(start) + 1, flipped.get)(word)
    value, *moved = (
        sum((bit >> n & 1) << place for place, bit in enumerate(bits))
        for n in range(len(start) + 1)
    )
    half = 1 << len(word) - 1
    steps = sorted(zip(start, moved, strict=True), key=lambda step: -terms.nodes[step[0]][2])
    by_zeros = {trailing_zeros(after - value): (node, after - value) for node, after in steps}
    for target in (half - 1, half, 2 * half - 1, 0):
        edge, now = dict(start), value
        for place in range(len(word)):
            if (now ^ target) >> place & 1 and place in by_zeros:
                node, step = by_zeros[place]
                edge[node], now = edge[node] ^ 1, now + step
        yield edge
