"""Armijo's rule on the objective plus an exact penalty, along the way to a model's answer."""

import math

import numpy as np

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.descent.line_search import cubic_minimum
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.auto.quadratic.translation import certified
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.row_scales import row_terms

_SUFFICIENT_DECREASE, _MOST_TRIALS = 1e-4, 20


def search(model: Model, here: Iterate, solution: Solution) -> tuple[Iterate, float] | None:
    """The point reached and its share of the way; None if the merit does not fall.

    The constraints are linear, so their violation falls in proportion to that share.
    """
    objective, size = Objective(model), here.point.size
    there, move = certified(model, solution), solution.values[:size] - here.point
    credit = 0.0
    if model.rows:
        # Any price above the multipliers' own makes the penalty exact.
        prices = 2 * np.abs(solution.multipliers[size:])
        credit = float(prices.dot(np.abs(objective.adopt(here).rows.gap)))
    rise = model.regularizer.value_inside(there.point) - here.regularization - credit
    if model.has_penalties:
        rise += model.penalties_at(solution.values[:size]) - here.rows.value
    slope, length = float(here.loss_gradient.dot(move)) + rise, 1.0
    bend = norm(there.loss_gradient - here.loss_gradient) if there.loss < math.inf else 0.0
    rounding = objective.rounding(here, bend / (norm(move) or 1.0))
    if model.has_penalties:
        # Every row that sits on a kink pays for its rounding.
        rounding += model.precision * here.rows.steepness(row_terms(model, here))
    for _ in range(_MOST_TRIALS):
        change = there.fun - here.fun - length * credit
        end_slope = float(there.loss_gradient.dot(move)) + rise if change < math.inf else change
        if abs(change) <= rounding:
            # Values cancel near a solution and gradients do not.
            change = 0.5 * length * (slope + end_slope)
            if length == 1 and there.stationarity < here.stationarity:
                return there, length
        if change <= _SUFFICIENT_DECREASE * length * slope < 0 or not move.any():
            return there, length
        if not slope < 0:
            break
        length *= cubic_minimum(length * slope, change, length * end_slope)
        there = objective.evaluate(model.regularizer.project(here.point + length * move))
    return None
