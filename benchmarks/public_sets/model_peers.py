"""PIQP and HiGHS on a linear or quadratic program, with their default settings.

Each function converts the data, which is not timed, and returns the solve, which is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks.harness import require


class Verdict(NamedTuple):
    """The status is "converged", "infeasible", or the peer's own word for anything else."""

    status: str
    fun: float


Peer = Callable[[pp.Problem], Callable[[], Verdict]]


def piqp(problem: pp.Problem) -> Callable[[], Verdict]:
    """The sparse solver's setup and solve. It is told which rows are equations."""
    library, term = require("piqp"), problem.smooth
    A, low, high = _rows(problem)
    equal = low == high
    equations = sp.csc_matrix(A[equal]), low[equal]
    ranges = sp.csc_matrix(A[~equal]), low[~equal], high[~equal]
    data = sp.csc_matrix(term.Q), term.c, *equations, *ranges, *_bounds(problem)

    def solve() -> Verdict:
        solver = library.SparseSolver()
        solver.setup(*data)
        status = solver.solve()
        word = "converged" if status == library.PIQP_SOLVED else status.name
        return Verdict(word, solver.result.info.primal_obj + term.constant)

    return solve


def highs(problem: pp.Problem) -> Callable[[], Verdict]:
    """One thread, on a model that it already holds."""
    library, term = require("highspy"), problem.smooth
    A, low, high = _rows(problem)
    A, model = A.tocsc(), library.HighsLp()
    model.num_row_, model.num_col_ = A.shape
    model.col_cost_, model.offset_ = term.c, term.constant
    model.col_lower_, model.col_upper_ = _bounds(problem)
    model.row_lower_, model.row_upper_ = low, high
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = A.indptr, A.indices, A.data
    solver = library.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.passModel(model)
    statuses = library.HighsModelStatus
    words = {statuses.kOptimal: "converged", statuses.kInfeasible: "infeasible"}

    def solve() -> Verdict:
        solver.run()
        status = solver.getModelStatus()
        return Verdict(words.get(status) or status.name, solver.getObjectiveValue())

    return solve


def _rows(problem: pp.Problem) -> tuple[Any, np.ndarray, np.ndarray]:
    (rows,) = problem.constraints
    low, high = (np.full(rows.A.shape[0], side) for side in (rows.S.lower, rows.S.upper))
    return sp.csr_array(rows.A), low, high


def _bounds(problem: pp.Problem) -> list[np.ndarray]:
    return [np.full(problem.smooth.size, side) for side in problem.bounds]
