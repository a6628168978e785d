"""The check behind `locally_infeasible`, which proves nothing of points further away."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.converged import Finding, Request, judge
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.smooth import SmoothTerm

_RTOL = 1e-6
# The violation is not zero if it is this many times what it may still fall by.
_CLEAR = 1e3


@dataclass(frozen=True)
class Stuck:
    """At this point, Σ weightᵢ·(row i's violation)² is stationary, and is not zero."""

    point: Vector
    weights: Vector


class _Violation(SmoothTerm):
    def __init__(self, model: Model, weights: Vector) -> None:
        self.model, self.weights = model, weights

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        model = self.model
        assert model.nonlinear is not None
        if (tangent := model.nonlinear.tangent(x)) is None:
            return math.nan, np.full(x.size, np.nan)
        gap = model.image(x, tangent)
        gap -= model.target.project(gap)
        pulls = self.weights * gap
        return 0.5 * float(pulls.dot(gap)), tangent.jacobian.adjoint(pulls)

    def noise(self, x: Vector) -> float:
        assert self.model.nonlinear is not None
        return self.model.precision * self.evaluate(x)[0] * self.model.nonlinear.is_differenced


def violation_model(model: Model, weights: Vector) -> Model:
    """Half the weighted squares of the rows' violation, on dom h."""
    domain, nothing = model.regularizer.domain(), Blocks([], [])
    return Model(model.layout, _Violation(model, weights), domain, None, nothing, model.counts)


def judge_violation(violation: Model, at: Iterate) -> Finding:
    """By the test for any minimum. `at` is a certified iterate of that model."""
    finding = judge(violation, at, Request(None, None, _RTOL))
    if finding.fault is None and not at.fun > _CLEAR * (finding.value_error or 0.0):
        return replace(finding, fault="The violation cannot be told from zero.")
    return finding


def is_stuck(model: Model, claim: Stuck) -> bool:
    weights = claim.weights
    if model.nonlinear is None or not np.all((weights > 0) & (weights < np.inf)):
        return False
    objective = Objective(violation := violation_model(model, model.target.alike(weights)))
    if (at := objective.evaluate(claim.point)).loss == math.inf or not at.fun > 0:
        return False
    if not objective.certify_in_place(at):
        # Any prox step certifies its end, and one this short does not leave the point.
        step = _RTOL**2 * at.fun / (at.slope**2 or 1.0)
        at = objective.evaluate_prox(at.point - step * at.gradient, step)
    return judge_violation(violation, at).fault is None
