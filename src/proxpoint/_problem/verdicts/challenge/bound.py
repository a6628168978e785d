"""Duality bounds the gain left, where f is a separable quadratic and f + h is strictly convex."""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.verdicts.challenge.inclusions import is_inside, stray

# The error in a certificate's inclusions may stand for this share of the allowed gain.
STRAY = 1e-4


def is_gain_within(model: Model, at: Iterate, allowed: float) -> bool:
    """True if the certificate is exact, and no point can gain more than `allowed` on it.

    False says nothing.
    """
    blocks = [*model.regularizer.blocks, *model.target.blocks]
    if model.operator is None or not all(block.term.is_convex for block in blocks):
        return False
    if (curvatures := model.smooth.diagonal_hessian(model.layout.size)) is None:
        return False
    if curvatures.min() > 0:
        return _by_curvature(model, at, curvatures**-0.5, allowed)
    is_tilted = all(block.term.has_tilted_minimum for block in model.regularizer.blocks)
    return is_tilted and not curvatures.any() and _by_conjugate(model, at, allowed)


def _by_curvature(model: Model, at: Iterate, widths: Vector, allowed: float) -> bool:
    """The gain is at most Σ v²/2d, for the Hessian diag(d)."""
    assert at.subgradient is not None
    h = model.regularizer
    if not (norm(at.residual * widths) ** 2 <= 2 * allowed and is_inside(h, at.point)):
        return False
    miss, hidden = stray(h, at.point, at.subgradient, h.alike(widths * widths))
    error = np.abs(miss) + hidden + _pull_errors(model, at, float(widths.min()) ** 2)
    return norm(error * widths) ** 2 <= STRAY * allowed


def _by_conjugate(model: Model, at: Iterate, allowed: float) -> bool:
    """For a linear f, the gain is at most Fenchel's gap between h and the gradient."""
    assert at.subgradient is not None

    def gap(slopes: Vector) -> float:
        least = model.regularizer.tilted_minimum(slopes)[1]
        return at.regularization + float(slopes.dot(at.point)) - least

    if not (abs(gap(-at.subgradient)) <= STRAY * allowed and gap(at.gradient) <= allowed):
        return False
    errors = _pull_errors(model, at, at.size / (norm(at.subgradient) or 1.0))
    return float(errors.dot(np.abs(at.point))) <= math.sqrt(STRAY) * allowed


def _pull_errors(model: Model, at: Iterate, step: float) -> Vector:
    """A bound on each entry's error in Aᵀq, given a natural step for x. ∞ if s is outside."""
    g, rows = model.target, at.rows
    if not is_inside(g, rows.slack):
        return np.full(at.point.size, np.inf)
    abnormal, unseen = stray(g, rows.slack, rows.multiplier, g.alike(step * model.row_sizes**2))
    unseen += np.abs(abnormal, out=abnormal)
    unseen += EPS * np.abs(rows.multiplier)
    return model.magnitudes.adjoint(unseen)
