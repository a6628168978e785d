"""Between a model's iterates and the arrays of a quadratic program."""

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.saddle.system import Entries
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier


def has_derivatives(model: Model) -> bool:
    return model.regularizer.has_prox_derivative and model.target.has_prox_derivative


def row_entries(model: Model) -> Entries:
    """Those of A; none if it is an operator."""
    A = model.operator and model.operator.matrix
    return Entries.of(np.empty((0, model.layout.size)) if A is None else A)


def as_solution(model: Model, at: Iterate, multipliers: Vector | None) -> Solution:
    """With the subgradient that suits the multipliers best, and s where they press it."""
    slack, pulls = at.rows.slack, np.zeros(model.rows) if multipliers is None else multipliers
    gradient = at.loss_gradient
    if model.operator is not None and multipliers is not None:
        gradient = gradient + model.operator.adjoint(multipliers)
        lower, upper = model.target.box_hull
        sides = np.where(pulls > 0, upper, lower)
        slack = np.where((pulls != 0) & np.isfinite(sides), sides, slack)
    subgradient = model.regularizer.nearest_subgradient(at.point, gradient)
    if subgradient is None:
        subgradient = np.zeros(at.point.size) if at.subgradient is None else at.subgradient
    return Solution(np.concatenate([at.point, slack]), np.concatenate([subgradient, pulls]))


def certified(model: Model, solution: Solution) -> Iterate:
    """One gradient, at a solution whose multipliers are exactly normal."""
    size = model.layout.size
    iterate = Objective(model.unconstrained()).evaluate(solution.values[:size])
    if iterate.loss == np.inf:
        return iterate
    multipliers = solution.multipliers * has_pull(model, iterate)
    if model.rows:
        iterate = with_multiplier(model, iterate, solution.values[size:], multipliers[size:])
    subgradient = model.regularizer.nearest_subgradient(iterate.point, iterate.gradient)
    return iterate.certify(multipliers[:size] if subgradient is None else subgradient)


def has_pull(model: Model, at: Iterate) -> bool:
    """With nothing to balance, multipliers of zero are exact, where a program's own are not."""
    return bool(at.slope or model.has_penalties or not model.regularizer.are_sets)
