"""The prox-gradient step, which turns any point into one with an exact residual."""

import math

from proxpoint._linalg.arrays import norm
from proxpoint._linalg.fused import plus_multiple
from proxpoint._methods.method import State
from proxpoint._problem.oracle.objective import Iterate, Objective


def prox_gradient_step(objective: Objective, start: Iterate, step: float) -> Iterate:
    return objective.evaluate_prox(plus_multiple(start.point, -step, start.gradient), step)


def current_step(start: Iterate, state: State) -> float:
    """The state's step; at first, one that moves a tenth of the point's size, or 1 from 0."""
    if state.step is None:
        size = start.size
        state.step = (0.1 * max(size, 1.0) if size else 1.0) / (norm(start.gradient) or 1.0)
    return state.step


def adaptive_step(objective: Objective, start: Iterate, state: State) -> Iterate:
    """A descending prox-gradient step, whose length shrinks and grows with the curvature.

    Returns `start` if f is not finite at any length.
    """
    # The first length is a guess, which the first measured curvature may overrule.
    growth = 4 if state.step else 1e4
    step = current_step(start, state)
    for _ in range(60):
        end = prox_gradient_step(objective, start, step)
        curvature = objective.curvature(start, end, 1 / step)
        if step * curvature <= 1.5:
            state.step = min(
                min(0.9 / curvature, growth * step) if curvature > 0 else 4 * step, 1e100
            )
            return end
        step = max(0.9 / curvature, (0.1 if curvature == math.inf else 1e-4) * step)
        if step < 1e-200:
            break
    return start
