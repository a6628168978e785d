"""The limited-memory BFGS inverse Hessian, in the compact form of Byrd, Nocedal and Schnabel."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector


class InverseHessian:
    """Each product and each update is a pass or two of BLAS over one block of pairs."""

    def __init__(self, size: int) -> None:
        # 40 pairs while they fit a cache, then 20, and fewer to stay within about 160 MB.
        self.capacity = capacity = 40 if size <= 10_000 else min(max(10**7 // size, 4), 20)
        self.count = 0
        self.scale = 1.0  # γ: the product is γ·vector until a pair arrives
        self._pairs = np.empty((2 * capacity, size))  # rows s₀, y₀, s₁, y₁, ..., as a ring
        self._inverse = np.zeros((capacity, capacity))  # R⁻¹; R is SᵀY's triangle, by age
        self._gram = np.zeros((capacity, capacity))  # YᵀY
        self._diagonal = np.zeros(capacity)  # sᵢᵀyᵢ

    def clear(self) -> None:
        self.count = 0

    def update(self, move: Vector, change: Vector) -> bool:
        """Learn that the Hessian maps `move` to `change`, unless that is not positive curvature."""
        bend, square = float(move.dot(change)), float(change.dot(change))
        length = float(move.dot(move))
        if not (bend > 1e-12 * math.sqrt(square) * math.sqrt(length) and square * length > 0):
            return False
        slot = self.count % self.capacity
        self.count += 1
        used = min(self.count, self.capacity)
        self._pairs[2 * slot], self._pairs[2 * slot + 1] = move, change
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
        product = self.scale * vector
        if used := min(self.count, self.capacity):
            pairs, inverse = self._pairs[: 2 * used], self._inverse[:used, :used]
            weights = pairs.dot(vector)
            solved = inverse.dot(weights[::2])
            inner = self.scale * (self._gram[:used, :used].dot(solved) - weights[1::2])
            weights[::2] = (inner + self._diagonal[:used] * solved).dot(inverse)
            weights[1::2] = -self.scale * solved
            product += weights.dot(pairs)
        return product
