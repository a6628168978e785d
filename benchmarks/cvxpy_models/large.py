"""CVXPY models with about a given number of variables, for each of the two forms."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp


def _wave(size: int, rng: np.random.Generator) -> np.ndarray:
    return np.sin(np.linspace(0, 30, size)) + 0.3 * rng.standard_normal(size)


def transport(size: int, rng: np.random.Generator) -> cp.Problem:
    side = round(size**0.5)
    plan, cost = cp.Variable((side, side), nonneg=True), rng.random((side, side))
    sums = [cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), sums)


def smoothing(size: int, rng: np.random.Generator) -> cp.Problem:
    x = cp.Variable(size)
    cost = cp.sum_squares(x - _wave(size, rng)) + cp.norm1(cp.diff(x))
    return cp.Problem(cp.Minimize(cost), [cp.abs(x) <= 0.9])


def path(size: int, rng: np.random.Generator) -> cp.Problem:
    """One small cone for each step."""
    points = cp.Variable((size // 2, 2))
    seen = np.column_stack([_wave(size // 2, rng), _wave(size // 2, rng)])
    length = cp.sum(cp.norm(points[1:] - points[:-1], axis=1))
    return cp.Problem(cp.Minimize(cp.sum_squares(points - seen) + length))


def chain(size: int, rng: np.random.Generator) -> cp.Problem:
    """Nonconvex: each link has just its length."""
    links = size // 2
    along = np.linspace(0, 1, links + 1)
    joints = cp.Variable((links + 1, 2))
    joints.value = links * np.column_stack([0.8 * along, -along * (1 - along)])
    lengths = cp.sum(cp.square(joints[1:] - joints[:-1]), axis=1)
    rows = [lengths == 1, joints[0] == 0, joints[-1] == joints.value[-1]]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, links + 1) @ joints[:, 1] / links**2), rows)


def entropy(size: int, rng: np.random.Generator) -> cp.Problem:
    """Convex, but outside our cones."""
    x = cp.Variable(size, nonneg=True)
    A = sp.random_array((size // 100, size), density=0.02, rng=rng, format="csr")
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [A @ x == A @ rng.uniform(0.1, 1, size)])


MODELS: dict[str, Any] = {f.__name__: f for f in (transport, smoothing, path, chain, entropy)}
