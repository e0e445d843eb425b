"""Looks for words on which a term of the Verilog and the datapath's bit disagree.

Guard bits can hide such a fault from the ports for a billion samples.
"""

import random
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_

from recfilt_hw.fixed import trailing_zeros
from recfilt_hw.prover.quantities import Quantities
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import Terms, Word

_PATTERNS = 1 << 15
_STARTS = 8

Values = dict[int, int]
"""For each variable, a bit for each pattern."""


def can_differ(
    quantities: Quantities, pairs: Sequence[tuple[int, int]], dropped: list[Word]
) -> bool:
    """Whether some sample and state are found for which one of the pairs of literals differs.

    `dropped` has the low bits that the sums in question round off.
    """
    terms, rng = quantities.terms, random.Random(0)
    differs = terms.any(terms.differ(*pair) for pair in pairs)
    cone = terms.cone([differs, *(bit for word in dropped for bit in word)], lambda node: not node)
    variables = [node for node in cone if terms.nodes[node][0] == "variable"]
    if Patterns(terms, _PATTERNS, _random_words(terms, variables, rng).get).of(differs):
        return True
    for word in dropped * _STARTS:
        start = {node: _quiet_bit(quantities, node, rng) for node in variables}
        edges = list(_knife_edges(terms, word, start))
        values = {node: sum(edge[node] << n for n, edge in enumerate(edges)) for node in variables}
        if Patterns(terms, len(edges), values.get).of(differs):
            return True
    return Solver(terms).sometimes(differs)


def _random_words(terms: Terms, variables: Sequence[int], rng: random.Random) -> Values:
    """In half of the patterns, words end in runs of equal bits, which a stray carry crosses."""
    values: Values = {}
    ends: dict[object, tuple[int, int]] = {}
    for node in sorted(variables, key=lambda node: -terms.nodes[node][2]):
        word = terms.nodes[node][1]
        running, fill = ends.get(word) or (0, rng.getrandbits(_PATTERNS))
        values[node] = fill & running | rng.getrandbits(_PATTERNS) & ~running
        starting = reduce(and_, (rng.getrandbits(_PATTERNS // 2) for _ in range(3)))
        ends[word] = running | starting, fill
    return values


def _quiet_bit(quantities: Quantities, node: int, rng: random.Random) -> int:
    """Of small words and the coefficients as built, which saturate nothing."""
    _, key, place = quantities.terms.nodes[node]
    if key[0] != "sample":
        return int(quantities.tabled[key[1]].raw >> place & 1)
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
