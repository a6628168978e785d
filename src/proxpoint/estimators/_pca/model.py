"""The Fantope model of one sparse component, as a problem in a vector.

The extreme points of the Fantope of trace 1 are Π = vvᵀ/‖v‖². On them the model is

    −⟨Σ, Π⟩ + (‖v‖ − √⟨Σ, Π⟩)² + MCP(v)  =  −2√(vᵀΣv) + [‖v‖² + MCP(v)]  =  f(v) + h(v).

The square ties the length of v to the component's standard deviation. The MCP has slope 2w at
zero and levels off at |vᵢ| = w, so that a variable costs w². With exactly this curvature h is
convex, no loading is shrunk, and the minimum is that of −⟨Σ, Π⟩ + w²·(number of variables).

For a given count k, w becomes the count's multiplier: h is the largest ‖v‖² + MCP(v) − k·w² over
w, which is the squared k-support norm of Argyriou, Foygel and Srebro (2012).
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.penalties.concave import MCP
from proxpoint.estimators._pca.covariance import Covariance


class Deviation(SmoothTerm):
    """f = −2√(vᵀΣv/unit). It is concave, and smooth wherever f + h is negative."""

    def __init__(self, covariance: Covariance, unit: float) -> None:
        self.covariance, self.unit, self.size = covariance, unit, covariance.size

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        product = self.covariance.times(x) / self.unit
        deviation = math.sqrt(max(float(x @ product), 0.0))
        return -2 * deviation, product * (-2 / (deviation or math.inf))


class Sparsity(Regularizer):
    """h, which limits a component's variables by a price or by a count."""

    def prox(self, x: Any, step: float) -> Array:
        sizes, stiffness = np.abs(x), 2 * step
        cut = self._cut(sizes, stiffness)
        return np.asarray(np.sign(x) * np.clip(sizes - cut, 0.0, sizes / (1 + stiffness)))

    @abstractmethod
    def _cut(self, sizes: Vector, stiffness: float) -> float:
        """stiffness·w: the size up to which the prox sets an entry to zero."""

    @abstractmethod
    def in_units(self, unit: float) -> "Sparsity":
        """The same limit, for variances measured in this unit."""

    @abstractmethod
    def kept(self, loadings: Vector) -> Vector:
        """The loadings that are worth their place, with zeros for the others."""

    @abstractmethod
    def merits(self, explained: Array) -> Vector:
        """From each row, a lower bound on the best variance less its price.

        A row holds the variance of each variable that some scores explain. It is overwritten.
        """


class Price(Sparsity):
    """‖v‖² + MCP(v), where each variable costs w² = `price`."""

    def __init__(self, price: float) -> None:
        self.price, self._mcp = price, MCP(2 * math.sqrt(price), gamma=0.5)

    def value(self, x: Any) -> float:
        return float(np.vdot(x, x)) + self._mcp.value(x)

    def _cut(self, sizes: Vector, stiffness: float) -> float:
        return stiffness * math.sqrt(self.price)

    def in_units(self, unit: float) -> Sparsity:
        return Price(self.price / unit)

    def kept(self, loadings: Vector) -> Vector:
        return np.where(loadings**2 > self.price, loadings, 0.0)

    def merits(self, explained: Array) -> Vector:
        explained -= self.price
        return np.asarray(np.maximum(explained, 0.0, out=explained).sum(axis=1))


class Count(Sparsity):
    """The least Σ vᵢ²/zᵢ over shares 0 ≤ zᵢ ≤ 1 that add up to `count`.

    It equals ‖v‖² if v has at most `count` nonzeros, and exceeds it otherwise.
    """

    def __init__(self, count: int) -> None:
        self.count = count

    def value(self, x: Any) -> float:
        if np.count_nonzero(x) <= self.count:
            return float(np.vdot(x, x))
        sizes = np.sort(np.abs(x), axis=None)
        # The largest entries take a whole share each, and the rest divide what is left.
        tails = np.cumsum(sizes)[-self.count :]
        largest, shares = sizes[-self.count :], np.arange(1, self.count + 1)
        last = np.count_nonzero(largest * shares <= tails) - 1
        whole = largest[last + 1 :]
        return float(whole @ whole + tails[last] ** 2 / shares[last])

    def _cut(self, sizes: Vector, stiffness: float) -> float:
        """The c at which the shares, stiffness·(size/c − 1) clipped to [0, 1], add up."""
        ascending = np.sort(sizes[sizes > 0])
        if ascending.size <= self.count:
            return 0.0
        # An entry's share is whole while c is below this, and is zero once c reaches its size.
        whole_until = ascending * (stiffness / (1 + stiffness))
        if ascending[-self.count - 1] <= whole_until[-self.count]:
            return float(ascending[-self.count - 1])
        kinks = np.concatenate([whole_until, ascending])
        kinks = np.sort(
            kinks[(whole_until[-self.count] <= kinks) & (kinks <= ascending[-self.count])]
        )
        first = np.searchsorted(ascending, kinks, side="right")
        end = np.searchsorted(whole_until, kinks, side="right")
        sums = np.append(0.0, np.cumsum(ascending))
        # From each kink to the next, the entries first:end have partial shares.
        partial = sums[end] - sums[first]
        needed = (self.count - (ascending.size - end)) / stiffness + (end - first)
        piece = max(int(np.count_nonzero(partial >= needed * kinks)) - 1, 0)
        return float(partial[piece] / needed[piece] if needed[piece] > 0 else kinks[piece])

    def in_units(self, unit: float) -> Sparsity:
        return self

    def kept(self, loadings: Vector) -> Vector:
        kept = loadings.copy()
        kept[np.argsort(-np.abs(loadings), kind="stable")[self.count :]] = 0.0
        return kept

    def merits(self, explained: Array) -> Vector:
        rest = max(explained.shape[1] - self.count, 0)
        explained.partition(rest, axis=1)
        return np.asarray(explained[:, rest:].sum(axis=1))
