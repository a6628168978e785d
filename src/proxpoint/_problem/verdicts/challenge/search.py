"""Try a step on the true objective, over every length that could matter."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.gauge import Gauge

_FACTOR, _MOST_TRIALS = 4.0, 40
# Values of f are trusted to this many roundings of its terms.
_ROUNDINGS = 16
# One step takes at most so many e-folds off the distance to a bound.
_NEAREST = 10.0


def best_along(
    objective: Objective, at: Iterate, move: Vector, slope: float, gauge: Gauge, least: float
) -> tuple[Iterate, float]:
    """The lowest point found and its gain. It stops where `slope` promises under `least`."""
    best, gain = at, 0.0
    length, factor = 1.0, 0.0
    for _ in range(_MOST_TRIALS):
        end = _landing(objective, at, length * move)
        found = _gain(at, end, gauge)
        if found > gain:
            best, gain = end, found
        elif best is not at:
            break
        # A gain near the slope's own promise shows that the lowest point is further on.
        factor = factor or (_FACTOR if found > 0.75 * length * slope else 1 / _FACTOR)
        if factor < 1 and (found > 0.25 * length * slope or length * slope <= least):
            break
        length *= factor
    return best, gain


def _landing(objective: Objective, at: Iterate, move: Vector) -> Iterate:
    """The end of the move, in dom h.

    f may be singular on a bound, as x log x is. If a bound that the move reaches repels it, the
    bounds are approached as in a logarithmic variable.
    """
    assert at.subgradient is not None
    domain = objective.model.regularizer
    end = objective.evaluate(domain.project(at.point + move))
    lower, upper = domain.enclosure
    room = np.where(move < 0, lower, upper) - at.point
    is_walled = np.isfinite(room) & (room != 0)
    has_hit = is_walled & (np.abs(move) >= np.abs(room))
    is_repelled = end.loss == math.inf or (end.gradient + at.subgradient) * move > np.abs(
        at.residual * move
    )
    if not (has_hit & is_repelled).any():
        return end
    damped = np.where(is_walled, -room * np.expm1(-np.minimum(move / room, _NEAREST)), move)
    return objective.evaluate(domain.project(at.point + damped))


def _gain(start: Iterate, end: Iterate, gauge: Gauge) -> float:
    """By the gradients, which a constant in f cannot drown, as far as the values allow."""
    if end.loss == math.inf:
        return -math.inf
    by_values, by_penalty = start.smooth - end.smooth, start.regularization - end.regularization
    if gauge.accuracy.noise:
        return by_values + by_penalty  # These gradients know no more than the values do.
    by_slopes = 0.5 * float((start.gradient + end.gradient).dot(start.point - end.point))
    rounding = _ROUNDINGS * gauge.accuracy.precision * (abs(start.smooth) + gauge.terms)
    gain = min(max(by_slopes, by_values - rounding), by_values + rounding)
    return gain + by_penalty
