"""A saddle system whose Q has a few terms ±uuᵀ added, which would fill its factor."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.saddle.system import SaddleSystem


@dataclass(frozen=True)
class Terms:
    """Σ sign·uuᵀ."""

    vectors: Array  # a row for each u
    signs: Vector

    def times(self, vector: Vector) -> Vector:
        return np.asarray((self.signs * self.vectors.dot(vector)).dot(self.vectors))

    def padded(self, size: int) -> "Terms":
        missing = size - self.vectors.shape[1]
        return Terms(np.pad(self.vectors, ((0, 0), (0, missing))), self.signs) if missing else self


class UpdatedSystem(SaddleSystem):
    """By Woodbury's identity. Q must be convex both with the terms and without them."""

    def __init__(self, plain: SaddleSystem, terms: Terms) -> None:
        self.size, self._plain, self._terms = plain.size, plain, terms

    def cost(self, enough: float = 0.0) -> float | None:
        return self._plain.cost(enough)

    def revalue(self, values: Vector) -> None:
        self._plain.revalue(values)

    def times(self, vector: Vector) -> Vector:
        product = self._plain.times(vector)
        product[: self.size] += self._terms.times(vector[: self.size])
        return product

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        if not self._plain.factor(diagonal, check=check):
            return False
        vectors, padding = self._terms.vectors, np.zeros(diagonal.size - self.size)
        self._solved = np.array([self._plain.solve(np.concatenate([u, padding])) for u in vectors])
        core = np.diag(self._terms.signs) + self._solved[:, : self.size].dot(vectors.T)
        self._core, self._pivots, failed = lapack.dgetrf(core)
        return not failed

    def solve(self, right: Vector) -> Vector:
        plain = self._plain.solve(right)
        along = self._terms.vectors.dot(plain[: self.size])
        return np.asarray(
            plain - lapack.dgetrs(self._core, self._pivots, along)[0].dot(self._solved)
        )
