"""Blocks of the variable, each with its regulariser, a planted answer and a subgradient there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import proxpoint as pp
from benchmarks.units.draw import Array, Draw


def _zero(z: Array) -> float:
    return 0.0


@dataclass(frozen=True)
class Block:
    """A part of the variable. All is in natural units, apart from `term`.

    Attributes:
        scale: z = scale·x. One number where h needs the entries to share a unit.
        term: h in x, times the factor, for proxpoint.
        answer: A point with the structure that h favours, in the block's shape.
        subgradient: A member of ∂h(answer).
    """

    name: str
    scale: Array | float
    term: Any
    answer: Array
    subgradient: Array
    value: Callable[[Array], float] = _zero
    violation: Callable[[Array], float] = _zero


def free(draw: Draw, n: int) -> Block:
    return Block("free", draw.scales(n), None, draw.signed(n), np.zeros(n))


def nonnegative(draw: Draw, n: int, share: float = 0.5) -> Block:
    used = draw.some(n, share)
    answer, normal = used * draw.moderate(n), ~used * -draw.moderate(n)
    term = pp.NonNegative()
    return Block("NonNegative", draw.scales(n), term, answer, normal, violation=lambda z: -z.min())


def l1(draw: Draw, n: int) -> Block:
    return weighted_l1(draw, draw.moderate(n) / 2)


def weighted_l1(draw: Draw, weight: Array) -> Block:
    scale, (answer, signs) = draw.scales(len(weight)), _sparse_with_signs(draw, len(weight))
    term = pp.L1(draw.factor * weight * scale)
    return Block("L1", scale, term, answer, weight * signs, lambda z: weight @ abs(z))


def elastic_net(draw: Draw, n: int) -> Block:
    scale, first, second = draw.scales(n), draw.moderate(n) / 2, draw.moderate(n) / 4
    answer, signs = _sparse_with_signs(draw, n)
    term = pp.ElasticNet(draw.factor * first * scale, draw.factor * second * scale**2)

    def value(z: Array) -> float:
        return first @ abs(z) + second @ z**2 / 2

    return Block("ElasticNet", scale, term, answer, first * signs + second * answer, value)


def mcp(draw: Draw, n: int, weight: float, gamma: float) -> Block:
    """The answer's entries are zero or on the level part, so that it is a local minimum."""
    scale = draw.scale()  # One gamma serves all the entries, and it has units.
    answer, signs = _sparse_with_signs(draw, n)
    term = pp.MCP(draw.factor * weight * scale, gamma / (draw.factor * scale**2))

    def value(z: Array) -> float:
        sizes = np.minimum(abs(z), gamma * weight)
        return np.sum(weight * sizes - sizes**2 / (2 * gamma))

    subgradient = weight * signs * (answer == 0)
    return Block("MCP", scale, term, 3 * gamma * weight * answer, subgradient, value)


