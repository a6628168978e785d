"""One outer iteration of R-AIPP (Kong, Melo and Monteiro, Section 4)."""

from dataclasses import dataclass

from proxpoint._methods.method import Steps
from proxpoint._methods.r_acg import Curvature, r_acg
from proxpoint._methods.refinement import Refinement, Trial, is_accurate, refine
from proxpoint._problem.objective import Iterate, Objective


@dataclass(frozen=True)
class AcceptedStep:
    trial: Trial
    refinement: Refinement
    halvings: int


def relaxed_prox_step(
    objective: Objective,
    center: Iterate,
    prox_step: float,
    curvature: Curvature,
    theta: float,
    tau: float,
) -> Steps[AcceptedStep | None]:
    """Halve λ until R-ACG gives a step of the descent framework; None if no λ does.

    Yields after each R-ACG iteration but the last, which the caller reports.
    """
    halvings = 0
    while True:
        trial = yield from r_acg(objective, center, prox_step, curvature, theta, tau)
        if trial is not None:
            refinement = refine(objective, trial, curvature.value)
            if is_accurate(objective, trial, refinement, tau, curvature.value):
                return AcceptedStep(trial, refinement, halvings)
        yield center
        if curvature.value >= 1e200 or halvings > 200:
            return None
        if prox_step * curvature.value > 1e-3:
            prox_step, halvings = prox_step / 2, halvings + 1
        # A subproblem with λM this small is convex, so noise in f must be the cause.
        elif not objective.distrust_values():
            return None
