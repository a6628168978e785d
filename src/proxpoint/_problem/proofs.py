"""The checks behind the verdicts `infeasible` and `unbounded`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Array, Vector, all_finite, norm
from proxpoint._linalg.operators import Operator
from proxpoint._problem.model import Model
from proxpoint._terms.blocks import Block, Blocks

CANCELLED = 1e-11
"""A sum counts as zero when it is this small beside its terms. A proof is then exact for a
matrix whose entries differ from A's by this relative amount."""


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


Proof = Separation | Ray


def term_sizes(operator: Operator, vector: Vector, *, adjoint: bool) -> Vector:
    """|A||x| or |A|ᵀ|y|; random signs give a lower estimate where entries are unknown."""
    if operator.matrix is not None:
        sizes = abs(operator.matrix)
        return np.asarray((sizes.T if adjoint else sizes) @ np.abs(vector))
    product: Callable[[Vector], Vector] = operator.adjoint if adjoint else operator.apply
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (12, vector.size))
    return np.asarray(np.max([np.abs(product(sign * vector)) for sign in signs], axis=0))


def separated_distance(model: Model, proof: Separation) -> float:
    """A proved lower bound on dist(Ax, S) over dom h; zero if the vector proves nothing."""
    operator, x, y = model.operator, proof.point, proof.vector
    if operator is None or not (all_finite(x) and all_finite(y) and y.any()):
        return 0.0
    y = y / norm(y)
    pulled, sizes = operator.adjoint(y), term_sizes(operator, y, adjoint=True)
    pulled[np.abs(pulled) <= CANCELLED * sizes] = 0.0
    slack = model.target.project(operator.apply(x))
    # Measuring both supports from (x, s) keeps the sums small.
    margin = float(pulled @ x - y @ slack)
    margin -= sum(_reach(b, b.of(x), -b.of(pulled)) for b in model.regularizer.blocks)
    margin -= sum(_reach(b, b.of(slack), b.of(y)) for b in model.target.blocks)
    rounding = CANCELLED * float(sizes @ np.abs(x) + np.abs(y) @ np.abs(slack))
    return margin if margin > rounding else 0.0


def _reach(block: Block, anchor: Array, direction: Array) -> float:
    """An upper bound on ⟨direction, z − anchor⟩ over the block's domain."""
    if not direction.any():
        return 0.0
    if (interval := block.domain.interval(block.shape)) is not None:
        pull = direction.ravel()
        corner = np.where(pull > 0, interval[1], interval[0]) - anchor.ravel()
        return float(pull[pull != 0] @ corner[pull != 0])
    size, length = max(norm(anchor), 1.0), norm(direction)
    if (support := block.domain.support(direction)) is not None:
        return support - float(np.vdot(direction, anchor)) + CANCELLED * abs(support)
    # The nearest point to one far along the direction is the farthest in it, unless it runs off.
    far = 1e9 * size
    move = block.domain.project(anchor + far / length * direction) - anchor
    if not norm(move) <= 10 * size:
        return math.inf
    return float(np.vdot(direction, move)) + 1e-14 * far * length


def is_endless_descent(model: Model, ray: Ray, feas_tol: float) -> bool:
    """Whether the ray starts feasible, stays so, and takes the objective down at no slower pace.

    The objective is sampled at each power of ten, out to 1e60 times the point's size.
    """
    x, direction, operator = ray.point, ray.direction, model.operator
    if not (all_finite(x) and all_finite(direction) and direction.any()):
        return False
    direction = direction * (max(norm(x), 1.0) / norm(direction))
    if norm(model.regularizer.project(x) - x) > 1e-9 * norm(direction):
        return False
    if not _recedes(model.regularizer, x, direction, norm(direction)):
        return False
    if operator is not None:
        image, drift = operator.apply(x), operator.apply(direction)
        sizes = term_sizes(operator, direction, adjoint=False)
        drift[np.abs(drift) <= CANCELLED * sizes] = 0.0
        if norm(image - model.target.project(image)) > feas_tol:
            return False
        if not _recedes(model.target, image, drift, norm(sizes)):
            return False
    return _falls(model, x, direction)


def _recedes(blocks: Blocks, anchor: Vector, direction: Vector, scale: float) -> bool:
    lower, upper = blocks.box_hull
    if np.any(((direction > 0) & (upper < np.inf)) | ((direction < 0) & (lower > -np.inf))):
        return False
    far = anchor + 1e60 * direction
    for block in blocks.blocks:
        allowed = 1e60 * min(CANCELLED * scale, 1e-6 * norm(block.of(direction)))
        if allowed and not norm(block.domain.project(block.of(far)) - block.of(far)) <= allowed:
            return False
    return True


def _falls(model: Model, x: Vector, direction: Vector) -> bool:
    def objective(move: Vector) -> tuple[float, float]:
        """Its value, and the rounding in it where h cancels against a concave part of f."""
        point = model.regularizer.project(x + move)
        regularization = model.regularizer.value_inside(point)
        return model.smooth.evaluate(point)[0] + regularization, 1e-12 * abs(regularization)

    start = previous = objective(0 * direction)[0]
    pace, streak = 0.0, 0
    for power in range(61):
        move = 10.0**power * direction
        value, rounding = objective(move)
        if value == -math.inf:
            return True
        if previous - value > max(0.99 * pace, rounding):
            pace, streak = previous - value, streak + 1
        elif not math.isfinite(value):
            # Overflow on the way down, or else the edge of the domain of f.
            return math.isnan(value) and previous < -1e100 * max(abs(start), 1.0)
        elif streak >= 6 and max(abs(value), pace) <= 10 * rounding + _noise(model, x, move):
            # Rounding has grown enough to drown both the value and its fall.
            return previous < start
        else:
            pace, streak = 0.0, 0
        previous = value
    return streak >= 20


def _noise(model: Model, x: Vector, move: Vector) -> float:
    """The rounding in f(x + move) from terms that cancel along the ray, but not beside it."""
    signs = np.random.default_rng(0).uniform(0, 1, (3, x.size))
    points = (model.regularizer.project(x + move * sign) for sign in signs)
    terms = max(abs(model.smooth.evaluate(point)[0]) for point in points)
    return 1e-13 * terms if terms < math.inf else 0.0
