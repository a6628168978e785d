"""Synthetic problems, built backwards from a point and multipliers that satisfy them."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import proxpoint as pp


def ill_conditioned(rng, rows, size, condition):
    """Singular values from 1 to 1/condition, in directions that no scaling of x can find."""
    left, right = (np.linalg.qr(rng.standard_normal((n, size)))[0] for n in (rows, size))
    return left * np.geomspace(1, 1 / condition, size) @ right.T


def box_around(rng, values, *, equal=0.0, free=0.0):
    """Bounds, and a normal to them at `values`. These shares are equations, and have no bound."""
    size, rest = values.size, (1 - equal - free) / 4
    kinds = rng.choice(
        ["=", "free", "low", "high", "range", "in"], size, p=[equal, free] + [rest] * 4
    )
    lower, upper = values - rng.uniform(0.5, 2, size), values + rng.uniform(0.5, 2, size)
    is_low, is_high = np.isin(kinds, ["=", "low", "range"]), np.isin(kinds, ["=", "high"])
    lower[is_low], upper[is_high] = values[is_low], values[is_high]
    lower[np.isin(kinds, ["free", "high"])] = -np.inf
    upper[np.isin(kinds, ["free", "low"])] = np.inf
    signs = np.where(kinds == "=", rng.choice([-1, 1], size), 1.0 * is_high - is_low)
    return lower, upper, signs * rng.uniform(0.1, 1, size)


@dataclass
class Polyhedron:
    """Rows and bounds, within which `answer` minimises any convex f with this gradient there."""

    A: object
    sides: tuple
    bounds: tuple
    answer: np.ndarray
    gradient: np.ndarray

    def problem(self, smooth):
        rows = pp.Constraint(self.A, pp.Box(*self.sides))
        return pp.Problem(smooth, constraints=rows, bounds=self.bounds, shape=self.answer.size)


def polyhedron(rng, A, *, equations=0.3, fixed=0.0, free=0.0):
    answer = rng.standard_normal(A.shape[1])
    *bounds, normal = box_around(rng, answer, equal=fixed, free=free)
    *sides, multipliers = box_around(rng, A @ answer, equal=equations)
    return Polyhedron(A, tuple(sides), tuple(bounds), answer, -normal - A.T @ multipliers)


def sparse_rows(rng, rows, size, each=4):
    places = np.repeat(np.arange(rows), each), rng.integers(size, size=rows * each)
    return sp.csr_array((rng.standard_normal(rows * each), places), (rows, size))


class Valley:
    """Σ (r²/2 + r⁴/4) + gradient·(x − answer), where r = B(x − answer). It is zero there."""

    def __init__(self, B, answer, gradient=0.0):
        self.B, self.answer, self.gradient = B, answer, gradient + np.zeros(answer.size)

    def fun(self, x):
        r = self.B @ (x - self.answer)
        return np.sum(r**2 / 2 + r**4 / 4) + self.gradient @ (x - self.answer)

    def jac(self, x):
        r = self.B @ (x - self.answer)
        return self.B.T @ (r + r**3) + self.gradient

    def hess(self, x):
        return self.B.T @ (sp.diags_array(self._bends(x)) @ self.B)

    def hessp(self, x, p):
        return self.B.T @ (self._bends(x) * (self.B @ p))

    def _bends(self, x):
        return 1 + 3 * (self.B @ (x - self.answer)) ** 2


def assert_verdict(problem, result, status="converged"):
    assert result.status == status, result.message
    report = pp.verify(problem, result)
    assert report.ok, report
