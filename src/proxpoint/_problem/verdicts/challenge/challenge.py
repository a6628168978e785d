"""Challenge a point: look for the gain that is left, in the problem's natural units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import Vector, generic_vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.frame import Frame
from proxpoint._problem.units.gauge import Gauge
from proxpoint._problem.verdicts.certificate import multiplier_rounding
from proxpoint._problem.verdicts.challenge.bound import STRAY, is_gain_within
from proxpoint._problem.verdicts.challenge.inclusions import is_inside, steady_steps, stray
from proxpoint._problem.verdicts.challenge.newton_step import NewtonSystem
from proxpoint._problem.verdicts.challenge.search import best_along

# In natural units, a direction that is softer than this is beyond double precision to use.
# So a residual that would not matter even there needs no Newton step.
_SOFTEST = 1e-10
# If the objective is itself zero, it is enough for the residual to be well within the floor.
_SOFTEST_AT_ZERO = 1e-2
# The penalty on the rows, beside a curvature of one. Any penalty overstates the gain, never
# understates it, and a stiffer one would take more steps.
_PENALTY = 10.0
_ROUNDINGS = 100


@dataclass(frozen=True)
class Challenge:
    fault: str | None = None  # why the point fails
    is_doubtful: bool = False  # Newton's model promises more than the objective gave
    better: Iterate | None = None


def negligible(gauge: Gauge, at: Iterate) -> float:
    """The squared residual that cannot hide more than the allowed gain."""
    is_zero = abs(at.fun) <= gauge.floor
    return (_SOFTEST_AT_ZERO if is_zero else _SOFTEST) * gauge.allowed


def challenge(model: Model, at: Iterate, gauge: Gauge) -> Challenge:
    """Challenge the certificate of `at`, with the sets S shifted to take in its gap."""
    if is_gain_within(model, at, gauge.allowed):
        return Challenge()
    # The test of a box is the same in any units, and restating the problem takes time.
    frame = None if model.has_boxes else Frame.of(model, gauge.scales)
    local, here = (model, at) if frame is None else (frame.model, frame.inward(at))
    stiffness = (1 if frame is None else frame.scales) / gauge.scales
    if not is_inside(local.regularizer, here.point):
        return Challenge("x is outside the domain of h.")
    if not is_inside(local.target, here.rows.slack):
        return Challenge("s is outside S.")
    miss, hidden, abnormal = _errors(local, here)
    if not norm(abnormal / stiffness) <= math.sqrt(gauge.allowed):
        return Challenge("q is not a normal vector of S, or a subgradient of its penalty, at s.")
    if not norm(miss / stiffness) <= math.sqrt(STRAY * gauge.allowed + gauge.blur / STRAY):
        return Challenge("v is not in ∇f(x) + ∂h(x) + Aᵀq, or q is not a normal vector of S at s.")
    if not norm(hidden / stiffness) <= math.sqrt(gauge.allowed):
        return Challenge("The multipliers are so large that their rounding hides the residual.")
    residual, least = here.residual + miss, negligible(gauge, at)
    # Differences can hide a soft direction in their errors, so the challenge must bring its own.
    is_blurred = gauge.accuracy.noise > 0 and gauge.blur >= least
    if _is_spent(at, gauge) or not (is_blurred or norm(residual / stiffness) > math.sqrt(least)):
        return Challenge(is_doubtful=_is_drowned(model, at, gauge))
    if frame is None:
        frame = Frame.of(model, gauge.scales)
        residual, here = residual * frame.scales, frame.inward(at)
    found = _by_newton(frame, here, residual, gauge, is_blurred)
    return replace(found, is_doubtful=found.is_doubtful or _is_drowned(model, at, gauge))


def _by_newton(
    frame: Frame, here: Iterate, residual: Vector, gauge: Gauge, is_blurred: bool
) -> Challenge:
    model, stiffness, least = frame.model, frame.scales / gauge.scales, negligible(gauge, here)
    objective = _centred(model, here)
    here = objective.adopt(here)
    system, doubt = NewtonSystem(objective, here, gauge, stiffness), np.zeros(1)
    if is_blurred:
        doubt = math.sqrt(gauge.blur / residual.size) * stiffness * generic_vector(residual.size)
    step = system.solve(residual + doubt, least, gauge.allowed)
    moves = []
    if not step.gain <= gauge.allowed:
        moves = [(sign * step.move, 2 * step.gain) for sign in (1, -1)[: 1 + is_blurred]]
    if step.best_part is not None:
        moves.append((step.best_part[0], 2 * step.best_part[1]))
    # With rows, negative curvature may show only that the penalty is weak.
    if step.concave is not None and not model.rows:
        moves.append((step.concave * math.sqrt(gauge.allowed), 0.0))
    for move, slope in moves:
        best, gain = best_along(objective, here, move, slope, gauge, gauge.allowed)
        if gain > gauge.allowed:
            fault = f"A Newton step lowers the objective by {gain:.1e}"
            return Challenge(f"{fault}; {gauge.allowed:.1e} is allowed.", True, frame.outward(best))
    if not norm(system.along_face(-residual) / stiffness) <= math.sqrt(2 * gauge.allowed):
        return Challenge("The residual is too large for the accuracy asked.")
    return Challenge(is_doubtful=not (is_blurred or step.gain <= gauge.allowed))


def _is_spent(at: Iterate, gauge: Gauge) -> bool:
    """Whether both the objective and its slope are zero, to the rounding of its terms."""
    if abs(at.fun) > gauge.floor:
        return False
    slope = float(np.abs(at.residual).dot(np.maximum(np.abs(at.point), gauge.lengths)))
    return slope <= _ROUNDINGS * gauge.accuracy.precision * gauge.terms


def _is_drowned(model: Model, at: Iterate, gauge: Gauge) -> bool:
    """Whether only a constant in f makes the slope look small, as on a plateau."""
    gain = float(np.abs(at.residual).dot(np.abs(at.point)))
    is_hidden = gauge.terms * gauge.accuracy.rtol < min(gain, gauge.floor)
    return is_hidden and not (model.rows or gauge.accuracy.noise or abs(at.fun) <= gauge.floor)


def _errors(model: Model, at: Iterate) -> tuple[Vector, Vector, Vector]:
    """What the residual lacks, how much more rounding could hide, and the pull of q's errors.

    The last is summed without signs, since errors may cancel in Aᵀq, or against those of u.
    """
    assert at.subgradient is not None
    miss, hidden = stray(model.regularizer, at.point, at.subgradient, np.ones(at.point.size))
    pull = np.zeros(at.point.size)
    if model.operator is not None:
        steps = at.rows.slack if model.has_boxes else _row_steps(model, at)  # A box takes no step.
        abnormal, unseen = stray(model.target, at.rows.slack, at.rows.multiplier, steps)
        hidden += multiplier_rounding(model, at)
        if abnormal.any() or unseen.any():
            miss += model.operator.adjoint(abnormal)
            hidden += model.magnitudes.adjoint(unseen)
            pull = model.magnitudes.adjoint(np.abs(abnormal))
    return miss, hidden, pull


def _row_steps(model: Model, at: Iterate) -> Vector:
    return steady_steps(model.target, at.rows.slack, at.rows.multiplier, model.row_sizes**2)


def _centred(model: Model, at: Iterate) -> Objective:
    """An augmented Lagrangian whose gradient at `at` is ∇f + Aᵀq."""
    if not model.rows:
        return Objective(model)
    penalties = _PENALTY * (1 / _row_steps(model, at) if model.has_penalties else model.row_weights)
    return Objective(model, penalties, at.rows.multiplier - penalties * at.rows.gap)
