"""One outer iteration of R-AIPP (Kong, Melo and Monteiro, Section 4)."""

import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import norm
from proxpoint._methods.method import Outcome, Steps
from proxpoint._methods.paper.r_acg import CURVATURE_LIMIT, Curvature, r_acg
from proxpoint._methods.paper.refinement import Refinement, Trial, is_accurate, refine
from proxpoint._methods.prox_gradient import prox_gradient_step
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True)
class AcceptedStep:
    trial: Trial
    refinement: Refinement
    halvings: int
    iterations: int  # of the R-ACG call that succeeded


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
        steps = r_acg(objective, center, prox_step, curvature, theta, tau)
        trial, shown = yield from _counted(steps)
        if trial is not None:
            refinement = refine(objective, trial, curvature.value)
            if is_accurate(objective, trial, refinement, tau, curvature.value):
                return AcceptedStep(trial, refinement, halvings, shown + 1)
        yield center
        if curvature.value >= CURVATURE_LIMIT or halvings > 200:
            return None
        if prox_step * curvature.value > 0.2 or _is_curved(objective, center, prox_step):
            prox_step, halvings = prox_step / 2, halvings + 1
        # A subproblem with λM and λm this small is convex, so noise in f must be the cause.
        elif not objective.distrust_values():
            return None


def _is_curved(objective: Objective, center: Iterate, prox_step: float) -> bool:
    """Whether λm may exceed ½. The estimate of M cannot tell: it sees upward curvature only."""
    end = prox_gradient_step(objective, center, prox_step)
    change = norm(end.gradient - center.gradient)
    return end.loss == math.inf or prox_step * change > 0.5 * norm(end.point - center.point)


def _counted(steps: Steps[Outcome]) -> Steps[tuple[Outcome, int]]:
    count = 0
    while True:
        try:
            iterate = next(steps)
        except StopIteration as stop:
            return stop.value, count
        count += 1
        yield iterate
