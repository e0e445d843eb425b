"""Weighted least squares on the magnitude (Brophy and Salazar 1975, section III-B).

The unknowns are factors of degree two in s = sin^2(w/2) and c = cos^2(w/2). Written as
(a c - b s)^2 + g s c with g >= 0, a factor is never negative.
"""

import numpy as np
from scipy.optimize import lsq_linear

from recfilt_hw.design.checks import Complexes, Floats
from recfilt_hw.design.factorization import spectral_factor
from recfilt_hw.design.grid import MAX_RISE, Grid
from recfilt_hw.design.progress import report
from recfilt_hw.design.rational import Basis, Polynomial, Ratio
from recfilt_hw.errors import InfeasibleError


def descend(grid: Grid, start: Ratio, iterations: int) -> tuple[Ratio, int]:
    """The ratio at a minimum of the mean squared error, by Levenberg-Marquardt, and the steps."""
    problem = _Problem(grid, start)
    x, damping = problem.start, 1e-3
    costs = [problem.cost(x)]
    if not np.isfinite(costs[0]):
        raise InfeasibleError("least squares cannot start with a pole on the circle; use minimax")
    for step in range(iterations):
        report(f"least squares, step {step + 1}")
        settled = len(costs) > 10 and costs[-1] > (1 - 2e-3) * costs[-11]
        if settled or costs[-1] <= grid.negligible:
            return problem.ratio(x), step
        system = problem.linearized(x)
        scale = np.linalg.norm(system[:, :-1], axis=0) + 1e-150
        triangle = np.asarray(np.linalg.qr(system / np.r_[scale, costs[-1]], mode="r"))
        while True:
            rows = np.vstack([triangle[:-1, :-1], damping * np.eye(len(x))])
            goal = np.r_[-triangle[:-1, -1], np.zeros(len(x))]
            room = (problem.floor - x) * scale / costs[-1]
            move = lsq_linear(rows, goal, (room, np.inf), method="bvls").x
            trial = np.maximum(x + move * costs[-1] / scale, problem.floor)
            if (cost := problem.cost(trial)) < costs[-1]:
                break
            if (damping := damping * 2.5) > 1e4:  # No direction leads down.
                return problem.ratio(x), step
        x, damping = trial, max(damping / 2, 1e-12)
        costs.append(cost)
    raise InfeasibleError(
        f"least squares did not converge in {iterations} iterations: allow more (--iterations), "
        "lower the order, or use minimax"
    )


class _Product:
    """A polynomial as factors of three unknowns, and for an odd degree one of two."""

    def __init__(self, polynomial: Polynomial, s: Floats, signed: bool) -> None:
        self.signed, self.degree = signed, len(polynomial.nodes) - 1
        self.terms = np.array([(1 - s) ** 2, s * (1 - s), s**2])
        self.line = np.array([1 - s, s])
        quadratics, last = (_signed if signed else _squares)(polynomial.roots(), self.degree)
        self.start = np.concatenate([*quadratics, last])
        bounded = np.array([False, False, True] * len(quadratics) + [True] * len(last))
        self.floor = np.where(bounded & (not signed), 0, -np.inf)

    def factors(self, x: Floats) -> list[Floats]:
        values = [self._factor(part) for part in np.split(x, range(3, len(x), 3))]
        return [np.where(value == 0, 1e-30, value) for value in values]

    def _factor(self, part: Floats) -> Floats:
        if self.signed or len(part) == 2:
            return part @ (self.terms if len(part) == 3 else self.line)
        return (part[0] * self.line[0] - part[1] * self.line[1]) ** 2 + part[2] * self.terms[1]

    def slopes(self, x: Floats) -> Floats:
        """The derivative of the product's logarithm by each unknown."""
        c, s = self.line
        columns = []
        for part, value in zip(np.split(x, range(3, len(x), 3)), self.factors(x), strict=True):
            if self.signed or len(part) == 2:
                columns.append((self.terms if len(part) == 3 else self.line) / value)
            else:
                twice = 2 * (part[0] * c - part[1] * s)
                columns.append(np.array([twice * c, -twice * s, s * c]) / value)
        return np.vstack(columns).T


