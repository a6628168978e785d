"""The limited-memory BFGS inverse Hessian, in the compact form of Byrd, Nocedal and Schnabel."""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.fused import plus_multiple

# Inherited pairs are dropped if they are out by this factor along the first step.
_STALE = 100.0


class InverseHessian:
    """An iteration is two or three passes of BLAS over one block of pairs."""

    def __init__(self, size: int, most_pairs: int = 40) -> None:
        # 40 pairs while they fit a cache, then 20, and fewer to stay within about 160 MB.
        capacity = 40 if size <= 10_000 else min(max(10**7 // size, 4), 20)
        self.capacity = capacity = min(capacity, most_pairs)
        self.count = 0
        self.scale = 1.0  # γ: the product is γ·vector until a pair arrives
        self._pairs = np.empty((2 * capacity, size))  # rows s₀, y₀, s₁, y₁, ..., as a ring
        self._inverse = np.zeros((capacity, capacity))  # R⁻¹; R is SᵀY's triangle, by age
        self._gram = np.zeros((capacity, capacity))  # YᵀY
        self._diagonal = np.zeros(capacity)  # sᵢᵀyᵢ
        self._known: tuple[Vector, Vector] | None = None  # a vector, and the pairs times it
        self._is_untested = False

    def clear(self) -> None:
        self.count, self._known = 0, None

    def newest_pairs(self, most: int) -> Array:
        """A copy of them as [s, y], with the oldest first."""
        ages = np.arange(self.count - min(self.count, self.capacity, max(most, 0)), self.count)
        return self._pairs.reshape(self.capacity, 2, self._pairs.shape[1])[ages % self.capacity]

    def inherit(self, pairs: Array) -> None:
        """Those of another problem, which the first step puts to the test."""
        for move, change in pairs:
            self.update(move, change)
        self._is_untested = self.count > 0

    def update(
        self, move: Vector, change: Vector, ends: tuple[Vector, Vector] | None = None
    ) -> bool:
        """Learn that the Hessian maps `move` to `change`, unless that is not positive curvature.

        `ends` are the gradients whose difference is `change`. If `times` has just had the first
        and gets the second next, one pass over the pairs serves both it and this update.
        """
        bend, square = float(move.dot(change)), float(change.dot(change))
        length = float(move.dot(move))
        if not (bend > 1e-12 * math.sqrt(square) * math.sqrt(length) and square * length > 0):
            return False
        if self._is_untested and not 1 / _STALE < change.dot(self.times(change)) / bend < _STALE:
            self.clear()
        self._is_untested = False
        slot = self.count % self.capacity
        self.count += 1
        used = min(self.count, self.capacity)
        self._pairs[2 * slot], self._pairs[2 * slot + 1] = move, change
        known, self._known = self._known, None
        if ends and known and known[0] is ends[0]:
            self._known = ends[1], self._pairs[: 2 * used].dot(ends[1])
            products = self._known[1].copy()
            products[: known[1].size] -= known[1]
            products[2 * slot], products[2 * slot + 1] = bend, square
        else:
            products = self._pairs[: 2 * used].dot(change)
        self._gram[slot, :used] = self._gram[:used, slot] = products[1::2]
        # Dropping the oldest pair from a triangular inverse drops just its row and column.
        inverse = self._inverse[:used, :used]
        inverse[slot] = inverse[:, slot] = 0.0
        inverse[:, slot] = inverse.dot(products[::2]) / -bend
        inverse[slot, slot] = 1 / bend
        self._diagonal[slot] = bend
        # The usual sᵀy/yᵀy is ruled by the stiffest direction in the pair, which the pairs
        # themselves take care of, so lean a little towards sᵀs/sᵀy.
        self.scale = (bend / square) ** 0.875 * (length / bend) ** 0.125
        return True

    def times(self, vector: Vector) -> Vector:
        if not (used := min(self.count, self.capacity)):
            return self.scale * vector
        pairs, inverse = self._pairs[: 2 * used], self._inverse[:used, :used]
        if self._known is None or self._known[0] is not vector:
            self._known = vector, pairs.dot(vector)
        products, weights = self._known[1], np.empty(2 * used)
        solved = inverse.dot(products[::2])
        inner = self.scale * (self._gram[:used, :used].dot(solved) - products[1::2])
        weights[::2] = (inner + self._diagonal[:used] * solved).dot(inverse)
        weights[1::2] = -self.scale * solved
        product = weights.dot(pairs)
        return plus_multiple(product, self.scale, vector, out=product)


class WeightedInverse(InverseHessian):
    """From γ·diag(scales)² and not γI. With a good diagonal, a few pairs do as well as many."""

    def __init__(self, scales: Vector) -> None:
        super().__init__(scales.size, 40 if scales.size <= 1000 else 6)
        self._scales = scales

    def update(
        self, move: Vector, change: Vector, ends: tuple[Vector, Vector] | None = None
    ) -> bool:
        return super().update(move / self._scales, change * self._scales)

    def times(self, vector: Vector) -> Vector:
        product = super().times(self._scales * vector)
        product *= self._scales
        return product
