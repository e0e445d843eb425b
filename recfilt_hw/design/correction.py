"""Differential correction (Brophy and Salazar 1975, equations 9-11): a linear program per step."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import linprog

from recfilt_hw.design.checks import Floats
from recfilt_hw.design.grid import MAX_RISE, Grid
from recfilt_hw.design.progress import report
from recfilt_hw.design.rational import Basis, Polynomial, Ratio
from recfilt_hw.errors import InfeasibleError

_STEP_SHRINK, _LEAP_SHRINK = 1e-3, 1e-6
"""How far a step and a leap may lower the denominator, so that it stays in reach of the basis."""


def correct(grid: Grid, start: Ratio, iterations: int, settled: float = 1e-5) -> tuple[Ratio, int]:
    """The best ratio and the steps taken. It ends when a step gains less than `settled`.

    The paper's step crawls while a pole and a zero that nearly cancel travel to where they are
    needed. So after a slow step comes a leap: the same program, asked for a much smaller error.
    """
    fit, error = _feasible(grid, start)
    stride, leap, binding = 0.5, 0.5, np.array([], np.intp)
    for count in range(1, iterations + 1):
        if error <= grid.negligible:
            return fit, count - 1
        before = error
        report(f"differential correction, step {count}: the largest error is {error:.4g}")
        step, promised, binding = _Program(grid, fit, error, stride, _STEP_SHRINK).solve(binding)
        fit, error = _nearer(grid, fit, error, step)
        leap = 0.3 if count % 8 == 0 else leap
        while error > 0.8 * before and leap > max(settled, 3e-3):
            program = _Program(grid, fit, error * (1 - leap), 0.1, _LEAP_SHRINK)
            goal = error * (1 - leap / 2)
            fit, error = _nearer(grid, fit, error, program.solve(binding, only_gain=True)[0])
            if error <= goal:
                break
            leap /= 3
        gained = 1 - error / before
        if max(gained, promised) < settled or (gained < 1e-3 and error < 1e6 * grid.negligible):
            return fit, count
        if not gained and promised < 1e-3:  # The rest is within the solver's tolerance.
            return fit, count
        if not gained:
            raise InfeasibleError(
                f"differential correction did not converge: rounding stopped it at step {count}. "
                "Lower the order, or narrow the range of gains and weights"
            )
        stride = float(np.clip(2 * gained, 0.02, 0.5))
    raise InfeasibleError(
        f"differential correction did not converge in {iterations} iterations: "
        "allow more (--iterations), or lower the order"
    )


def _nearer(grid: Grid, fit: Ratio, error: float, other: Ratio | None) -> tuple[Ratio, float]:
    reached = np.inf if other is None else grid.worst(other(grid.s))
    return (other, reached) if other is not None and reached < error else (fit, error)


def _feasible(grid: Grid, start: Ratio) -> tuple[Ratio, float]:
    """The start, or a constant over its denominator if that is nearer."""
    gains = grid.wanted[grid.care]
    middle = np.sqrt(gains.min()) if grid.kind == "db" else 0.5**grid.power
    flat = Ratio(Polynomial(start.q.nodes, start.q.values * middle), start.q)
    errors = [grid.worst(fit(grid.s)) for fit in (start, flat)]
    usable = errors[0] < errors[1] and (grid.power == 1 or start.p(grid.s).min() >= 0)
    return (start, errors[0]) if usable else (flat, errors[1])


class _Program:
    """Minimize d subject to `rows` @ (P, Q, d) <= `limits`, for every point of the grid.

    d = 0 keeps the present error, and d = -1 lowers it by the fraction `stride`. An error in dB or
    in linear gain is thus handled like the paper's, as a range for P / Q.
    """

    def __init__(self, grid: Grid, fit: Ratio, error: float, stride: float, shrink: float) -> None:
        self.grid, self.stride = grid, stride
        low, high = grid.bounds(error)
        next_low, next_high = grid.bounds(error * (1 - stride))
        last, degree = fit.q(grid.s), len(fit.q.nodes) - 1
        last /= last.max()
        self.top, self.bottom = Basis(grid.s, last * high, degree), Basis(grid.s, last, degree)
        p = np.hstack([self.top.matrix * high[:, None], np.zeros_like(self.top.matrix)])
        q = np.hstack([np.zeros_like(self.top.matrix), self.bottom.matrix])
        width = (high - low)[:, None]
        above, below = (p - high[:, None] * q) / width, (low[:, None] * q - p) / width
        # In these unknowns the columns are orthonormal, however small the error has become.
        sample = np.union1d(grid.mesh[::2], np.r_[self.top.at, self.bottom.at])
        triangle = np.linalg.qr(np.vstack([above[sample], below[sample]]), mode="r")
        self.change = solve_triangular(triangle, np.eye(len(triangle)) * np.sqrt(len(sample)))
        on_mesh, rise = q[grid.mesh], (last[grid.mesh[1:]] / last[grid.mesh[:-1]])[:, None]
        blocks = [
            (above, 0.0),
            (below, 0.0),
            (on_mesh[1:] * rise / MAX_RISE - on_mesh[:-1], 0.0),
            (on_mesh[:-1] / rise / MAX_RISE - on_mesh[1:], 0.0),
            (-on_mesh, -shrink),
            (-q[self.bottom.at], -shrink),
            (q[self.bottom.at], 1.0),
        ]
        self.limits = np.concatenate([np.full(len(rows), limit) for rows, limit in blocks])
        self.give = np.zeros(len(self.limits))
        self.give[: 2 * len(last)] = np.r_[high - next_high, next_low - low] / np.tile(
            high - low, 2
        )
        self.rows = np.column_stack([np.vstack([b[0] for b in blocks]) @ self.change, -self.give])
        spread = np.r_[self.top.at, self.bottom.at, np.linspace(0, len(last) - 1, 4 * degree + 8)]
        ends = np.arange(len(self.limits) - 2 * (degree + 1), len(self.limits))
        self.seeds = np.r_[spread, spread + len(last), ends].astype(np.intp)

    def solve(
        self, binding: NDArray[np.intp], only_gain: bool = False
    ) -> tuple[Ratio | None, float, NDArray[np.intp]]:
        """The new ratio, the gain it promises and the rows that bind.

        Few rows matter, so it solves with some, adds those most violated, and solves again.
        """
        used = np.union1d(self.seeds, binding)
        for _ in range(60):
            x = _minimize_last(self.rows[used], self.limits[used])
            if not x.size or (only_gain and x[-1] > 0):
                return None, 1.0, binding
            excess = self.rows @ x - self.limits
            coefficients = np.split(self.change @ x[:-1], 2)
            over = excess - 0.05 * abs(x[-1]) * self.give
            peaks = (over > 3e-9) & (over >= np.roll(over, 1)) & (over >= np.roll(over, -1))
            missing = np.setdiff1d(np.flatnonzero(peaks), used)
            if not missing.size:
                break
            used = np.r_[used, missing[np.argsort(-over[missing])[: 4 * len(x)]]]
        fit = Ratio(self.top.polynomial(coefficients[0]), self.bottom.polynomial(coefficients[1]))
        sound = self.grid.resolves(fit.q(self.grid.s))
        binding = used[np.argsort(-excess[used])[: 4 * len(x)]]
        return fit if sound else None, -x[-1] * self.stride, binding


def _minimize_last(rows: Floats, limits: Floats) -> Floats:
    """The solution; empty if the solver fails."""
    cost = np.eye(rows.shape[1])[-1]
    tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for method, options in (("highs-ds", tight), ("highs-ipm", {})):
        options = {"presolve": False, "maxiter": 5000, **options}
        result = linprog(cost, rows, limits, bounds=(-1e3, 1e3), method=method, options=options)
        if result.success:
            return result.x
    return np.array([])
