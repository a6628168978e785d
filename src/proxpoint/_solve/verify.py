"""Check a verdict from the problem alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, as_positive, norm
from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.method import Method
from proxpoint._problem.factored.model import factored
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier
from proxpoint._problem.oracle.rows import NO_ROWS
from proxpoint._problem.oracle.tangent import linearised
from proxpoint._problem.oracle.unsplit import convex_part, unsplit
from proxpoint._problem.problem import Problem, renew
from proxpoint._problem.verdicts.certificate import Report
from proxpoint._problem.verdicts.converged import Request, judge
from proxpoint._problem.verdicts.feasible import FEAS_TOL
from proxpoint._problem.verdicts.jacobian_check import wrong_jacobian
from proxpoint._problem.verdicts.proofs.checks import (
    Ray,
    Separation,
    is_endless_descent,
    separated_distance,
)
from proxpoint._problem.verdicts.proofs.stuck import Stuck, is_stuck
from proxpoint._solve.factored.verify import check_factored
from proxpoint._solve.result import Result, Status
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.low_rank import LowRank

# Two ways to sum the objective, or to decompose its matrix, agree to this.
_SAME_VALUE = 1e-9


def verify(
    problem: Problem, result: Result, *, tol: float | None = None, feas_tol: float | None = None
) -> Report:
    """Recompute the result's certificate from the problem.

    Of the result, only the vectors (x, v, s, q) serve as evidence. Its status says which claim
    they are to prove: a separation if `infeasible`, a ray if `unbounded`, a stationary violation
    if `locally_infeasible`, and stationarity otherwise. Its `fun` must be the objective at x.

    Args:
        problem: The problem that was solved.
        result: Its result.
        tol: The bound on ‖v‖₂ to check. Left out, it is the one that the solve was given; if it
            was given none, the default test is repeated at the result's `rtol`.
        feas_tol: Likewise for ‖Ax − s‖₂.
    """
    request = _request(result, tol, feas_tol)
    renew(problem)
    if isinstance(result.x, LowRank):
        return _verify_factored(problem, result, request)
    try:
        layout = Layout.of(result.x, "result.x")
    except ValueError as error:
        return Report(False, np.inf, np.inf, str(error))
    model = flatten(problem, layout, layout.flatten(result.x, "result.x"))
    residual = layout.flatten(result.residual, "result.residual")
    slack = _joined(model, result.slacks, "result.slacks")
    multiplier = _joined(model, result.multipliers, "result.multipliers")
    with np.errstate(all="ignore"):
        at = Objective(model.unconstrained()).evaluate(layout.flatten(result.x, "result.x"))
        if result.status == Status.INFEASIBLE:
            report = _check_separation(model, Separation(at.point, multiplier), norm(residual))
        elif result.status == Status.LOCALLY_INFEASIBLE:
            report = _check_stuck(model, at.point, multiplier, request, norm(residual))
        elif result.status == Status.UNBOUNDED:
            report = _check_ray(model, at.point, result, request, norm(residual))
        else:
            if model.rows:
                at = with_multiplier(model, at, slack, convex_part(model, slack, multiplier))
            report = _check_solution(
                model, at.certify(residual - unsplit(model, at).gradient), request
            )
        if model.has_penalties and at.rows is NO_ROWS:
            at = Objective(model).adopt(at)
        return _with_value_checked(report, model, at, result.fun)


def _verify_factored(problem: Problem, result: Result, request: Request) -> Report:
    with np.errstate(all="ignore"):
        model = factored(problem, result.x.shape[0])
        slack = _joined(model.flat, result.slacks, "result.slacks")
        multiplier = _joined(model.flat, result.multipliers, "result.multipliers")
        report, at = check_factored(model, result, slack, multiplier, request)
        return _with_value_checked(report, model.flat, at, result.fun)


def _with_value_checked(report: Report, model: Model, at: Iterate, fun: float) -> Report:
    if report.ok and not _has_value(model, at, fun):
        message = f"fun is {fun:.10g}, but the objective at x is {at.fun:.10g}."
        return replace(report, ok=False, message=message)
    return report


def _request(result: Result, tol: float | None, feas_tol: float | None) -> Request:
    if tol is not None or result.tol_given:
        tol = as_positive(result.tol if tol is None else tol, "tol", allow_zero=True)
    if feas_tol is not None or result.feas_tol_given:
        feas_tol = as_positive(result.feas_tol if feas_tol is None else feas_tol, "feas_tol")
    rtol = Auto.accuracy if result.rtol is None else as_positive(result.rtol, "result.rtol")
    # The test allows for the precision of f by itself, so no default needs to be looser.
    return Request(
        tol, feas_tol, rtol if result.rtol_given else min(rtol, Method.accuracy), result.rtol_given
    )


def _check_solution(model: Model, at: Iterate, request: Request) -> Report:
    finding = judge(model, at, request)
    if name := wrong_jacobian(model, at):
        finding = replace(finding, fault=f"The Jacobian of {name} disagrees with its map.")
    checked = request.bounds_checked(model, at, finding.rtol or request.rtol)
    found = finding.fault or "x is stationary within the tolerances."
    message = f"{found} {checked}"
    return Report(finding.fault is None, finding.stationarity, at.infeasibility, message)


def _check_separation(model: Model, proof: Separation, stationarity: float) -> Report:
    distance = separated_distance(model, proof)
    message = f"Infeasible: the separating vector keeps Ax at least {distance:.3g} from S."
    if not distance > 0:
        message = "The result does not prove that the problem is infeasible."
    return Report(distance > 0, stationarity, _infeasibility(model, proof.point), message)


def _check_stuck(
    model: Model, point: Vector, pulls: Vector, request: Request, stationarity: float
) -> Report:
    """The multipliers are the weighted violation, so they tell the weights of the violated rows."""
    at = Objective(model).evaluate(point)
    is_shown = at.loss < np.inf and at.infeasibility > (request.feas_tol or 0.0)
    if is_shown:
        weights, is_violated = linearised(model, at).row_sizes ** -2, at.rows.gap != 0
        weights = np.where(is_violated, pulls / at.rows.gap, weights)
        for own in (b.entries for b in model.target.blocks if not b.is_separable):
            if square := norm(at.rows.gap[own]) ** 2:
                weights[own] = pulls[own].dot(at.rows.gap[own]) / square
        is_shown = is_stuck(model, Stuck(point, weights)) and not wrong_jacobian(model, at)
    message = (
        "Locally infeasible: the violation is stationary at x, and is not zero. That is no proof."
    )
    if not is_shown:
        message = "The result does not show a stationary violation."
    return Report(is_shown, stationarity, _infeasibility(model, point), message)


def _check_ray(
    model: Model, point: Vector, result: Result, request: Request, stationarity: float
) -> Report:
    is_proved = result.direction is not None and is_endless_descent(
        model,
        Ray(point, model.layout.flatten(result.direction, "result.direction")),
        request.feas_tol or FEAS_TOL,
    )
    message = "Unbounded: the objective keeps falling along a feasible ray."
    if not is_proved:
        message = "The result does not prove that the problem is unbounded."
    return Report(is_proved, stationarity, _infeasibility(model, point), message)


def _infeasibility(model: Model, point: Vector) -> float:
    image = model.image(point)
    return norm(image - model.target.project(image))


def _has_value(model: Model, at: Iterate, fun: float) -> bool:
    """Whether `fun` is the objective, as nearly as another machine would compute it."""
    error, parts = abs(fun - at.fun), (at.loss, at.regularization, at.rows.value)
    if fun == at.fun or error <= _SAME_VALUE * sum(map(abs, parts)):
        return True
    # A small value may be the difference of large terms, which a last digit of x will show.
    nudges = np.random.default_rng(0).uniform(-8 * EPS, 8 * EPS, (4, at.point.size))
    points = (model.regularizer.project(at.point * (1 + nudge)) for nudge in nudges)
    ends = (Objective(model).evaluate(point, at.regularization) for point in points)
    changes = [abs(end.fun - at.fun) for end in ends]
    return error <= 10 * max(changes) < np.inf


def _joined(model: Model, parts: Any, name: str) -> Vector:
    vector = np.concatenate([np.empty(0), *(np.ravel(part) for part in parts)])
    if vector.size != model.rows:
        raise ValueError(
            f"{name} has {vector.size} entries, but the problem has {model.rows} rows."
        )
    return vector
