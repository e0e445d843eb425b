"""Filters from a magnitude alone, by the methods of Brophy and Salazar (1975).

All take a `Magnitude` and the `order` of the resulting filter, and return a stable, minimum-phase
filter in sections. Their shared options:

error
    "linear", "db" or "squared". By default "db" for a table in dB, else "linear".
form
    The way back to z. "factor" fits |H|^2 and takes its spectral factor. "symmetric" fits |H|
    at half the order and reflects the outer roots inward; it needs an even order.
headroom
    How many dB above the target's peak the gain may rise where nothing is asked for.
max_q
    For the methods that iterate: the highest Q of any pole.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from recfilt_hw import exact
from recfilt_hw.design import checks
from recfilt_hw.design.correction import correct
from recfilt_hw.design.damping import damped, largest_q
from recfilt_hw.design.descent import descend
from recfilt_hw.design.exchange import exchange
from recfilt_hw.design.factorization import to_filter
from recfilt_hw.design.grid import Grid
from recfilt_hw.design.measuring import against_magnitude
from recfilt_hw.design.rational import Ratio, linearized_fit
from recfilt_hw.design.result import Design, warning
from recfilt_hw.design.series import RATIOS, series_fit
from recfilt_hw.design.target import Magnitude
from recfilt_hw.errors import InfeasibleError, InputError
from recfilt_hw.limits import check_choice

MAX_MAGNITUDE_ORDER = 32
_FORMS = ("factor", "symmetric")
_STARTS = ("auto", "linearized", *RATIOS)


@warning
def minimax(
    target: Magnitude,
    order: int,
    *,
    error: str | None = None,
    form: str = "factor",
    headroom: float | None = None,
    start: str = "auto",
    iterations: int = 300,
    max_q: float | None = None,
) -> Design:
    """The least possible largest error, by differential correction. It converges from any start.

    >>> lowpass = Magnitude([0, 0.2, 0.25, 0.5], [1, 1, 0, 0], skip=[(0.2, 0.25)])
    >>> round(minimax(lowpass, 4, error="squared").error, 4)
    0.0062
    """
    job = _Job.of(target, order, error, form, headroom, max_q=max_q)
    fit, taken = correct(job.grid, job.start(start), _iterations(iterations))
    return job.finish("minimax", fit, iterations=taken)


@warning
def remez(
    target: Magnitude,
    order: int,
    *,
    error: str | None = None,
    form: str = "factor",
    headroom: float | None = None,
    start: str = "auto",
    iterations: int = 50,
    max_q: float | None = None,
) -> Design:
    """The same optimum as `minimax`, by rational Remez exchange, which may fail to converge.

    With `start="auto"` it tries the linearized fit, then steps of differential correction.
    """
    job = _Job.of(target, order, error, form, headroom, max_q=max_q)
    fit, iterations = job.start(start), _iterations(iterations)
    name = "linearized" if start == "auto" else start
    for settled in (0.2, 1e-2, 1e-5) if start == "auto" else ():
        with suppress(InfeasibleError):
            found, taken = exchange(job.grid, fit, iterations)
            return job.finish("remez", found, iterations=taken, start=name)
        fit, name = correct(job.grid, fit, 300, settled)[0], "differential correction"
    found, taken = exchange(job.grid, fit, iterations)
    return job.finish("remez", found, iterations=taken, start=name)


@warning
def lsq(
    target: Magnitude,
    order: int,
    *,
    error: str | None = None,
    form: str = "factor",
    headroom: float | None = None,
    start: str = "auto",
    iterations: int = 2000,
    max_q: float | None = None,
) -> Design:
    """A minimum of the mean of (weight * error)^2. Each row of a sampled curve counts the same.

    The minimum is a local one. With `start="auto"` it is the better of two, reached from the
    linearized fit and from a rough minimax fit.
    """
    job = _Job.of(target, order, error, form, headroom, density=2, max_q=max_q)
    first, iterations = job.start(start), _iterations(iterations)
    starts = {"linearized" if start == "auto" else start: first}
    if start == "auto":
        with suppress(InfeasibleError):
            starts["differential correction"] = correct(job.grid, first, 300, 1e-3)[0]

    def run(name: str) -> Design:
        fit, taken = descend(job.grid, starts[name], iterations)
        return job.finish("lsq", fit, iterations=taken, start=name)

    return _best(run, list(starts), lambda design: design.rms_error)


@warning
def maehly(
    target: Magnitude,
    order: int,
    *,
    error: str | None = None,
    form: str | None = None,
    headroom: float | None = None,
    warp: float | None = None,
) -> Design:
    """Maehly's Chebyshev-Pade ratio: no iteration, and no norm is minimized.

    `warp` is the coefficient of an all-pass frequency warp, 0 for none as in the paper. The warp
    and the form that are not given are those with the least `error`.
    """
    return _from_series("maehly", target, order, error, form, headroom, warp)


@warning
def power_pade(
    target: Magnitude,
    order: int,
    *,
    error: str | None = None,
    form: str | None = None,
    headroom: float | None = None,
    warp: float | None = None,
    estimate: str = "series",
) -> Design:
    """The Pade approximant of a polynomial in cos w. Options as for `maehly`.

    That polynomial `estimate` is the target's Chebyshev "series", cut short, or the "best" one,
    which has the least largest error.
    """
    check_choice("estimate", estimate, ("series", "best"))
    best = estimate == "best"
    return _from_series("power-pade", target, order, error, form, headroom, warp, best)


def _from_series(
    method: str,
    target: Magnitude,
    order: int,
    error: str | None,
    form: str | None,
    headroom: float | None,
    warp: float | None,
    best: bool = False,
) -> Design:
    if warp is not None and not abs(exact.number(warp, "warp")) <= 0.99:
        raise InputError(f"warp must be from -0.99 to 0.99, not {warp}")
    order = checks.whole(order, "order", 1, MAX_MAGNITUDE_ORDER)

    def run(form: str) -> Design:
        job = _Job.of(target, order, error, form, headroom)
        fit, used = series_fit(method, target, job.grid, job.degree, warp, best)
        return job.finish(method, fit, warp=used)

    return _best(run, [form] if form else list(_FORMS[: 2 - order % 2]), lambda d: d.error)


def _best(run: Callable[[str], Design], ways: list[str], cost: Callable[[Design], float]) -> Design:
    """The cheapest design of those that succeed; if none does, the last failure."""
    designs = []
    for way in ways:
        try:
            designs.append(run(way))
        except InfeasibleError:
            if not designs and way == ways[-1]:
                raise
    return min(designs, key=cost)


def _iterations(count: int) -> int:
    return checks.whole(count, "iterations", 1, 10_000)


@dataclass(frozen=True)
class _Job:
    target: Magnitude
    grid: Grid
    degree: int
    form: str
    max_q: float | None

    @classmethod
    def of(
        cls,
        target: Magnitude,
        order: int,
        error: str | None,
        form: str,
        headroom: float | None,
        density: int = 4,
        max_q: float | None = None,
    ) -> "_Job":
        if not isinstance(target, Magnitude):
            raise InputError("the target must be a design.Magnitude(frequency, gain)")
        order = checks.whole(order, "order", 1, MAX_MAGNITUDE_ORDER)
        check_choice("form", form, _FORMS)
        if form == "symmetric" and order % 2:
            raise InputError(f"the symmetric form needs an even order, not {order}")
        if headroom is not None and not 0 <= exact.number(headroom, "headroom") <= 100:
            raise InputError(f"headroom must be from 0 to 100 dB, not {headroom}")
        if max_q is not None and not checks.positive(max_q, "max_q") >= 0.5:
            raise InputError(f"max_q must be at least 0.5, that of a real pole, not {max_q}")
        power = 2 if form == "factor" else 1
        grid = Grid.of(target, order, target.error_kind(error), power, headroom, density)
        return cls(target, grid, order * power // 2, form, max_q)

    def start(self, name: str) -> Ratio:
        check_choice("start", name, _STARTS)
        if name in RATIOS:
            return series_fit(name, self.target, self.grid, self.degree)[0]
        return linearized_fit(self.grid, self.degree)

    def finish(self, method: str, fit: Ratio, **details: Any) -> Design:
        filter = to_filter(fit, self.grid, self.target.peak, self.target.fs)
        if not filter.stable:
            raise InfeasibleError(f"{method} put a pole on the unit circle; lower the order")
        details = {"form": self.form, **details}
        if self.max_q:
            if largest_q(filter) > self.max_q:
                filter = damped(filter, self.grid, self.target.peak, self.max_q, method != "lsq")
            details["largest pole Q"] = largest_q(filter)
        return against_magnitude(method, filter, self.target, self.grid.kind, details)
