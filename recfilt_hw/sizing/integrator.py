"""Poles on z = 1 inside a direct form, as when a reloadable core is given an integrator."""

from collections.abc import Callable
from fractions import Fraction

from flint import fmpq_poly

from recfilt_hw import exact
from recfilt_hw.analysis.transfer import Transfers
from recfilt_hw.exact import Poly
from recfilt_hw.filter import Filter, Stage
from recfilt_hw.fixed import Format


def _split(a: Poly) -> tuple[Poly, Poly]:
    return exact.unit_zeros(a, places=(1,))


def count(filter: Filter) -> int:
    return len(_split(filter.a)[0]) - 1


def pinned(stage: Stage, formats: Callable[[str, Fraction], Format]) -> Stage:
    """The stage with a denominator that is on the grid and keeps its roots at 1."""
    factor, rest = _split(stage.a)
    if len(factor) == 1:
        return stage
    lsb = max(formats(f"a{n}", c).lsb for n, c in enumerate(stage.a) if n and c)
    a = exact.product([factor, [rest[0], *(round(c / lsb) * lsb for c in rest[1:])]])
    return Stage(stage.b, a + (Fraction(0),) * (len(stage.a) - len(a)))


def split_denominator(transfers: Transfers) -> tuple[fmpq_poly, fmpq_poly]:
    """The integrators' factor of the graph's determinant, and the rest."""
    factor, rest = _split(exact.from_flint(transfers.denominator))
    return exact.to_flint(factor), exact.to_flint(rest)