def _paired(roots: Complexes, degree: int, filler: float) -> tuple[list[Complexes], Floats]:
    """Conjugates, then neighbouring real roots, in pairs; and the one left over, if any."""
    upper = roots[roots.imag > 0]
    real = roots[roots.imag == 0].real
    real = np.sort(np.r_[real, np.full(degree - 2 * len(upper) - len(real), filler)])
    odd = degree % 2
    return [np.array([r, r.conj()]) for r in upper] + list(real[odd:].reshape(-1, 2)), real[:odd]


def _signed(roots: Complexes, degree: int) -> tuple[list[Floats], Floats]:
    """The coefficients of c^2, s c and s^2, and of c and s."""

    def line(root: complex) -> Complexes:
        return np.array([-root, 1 - root]) / (abs(root) + abs(1 - root))

    pairs, lone = _paired(roots, degree, -1e30)
    quadratics = [np.convolve(line(first), line(second)).real for first, second in pairs]
    return quadratics, np.ravel([line(root).real for root in lone])


def _squares(roots: Complexes, degree: int) -> tuple[list[Floats], Floats]:
    """a, b and g of each second-order section's squared gain, and the like of a first-order one."""
    pairs, lone = _paired(spectral_factor(roots), degree, 0)
    quadratics = [np.real([(1 - z).prod(), (1 + z).prod(), 4 * (1 - z.prod()) ** 2]) for z in pairs]
    return quadratics, np.r_[1 - lone, 1 + lone] ** 2


class _Problem:
    """The errors, with stiff penalties on passing a ceiling and on a pole near the circle."""

    def __init__(self, grid: Grid, start: Ratio) -> None:
        self.grid = grid
        self.top = _Product(start.p, grid.s, signed=grid.power == 1)
        self.bottom = _Product(start.q, grid.s, signed=False)
        self.start, self.gain = np.r_[self.top.start, self.bottom.start], 1.0
        self.floor = np.r_[self.top.floor, self.bottom.floor]
        (p, q), ratio = self._values(self.start), start(grid.s)
        at = np.argmax(np.abs(ratio))
        self.gain = ratio[at] * q[at] / p[at]
        self.share = np.where(grid.care, np.sqrt(grid.share), 0.3)
        self.stiffness = np.linalg.norm(self.share * grid.errors(ratio))

    def _values(self, x: Floats) -> tuple[Floats, Floats]:
        top, bottom = np.split(x, 2)
        p, q = np.prod(self.top.factors(top), axis=0), np.prod(self.bottom.factors(bottom), axis=0)
        return self.gain * p, q

    def _residuals(self, p: Floats, q: Floats) -> tuple[Floats, Floats]:
        rise = np.diff(np.log(q[self.grid.mesh]))
        steep = rise - np.clip(rise, -np.log(MAX_RISE), np.log(MAX_RISE))
        return self.share * self.grid.errors(p / q), self.stiffness * steep

    def cost(self, x: Floats) -> float:
        with np.errstate(all="ignore"):  # A wild trial step costs NaN, and so is not taken.
            p, q = self._values(x)
            cost = np.linalg.norm(np.concatenate(self._residuals(p, q)))
            return float(cost) if self.grid.resolves(q) else np.inf

    def linearized(self, x: Floats) -> Floats:
        """The Jacobian, with the residuals as a last column."""
        grid, (p, q), (top, bottom) = self.grid, self._values(x), np.split(x, 2)
        (errors, steep), q_slopes = self._residuals(p, q), self.bottom.slopes(bottom)
        scale = self.share * grid.weight * grid.slope(p / q) * np.where(grid.care, p, abs(p)) / q
        slopes = scale[:, None] * np.hstack([self.top.slopes(top), -q_slopes])
        rises = self.stiffness * np.diff(q_slopes[grid.mesh], axis=0)
        fitted = np.column_stack([slopes, errors])[grid.care | (errors > 0)]
        return np.vstack([fitted, np.column_stack([0 * rises, rises, steep])[steep != 0]])

    def ratio(self, x: Floats) -> Ratio:
        p, q = self._values(x)
        basis = Basis(self.grid.s, q / q.max(), self.top.degree)
        return Ratio(basis.through(p / q.max()), basis.through(q / q.max()))
