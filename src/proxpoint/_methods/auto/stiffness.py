"""Rough curvatures, which set the first penalty, the first step and how h is split."""

import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import norm
from proxpoint._linalg.fused import distance, plus_multiple
from proxpoint._methods.method import State
from proxpoint._methods.prox_gradient import current_step
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True)
class Stiffness:
    curvature: float  # of f along a short step, with its sign; 0 if that cannot be told
    assumed: float  # how fast ∇f changes there; for a flat f, its slope over the point's size


def measure_stiffness(model: Model, at: Iterate) -> Stiffness:
    objective = Objective(model.unconstrained())
    start = objective.adopt(at)
    step = current_step(start, State())
    target = plus_multiple(start.point, -step, start.gradient)
    if model.regularizer.decomposes:
        # Only dom h matters to f, and a spectral penalty's domain costs no decomposition.
        end = objective.evaluate(model.regularizer.project(target), 0.0)
    else:
        end = objective.evaluate_prox(target, step)
    move, change = distance(end.point, start.point), distance(end.gradient, start.gradient)
    if not (move > 0 and 0 < change < math.inf):
        return Stiffness(0.0, 0.1 / step)
    least = (0.1 if start.size else 1e-6) / step
    return Stiffness(objective.curvature(start, end), max(change / move, least))


def penalty_stiffness(model: Model, at: Iterate) -> float:
    """The curvature that each unit of c adds along the way back to the constraints."""
    assert model.operator is not None
    if model.operator.is_identity:
        return 1.0
    pull = model.operator.adjoint(model.row_weights * at.rows.gap)
    return max(norm(pull) / model.violation(at.rows), 1.0) ** 2
