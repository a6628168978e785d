"""Check a verdict from the problem alone."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Vector, as_positive, norm
from proxpoint._problem.certificate import Certificate, Report, check_certificate
from proxpoint._problem.flatten import flatten
from proxpoint._problem.model import Model
from proxpoint._problem.problem import Problem
from proxpoint._problem.proofs import Ray, Separation, is_endless_descent, separated_distance
from proxpoint._solve.result import Result, Status
from proxpoint._terms.layout import Layout


def verify(
    problem: Problem, result: Result, *, tol: float | None = None, feas_tol: float | None = None
) -> Report:
    """Recompute the result's certificate from the problem.

    Of the result, only the vectors (x, v, s, q) serve as evidence. Its status says which claim
    they are to prove: a separation if `infeasible`, a ray if `unbounded`, and stationarity
    otherwise.

    Args:
        problem: The problem that was solved.
        result: Its result.
        tol: The bound on ‖v‖₂ to check; the result's own when left out.
        feas_tol: Likewise for ‖Ax − s‖₂.
    """
    tol = as_positive(result.tol if tol is None else tol, "tol", allow_zero=True)
    feas_tol = as_positive(result.feas_tol if feas_tol is None else feas_tol, "feas_tol")
    try:
        layout = Layout.of(result.x, "result.x")
    except ValueError as error:
        return Report(False, np.inf, np.inf, str(error))
    model = flatten(problem, layout)
    claim = Certificate(
        layout.flatten(result.x, "result.x"),
        layout.flatten(result.residual, "result.residual"),
        _joined(model, result.slacks, "result.slacks"),
        _joined(model, result.multipliers, "result.multipliers"),
    )
    with np.errstate(all="ignore"):
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return _check_proof(model, claim, result, feas_tol)
        value, gradient = model.smooth.evaluate(claim.point)
        if not np.isfinite(value):
            return Report(False, np.inf, np.inf, "f is not finite at x.")
        return check_certificate(model, claim, gradient, tol, feas_tol)


def _check_proof(model: Model, claim: Certificate, result: Result, feas_tol: float) -> Report:
    image = claim.slack if model.operator is None else model.operator.apply(claim.point)
    if result.status == Status.INFEASIBLE:
        distance = separated_distance(model, Separation(claim.point, claim.multiplier))
        is_proved = distance > 0
        message = f"Infeasible: the separating vector keeps Ax at least {distance:.3g} from S."
    else:
        is_proved = result.direction is not None and is_endless_descent(
            model,
            Ray(claim.point, model.layout.flatten(result.direction, "result.direction")),
            feas_tol,
        )
        message = "Unbounded: the objective keeps falling along a feasible ray."
    if not is_proved:
        message = f"The result does not prove that the problem is {result.status}."
    return Report(
        is_proved, norm(claim.residual), norm(image - model.target.project(image)), message
    )


def _joined(model: Model, parts: Any, name: str) -> Vector:
    vector = np.concatenate([np.empty(0), *(np.ravel(part) for part in parts)])
    if vector.size != model.rows:
        raise ValueError(
            f"{name} has {vector.size} entries, but the constraints have {model.rows} rows."
        )
    return vector
