"""Bounds and constraints, planted so that a given answer meets them with known multipliers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse

import proxpoint as pp
from benchmarks.units.draw import Array, Draw
from benchmarks.units.losses import rescaled


@dataclass(frozen=True)
class Limit:
    """Bounds or a constraint, in natural units.

    Attributes:
        state: Makes a SciPy `Bounds` or a `pp.Constraint` on x from the variables' scales.
        normal: A normal vector at the planted answer: Aᵀq.
    """

    name: str
    state: Callable[[Array], Any]
    violation: Callable[[Array], float]
    normal: Array | float = 0.0


def bounds(lower: Array, upper: Array, normal: Array | float = 0.0) -> Limit:
    def state(scale: Array) -> optimize.Bounds:
        return optimize.Bounds(lower / scale, upper / scale)

    return Limit("bounds", state, lambda z: np.maximum(lower - z, z - upper).max(), normal)


def rows(draw: Draw, A: Any, lower: Array, upper: Array, q: Array | None = None) -> Limit:
    """lower ≤ Az ≤ upper, with a scale for each row."""
    units, are_equations = draw.scales(len(lower)), np.array_equal(lower, upper)

    def state(scale: Array) -> pp.Constraint:
        S = pp.Point(units * lower) if are_equations else pp.Box(units * lower, units * upper)
        return pp.Constraint(rescaled(draw, A, units, scale), S)

    def violation(z: Array) -> float:
        return np.maximum(lower - A @ z, A @ z - upper).max()

    name = f"{len(lower)} {'equations' if are_equations else 'ranges'}"
    return Limit(name, state, violation, 0.0 if q is None else A.T @ q)


def planted_bounds(draw: Draw, answer: Array) -> Limit:
    return bounds(*sides(draw, answer, draw.some(len(answer), 0.4)))


def equations(draw: Draw, answer: Array, count: int | None = None) -> Limit:
    count = count or max(1, len(answer) // draw.pick(3, 5, 10))
    A = matrix(draw, count, len(answer))
    return rows(draw, A, A @ answer, A @ answer, draw.signed(count))


def ranges(draw: Draw, answer: Array) -> Limit:
    count = max(1, round(len(answer) * draw.pick(0.2, 0.5, 1)))
    A = matrix(draw, count, len(answer))
    return rows(draw, A, *sides(draw, A @ answer, draw.some(count, 0.3)))


def ball(draw: Draw, answer: Array) -> Limit:
    """‖Az − center‖ ≤ radius, with one scale for all its rows."""
    count = max(2, len(answer) // draw.pick(1, 2))
    A, unit, outward = matrix(draw, count, len(answer)), draw.scale(), draw.signed(count) / 2
    center, radius = A @ answer - outward, float(np.linalg.norm(outward))

    def state(scale: Array) -> pp.Constraint:
        S = pp.Ball(unit * radius, unit * center)
        return pp.Constraint(rescaled(draw, A, np.full(count, unit), scale), S)

    def violation(z: Array) -> float:
        return np.linalg.norm(A @ z - center) / radius - 1

    return Limit(f"a ball of {count} rows", state, violation, A.T @ outward * draw.moderate(1))


def matrix(draw: Draw, count: int, n: int) -> Any:
    """Gaussian rows of length 1, which are sparse in some of the larger problems."""
    A = draw.rng.normal(size=(count, n))
    is_sparse = n >= 30 and draw.chance(0.5)
    if is_sparse:
        A *= draw.rng.permuted(np.tile(np.arange(n) < 3 * math.log(n), (count, 1)), axis=1)
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    return sparse.csr_array(A) if is_sparse else A


def sides(draw: Draw, values: Array, active: Any) -> tuple[Array, Array, Array]:
    """Lower and upper sides, some infinite, that touch the active values; and their multipliers."""
    n = len(values)
    q = active * draw.signed(n)
    below, above = (np.where(draw.rng.random(n) < 0.4, np.inf, draw.moderate(n)) for _ in range(2))
    return values - np.where(q < 0, 0, below), values + np.where(q > 0, 0, above), q
