"""Linear programs, with planted vertices or SciPy's answer."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from benchmarks.units import blocks, limits, losses
from benchmarks.units.blocks import Block
from benchmarks.units.draw import Array, Draw
from benchmarks.units.families.planted import plant
from benchmarks.units.losses import Loss
from benchmarks.units.model import Model


def standard(draw: Draw) -> Model:
    return _standard(draw, blocks.nonnegative(draw, draw.size, draw.pick(0.2, 0.5)))


def big_cost(draw: Draw) -> Model:
    """Some variables that the answer does not use cost up to 1e11."""
    block = blocks.nonnegative(draw, draw.size, draw.pick(0.2, 0.5))
    unused = np.flatnonzero(block.answer == 0)
    normal = block.subgradient.copy()
    normal[unused[draw.some(len(unused), 0.2)]] *= _big(draw)
    return _standard(draw, replace(block, subgradient=normal))


def big_cost_on_simplex(draw: Draw) -> Model:
    n = draw.size
    costs = draw.rng.uniform(1, 10, n)
    costs[draw.some(n, 0.2)] *= _big(draw)
    answer = np.eye(n)[costs.argmin()]
    return Model(
        losses.quadratic(None, costs), [blocks.simplex_through(draw, answer, -costs)], answer
    )


def inequalities(draw: Draw, far: float = math.inf) -> Model:
    """A vertex at which half the bounds hold, and rows for the rest. Open sides are put at ±far."""
    n, block = draw.size, blocks.free(draw, draw.size)
    at_bound = draw.some(n)
    count = 2 * (n - at_bound.sum()) + 2
    A = limits.matrix(draw, count, n)
    lower, upper, q = limits.sides(draw, A @ block.answer, np.arange(count) < n - at_bound.sum())
    rows = limits.rows(draw, A, lower.clip(-far), upper.clip(None, far), q)
    lower, upper, q = limits.sides(draw, block.answer, at_bound)
    bounds = limits.bounds(lower.clip(-far), upper.clip(None, far), q)
    return plant(draw, [block], [rows, bounds], _linear)


def big_sides(draw: Draw) -> Model:
    return inequalities(draw, _big(draw))


def assignment(draw: Draw) -> Model:
    side = max(2, math.isqrt(draw.size))
    costs, answer = draw.rng.uniform(1, 10, (side, side)), np.zeros((side, side))
    answer[optimize.linear_sum_assignment(costs)] = 1
    identity, ones = sparse.eye_array(side), np.ones((1, side))
    sums = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)], format="csr")
    once = limits.rows(draw, sums, np.ones(2 * side), np.ones(2 * side))
    block = blocks.nonnegative(draw, side**2)
    return Model(losses.quadratic(None, costs.ravel()), [block], answer.ravel(), [once])


def _standard(draw: Draw, block: Block) -> Model:
    equations = limits.equations(draw, block.answer, np.count_nonzero(block.answer))
    return plant(draw, [block], [equations], _linear)


def _big(draw: Draw) -> float:
    return 10 ** draw.rng.uniform(5, 11)


def _linear(draw: Draw, answer: Array, costs: Array) -> Loss:
    """A fixed cost is added where the others nearly cancel, to keep the minimum from zero."""
    gross = abs(costs) @ abs(answer)
    return losses.quadratic(None, costs, gross if abs(costs @ answer) < gross / 10 else 0.0)
