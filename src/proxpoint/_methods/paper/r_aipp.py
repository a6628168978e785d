"""R-AIPP, and with constraints R-QP-AIPP (Kong, Melo and Monteiro, Sections 4 to 6)."""

import math
from dataclasses import dataclass
from typing import Literal

from proxpoint._linalg.arrays import as_number, as_positive
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.constants import (
    estimate_lipschitz,
    positive_weak_convexity,
    require_constants,
)
from proxpoint._methods.paper.penalty import PenaltyMethod
from proxpoint._methods.paper.prox_step import relaxed_prox_step
from proxpoint._methods.paper.r_acg import Curvature
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective

_CHEAP_ITERATIONS = 250


@dataclass(frozen=True)
class RAIPP(PenaltyMethod):
    """The relaxed accelerated inexact proximal point method.

    Args:
        step: λ₀, the first prox step, which is halved whenever it proves too long. Left out,
            it is the variant's, or 100 times the step that the curvature at the start allows
            (10 times, with constraints).
        theta: θ > 2, the slack in the descent inequality.
        tau: τ > 0, the slack in the accuracy inequality.
        adaptive: Whether to estimate the curvature M along the way. If not, f must know its M.
        variant: "c" starts from λ₀ = 0.9/(2m), which never needs halving, and "v1" from 1.
            "v2" starts from 1/(5m) and, until the first halving, doubles λ after each step
            that took fewer than 250 iterations.
        scheme: With constraints: "warm" doubles the penalty and goes on from the last point
            (R-QP-AIPP), "cold" starts each penalty from x0, and "static" keeps one penalty.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    step: float | None = None
    theta: float = 4.0
    tau: float = 1e4
    adaptive: bool = True
    variant: Literal["c", "v1", "v2"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_descent_parameters(self.step, self.theta, self.tau)
        if self.variant not in (None, "c", "v1", "v2"):
            raise ValueError(f'variant must be "c", "v1", "v2" or None, not {self.variant!r}.')

    def check(self, model: Model) -> None:
        if not self.adaptive:
            require_constants(model, "R-AIPP with adaptive=False", "lipschitz")
        if self.step is None and self.variant in ("c", "v2"):
            require_constants(model, f"R-AIPP{self.variant}", "weak_convexity")

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        curvature = first_curvature(objective, start, state, self.adaptive)
        inherited = None if self.variant == "c" else state.prox_step
        prox_step = inherited or self.step or self._first_step(objective, start)
        center, may_grow = start, self.variant == "v2"
        while accepted := (
            yield from relaxed_prox_step(
                objective, center, prox_step, curvature, self.theta, self.tau
            )
        ):
            center, prox_step = accepted.trial.iterate, accepted.trial.prox_step
            may_grow = may_grow and not accepted.halvings
            if may_grow and accepted.iterations < _CHEAP_ITERATIONS:
                prox_step = min(2 * prox_step, 1e100)
            state.prox_step, state.step = prox_step, 1 / curvature.value
            yield accepted.refinement.iterate

    def _first_step(self, objective: Objective, start: Iterate) -> float:
        match self.variant:
            case "c":
                return 0.9 / (2 * positive_weak_convexity(objective, start))
            case "v1":
                return 1.0
            case "v2":
                return 1 / (5 * positive_weak_convexity(objective, start))
        return default_prox_step(objective, start)


def first_curvature(
    objective: Objective, start: Iterate, state: State, is_adaptive: bool = True
) -> Curvature:
    lipschitz = objective.lipschitz or estimate_lipschitz(objective, start, state)
    state.step = 1 / lipschitz
    return Curvature(lipschitz, is_adaptive, of_loss=objective.model.smooth.lipschitz or math.inf)


def default_prox_step(objective: Objective, start: Iterate) -> float:
    # The penalty is convex, so only the curvature of f limits λ. But a stiff penalty makes
    # each subproblem cost √(λM) iterations, however close its start.
    multiple = 10 if objective.model.rows else 100
    return multiple / estimate_lipschitz(Objective(objective.model), start, State())


def check_descent_parameters(step: float | None, theta: float, tau: float) -> None:
    if step is not None:
        as_positive(step, "step")
    if as_number(theta, "theta") <= 2:
        raise ValueError(f"theta must be greater than 2, but is {theta:g}.")
    as_positive(tau, "tau")