def group_l2(draw: Draw, n: int) -> Block:
    count = max(1, n // draw.pick(2, 3, 5))
    labels = draw.rng.permutation(n) % count
    scale, weight, used = draw.scales(count), draw.moderate(count), draw.some(count)

    def norms(z: Array) -> Array:
        return np.sqrt(np.bincount(labels, z**2))

    point = draw.signed(n)
    lengths = weight * np.where(used, 1, draw.rng.uniform(0, 0.9, count))
    subgradient = point * (lengths / norms(point))[labels]
    term = pp.GroupL2(draw.factor * weight * scale, labels)
    answer = point * used[labels]
    return Block("GroupL2", scale[labels], term, answer, subgradient, lambda z: weight @ norms(z))


def total_variation(draw: Draw, n: int) -> Block:
    scale, weight = draw.scale(), draw.rng.uniform(0.2, 1)
    jumps, signs = _sparse_with_signs(draw, n - 1, share=0.15)
    answer = np.cumsum(np.r_[0, jumps])
    answer += draw.signed(1) - answer.mean()
    subgradient = -weight * np.diff(np.r_[0, signs, 0])
    term = pp.TotalVariation1D(draw.factor * weight * scale)

    def value(z: Array) -> float:
        return weight * abs(np.diff(z)).sum()

    return Block("TotalVariation1D", scale, term, answer, subgradient, value)


def nuclear(draw: Draw, n: int) -> Block:
    rows = max(2, math.isqrt(n) - draw.pick(0, 1))
    columns = max(2, n // rows)
    scale, weight, count = draw.scale(), draw.rng.uniform(0.5, 2), min(rows, columns)
    U, V = _orthonormal(draw, rows, count), _orthonormal(draw, columns, count)
    values, signs = _sparse_with_signs(draw, count, share=0.3)
    answer, subgradient = (U * values * math.sqrt(n)) @ V.T, weight * (U * signs) @ V.T
    term = pp.Nuclear(draw.factor * weight * scale)
    return Block(
        "Nuclear", scale, term, answer, subgradient, lambda Z: weight * np.linalg.norm(Z, "nuc")
    )


def psd_cone(draw: Draw, n: int) -> Block:
    side = max(2, math.isqrt(n))
    V, used = _orthonormal(draw, side, side), draw.some(side, draw.pick(0.2, 0.5))
    answer = (V * used * draw.moderate(side) * math.sqrt(side)) @ V.T
    normal = -(V * ~used * draw.moderate(side)) @ V.T

    def violation(Z: Array) -> float:
        return max(abs(Z - Z.T).max(), -np.linalg.eigvalsh(Z)[0])

    return Block("PSDCone", draw.scale(), pp.PSDCone(), answer, normal, violation=violation)


def ball(draw: Draw, n: int) -> Block:
    center, outward = draw.rng.normal(size=n) * draw.chance(0.5), draw.signed(n)
    return ball_through(draw, center, outward, draw.rng.uniform(0.2, 1))


def ball_through(draw: Draw, center: Array, outward: Array, multiplier: float) -> Block:
    scale, radius = draw.scale(), float(np.linalg.norm(outward))
    term = pp.Ball(radius / scale, center / scale if center.any() else None)

    def violation(z: Array) -> float:
        return np.linalg.norm(z - center) / radius - 1

    return Block("Ball", scale, term, center + outward, multiplier * outward, violation=violation)


def l1_ball(draw: Draw, n: int) -> Block:
    scale, (answer, signs) = draw.scale(), _sparse_with_signs(draw, n)
    radius = abs(answer).sum()
    term, normal = pp.L1Ball(radius / scale), draw.rng.uniform(0.2, 1) * signs
    return Block(
        "L1Ball", scale, term, answer, normal, violation=lambda z: abs(z).sum() / radius - 1
    )


def simplex(draw: Draw, n: int) -> Block:
    orthant = nonnegative(draw, n)
    return simplex_through(draw, orthant.answer, orthant.subgradient + draw.signed(1))


def simplex_through(draw: Draw, answer: Array, normal: Array) -> Block:
    scale, total = draw.scale(), answer.sum()

    def violation(z: Array) -> float:
        return max(-z.min(), abs(z.sum() - total)) / total

    return Block("Simplex", scale, pp.Simplex(total / scale), answer, normal, violation=violation)


def halfspace(draw: Draw, n: int) -> Block:
    scale, row, answer, a = draw.scales(n), draw.scale(), draw.signed(n), draw.signed(n)
    b, length = a @ answer, np.linalg.norm(a)
    term, normal = pp.Halfspace(row * a * scale, row * b), draw.rng.uniform(0.2, 1) * a
    return Block("Halfspace", scale, term, answer, normal, violation=lambda z: (a @ z - b) / length)


def affine(draw: Draw, n: int) -> Block:
    count = max(1, n // draw.pick(2, 4, 10))
    scale, rows, answer = draw.scales(n), draw.scales(count), draw.signed(n)
    A = draw.rng.normal(size=(count, n)) / math.sqrt(n)
    b, normal = A @ answer, A.T @ draw.signed(count)
    term = pp.Affine(rows[:, None] * A * scale, rows * b)
    return Block("Affine", scale, term, answer, normal, violation=lambda z: abs(A @ z - b).max())


def _sparse_with_signs(draw: Draw, n: int, share: float = 0.4) -> tuple[Array, Array]:
    """A sparse point, and a subgradient of the ℓ₁ norm there."""
    point = draw.some(n, share) * draw.signed(n)
    return point, np.where(point == 0, draw.rng.uniform(-0.9, 0.9, n), np.sign(point))


def _orthonormal(draw: Draw, rows: int, columns: int) -> Array:
    return np.linalg.qr(draw.rng.normal(size=(rows, columns)))[0]
