"""Total variation along all axes at once."""

import math
from functools import partial
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, all_finite, as_positive, norm
from proxpoint._linalg.operators import Operator
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.sweep import Separable, Sweep, accelerated
from proxpoint._terms.maps.gradient import Gradient
from proxpoint._terms.penalties.groups import GroupL2
from proxpoint._terms.penalties.total_variation import TotalVariation1D

# So many steps pass over the array together, as their lines still fit in the cache.
_TOGETHER = 8
# `prox` goes on until the duality gap is this share of its objective, or for this many steps.
_GAP, _MOST_STEPS = 1e-14, 100_000


class TotalVariation(Regularizer):
    """weight·Σ‖∇x‖₂ over the points of an array, which makes an image piecewise constant.

    ∇x holds the forward difference along every axis, which is zero at the far edge.
    """

    _arguments = ("weight",)

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_positive(weight, "weight", allow_zero=True)

    def value(self, x: Any) -> float:
        x = np.atleast_1d(np.asarray(x, dtype=np.float64))
        slopes = Gradient(x.shape).apply(x.ravel()) if x.size else x
        return _PointNorms(self.weight, x.ndim).value(slopes)

    def prox(self, x: Any, step: float) -> Array:
        """With several axes there is no formula, so this iterates. A solve does not call it."""
        x = np.asarray(x, dtype=np.float64)
        if x.ndim < 2:
            return TotalVariation1D(self.weight).prox(x, step)
        if not (all_finite(x) and x.size and step * self.weight > 0):
            return np.array(x)
        return np.asarray(_denoised(x - x.mean(), step * self.weight) + x.mean())

    def split(self, shape: Shape) -> tuple[Regularizer, None]:
        return TotalVariation1D(self.weight), None

    def inner_map(self, shape: Shape) -> tuple[Operator, Regularizer, Shape] | None:
        if len(shape) < 2 or not math.prod(shape):
            return None
        return Gradient(shape), _PointNorms(self.weight, len(shape)), (len(shape), *shape)


class _PointNorms(GroupL2):
    """The sum of the norms along the first axis, which has this length."""

    def __init__(self, weight: float, length: int) -> None:
        super().__init__(weight, groups=length)
        self._length = length

    def check(self, shape: Shape) -> None:
        pass

    def value(self, x: Any) -> float:
        return float(self.weight * self._norms(x).sum())

    def prox(self, x: Any, step: float) -> Array:
        if not (threshold := step * float(self.weight)) > 0:
            return np.array(x)
        shares = self._norms(x)
        np.divide(threshold, np.maximum(shares, threshold, out=shares), out=shares)
        return np.reshape(x.reshape(self._length, -1) * np.subtract(1, shares, out=shares), x.shape)

    def sweep(self, operator: Operator) -> Sweep | None:
        if not (isinstance(operator, Gradient) and self.weight > 0):
            return None
        return partial(_sweep, operator.grid, float(self.weight))

    def _norms(self, x: Array) -> Vector:
        columns = x.reshape(self._length, x.size // self._length)
        squares: Vector = np.einsum("ij,ij->j", columns, columns)
        return np.sqrt(squares, out=squares)

    def _owners(self, size: int) -> tuple[Indices, int]:
        count = size // self._length
        return np.tile(np.arange(count), self._length), count


def _sweep(
    grid: Shape, weight: float, separable: Separable, x: Vector, q: Vector, steps: Array
) -> None:
    from proxpoint._terms.penalties.isotropic_loops import sweep

    def by_lines(vector: Vector) -> Array:
        lines = vector.reshape(-1, grid[-1])
        return np.require(lines if vector.strides[0] else lines[:1], requirements=["C", "W"])

    arrays = tuple(by_lines(vector) for vector in vars(separable).values())
    lengths = np.array(grid[:-1])
    strides = lengths.prod() // lengths.cumprod()
    lines, pulls = x.reshape(-1, grid[-1]), q.reshape(len(grid), -1, grid[-1])
    # A warm start may have brought values to the far edges, where they mean nothing.
    for axis, part in enumerate(q.reshape(-1, *grid)):
        np.moveaxis(part, axis, 0)[-1] = 0.0
    sweep(arrays, lines, pulls, steps, _TOGETHER, weight, strides, lengths)


def _denoised(image: Array, weight: float) -> Array:
    D, norms, y = Gradient(image.shape), _PointNorms(weight, image.ndim), image.ravel()
    one, lower, upper = (np.broadcast_to(side, y.size) for side in (1.0, -np.inf, np.inf))
    x, q, primal, count = y.copy(), np.zeros(D.shape[0]), 1.0, 100
    while count < _MOST_STEPS:
        steps = accelerated(primal, 1 / (4 * image.ndim), 1.0, count)
        _sweep(image.shape, weight, Separable(one, -y, lower, upper), x, q, steps)
        slopes, primal, count = D.apply(x), steps[-1, 0] * steps[-1, 1], 2 * count
        gap = 0.5 * norm(x - y + D.adjoint(q)) ** 2 + norms.value(slopes) - q.dot(slopes)
        if gap <= _GAP * (0.5 * norm(x - y) ** 2 + norms.value(slopes)):
            break
    return x.reshape(image.shape)
