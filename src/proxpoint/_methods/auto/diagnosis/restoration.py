"""Descend on the violation of nonlinear rows, to a point that meets them or one that is stuck."""

import itertools
import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.descent.descent import Descent, default_phases
from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.oracle.tangent import linearised
from proxpoint._problem.verdicts.proofs.stuck import Stuck, judge_violation, violation_model

# A descent ends at this share of its first gradient, or after this many iterations.
_SHARE, _MOST_ITERATIONS, _MOST_DESCENTS = 1e-6, 200, 8
# The violation has fallen for good once its square is this share of what it was.
_FALLEN = 1e-4
# A stationary point may be a peak, as where the Jacobian is zero. So x is nudged by these shares
# of its size, and a descent that ends lower by this share goes on.
_NUDGES, _LOWER = (1e-3, 1e-1, 1.0), 1e-4


def row_lengths(model: Model, at: Iterate) -> Vector:
    """What each row changes by when x moves by 1, so that they weigh alike in the violation.

    A flat row is taken to be as steep as it must be to hold within the length of x.
    """
    local = linearised(model, at)
    assert local.operator is not None
    image = model.image(at.point, at.tangent)
    needed = np.abs(image - model.target.project(image)) / (at.size or math.inf)
    lengths = np.maximum(local.operator.row_norms, needed)
    if model.nonlinear is not None:
        lengths = np.where(model.nonlinear.is_curved > 0, lengths, local.row_sizes)
    return -model.target.alike(-np.where(lengths > 0, lengths, local.row_sizes))


def restore(model: Model, start: Iterate) -> Steps[Vector | Stuck | None]:
    """A point with far less violation; or a stationary one; or None if there is neither."""
    weights = row_lengths(model, start) ** -2
    objective = Objective(violation := violation_model(model, weights))
    here, nudges = objective.evaluate(start.point), list(_NUDGES)
    enough, random = _FALLEN * here.fun, np.random.default_rng(0)
    for _ in range(_MOST_DESCENTS):
        before = here.fun
        here = yield from _descend(objective, here, enough)
        if here.fun <= enough:
            return here.point
        finding = judge_violation(violation, here)
        # A doubt is settled by a descent that gains nothing. Near x = 0 it would never end.
        if finding.fault or (finding.is_doubtful and here.fun < before):
            here = objective.evaluate((finding.better or here).point)
            continue
        while nudges:
            nudge = random.standard_normal(here.point.size)
            nudge *= nudges.pop(0) * (here.size or start.size or 1.0) / norm(nudge)
            near = objective.evaluate(_reflected(violation, here.point + nudge))
            near = yield from _descend(objective, near, enough)
            if near.fun < (1 - _LOWER) * here.fun:
                here = near
                break
        else:
            return Stuck(here.point, weights)
    return None


def _reflected(model: Model, point: Vector) -> Vector:
    """Into dom h. A projection would stay on its faces, where a product of entries is flat."""
    project = model.regularizer.project
    return project(2 * project(point) - point)


def _descend(objective: Objective, start: Iterate, enough: float) -> Steps[Iterate]:
    """The last certified iterate."""
    if start.loss == math.inf:
        return start
    here, descent = start, Descent(default_phases(objective.model), State())
    steps = descent.run(objective, start, _SHARE * start.slope)
    for iterate in itertools.islice(steps, _MOST_ITERATIONS):
        yield None
        if iterate is not None and iterate.subgradient is not None:
            here = iterate
        if here.fun <= enough:
            break
    return here
