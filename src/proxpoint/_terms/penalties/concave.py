"""Penalties that level off, and so shrink large entries less than the ℓ₁ norm does."""

import copy
import math
from abc import abstractmethod
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, as_positive
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import diagonal
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.contracts.weights import as_weights, fitted, implied_shape, selected
from proxpoint._terms.penalties.norms import L1


class ConcavePenalty(Regularizer):
    """Σ p(|xᵢ|), where p(t) = slope·t + q(t), and q is smooth and concave with q'(0) = 0.

    The methods that a subclass supplies take sizes t ≥ 0, and weights that broadcast with them.
    """

    def __init__(self, weight: Any) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)
        self.shape = implied_shape(self.weight)

    @property
    def slope(self) -> Array:
        """p'(0)."""
        return self.weight

    @property
    @abstractmethod
    def curvature(self) -> float:
        """The largest −q''."""

    @property
    @abstractmethod
    def knee(self) -> float:
        """The size at which q stops being nearly quadratic."""

    @abstractmethod
    def profile(self, sizes: Array, weight: Array) -> Array:
        """p."""

    @abstractmethod
    def remainder(self, sizes: Array, weight: Array) -> tuple[Array, Array]:
        """q and −q'."""

    @abstractmethod
    def concavity(self, sizes: Array, weight: Array) -> Array:
        """−q''."""

    @abstractmethod
    def shrink(self, sizes: Array, weight: Array, step: float) -> Array:
        """The global minimiser over u ≥ 0 of step·p(u) + ½(u − size)²."""

    def check(self, shape: Shape) -> None:
        fitted(self.weight, shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        return float(self.profile(np.abs(x), fitted(self.weight, x.shape)).sum())

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return np.asarray(np.sign(x) * self.shrink(np.abs(x), fitted(self.weight, x.shape), step))

    def split(self, shape: Shape) -> tuple[Regularizer, SmoothTerm]:
        flat = self._reweighted(selected(self.weight, shape, np.arange(math.prod(shape))))
        return L1(fitted(self.slope, shape)), _Remainder(flat)

    def restricted(self, shape: Shape, entries: Indices) -> "ConcavePenalty":
        return self._reweighted(selected(self.weight, shape, entries))

    def _reweighted(self, weight: Array) -> "ConcavePenalty":
        penalty = copy.copy(self)
        penalty.weight, penalty.shape = weight, implied_shape(weight)
        return penalty

    def _better(
        self, first: Array, second: Array, sizes: Array, weight: Array, step: float
    ) -> Array:
        """Of two local minimisers of the prox problem, the lower."""
        rise = step * (self.profile(second, weight) - self.profile(first, weight))
        return np.where(rise < (second - first) * (sizes - 0.5 * (first + second)), second, first)


class MCP(ConcavePenalty):
    """The minimax concave penalty of Zhang (2010).

    An entry of size t costs weight·t − t²/(2·gamma) up to t = gamma·weight, and no more beyond.

    Args:
        weight: The slope at zero: a number, or one for each entry.
        gamma: Positive. The larger it is, the closer the penalty is to `L1(weight)`.
    """

    _arguments = ("weight", "gamma")

    def __init__(self, weight: Any = 1.0, gamma: float = 3.0) -> None:
        super().__init__(weight)
        self.gamma = as_positive(gamma, "gamma")

    @property
    def curvature(self) -> float:
        return 1 / self.gamma

    @property
    def knee(self) -> float:
        return self.gamma * float(self.weight.min())

    def profile(self, sizes: Array, weight: Array) -> Array:
        capped = np.minimum(sizes, self.gamma * weight)
        return np.asarray(capped * (weight - capped / (2 * self.gamma)))

    def remainder(self, sizes: Array, weight: Array) -> tuple[Array, Array]:
        relief = np.minimum(sizes / self.gamma, weight)
        return relief * (0.5 * self.gamma * relief - sizes), relief

    def concavity(self, sizes: Array, weight: Array) -> Array:
        return np.where(sizes < self.gamma * weight, self.curvature, 0.0)

    def shrink(self, sizes: Array, weight: Array, step: float) -> Array:
        if step >= self.gamma:
            return np.where(sizes > weight * math.sqrt(self.gamma * step), sizes, 0.0)
        stretched = np.maximum(sizes - step * weight, 0.0) / (1 - step / self.gamma)
        return np.asarray(np.minimum(stretched, sizes))


class SCAD(ConcavePenalty):
    """The smoothly clipped absolute deviation of Fan and Li (2001).

    Its slope is `weight` up to the size `weight`, then falls evenly to zero at gamma·weight.

    Args:
        weight: The slope at zero: a number, or one for each entry.
        gamma: Above 1. The larger it is, the closer the penalty is to `L1(weight)`.
    """

    _arguments = ("weight", "gamma")

    def __init__(self, weight: Any = 1.0, gamma: float = 3.7) -> None:
        super().__init__(weight)
        self.gamma = as_positive(gamma, "gamma")
        if self.gamma <= 1:
            raise ValueError(f"gamma must be above 1, but is {self.gamma:g}.")

    @property
    def curvature(self) -> float:
        return 1 / (self.gamma - 1)

    @property
    def knee(self) -> float:
        return float(self.weight.min())

    def profile(self, sizes: Array, weight: Array) -> Array:
        capped = np.minimum(sizes, self.gamma * weight)
        excess = np.maximum(capped - weight, 0.0)
        return np.asarray(weight * capped - 0.5 * self.curvature * excess**2)

    def remainder(self, sizes: Array, weight: Array) -> tuple[Array, Array]:
        excess = np.maximum(sizes - weight, 0.0)
        relief = np.minimum(self.curvature * excess, weight)
        return relief * (0.5 * (self.gamma - 1) * relief - excess), relief

    def concavity(self, sizes: Array, weight: Array) -> Array:
        return np.where((weight < sizes) & (sizes < self.gamma * weight), self.curvature, 0.0)

    def shrink(self, sizes: Array, weight: Array, step: float) -> Array:
        soft = np.maximum(sizes - step * weight, 0.0)
        if step >= self.gamma - 1:
            small, large = np.minimum(soft, weight), np.maximum(sizes, self.gamma * weight)
            return self._better(small, large, sizes, weight, step)
        middle = ((self.gamma - 1) * sizes - step * self.gamma * weight) / (self.gamma - 1 - step)
        return np.asarray(np.minimum(np.maximum(soft, middle), sizes))


class LogSum(ConcavePenalty):
    """Σ weightᵢ · log(1 + |xᵢ|/theta).

    Args:
        weight: A number, or one for each entry. The slope at zero is weight/theta.
        theta: The size at which the slope has halved.
    """

    _arguments = ("weight", "theta")

    def __init__(self, weight: Any = 1.0, theta: float = 1.0) -> None:
        super().__init__(weight)
        self.theta = as_positive(theta, "theta")

    @property
    def slope(self) -> Array:
        return np.asarray(self.weight / self.theta)

    @property
    def curvature(self) -> float:
        return float(self.weight.max(initial=0.0)) / self.theta**2

    @property
    def knee(self) -> float:
        return self.theta

    def profile(self, sizes: Array, weight: Array) -> Array:
        return weight * np.log1p(sizes / self.theta)

    def remainder(self, sizes: Array, weight: Array) -> tuple[Array, Array]:
        ratio = sizes / self.theta
        return weight * (np.log1p(ratio) - ratio), weight * ratio / (self.theta + sizes)

    def concavity(self, sizes: Array, weight: Array) -> Array:
        return weight / (self.theta + sizes) ** 2

    def shrink(self, sizes: Array, weight: Array, step: float) -> Array:
        # The larger root of u² − gap·u − surplus = 0, by whichever formula does not cancel.
        gap, surplus = sizes - self.theta, sizes * self.theta - step * weight
        spread = np.abs(gap) + np.sqrt(np.maximum(gap**2 + 4 * surplus, 0.0))
        root = np.where(gap < 0, 2 * surplus / np.where(gap < 0, spread, 1.0), 0.5 * spread)
        return self._better(np.zeros_like(root), np.maximum(root, 0.0), sizes, weight, step)


class _Remainder(SmoothTerm):
    """Σ q(|xᵢ|): a penalty with flat weights, less its ℓ₁ part."""

    def __init__(self, penalty: ConcavePenalty) -> None:
        self.penalty = penalty

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros_like(x)
        return self.accumulate(x, 1.0, gradient), gradient

    def accumulate(self, x: Vector, weight: float, total: Vector) -> float:
        # q and q' vanish at zero, where most entries end up.
        entries = np.flatnonzero(x != 0)
        kept, weights = x[entries], self.penalty.weight
        values, relief = self.penalty.remainder(np.abs(kept), selected(weights, x.shape, entries))
        total[entries] -= weight * np.copysign(relief, kept)
        return weight * float(values.sum())

    def hessian_at(self, x: Vector) -> Operator:
        return diagonal(-self.penalty.concavity(np.abs(x), self.penalty.weight))

    def effort(self, size: int) -> Effort:
        return Effort(float(size), float(size))

    @property
    def lipschitz(self) -> float:
        return self.penalty.curvature

    @property
    def weak_convexity(self) -> float:
        return self.penalty.curvature

    def stiffness(self, size: int) -> Vector:
        """Zero, as the term is linear beyond its knee."""
        return np.zeros(size)

    def restricted(self, entries: Indices) -> SmoothTerm:
        return _Remainder(self.penalty.restricted(self.penalty.weight.shape, entries))
