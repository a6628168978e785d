"""Quasi-Newton models of a Hessian itself, which stay positive definite."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle.updated import Terms

DENSE_SIZE = 600
"""Up to this many variables the model is a full matrix."""

TERMS = 20
"""Beyond that it has this many terms of rank one, two for each step that it remembers."""

# Powell's damping: a step leaves at least this share of the curvature along it.
_LEAST_SHARE = 0.2
# Where f is concave, damping again and again would stiffen the model without end. So it may add no
# more than this many times the highest curvature seen.
_MOST_GROWTH = 100.0
# What an earlier solve learnt is dropped if it is out by this factor along the first step.
_STALE = 10.0


def new_curvature(size: int, scale: float, earlier: dict[str, Array] | None = None) -> "Curvature":
    """`earlier` is the `lesson` of another, which it goes on from and may write to."""
    curvature = (_Dense if size <= DENSE_SIZE else LimitedCurvature)(size, scale)
    if earlier is not None and earlier["parts"].shape[-1] == size:
        curvature.recall(earlier)
    return curvature


class Curvature(ABC):
    """Damped BFGS from γI, where γ is taken afresh from each step.

    BFGS is slow to unlearn a curvature that is too high, so a fixed γ would hold it back.
    """

    def __init__(self, size: int, scale: float) -> None:
        self.size, self.scale, self._stiffest = size, scale, 0.0
        self._is_untested = False

    def lesson(self) -> dict[str, Array]:
        return {"scale": np.array(self.scale), "parts": self._parts()}

    def recall(self, lesson: dict[str, Array]) -> None:
        self.scale, self._is_untested = float(lesson["scale"]), True
        self._restore(lesson["parts"])

    @abstractmethod
    def operator(self) -> Operator: ...

    def update(self, move: Vector, change: Vector) -> None:
        """Learn that the Hessian maps `move` to `change`."""
        bend, square = float(move.dot(change)), float(move.dot(move))
        if not 0 < (expected := float(move.dot(self._times(move)))) < np.inf:
            return
        if self._is_untested and not expected / _STALE < bend < _STALE * expected:
            self._forget()
        self._is_untested = False
        stiffness = float(np.sqrt(change.dot(change) / square))
        self._stiffest = max(self._stiffest, stiffness)
        if bend > 0:
            self._rescale(bend / square, stiffness)
        elif not change.any():
            self._soften(_LEAST_SHARE**2)  # f is linear, so all the curvature was a guess.
        product = self._times(move)
        expected = float(move.dot(product))
        if bend < _LEAST_SHARE * expected:
            share = (1 - _LEAST_SHARE) * expected / (expected - bend)
            change, bend = share * change + (1 - share) * product, _LEAST_SHARE * expected
            if change.dot(change) > _MOST_GROWTH * self._stiffest * bend:
                change = _LEAST_SHARE * product
        self._learn(move, change)

    @abstractmethod
    def _parts(self) -> Array: ...

    @abstractmethod
    def _restore(self, parts: Array) -> None: ...

    @abstractmethod
    def _forget(self) -> None: ...

    @abstractmethod
    def _times(self, vector: Vector) -> Vector: ...

    @abstractmethod
    def _rescale(self, curvature: float, stiffness: float) -> None:
        """Given sᵀy/sᵀs and ‖y‖/‖s‖ for the last step."""

    @abstractmethod
    def _soften(self, factor: float) -> None: ...

    @abstractmethod
    def _learn(self, move: Vector, change: Vector) -> None: ...


class _Dense(Curvature):
    """The inverse is U/γ + V, where U is what the updates have left of the identity."""

    def __init__(self, size: int, scale: float) -> None:
        super().__init__(size, scale)
        self._is_new = True
        self._forget()

    def operator(self) -> Operator:
        return Operator.of_matrix(self._matrix)

    def _times(self, vector: Vector) -> Vector:
        return np.asarray(self._matrix.dot(vector))

    def _rescale(self, curvature: float, stiffness: float) -> None:
        if self._is_new:
            self._matrix = stiffness * self._unlearnt
        self.scale = max(curvature, _LEAST_SHARE**4 * stiffness)

    def _soften(self, factor: float) -> None:
        self.scale, self._matrix = factor * self.scale, factor * self._matrix
        self._learnt /= factor

    def _learn(self, move: Vector, change: Vector) -> None:
        along, self._is_new = move / move.dot(change), False
        for part, own in ((self._unlearnt, 0.0), (self._learnt, 0.5 * move)):
            image = part.dot(change)
            half = np.outer(along, own + 0.5 * change.dot(image) * along - image)
            part += half
            part += half.T
        self._invert()

    def _parts(self) -> Array:
        return np.array([self._unlearnt, self._learnt])

    def _restore(self, parts: Array) -> None:
        (self._unlearnt, self._learnt), self._is_new = parts, False
        self._invert()

    def _invert(self) -> None:
        if (matrix := _inverse(self._unlearnt / self.scale + self._learnt)) is None:
            self._forget()
        else:
            self._matrix = matrix

    def _forget(self) -> None:
        self._unlearnt, self._learnt = np.eye(self.size), np.zeros((self.size, self.size))
        self._matrix = self.scale * self._unlearnt


def _inverse(matrix: Array) -> Array | None:
    """None if rounding has left the matrix indefinite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
    if failed:
        return None
    inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
    return np.asarray(inverse.T @ inverse) if np.isfinite(inverse.diagonal()).all() else None


class LimitedCurvature(Curvature):
    """γI plus the terms of the last few steps."""

    def __init__(self, size: int, scale: float) -> None:
        super().__init__(size, scale)
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=TERMS // 2)
        self.terms = Terms(np.empty((0, size)), np.empty(0))

    def operator(self) -> Operator:
        return Operator((self.size, self.size), self._times, self._times)

    def _times(self, vector: Vector) -> Vector:
        return self.scale * vector + self.terms.times(vector)

    def _rescale(self, curvature: float, stiffness: float) -> None:
        self.scale = stiffness
        self._rebuild()

    def _soften(self, factor: float) -> None:
        # The terms −uuᵀ were made for the old γ, and would outweigh the new one.
        self.scale *= factor
        self._pairs = deque(((s, factor * y) for s, y in self._pairs), self._pairs.maxlen)
        self._rebuild()

    def _learn(self, move: Vector, change: Vector) -> None:
        self._pairs.append((move, change))
        self._rebuild()

    def _parts(self) -> Array:
        return np.array(self._pairs).reshape(-1, 2, self.size)

    def _restore(self, parts: Array) -> None:
        self._pairs.extend((move, change) for move, change in parts)
        self._rebuild()

    def _forget(self) -> None:
        self._pairs.clear()
        self._rebuild()

    def _rebuild(self) -> None:
        vectors = np.empty((TERMS, self.size))
        signs, count = np.tile([1.0, -1.0], TERMS // 2), 0
        self.terms = Terms(vectors[:0], signs[:0])
        for move, change in self._pairs:
            product = self._times(move)
            if (expected := move.dot(product)) > 0:
                vectors[count] = change / np.sqrt(move.dot(change))
                vectors[count + 1] = product / np.sqrt(expected)
                count += 2
                self.terms = Terms(vectors[:count], signs[:count])
