"""Maros and Mészáros's convex quadratic programs, against IPOPT."""

import csv
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Answer, Task, Vector, check
from benchmarks.contest import OURS, Solver, percent, solve_with_proxpoint
from benchmarks.harness import Options, Ratio, Report, Table, Timing, race, require

_MAX_TIME = 10.0
_CLOSENESS = 1e-5
_FEAS_TOL = 1e-6

_IPOPT = {
    "tol": 1e-7,
    "constr_viol_tol": _FEAS_TOL,
    "compl_inf_tol": 1e-6,
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "fast_step_computation": "yes",
    # By default it widens every bound, and its answer can then break them.
    "bound_relax_factor": 0.0,
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
    "jac_d_constant": "yes",
}


@dataclass(frozen=True)
class _Outcome:
    timing: Timing
    error: float
    residual: float
    solved: bool

    @property
    def seconds(self) -> float:
        return self.timing.seconds


def run(options: Options) -> Report:
    require("casadi")
    folder = options.data_path("qp/convex")
    optima = published_optima(folder)
    names = [name for name in optima if name.startswith("HS") or not options.quick]
    files = {name: _compare(folder / f"{name}.mps", optima[name], options) for name in names}

    totals = {name: _total([file[name] for file in files.values()]) for name in (OURS, "IPOPT")}
    given = ", ".join(f"{key} = {value}" for key, value in _IPOPT.items())
    note = (
        f"Solved means within {_CLOSENESS:g} of the published optimum, relative to "
        f"max(1, |optimum|), and within {_FEAS_TOL:g} of feasible. The residual is that of the "
        f"optimality conditions, over 1 + ‖∇f‖. proxpoint has its defaults, and IPOPT has {given}."
    )
    tables = [
        Table("Convex QPs, file by file", [_row(name, *files[name].values()) for name in names]),
        Table("Convex QPs", [{"solver": name} | total for name, total in totals.items()], [note]),
    ]
    ours, theirs = (total["geometric mean, s"] for total in totals.values())
    is_complete = totals[OURS]["solved"] == len(names)
    return Report(
        tables, [Ratio(f"{len(names)} convex QPs", "IPOPT", theirs / ours, 1 / 3, is_complete)]
    )


def published_optima(folder: Path) -> dict[str, float]:
    with (folder / "optima.csv").open(encoding="utf-8") as file:
        return {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}


def _compare(path: Path, optimum: float, options: Options) -> dict[str, _Outcome]:
    problem = pp.read_problem(path)
    task = quadratic_task(problem)
    ours = partial(solve_with_proxpoint, problem, None, options, max_time=_MAX_TIME)
    outcomes = {}
    for name, timing in race({OURS: ours, "IPOPT": _ipopt(problem, task)}, options).items():
        found = check(task, timing.answer)
        error = abs(found.objective - optimum) / max(1.0, abs(optimum))
        scale = 1 + np.linalg.norm(task.fun(timing.answer.x)[1])
        residual = math.hypot(found.residual, found.complementarity) / scale
        solved = error <= _CLOSENESS and found.infeasibility <= _FEAS_TOL
        outcomes[name] = _Outcome(timing, error, residual, solved)
    return outcomes


def quadratic_task(problem: pp.Problem) -> Task:
    """A `Quadratic` with bounds and one constraint, whose set is a box."""
    term, (rows,) = problem.smooth, problem.constraints

    def fun(x: Vector) -> tuple[float, Vector]:
        product = term.Q @ x
        return x @ (0.5 * product + term.c) + term.constant, product + term.c

    bounded = rows.A, rows.S.lower, rows.S.upper
    # An interior point never reaches its bounds, so a very short step would not see them.
    prox, x0 = proxes.box(*problem.bounds), np.zeros(term.size)
    return Task(fun, prox, x0, math.inf, _FEAS_TOL, *bounded, step=1.0)


def _ipopt(problem: pp.Problem, task: Task) -> Solver:
    """Build casadi's functions now, with the exact derivatives, so that only IPOPT is timed."""
    casadi, term = require("casadi"), problem.smooth
    Q, A = (casadi.DM(sp.csc_matrix(matrix).sorted_indices()) for matrix in (term.Q, task.A))
    x = casadi.SX.sym("x", term.size)
    value = 0.5 * casadi.bilin(Q, x, x) + casadi.dot(term.c, x) + term.constant
    silent = {"print_level": 0, "sb": "yes", "max_wall_time": _MAX_TIME}
    settings = {"print_time": False, "calc_lam_p": False, "ipopt": _IPOPT | silent}
    solver = casadi.nlpsol(
        "qp", "ipopt", {"x": x, "f": value, "g": casadi.densify(A @ x)}, settings
    )
    limits = zip(
        ("lbx", "ubx", "lbg", "ubg"), (*problem.bounds, task.lower, task.upper), strict=True
    )
    inputs = {name: casadi.DM(limit) for name, limit in limits}

    def solve() -> Answer:
        found = solver(**inputs)
        return Answer(found["x"].full().ravel(), found["lam_g"].full().ravel())

    return solve


def _row(name: str, ours: _Outcome, theirs: _Outcome) -> dict[str, Any]:
    answer = ours.timing.answer
    return {
        "file": name,
        "ms": 1e3 * ours.seconds,
        "gradients": answer.gradients,
        "proxes": answer.proxes,
        "time in f": percent(answer.share),
        "error": f"{ours.error:.0e}",
        "solved": ours.solved,
        "IPOPT ms": 1e3 * theirs.seconds,
        "IPOPT error": f"{theirs.error:.0e}",
        "IPOPT solved": theirs.solved,
        "times as fast": theirs.seconds / ours.seconds,
    }


def _total(outcomes: list[_Outcome]) -> dict[str, Any]:
    return {
        "solved": sum(outcome.solved for outcome in outcomes),
        "of": len(outcomes),
        "geometric mean, s": geometric_mean(outcome.seconds for outcome in outcomes),
        "slowest, s": max(outcome.seconds for outcome in outcomes),
        "worst error": max(outcome.error for outcome in outcomes),
        "worst residual": max(outcome.residual for outcome in outcomes),
    }
