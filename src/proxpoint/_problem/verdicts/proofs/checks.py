"""The checks behind the verdicts `infeasible` and `unbounded`.

A proof may rely on a tiny relative change in each entry of the data, and never on one entry
being small beside another. It then holds in any units: x + 1e-30 y ≥ 1 can be met with x ≤ 0.

A set's extent along a vector comes from its outline: a formula for boxes and bounded sets, duality
for affine sets and halfspaces, the polar cone for cones, and far projections for the user's own.
For a LinearOperator the sizes of the terms are estimated. A ray's start must meet each row to
rounding as well as to `feas_tol`, so raising `feas_tol` does not loosen that proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, all_finite, norm
from proxpoint._linalg.cancel import CANCELLED, hides_terms, zeroed
from proxpoint._linalg.operators import Operator, magnitudes
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.verdicts.proofs.endless_fall import falls_for_ever
from proxpoint._problem.verdicts.proofs.probed import ProbedOutline
from proxpoint._problem.verdicts.proofs.stuck import Stuck
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.outline import BoxOutline, Outline

__all__ = [
    "CANCELLED",
    "Proof",
    "Ray",
    "Separation",
    "is_descent_ray",
    "is_endless_descent",
    "is_exactly_feasible",
    "separated_distance",
    "term_sizes",
]

# An operator's rows cost a product each, so only this many of its entries are worked out.
_MOST_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Separation:
    """⟨vector, Ax⟩ > ⟨vector, s⟩ for all x in dom h and s in S. `point` is nearly feasible."""

    point: Vector
    vector: Vector


@dataclass(frozen=True)
class Ray:
    """From the feasible `point`, the objective falls without end along `direction`."""

    point: Vector
    direction: Vector


Proof = Separation | Ray | Stuck


def term_sizes(operator: Operator, vector: Vector, *, adjoint: bool) -> Vector:
    """|A||x| or |A|ᵀ|y|."""
    sizes = magnitudes(operator)
    return (sizes.adjoint if adjoint else sizes.apply)(np.abs(vector))


def separated_distance(model: Model, proof: Separation) -> float:
    """A proved lower bound on dist(Ax, S) over dom h; zero if the vector proves nothing."""
    operator, y = model.operator, proof.vector
    if model.nonlinear is not None:
        linear, is_curved = model.linear_part(), model.nonlinear.is_curved > 0
        if linear is None or y[is_curved].any():
            return 0.0
        return separated_distance(linear, Separation(proof.point, y[~is_curved]))
    if operator is None or not (all_finite(proof.point) and all_finite(y) and y.any()):
        return 0.0
    y = y / np.abs(y).max()
    x = model.regularizer.project(proof.point)
    slack = model.target.project(model.image(x))
    pull, error = _product(operator, -y, adjoint=True)
    margin = -_reach(model.regularizer, pull, error, x)
    margin -= _reach(model.target, y, CANCELLED * np.abs(y), slack)
    if model.offset is not None:
        margin -= float(y @ model.offset + CANCELLED * np.abs(y) @ np.abs(model.offset))
    if not margin > error @ np.abs(x) + CANCELLED * np.abs(y) @ np.abs(slack):
        return 0.0
    return 0.0 if _hides(operator, y, pull, model.regularizer, adjoint=True) else margin / norm(y)


def is_endless_descent(model: Model, ray: Ray, feas_tol: float) -> bool:
    """Whether the ray starts feasible, stays so, and takes the objective down at no slower pace."""
    if model.nonlinear is not None or not is_exactly_feasible(model, ray.point):
        return False
    if norm((image := model.image(ray.point)) - model.target.project(image)) > feas_tol:
        return False
    return is_descent_ray(model, ray)


def is_exactly_feasible(model: Model, x: Vector) -> bool:
    """Whether x is in dom h entry by entry, and meets each row up to its own terms' rounding."""
    if not (all_finite(x) and _contains(model.regularizer, x, CANCELLED * np.abs(x))):
        return False
    if model.operator is None:
        return True
    image, error = _product(model.operator, x, adjoint=False)
    return _contains(model.target, image if model.offset is None else image - model.offset, error)


def is_descent_ray(model: Model, ray: Ray) -> bool:
    """All that `is_endless_descent` asks, but for a feasible start."""
    x, direction, operator = ray.point, ray.direction, model.operator
    if not (all_finite(direction) and direction.any()):
        return False
    direction = direction / np.abs(direction).max()
    if not _recedes(model.regularizer, direction, CANCELLED * np.abs(direction), x):
        return False
    if operator is not None:
        drift, error = _product(operator, direction, adjoint=False)
        if not _recedes(model.target, drift, error, model.image(x)):
            return False
        if _hides(operator, direction, drift, model.target, adjoint=False):
            return False
    return falls_for_ever(model, x, direction)


def _product(operator: Operator, vector: Vector, *, adjoint: bool) -> tuple[Vector, Vector]:
    """Ax or Aᵀy with its cancelled entries set to zero, and the error allowed in each entry."""
    error = CANCELLED * term_sizes(operator, vector, adjoint=adjoint)
    return zeroed((operator.adjoint if adjoint else operator.apply)(vector), error), error


def _hides(
    operator: Operator, vector: Vector, product: Vector, blocks: Blocks, *, adjoint: bool
) -> bool:
    """Whether part of the vector goes unchecked in the entries of `product` that use the error."""
    uses_error = product == 0
    for own, outline in _outlines(blocks):
        uses_error[own] |= not (isinstance(outline, BoxOutline) or outline.is_bounded())
    sums = np.flatnonzero(uses_error)
    if (matrix := operator.matrix) is not None:
        return hides_terms((matrix.T if adjoint else matrix)[sums], vector)
    if sums.size * max(operator.shape) > _MOST_ENTRIES:
        return False
    row = operator.apply if adjoint else operator.adjoint
    rows = [row(np.eye(1, product.size, index)[0]) for index in sums.tolist()]
    return hides_terms(np.reshape(rows, (sums.size, vector.size)), vector)


def _outlines(blocks: Blocks) -> Iterator[tuple[slice, Outline]]:
    for block in blocks.blocks:
        domain, shape = block.domain, block.shape
        if (interval := domain.interval(shape)) is not None:
            yield block.entries, BoxOutline(*interval)
        else:
            yield block.entries, domain.outline(shape) or ProbedOutline(domain, shape)


def _reach(blocks: Blocks, direction: Vector, error: Vector, anchor: Vector) -> float:
    return sum(o.reach(direction[own], error[own], anchor[own]) for own, o in _outlines(blocks))


def _contains(blocks: Blocks, point: Vector, error: Vector) -> bool:
    return all(o.contains(point[own], error[own]) for own, o in _outlines(blocks))


def _recedes(blocks: Blocks, direction: Vector, error: Vector, anchor: Vector) -> bool:
    return all(o.recedes(direction[own], error[own], anchor[own]) for own, o in _outlines(blocks))
