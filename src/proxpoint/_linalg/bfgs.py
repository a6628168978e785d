"""Quasi-Newton models of a Hessian itself, which stay positive definite."""

from collections import deque

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.updated import Terms

DENSE_SIZE = 600
"""Up to this many variables the model is a full matrix."""

TERMS = 20
"""Beyond that it has this many terms of rank one, two for each step that it remembers."""

# Powell's damping: a step leaves at least this share of the curvature along it.
_LEAST_SHARE = 0.2
# Where f is concave, damping again and again would stiffen the model without end. So it may add no
# more than this many times the highest curvature seen.
_MOST_GROWTH = 100.0
# The whole model shrinks with the curvature along a step, but by no more than this at once.
_MOST_SHRINKING = 0.5


class Curvature:
    """Damped BFGS: a dense matrix, or for many variables γI plus the last few pairs' terms."""

    def __init__(self, size: int, scale: float) -> None:
        self.scale, self._is_new, self._stiffest = scale, True, 0.0
        self._matrix = scale * np.eye(size) if size <= DENSE_SIZE else None
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=TERMS // 2)
        self.terms = Terms(np.empty((0, size)), np.empty(0))

    def operator(self) -> Operator:
        if self._matrix is not None:
            return Operator.of_matrix(self._matrix)
        return Operator((self.terms.vectors.shape[1],) * 2, self._times, self._times)

    def update(self, move: Vector, change: Vector) -> None:
        """Learn that the Hessian maps `move` to `change`."""
        bend, square = float(move.dot(change)), float(move.dot(move))
        if not 0 < (expected := float(move.dot(self._times(move)))) < np.inf:
            return
        stiffness = float(np.sqrt(change.dot(change) / square))
        self._stiffest = max(self._stiffest, stiffness)
        if self._is_new and bend > 0:
            factor = stiffness / self.scale
        elif not change.any():
            factor = _LEAST_SHARE**2  # f is linear, so all the curvature was a guess.
        else:
            # BFGS is slow to unlearn a curvature that is too high (Al-Baali, 1998).
            factor = min(max(bend / expected, _MOST_SHRINKING), 1.0) if bend > 0 else 1.0
        self._is_new, self.scale = False, factor * self.scale
        if self._matrix is not None:
            self._matrix = factor * self._matrix
        elif bend > 0:
            self.scale = stiffness
            self._rebuild()
        elif factor != 1:
            # The terms −uuᵀ were made for the old γ, and would outweigh the new one.
            self._pairs = deque(((s, factor * y) for s, y in self._pairs), self._pairs.maxlen)
            self._rebuild()
        product = self._times(move)
        expected = float(move.dot(product))
        if bend < _LEAST_SHARE * expected:
            share = (1 - _LEAST_SHARE) * expected / (expected - bend)
            change, bend = share * change + (1 - share) * product, _LEAST_SHARE * expected
            if change.dot(change) > _MOST_GROWTH * self._stiffest * bend:
                change = _LEAST_SHARE * product
        if self._matrix is None:
            self._pairs.append((move, change))
            self._rebuild()
        else:
            gained, lost = change / np.sqrt(bend), product / np.sqrt(expected)
            self._matrix += np.outer(gained, gained) - np.outer(lost, lost)

    def _rebuild(self) -> None:
        vectors = np.empty((TERMS, self.terms.vectors.shape[1]))
        signs, count = np.tile([1.0, -1.0], TERMS // 2), 0
        self.terms = Terms(vectors[:0], signs[:0])
        for move, change in self._pairs:
            product = self._times(move)
            if (expected := move.dot(product)) > 0:
                vectors[count] = change / np.sqrt(move.dot(change))
                vectors[count + 1] = product / np.sqrt(expected)
                count += 2
                self.terms = Terms(vectors[:count], signs[:count])

    def _times(self, vector: Vector) -> Vector:
        if self._matrix is not None:
            return np.asarray(self._matrix.dot(vector))
        return self.scale * vector + self.terms.times(vector)
