"""Symmetric matrices that are kept as factors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, as_real, norm


class LowRank:
    """The matrix YYᵀ, kept factored. As `x0`, it makes `result.x` one too, of the rank found.

    The regulariser must be `PSDCone()` or `Spectraplex()`, and every map a sparse matrix with n²
    columns. f may be `Quadratic(None, C)`, any `term.of(A)`, or a sum of these.

    Args:
        Y: The n × r factor, which is copied. A vector is one column.

    Attributes:
        factor: Y.
    """

    def __init__(self, Y: Any) -> None:
        factor = as_real(Y.toarray() if sp.issparse(Y) else Y, "Y")
        if factor.ndim not in (1, 2) or not len(factor):
            raise ValueError(f"Y must be an n × r array with n ≥ 1, but has shape {factor.shape}.")
        self.factor: Array = np.array(factor[:, None] if factor.ndim == 1 else factor, order="C")

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return len(self.factor), len(self.factor)

    def toarray(self) -> Array:
        """The dense n × n matrix."""
        return self.factor @ self.factor.T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.toarray(), dtype)

    def __repr__(self) -> str:
        return f"LowRank(order={self.shape[0]}, rank={self.factor.shape[1]})"


@dataclass(frozen=True, eq=False)
class FactoredResidual:
    """v = QBᵀ + BQᵀ − shift·(I − QQᵀ), where the basis Q has orthonormal columns."""

    basis: Array
    partner: Array
    shift: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.basis), len(self.basis)

    @property
    def norm(self) -> float:
        inner = self.basis.T @ self.partner
        outer = math.sqrt(2) * norm(self.partner - self.basis @ inner)
        order, rank = self.basis.shape
        return math.hypot(norm(inner + inner.T), outer, self.shift * math.sqrt(order - rank))

    def toarray(self) -> Array:
        half = self.basis @ (self.partner + 0.5 * self.shift * self.basis).T
        return np.asarray(half + half.T - self.shift * np.eye(len(half)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.toarray(), dtype)
