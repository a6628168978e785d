"""A linear or quadratic program as a `Task`, so that its answers can be checked."""

import math

import numpy as np

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Task, Vector

FEAS_TOL = 1e-6


def quadratic_task(problem: pp.Problem) -> Task:
    """A `Quadratic` with bounds and one constraint, whose set is a box."""
    term, (rows,) = problem.smooth, problem.constraints

    def fun(x: Vector) -> tuple[float, Vector]:
        product = term.Q @ x
        return x @ (0.5 * product + term.c) + term.constant, product + term.c

    bounded = rows.A, rows.S.lower, rows.S.upper
    # An interior point never reaches its bounds, so a very short step would not see them.
    prox, x0 = proxes.box(*problem.bounds), np.zeros(term.size)
    return Task(fun, prox, x0, math.inf, FEAS_TOL, *bounded, step=1.0)
