"""The point and the true residuals that go with a verdict other than `converged`."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier
from proxpoint._problem.oracle.rows import Rows
from proxpoint._problem.verdicts.proofs.checks import (
    Proof,
    Ray,
    Separation,
    is_endless_descent,
    separated_distance,
)
from proxpoint._problem.verdicts.proofs.stuck import Stuck, is_stuck
from proxpoint._solve.result import Status


def proved(
    model: Model, proof: Proof, latest: Iterate, feas_tol: float
) -> tuple[Status, Iterate] | None:
    """The only source of `infeasible`, `locally_infeasible` and `unbounded`."""
    at = Objective(model).evaluate(proof.point)
    if at.loss == math.inf:
        at = latest
    # A prox step too short to move x noticeably gives a member of ∂h(x), up to rounding.
    step = _step_of_size(1e-9, at)
    target = at.point - step * at.gradient
    at.certify((target - model.regularizer.prox(target, step)) / step)
    if isinstance(proof, Ray):
        is_proved = is_endless_descent(model, Ray(at.point, proof.direction), feas_tol)
        return (Status.UNBOUNDED, at) if is_proved else None
    if isinstance(proof, Stuck):
        if not (at.point is proof.point and is_stuck(model, proof)):
            return None
        pulls = proof.weights * at.rows.gap
        return Status.LOCALLY_INFEASIBLE, with_multiplier(model, at, at.rows.slack, pulls)
    if not separated_distance(model, Separation(at.point, proof.vector)):
        return None
    vector = proof.vector * (at.infeasibility / norm(proof.vector))
    return Status.INFEASIBLE, with_multiplier(model, at, at.rows.slack, vector)


def with_residual(model: Model, iterate: Iterate, step: float | None) -> Iterate:
    """Any prox step certifies its end, and a short one stays close."""
    objective = Objective(model)
    for length in (step or _step_of_size(1e-8, iterate)) * 0.01 ** np.arange(1, 30):
        end = objective.evaluate_prox(iterate.point - length * iterate.gradient, length)
        if end.loss < math.inf:
            break
    return with_rows(model, end, iterate.rows, iterate.rows.multiplier) if model.rows else end


def with_rows(model: Model, at: Iterate, rows: Rows, multiplier: Vector) -> Iterate:
    """With their slack and this multiplier, made an exact pair where there are penalties."""
    slack = rows.slack
    if model.has_penalties:
        # A start has no multipliers yet, and zero need not be a subgradient of a penalty.
        pull = norm(multiplier) or abs(rows.value) / (norm(slack) or 1.0)
        slack, multiplier = model.target.paired(
            slack, multiplier, 1e-4 * (norm(slack) or 1.0) / (pull or 1.0)
        )
    return with_multiplier(model, at, slack, multiplier)


def _step_of_size(share: float, at: Iterate) -> float:
    return share * max(at.size, 1.0) / (norm(at.gradient) or 1.0)
