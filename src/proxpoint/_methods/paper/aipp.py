"""AIPP, and with constraints QP-AIPP (Kong, Melo and Monteiro, SIAM J. Optim. 29, 2019).

It is stated as in the appendix of the R-AIPP paper: each prox step is refined, and the method
stops on the refined residual.
"""

import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import as_positive
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.constants import (
    positive_lipschitz,
    positive_weak_convexity,
    require_constants,
)
from proxpoint._methods.paper.penalty import PenaltyMethod, Scheme, require_fraction
from proxpoint._methods.paper.r_acg import CURVATURE_LIMIT, Curvature, acg_start, acg_step
from proxpoint._methods.paper.refinement import Trial, refine
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True, kw_only=True)
class AIPP(PenaltyMethod):
    """The accelerated inexact proximal point method, whose subproblems are all convex.

    Args:
        step: λ ≤ 1/(2m), the constant prox step. Left out, it is 1/(2m), and f must know its m.
        sigma: σ, the relative error allowed in each subproblem, between 0 and 1.
        scheme: With constraints: "cold" (QP-AIPP), "warm" or "static", as in `RAIPP`.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    step: float | None = None
    sigma: float = 0.3
    scheme: Scheme = "cold"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            as_positive(self.step, "step")
        require_fraction(self.sigma, "sigma")

    def check(self, model: Model) -> None:
        for_step = ["weak_convexity"] if self.step is None else []
        require_constants(model, "AIPP", "lipschitz", *for_step)

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        curvature = Curvature(positive_lipschitz(objective, start), is_adaptive=False)
        prox_step = self.step or 0.5 / positive_weak_convexity(objective, start)
        state.prox_step, state.step = prox_step, 1 / curvature.value
        center = start
        while trial := (yield from self._solve_subproblem(objective, center, prox_step, curvature)):
            center = trial.iterate
            yield refine(objective, trial, curvature.value).iterate

    def _solve_subproblem(
        self, objective: Objective, center: Iterate, prox_step: float, curvature: Curvature
    ) -> Steps[Trial | None]:
        """ACG until ‖u‖² + 2η ≤ σ‖u + z⁻ − z‖². Yields after each iteration but the last."""
        # From this A on the test holds in exact arithmetic, though rounding in η may hide it.
        enough = 2 * (1 + 1 / math.sqrt(self.sigma)) ** 2
        acg = acg_start(center)
        while curvature.value < CURVATURE_LIMIT:
            if advanced := acg_step(objective, center, prox_step, curvature, acg):
                acg = advanced
                trial = Trial(center, prox_step, acg.x, acg.error)
                error = float(acg.error.dot(acg.error)) + 2 * acg.excess
                if error <= self.sigma * trial.squared_displacement or acg.total >= enough:
                    return trial
            yield acg.x
        return None
