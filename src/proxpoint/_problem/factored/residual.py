"""The factored residual v, in the user's units.

A normal vector at X is −W, for a semidefinite W with WX = 0. With Q a basis that holds X's columns,
and P = I − QQᵀ, take W = P(S + shift·I)P. Then v = S − W needs only SQ and the shift.
"""

import math

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth

from proxpoint._linalg.arrays import EPS, Array, norm
from proxpoint._linalg.lowest import least_shift, spread
from proxpoint._linalg.operators import Matrix
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._terms.contracts.low_rank import FactoredResidual

MOST_STEPS = 100_000
"""Of Lanczos, in showing that a shift is enough."""

_ROUNDING = 1e3 * EPS


def residual_at(
    model: FactoredModel, point: Point, within: float | None, steps: int = MOST_STEPS
) -> FactoredResidual:
    """With the least shift that these steps can show, which is ∞ if it fails to be `within`."""
    S, basis = _in_users_units(model, point), orth(model.scales[:, None] * point.factor)
    partner = _partner(S, basis)
    along, root = FactoredResidual(basis, partner, 0.0).norm, math.sqrt(len(basis))
    if within is not None:
        room = np.array([0.99 * math.sqrt(max(within**2 - along**2, 0.0)) / root])
        shift = least_shift(S, basis, room, steps) if along < within else math.inf
        return FactoredResidual(basis, partner, shift)
    largest = spread(S)
    shifts = max(0.1 * along / root, _ROUNDING * largest) * 2.0 ** np.arange(45)
    return FactoredResidual(basis, partner, min(least_shift(S, basis, shifts, steps), largest))


def is_residual(model: FactoredModel, point: Point, v: FactoredResidual) -> bool:
    """Whether v ∈ ∇f + Aᵀq + ∂h(x), to rounding."""
    S, factor = _in_users_units(model, point), model.scales[:, None] * point.factor
    if len(v.basis) != len(factor) or v.partner.shape != v.basis.shape or not v.shift >= 0:
        return False
    # The terms of S may cancel, and their rounding does not.
    parts = point.at.loss_gradient, point.at.gradient - point.at.loss_gradient
    terms = sum(spread(model.pattern.matrix(part)) for part in parts)
    error = _ROUNDING * (terms + _bending(model, point)) * math.sqrt(len(factor))
    return (
        norm(v.basis.T @ v.basis - np.eye(v.basis.shape[1])) <= math.sqrt(EPS)
        and norm(factor - v.basis @ (v.basis.T @ factor)) <= math.sqrt(EPS) * norm(factor)
        and norm(v.partner - _partner(S, v.basis)) <= error
        and least_shift(S, v.basis, np.array([v.shift + error]), MOST_STEPS) < math.inf
    )


def _bending(model: FactoredModel, point: Point) -> float:
    """How far the gradient would move if x changed by its own size."""
    at, nudge = point.at, math.sqrt(EPS)
    change = model.flat.smooth.evaluate(at.point * (1 - nudge))[1] - at.loss_gradient
    return spread(model.pattern.matrix(change)) / nudge


def _in_users_units(model: FactoredModel, point: Point) -> Matrix:
    S = model.pattern.matrix(point.at.gradient)
    if model.trace == math.inf:
        return S
    multiple = float(point.at.gradient.dot(point.at.point)) / model.trace
    return S - multiple * sp.eye_array(S.shape[0])


def _partner(S: Matrix, basis: Array) -> Array:
    image = S @ basis
    return np.asarray(image - 0.5 * basis @ (basis.T @ image))
