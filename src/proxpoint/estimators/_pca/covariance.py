"""A covariance matrix that is known by its products, so that wide data never forms it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh

from proxpoint._linalg.arrays import Array, Indices, Vector

# A variable left with less than this share of its variance holds only rounding.
_EXHAUSTED = 1e-11

# Published matrices are rounded, so their correlations may be off by this much.
_ROUNDING = 2e-3

_LARGEST_DENSE_ORDER = 100


@dataclass(frozen=True, eq=False)
class Covariance:
    """Σ = B − RRᵀ, where B is `matrix` or else factor·factorᵀ, and R is `removed`.

    Each array has a row for each variable. `variances` is the diagonal of Σ, and `floors` holds
    the level at which each is lost in rounding.
    """

    matrix: Array | None
    factor: Any
    removed: Array
    variances: Vector
    floors: Vector

    @property
    def size(self) -> int:
        return self.variances.size

    @cached_property
    def is_live(self) -> Any:
        """Which variables still vary. The others count as zero in every product."""
        return self.variances > self.floors

    def times(self, vector: Vector) -> Vector:
        vector = vector * self.is_live
        if self.matrix is None:
            product = self.factor @ (self.factor.T @ vector)
        else:
            product = self.matrix @ vector
        if self.removed.size:
            product -= self.removed @ (vector @ self.removed)
        return np.asarray(product * self.is_live)

    def rows(self, variables: Indices) -> Array:
        """The rows of these live variables."""
        if self.matrix is None:
            rows = self.factor[variables] @ self.factor.T
            rows = rows.toarray() if sp.issparse(rows) else rows
        else:
            rows = self.matrix[variables]
        if self.removed.size:
            rows -= self.removed[variables] @ self.removed.T
        rows[:, ~self.is_live] = 0.0
        return np.asarray(rows)

    def restricted(self, variables: Indices) -> "Covariance":
        return Covariance(
            None if self.matrix is None else self.matrix[np.ix_(variables, variables)],
            None if self.factor is None else self.factor[variables],
            self.removed[variables],
            self.variances[variables],
            self.floors[variables],
        )

    def deflated(self, loadings: Vector) -> "Covariance":
        """What is left after regressing every variable on a component's scores.

        This is the Schur complement deflation of Mackey (2008).
        """
        product = self.times(loadings)
        if (variance := float(loadings @ product)) <= 0:
            return self
        explained = product / np.sqrt(variance)
        removed = np.column_stack([self.removed, explained])
        return replace(self, removed=removed, variances=self.variances - explained**2)

    def leading_vector(self, guess: Vector, tol: float = 1e-12) -> Vector:
        """The unit eigenvector of the largest eigenvalue."""
        if self.size <= _LARGEST_DENSE_ORDER:
            dense = self.rows(np.arange(self.size)) * self.is_live[:, None]
            return np.asarray(np.linalg.eigh(dense)[1][:, -1])
        unit = self.variances.max()
        operator = LinearOperator((self.size,) * 2, lambda x: self.times(x) / unit, dtype=float)
        return np.asarray(eigsh(operator, 1, which="LA", v0=guess, tol=tol)[1][:, 0])


def from_samples(X: Any, standardize: bool) -> tuple[Covariance, Vector, Vector]:
    """The sample covariance of the columns of X, their means, and the scales that divide them."""
    count, size = X.shape
    if sp.issparse(X):
        factor = sp.csr_array(X.T, copy=True)
        factor.sum_duplicates()
        # Only a full column can lie far from zero beside its spread, and shifting it fills nothing.
        stored = np.diff(factor.indptr)
        origin = np.zeros(size)
        origin[stored == count] = factor.data[factor.indptr[:-1][stored == count]]
        factor.data -= np.repeat(origin, stored)
        shift = factor.sum(axis=1) / count
        # Centring would fill the matrix, so the mean is removed in each product instead.
        mean, removed = origin + shift, np.sqrt(count) * shift[:, None]
        squares = factor.multiply(factor).sum(axis=1)
    else:
        # Starting from the first row makes a constant column exactly zero.
        factor = np.subtract(X.T, X[0][:, None], order="C")
        shift = factor.mean(axis=1)
        factor -= shift[:, None]
        mean, removed = X[0] + shift, np.zeros((size, 0))
        squares = np.einsum("ij,ij->i", factor, factor)
    if not np.isfinite(squares.sum()):
        raise ValueError("X holds numbers so large that their variance overflows. Rescale it.")
    variances = (squares - np.square(removed).sum(axis=1)) / (count - 1)
    floors = _EXHAUSTED * squares / (count - 1)
    scale = _scales(variances, floors, standardize)
    weights = 1 / (scale * np.sqrt(count - 1))
    if sp.issparse(X):
        factor = sp.diags_array(weights) @ factor
    else:
        factor *= weights[:, None]
    is_tall = not sp.issparse(X) and size <= count
    matrix, factor = (factor @ factor.T, None) if is_tall else (None, factor)
    removed *= weights[:, None]
    return Covariance(matrix, factor, removed, variances / scale**2, floors / scale**2), mean, scale


def from_matrix(X: Any, standardize: bool, names: Any) -> tuple[Covariance, Vector, Vector]:
    """As `from_samples`, for a covariance matrix, whose variables have mean zero."""
    matrix = X.toarray() if sp.issparse(X) else X
    _check_covariance(matrix, names)
    variances = matrix.diagonal()
    scale = _scales(variances, np.zeros_like(variances), standardize)
    matrix = (matrix + matrix.T) / (2 * np.outer(scale, scale))
    variances, size = matrix.diagonal().copy(), len(matrix)
    covariance = Covariance(matrix, None, np.zeros((size, 0)), variances, _EXHAUSTED * variances)
    return covariance, np.zeros(size), scale


def _scales(variances: Vector, floors: Vector, standardize: bool) -> Vector:
    return np.sqrt(np.where(standardize & (variances > floors), variances, 1.0))


def _check_covariance(matrix: Array, names: Any) -> None:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"A covariance matrix is square, but X has shape {matrix.shape}.")
    variances = matrix.diagonal()
    if variances[i := variances.argmin()] < 0:
        raise ValueError(
            f"This is not a covariance matrix: {names[i]} has variance {variances[i]:g}."
        )
    deviations = np.sqrt(np.where(variances > 0, variances, variances.max() or 1.0))
    correlations = matrix / np.outer(deviations, deviations)
    mismatch = np.abs(correlations - correlations.T)
    i, j = np.unravel_index(mismatch.argmax(), matrix.shape)
    if mismatch[i, j] > _ROUNDING:
        raise ValueError(
            f"A covariance matrix is symmetric, but row {names[i]}, column {names[j]} holds "
            f"{matrix[i, j]:g} and row {names[j]}, column {names[i]} holds {matrix[j, i]:g}."
        )
    i, j = np.unravel_index(np.abs(correlations).argmax(), matrix.shape)
    if abs(matrix[i, j]) > (1 + _ROUNDING) * np.sqrt(variances[i]) * np.sqrt(variances[j]):
        raise ValueError(
            f"This is not a covariance matrix: {names[i]} and {names[j]} have covariance "
            f"{matrix[i, j]:g}, but variances {variances[i]:g} and {variances[j]:g}."
        )
    correlations[np.diag_indices_from(matrix)] += _ROUNDING * np.sqrt(len(matrix))
    try:
        scipy.linalg.cholesky(correlations.T, overwrite_a=True, check_finite=False)
    except scipy.linalg.LinAlgError:
        warnings.warn(
            "The covariance matrix has a negative eigenvalue, so the shares of explained variance "
            "may add up to more than 1.",
            stacklevel=4,
        )
