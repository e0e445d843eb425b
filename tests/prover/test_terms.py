"""The prover's own arithmetic, against Python's integers."""

import os
import random
import signal
import subprocess

import pytest

from recfilt_hw.fixed import Format
from recfilt_hw.prover.algebra import Algebra
from recfilt_hw.prover.solving import Patterns, Solver
from recfilt_hw.prover.terms import Terms, add_word, extended

BITS, ROWS = 4, range(1 << 12)


def exhaustive(terms):
    """Three words, and patterns in which they take every value."""
    words = [terms.variable(name, BITS, 1) for name in "abc"]
    nodes = [literal >> 1 for word in words for literal in word]
    columns = {node: sum((row >> n & 1) << row for row in ROWS) for n, node in enumerate(nodes)}
    return words, Patterns(terms, len(ROWS), columns.get)


def values(patterns, word):
    bits, format = patterns(word), Format(len(word), 0)
    return [format.wrap(sum((b >> row & 1) << n for n, b in enumerate(bits))) for row in ROWS]


def test_sums_and_products_are_those_of_integers():
    terms = Terms()
    (a, b, c), patterns = exhaustive(terms)
    total = terms.total(add_word(add_word({0: 5}, a, -7), terms.product((0, *b), c, 9), 3), 8)
    numbers = zip(*(values(patterns, word) for word in (a, b, c)), strict=True)
    expected = [Format(8, 0).wrap(5 - 7 * x + 6 * y * z) for x, y, z in numbers]
    assert values(patterns, total) == expected


@pytest.mark.parametrize("seed", range(40))
def test_the_algebra_and_the_solver_claim_only_what_holds_for_every_value(seed):
    """Trees of adders, some too narrow, beside the sums that they are meant to be."""
    rng, terms = random.Random(seed), Terms()
    words, patterns = exhaustive(terms)
    sums = [(word, add_word({}, word, 1)) for word in words]
    for _ in range(4):
        (a, meant_a), (b, meant_b) = rng.sample(sums, 2)
        weight = rng.choice([1, -1, 2, -4])
        bits = max(len(a), len(b) + abs(weight).bit_length() - 1) + rng.choice([1, 1, 0])
        meant = {
            key: meant_a.get(key, 0) + weight * meant_b.get(key, 0) for key in meant_a | meant_b
        }
        sums.append((terms.total(add_word(add_word({}, a, 1), b, weight), bits), meant))
    word, meant = sums[-1]
    wide = extended(word, len(word) + 2)
    holds = values(patterns, wide) == values(patterns, terms.total(meant, len(wide)))
    # Patterns that show nothing leave the algebra with no help but its own reasoning.
    blind = Patterns(terms, 1, lambda node: 0 if terms.nodes[node][0] == "variable" else None)
    algebra = Algebra(terms, blind, lambda literal: literal, lambda node: False)
    assert algebra.vanishes(add_word(dict(meant), wide, -1), len(wide)) == holds
    assert Solver(terms).never(terms.unequal(wide, terms.total(meant, len(wide)))) == holds


def test_ctrl_c_while_the_solver_runs_is_a_keyboard_interrupt():
    terms = Terms()
    a, b, c = (terms.variable(name, 24, 1) for name in "abc")
    left = terms.product(terms.product(a, b, 24), c, 24)
    right = terms.product(a, terms.product(b, c, 24), 24)
    solver, hard = Solver(terms), terms.unequal(left, right)
    solver([hard])
    interrupt = ["sh", "-c", f"sleep 0.1; kill -INT {os.getpid()}"]
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), subprocess.Popen(interrupt):
            for _ in range(20):
                solver.never(hard)
    finally:
        signal.signal(signal.SIGINT, handler)
