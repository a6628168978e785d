"""R-AIPP, and with constraints R-QP-AIPP (Kong, Melo and Monteiro, Sections 4 and 5)."""

from dataclasses import dataclass

from proxpoint._linalg.arrays import as_number, as_positive
from proxpoint._methods.method import State, Steps
from proxpoint._methods.penalty import PenaltyMethod, estimate_lipschitz
from proxpoint._methods.prox_step import relaxed_prox_step
from proxpoint._methods.r_acg import Curvature
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective


@dataclass(frozen=True)
class RAIPP(PenaltyMethod):
    """The relaxed accelerated inexact proximal point method.

    Args:
        step: λ₀, the first prox step, which is halved whenever it proves too long. Left out,
            it is a hundred times the step that the curvature at the start allows.
        theta: θ > 2, the slack in the descent inequality.
        tau: τ > 0, the slack in the accuracy inequality.
        adaptive: Whether to estimate the curvature M along the way. If not, f must know its M.
        scheme: With constraints: "warm" doubles the penalty and goes on from the last point
            (R-QP-AIPP), "cold" starts each penalty from x0, and "static" keeps one penalty.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    step: float | None = None
    theta: float = 4.0
    tau: float = 1e4
    adaptive: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            as_positive(self.step, "step")
        if as_number(self.theta, "theta") <= 2:
            raise ValueError(f"theta must be greater than 2, but is {self.theta:g}.")
        as_positive(self.tau, "tau")

    def check(self, model: Model) -> None:
        if not self.adaptive and model.smooth.lipschitz is None:
            raise ValueError("adaptive=False needs the constant M: pass lipschitz= to Smooth.")

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        lipschitz = objective.lipschitz or estimate_lipschitz(objective, start, state)
        curvature = Curvature(lipschitz, self.adaptive)
        prox_step = state.prox_step or self.step or self._first_step(objective, start)
        center = start
        while accepted := (
            yield from relaxed_prox_step(
                objective, center, prox_step, curvature, self.theta, self.tau
            )
        ):
            center, prox_step = accepted.trial.iterate, accepted.trial.prox_step
            state.prox_step, state.step = prox_step, 1 / curvature.value
            yield accepted.refinement.iterate

    def _first_step(self, objective: Objective, start: Iterate) -> float:
        # The penalty is convex, so only the curvature of f limits λ.
        return 100 / estimate_lipschitz(Objective(objective.model), start, State())
