"""L-BFGS-B, or SLSQP where there are rows, on a CUTEst problem."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.optimize

from benchmarks.check import Vector
from benchmarks.public_sets.cutest_problems import Cutest, OutOfGradients


def peer_values(
    problem: Cutest, x0: Vector, most_gradients: int, feas_tol: float
) -> tuple[list[float], float, Vector]:
    """f at each point where the peer took a gradient; the least f that it saw anywhere; and where.

    Infeasible points count as infinite. SLSQP's line search needs only values, which are free.
    """
    values: list[float] = []
    least, best = math.inf, x0

    @lru_cache(1)
    def evaluate(point: bytes) -> tuple[float, Vector, float]:
        nonlocal least, best
        x = np.frombuffer(point)
        value, gradient = problem.fun(x)
        worth = value if math.isfinite(value) and problem.violation(x) <= feas_tol else math.inf
        if worth < least:
            least, best = worth, x
        return value, gradient, worth

    def fun(x: Vector) -> float:
        return evaluate(x.tobytes())[0]

    def jac(x: Vector) -> Vector:
        if len(values) == most_gradients:
            raise OutOfGradients
        _, gradient, worth = evaluate(x.tobytes())
        values.append(worth)
        return gradient.copy()

    # At their default tolerances both stop far short of the accuracy that proxpoint is held to.
    if problem.low.size:
        settings = {"method": "SLSQP", "constraints": _constraints(problem)}
        settings["options"] = {"maxiter": most_gradients, "ftol": 1e-12}
    else:
        settings = {"method": "L-BFGS-B", "options": {"ftol": 1e-15, "gtol": 1e-9}}
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    with suppress(OutOfGradients):
        start = np.clip(x0, problem.lower, problem.upper)
        scipy.optimize.minimize(fun, start, jac=jac, bounds=bounds, **settings)
    return values, least, best


def is_feasible(problem: Cutest) -> bool:
    """Whether HiGHS finds a point within the bounds and the rows; True if those are not linear."""
    if problem.A is None:
        return True
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    costs = np.zeros(problem.x0.size)
    return scipy.optimize.milp(costs, bounds=bounds, constraints=_constraints(problem)).success


def _constraints(problem: Cutest) -> list[Any]:
    image = lru_cache(1)(lambda point: problem.rows(np.frombuffer(point)))
    jacobian = lru_cache(1)(lambda point: problem.jacobian(np.frombuffer(point)))

    def constraint(rows: np.ndarray) -> Any:
        sides = problem.low[rows], problem.high[rows]
        if problem.A is not None:
            return scipy.optimize.LinearConstraint(problem.A[rows], *sides)
        return scipy.optimize.NonlinearConstraint(
            lambda x: image(x.tobytes())[rows], *sides, lambda x: jacobian(x.tobytes())[rows]
        )

    equal = problem.low == problem.high
    return [constraint(rows) for rows in (equal, ~equal) if rows.any()]
