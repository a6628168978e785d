"""Sharpen a separation that lies on a face of the cones, where scaling its entries would not do."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from proxpoint._linalg.arrays import Mask, Vector, norm
from proxpoint._linalg.cancel import CANCELLED, MustVanish
from proxpoint._methods.auto.quadratic.estimate import CLEAR_FALL
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.verdicts.proofs.checks import term_sizes
from proxpoint._terms.blocks import Block
from proxpoint._terms.contracts.outline import ConeOutline

# Eigenvalues below this share of the vector are residue. A difference is far narrower than that.
_RESIDUE, _WIDTH = 1e-6, 1e-8
# Only a vector that cancels to this share of its terms is near enough to tell its face.
_NEAR = 1e-4
# The mean of so many projections is well inside a cone.
_DRAWS = 8
# On a face the Jacobian is singular, so each step may gain only a factor of four.
_NEWTON_STEPS = 25
# It is formed from differences, which have this accuracy, and only up to this many entries.
_JACOBIAN_ERROR, _MOST_ENTRIES = 1e-7, 1_000_000


def cancelled_on_face(model: Model, y: Vector, must_vanish: MustVanish) -> Vector | None:
    """Gauss-Newton on Aᵀy(w) = 0, where y(w) = w − P(w) is exactly normal to the cones."""
    A, blocks = model.operator, model.target.blocks
    cones = [
        block for block in blocks if isinstance(block.domain.outline(block.shape), ConeOutline)
    ]
    if A is None or not (cones and y.any()) or math.prod(A.shape) > _MOST_ENTRIES:
        return None
    w = y / norm(y)
    for cone in cones:
        w[cone.entries] += _RESIDUE * _axis(cone)
    normal = partial(_normal, cones, np.abs(w) > _RESIDUE)
    is_marked, error = np.zeros(A.shape[1], dtype=bool), math.nan
    for _ in range(_NEWTON_STEPS):
        y = normal(w)
        pulls, sizes = A.adjoint(y), term_sizes(A, y, adjoint=True)
        is_marked |= must_vanish(pulls)
        weights = is_marked / np.maximum(sizes, _RESIDUE * sizes.max())
        previous, error = error, float(np.abs(weights * pulls).max())
        if not error <= _NEAR or error > CLEAR_FALL * previous:
            return None
        if error <= CANCELLED / 2:
            return y
        # A projection's derivative is symmetric, so each row of the Jacobian is one difference.
        marked = np.flatnonzero(is_marked)
        columns = (A.apply(np.eye(1, pulls.size, j)[0] * weights) for j in marked.tolist())
        jacobian = np.array([_difference(normal, w, y, column) for column in columns])
        w = w - np.linalg.lstsq(jacobian, (weights * pulls)[marked], rcond=_JACOBIAN_ERROR)[0]
    return None


def _axis(cone: Block) -> Vector:
    draws = np.random.default_rng(0).standard_normal((_DRAWS, *cone.shape))
    inside = np.sum([cone.domain.project(draw).ravel() for draw in draws], axis=0)
    return np.asarray(inside / (np.abs(inside).max() or 1.0))


def _normal(cones: list[Block], is_used: Mask, w: Vector) -> Vector:
    y = w * is_used
    for cone in cones:
        y[cone.entries] = w[cone.entries] - cone.domain.project(cone.of(w)).ravel()
    return y


def _difference(normal: Callable[[Vector], Vector], w: Vector, y: Vector, move: Vector) -> Vector:
    width = _WIDTH / (norm(move) or 1.0)
    return (normal(w + width * move) - y) / width
