"""Sparse regression with the minimax concave penalty, against skglm."""

import math
from functools import partial

import numpy as np

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Answer, Task, Vector
from benchmarks.contest import OURS, Contest, fastest, loosest, solve_with_proxpoint
from benchmarks.harness import Options, Report, require

_GAMMA = 3.0
_RHO = 1e-6
_CORRELATION = 0.5
_SIGNAL_TO_NOISE = 5.0


def run(options: Options) -> Report:
    skglm = require("skglm")
    rows, columns = (200, 1000) if options.quick else (1000, 10_000)
    X, y = _synthetic(rows, columns, options.seed)
    # skglm divides the squares by the number of rows and proxpoint does not.
    A, b = X / math.sqrt(rows), y / math.sqrt(rows)

    def fun(x: Vector) -> tuple[float, Vector]:
        misfit = A @ x - b
        return 0.5 * misfit @ misfit, A.T @ misfit

    def ours(weight: float, tol: float) -> Answer:
        problem = pp.Problem(pp.LeastSquares(A, b), regularizer=pp.MCP(weight, _GAMMA))
        return solve_with_proxpoint(problem, None, options, tol=tol)

    def theirs(weight: float, first_set: int, tol: float) -> Answer:
        model = skglm.MCPRegression(weight, _GAMMA, p0=first_set, tol=tol, fit_intercept=False)
        return Answer(model.fit(X, y).coef_)

    title = f"MCP regression: {rows:,} × {columns:,}, γ = 3, ρ = 1e-6"
    contest, notes, slope = Contest(title, options, {"skglm": 0.5}), [], A.T @ b
    for divisor in (10, 30):
        weight, tol = np.abs(slope).max() / divisor, _RHO * (np.linalg.norm(slope) + 1)
        task = Task(fun, proxes.mcp(weight, _GAMMA), np.zeros(columns), tol)
        candidates = {
            f"a first working set of {size}": loosest(partial(theirs, weight, size), task)
            for size in (10, 100)
        }
        setting, peer = fastest(candidates, task, options)
        solvers = {OURS: partial(ours, weight, tol), "skglm": peer}
        contest.run(f"MCP, weight max/{divisor}", task, solvers)
        notes.append(f"At max/{divisor}, skglm has {setting}.")
    return contest.report("max is the least weight at which zero is stationary.", *notes)


def _synthetic(rows: int, columns: int, seed: int) -> tuple[np.ndarray, Vector]:
    """Correlated unit-variance columns, in the column-major order that skglm needs."""
    random = np.random.default_rng(seed)
    X = random.standard_normal((columns, rows)).T
    for column in range(1, columns):
        X[:, column] *= math.sqrt(1 - _CORRELATION**2)
        X[:, column] += _CORRELATION * X[:, column - 1]
    support = random.choice(columns, rows // 20, replace=False)
    signal = X[:, support] @ random.standard_normal(len(support))
    return X, signal + signal.std() / _SIGNAL_TO_NOISE * random.standard_normal(rows)
