"""Check the verdict on a factored matrix, with no n × n array."""

import math

from proxpoint._linalg.arrays import Vector, all_finite
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.factored.proofs import is_endless, separates, without_objective
from proxpoint._problem.factored.residual import is_residual
from proxpoint._problem.factored.verdict import fault_at
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier
from proxpoint._problem.oracle.unsplit import convex_part, unsplit
from proxpoint._problem.verdicts.certificate import Report
from proxpoint._problem.verdicts.converged import Request
from proxpoint._problem.verdicts.feasible import FEAS_TOL
from proxpoint._solve.result import Result, Status
from proxpoint._terms.contracts.low_rank import FactoredResidual, LowRank


def check_factored(
    model: FactoredModel, result: Result, slack: Vector, multiplier: Vector, request: Request
) -> tuple[Report, Iterate]:
    """The report, and the iterate whose value `fun` must be."""
    point, v = _point(model, result, slack, multiplier), result.residual
    infeasibility = point.at.infeasibility
    if result.status == Status.INFEASIBLE:
        bare = without_objective(model)
        is_proved = bool(bare.flat.rows) and separates(
            bare, _point(bare, result, slack, multiplier)
        )
        message = "Infeasible: the separating vector keeps Ax away from S."
        if not is_proved:
            message = "The result does not prove that the problem is infeasible."
        return Report(is_proved, math.inf, infeasibility, message), point.at
    if result.status == Status.UNBOUNDED:
        ray, feas_tol = result.direction, request.feas_tol or FEAS_TOL
        is_proved = isinstance(ray, LowRank) and is_endless(
            model, point.factor, ray.factor / model.scales[:, None], feas_tol
        )
        message = "Unbounded: the objective keeps falling along a feasible ray."
        if not is_proved:
            message = "The result does not prove that the problem is unbounded."
        return Report(is_proved, math.inf, infeasibility, message), point.at
    fault = fault_at(model, point, request, seed=1)  # The solver's start could repeat its miss.
    whole = Point(point.factor, unsplit(model.flat, point.at))
    is_known = isinstance(v, FactoredResidual) and all_finite(point.at.gradient)
    stationarity = v.norm if is_known and is_residual(model, whole, v) else math.inf
    if stationarity == math.inf:
        fault = fault or "v is not in ∇f(x) + ∂h(x) + Aᵀq."
    elif request.tol is not None and stationarity > request.tol:
        fault = f"Stationarity is {stationarity:.1e}, above the tolerance {request.tol:.1e}."
    checked = request.bounds_checked(model.flat, point.at, request.rtol)
    message = f"{fault or 'x is stationary within the tolerances.'} {checked}"
    return Report(fault is None, stationarity, infeasibility, message), point.at


def _point(model: FactoredModel, result: Result, slack: Vector, multiplier: Vector) -> Point:
    flat, factor = model.flat, result.x.factor / model.scales[:, None]
    at = model.point(factor, Objective(flat.unconstrained())).at
    if flat.rows:
        at = with_multiplier(flat, at, slack, convex_part(flat, slack, multiplier))
    return Point(factor, at)
