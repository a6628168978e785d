"""Between a model's iterates and the arrays of a quadratic program."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle import Entries
from proxpoint._linalg.updated import Terms
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier


def is_boxed_program(model: Model) -> bool:
    """Whether h and S are boxes, and A is known by its entries."""
    return model.has_boxes and (model.operator is None or model.operator.matrix is not None)


def has_derivatives(model: Model) -> bool:
    return model.regularizer.has_prox_derivative and model.target.has_prox_derivative


def row_entries(model: Model) -> Entries:
    """Those of A; none if it is an operator."""
    A = model.operator and model.operator.matrix
    return Entries.of(np.empty((0, model.layout.size)) if A is None else A)


def boxed_program(
    model: Model, hessian: Matrix, linear: Vector, terms: Terms | None = None
) -> BoxedProgram:
    sides = zip(model.regularizer.box_hull, model.target.box_hull, strict=True)
    lower, upper = (np.concatenate(pair) for pair in sides)
    return BoxedProgram(Entries.of(hessian), linear, row_entries(model), lower, upper, terms)


def least_violation_program(model: Model) -> BoxedProgram:
    """Minimise ½‖r‖², where each row of Ax − r·(its size) is in S. r follows x."""
    assert model.operator is not None
    size, rows = model.layout.size, model.rows
    A = sp.hstack([sp.csr_array(model.operator.matrix), sp.diags_array(-model.row_sizes)])
    Q = sp.diags_array(np.repeat([0.0, 1.0], [size, rows]))
    sides = zip(model.regularizer.box_hull, (-np.inf, np.inf), model.target.box_hull, strict=True)
    lower, upper = (np.concatenate([own, np.full(rows, end), held]) for own, end, held in sides)
    return BoxedProgram(Entries.of(Q), np.zeros(size + rows), Entries.of(A), lower, upper)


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
    if model.rows:
        iterate = with_multiplier(
            model, iterate, solution.values[size:], solution.multipliers[size:]
        )
    subgradient = model.regularizer.nearest_subgradient(iterate.point, iterate.gradient)
    return iterate.certify(solution.multipliers[:size] if subgradient is None else subgradient)
