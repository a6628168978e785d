"""The relaxed accelerated composite gradient (R-ACG) algorithm.

Kong, Melo and Monteiro, Section 3. It works on ψ = λφ + ½‖· − x₀‖², half of whose quadratic
term goes to the smooth part and half to the nonsmooth one. Values are relative to φ(x₀).
"""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.method import Steps
from proxpoint._methods.paper.refinement import Trial
from proxpoint._problem.oracle.objective import Iterate, Objective

_MU = 0.5

# Below this λM the prox term sets the step, and a lower estimate only costs backtracking.
_LEAST_SCALED_CURVATURE = 0.1

CURVATURE_LIMIT = 1e200  # Past this, f is not smooth or not finite at any step length.


@dataclass
class Curvature:
    """M: a known constant, or an estimate that is halved at each call and raised when too low."""

    value: float
    is_adaptive: bool = True
    growth: float = 1.25
    of_loss: float = math.inf  # f's share; a stiff penalty hides no cancellation in its value


@dataclass(frozen=True)
class AcgState:
    total: float  # A
    x: Iterate
    y: Vector
    slope: Vector  # the affine minorant is Γ = offset + ⟨slope, · − x₀⟩
    offset: float
    error: Vector  # u
    excess: float  # η


def acg_start(center: Iterate) -> AcgState:
    zero = np.zeros_like(center.point)
    return AcgState(0.0, center, center.point, zero, 0.0, zero, 0.0)


def acg_step(
    objective: Objective, center: Iterate, prox_step: float, curvature: Curvature, old: AcgState
) -> AcgState | None:
    """One accelerated step; None if M proved too low, in which case it has been raised."""
    smoothness = prox_step * curvature.value + 0.5
    base = _MU * old.total + 1
    gain = (base + math.sqrt(base * base + 4 * smoothness * base * old.total)) / (2 * smoothness)
    total = old.total + gain
    new, kept = gain / total, old.total / total

    mixed = objective.evaluate(kept * old.x.point + new * old.y, 0.0) if old.total else center
    offset_mixed = mixed.point - center.point
    tangent = prox_step * mixed.gradient + 0.5 * offset_mixed
    height = prox_step * (mixed.smooth - center.smooth) + 0.25 * _square(offset_mixed)
    slope = kept * old.slope + new * tangent
    offset = kept * old.offset + new * (height - float(tangent.dot(offset_mixed)))

    weight = _MU + 1 / total
    y = objective.prox(center.point - slope / weight, prox_step / weight)
    regularization = objective.model.regularizer.value_inside(y)
    x = objective.evaluate(kept * old.x.point + new * y)

    is_finite = max(mixed.loss, x.loss) < math.inf
    if not is_finite or (
        curvature.is_adaptive and objective.curvature(mixed, x, curvature.value) > curvature.value
    ):
        curvature.value *= curvature.growth if is_finite else 4
        return None

    offset_y = y - center.point
    error = offset_y / -total
    lower_model = offset + float(slope.dot(offset_y)) + 0.25 * _square(offset_y)
    lower_model += prox_step * (regularization - center.regularization)
    excess = _psi(center, prox_step, x) - lower_model - float(error.dot(x.point - y))
    return AcgState(total, x, y, slope, offset, error, max(excess, 0.0))


def r_acg(
    objective: Objective,
    center: Iterate,
    prox_step: float,
    curvature: Curvature,
    theta: float,
    tau: float,
) -> Steps[Trial | None]:
    """Solve the prox subproblem loosely, or return None on evidence that it is not convex.

    Yields after each iteration but the last, which the caller reports.
    """
    if curvature.is_adaptive:
        curvature.value = max(curvature.value / 2, _LEAST_SCALED_CURVATURE / prox_step)
    state = acg_start(center)
    while curvature.value < CURVATURE_LIMIT:
        if (advanced := acg_step(objective, center, prox_step, curvature, state)) is not None:
            state = advanced
            trial = Trial(center, prox_step, state.x, state.error)
            rounding = prox_step * objective.rounding(
                center, min(curvature.value, curvature.of_loss)
            )
            if not _looks_convex(trial, state, rounding):
                return None
            if _is_solved(trial, state, prox_step * curvature.value, theta, tau, rounding):
                return trial
        yield state.x
    return None


def _looks_convex(trial: Trial, state: AcgState, rounding: float) -> bool:
    move = state.x.point - trial.center.point
    excess = max(state.excess - rounding, 0.0)
    spread = _square(state.total * state.error + move) + 2 * state.total * excess
    rise = _psi(trial.center, trial.prox_step, state.x) - float(state.error.dot(move))
    return spread <= _square(move) + rounding and rise <= state.excess + rounding


def _is_solved(
    trial: Trial, state: AcgState, scaled: float, theta: float, tau: float, rounding: float
) -> bool:
    square = trial.squared_displacement
    decrease = trial.prox_step * (trial.center.merit - state.x.merit)
    if 2 * (scaled + 1) * state.excess <= tau * square and square <= theta * (decrease - rounding):
        return True
    # From A = 2C on, both tests follow from the two that have just passed (the proof of the
    # iteration bound). This ends the call where rounding hides the decrease.
    constant = (1 + math.sqrt(max((scaled + 1) / tau, theta / (theta - 2)))) ** 2
    return state.total >= 2 * constant


def _psi(center: Iterate, prox_step: float, at: Iterate) -> float:
    return prox_step * (at.merit - center.merit) + 0.5 * _square(at.point - center.point)


def _square(vector: Vector) -> float:
    return float(vector.dot(vector))
