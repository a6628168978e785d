"""A result, in CVXPY's words."""

import warnings
from typing import Any

from proxpoint._solve.result import Result, Status
from proxpoint.cvxpy import _internals as cp

NAME = "PROXPOINT"

# Any other run is unfinished. `optimal_inaccurate` is not for those: programs read it as success.
_STATUSES = {
    Status.CONVERGED: cp.settings.OPTIMAL,
    Status.INFEASIBLE: cp.settings.INFEASIBLE,
    Status.UNBOUNDED: cp.settings.UNBOUNDED,
    Status.LOCALLY_INFEASIBLE: cp.settings.INFEASIBLE_INACCURATE,
}


def as_solution(result: Result, values: dict[int, Any], duals: dict[int, Any]) -> cp.Solution:
    """`values` and `duals` are by the ids of the variables and the constraints."""
    if result.status == Status.FAILED:
        raise cp.SolverError(f"proxpoint failed. {result.message}")
    names = cp.settings
    status = _STATUSES.get(result.status, names.USER_LIMIT)
    stats = {names.SOLVE_TIME: result.time, names.NUM_ITERS: result.nit, names.EXTRA_STATS: result}
    if status in names.SOLUTION_PRESENT:
        return cp.Solution(status, result.fun, values, duals, stats)
    return cp.failure_solution(status, stats, None if status == names.UNBOUNDED else duals)


def report(model: cp.Problem, solution: cp.Solution, *, is_verbose: bool) -> None:
    """Put a solution, which is in the model's own terms, into the model."""
    model.unpack(solution)
    cp.set_stats(model, stats := cp.SolverStats.from_dict(solution.attr, NAME))
    if not isinstance(result := stats.extra_stats, Result):
        return  # CVXPY itself answers a model that has no variables.
    if is_verbose:
        print(f"proxpoint: {model.status}, with the value {model.value:.10g}. {result.message}")
    if solution.status in cp.settings.INACCURATE:
        message = result.message.replace("warm_start=result", "warm_start=True")
        warnings.warn(f"Solution may be inaccurate. {message}", stacklevel=4)
