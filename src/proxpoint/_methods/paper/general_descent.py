"""The general descent (GD) framework, with the user's function as its oracle.

Kong, Melo and Monteiro, Section 2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, all_finite, as_positive, norm
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.penalty import PenaltyMethod
from proxpoint._methods.paper.prox_step import relaxed_prox_step
from proxpoint._methods.paper.r_acg import CURVATURE_LIMIT, Curvature
from proxpoint._methods.paper.r_aipp import (
    check_descent_parameters,
    default_prox_step,
    first_curvature,
)
from proxpoint._methods.paper.refinement import Refinement, Trial, descends, is_accurate, refine
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._terms.contracts.layout import Variable

# At this λM even a plain gradient step passes, so a rejection is no longer the fault of λ.
_LEAST_SCALED_STEP = 0.25


@dataclass(frozen=True)
class GeneralDescent(PenaltyMethod):
    """Your own step, checked, safeguarded and certified.

    `propose(center, step, smooth, prox)` returns a point z that roughly minimises
    λ(g + h) + ½‖· − z⁻‖², where z⁻ is `center`, λ is `step`, and g is f plus the current penalty
    on the constraints. `smooth(x)` gives g(x) and ∇g(x), `prox(x, t)` is the prox of t·h, and the
    result counts the calls of both. Everything has the variable's shape and is yours to modify.

    The point is accepted if it satisfies both inequalities of the descent framework. If not, λ is
    halved, and once λ is too short to be at fault, a step of R-AIPP takes the proposal's place.

    Args:
        propose: Your step. Each call counts as one iteration.
        step: λ₀; chosen as in `RAIPP` when left out.
        theta: θ > 2, the slack in the descent inequality.
        tau: τ > 0, the slack in the accuracy inequality.
        returns_error: Whether `propose` returns a pair (z, v), where v approximates a
            subgradient of the subproblem at z. Otherwise v = 0.
        scheme: With constraints: "warm", "cold" or "static", as in `RAIPP`.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    propose: Callable[..., Any]
    step: float | None = None
    theta: float = 4.0
    tau: float = 1e4
    returns_error: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.propose):
            raise TypeError(
                "propose must be a function of (center, step, smooth, prox), "
                f"not {type(self.propose).__name__}."
            )
        check_descent_parameters(self.step, self.theta, self.tau)

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        curvature = first_curvature(objective, start, state)
        # R-AIPP keeps a λ of its own, so that poor proposals do not slow it down.
        fallback_step = default_prox_step(objective, start)
        prox_step = state.prox_step or self.step or fallback_step
        center = start
        while True:
            trial = self._trial(objective, center, prox_step)
            if refinement := self._refinement_if_accepted(objective, trial, curvature):
                center = trial.iterate
            else:
                yield center
                if prox_step * curvature.value > _LEAST_SCALED_STEP:
                    prox_step /= 2
                    continue
                accepted = yield from relaxed_prox_step(
                    objective, center, fallback_step, curvature, self.theta, self.tau
                )
                if accepted is None:
                    return
                center, fallback_step = accepted.trial.iterate, accepted.trial.prox_step
                refinement = accepted.refinement
            state.prox_step, state.step = prox_step, 1 / curvature.value
            yield refinement.iterate

    def _trial(self, objective: Objective, center: Iterate, prox_step: float) -> Trial:
        layout, oracles = objective.model.layout, _ShapedOracles(objective)
        shaped_center = layout.unflatten(center.point.copy())
        proposal = self.propose(shaped_center, prox_step, oracles.smooth, oracles.prox)
        error = np.zeros_like(center.point)
        if proposal is None:
            raise TypeError("propose returned None, but must return a point.")
        if self.returns_error:
            if not isinstance(proposal, tuple) or len(proposal) != 2:
                raise TypeError("With returns_error=True, propose must return a pair (z, v).")
            proposal, error = proposal[0], layout.flatten(proposal[1], "The v from propose")
        point = layout.flatten(proposal, "The point from propose")
        if all_finite(point):
            point = objective.model.regularizer.project(point)
        return Trial(center, prox_step, objective.evaluate(point), error)

    def _refinement_if_accepted(
        self, objective: Objective, trial: Trial, curvature: Curvature
    ) -> Refinement | None:
        of_loss = min(curvature.value, curvature.of_loss)
        if not descends(objective, trial, self.theta, of_loss):
            return None
        refinement = refine(objective, trial, curvature.value)
        while objective.curvature(trial.iterate, refinement.iterate, of_loss) > curvature.value:
            if curvature.value >= CURVATURE_LIMIT:
                return None
            curvature.value *= 2
            refinement = refine(objective, trial, curvature.value)
        if not is_accurate(objective, trial, refinement, self.tau, curvature.value):
            return None
        # That inequality implies this bound on λ‖v̂‖, which still bites where rounding hides Δ.
        # Without it, a step that does nothing would pass near a solution.
        z, prox_step = trial.iterate, trial.prox_step
        size = (prox_step * curvature.value + 1) * z.size + prox_step * norm(z.gradient)
        bound = (1 + 2 * math.sqrt(self.tau)) * norm(trial.displacement) + 10 * EPS * size
        return refinement if prox_step * refinement.iterate.stationarity <= bound else None


@dataclass(frozen=True)
class _ShapedOracles:
    objective: Objective

    def smooth(self, x: Variable) -> tuple[float, Variable]:
        layout = self.objective.model.layout
        at = self.objective.evaluate(layout.flatten(x, "The argument of smooth"), 0.0)
        return at.smooth, layout.unflatten(at.gradient.copy())

    def prox(self, x: Variable, step: float) -> Variable:
        layout = self.objective.model.layout
        target = layout.flatten(x, "The argument of prox")
        point = self.objective.prox(target, as_positive(step, "The step of prox"))
        return layout.unflatten(point.copy())
