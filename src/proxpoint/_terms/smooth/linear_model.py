"""Smooth terms of the form Σ weightᵢ · loss((Ax)ᵢ, targetᵢ)."""

import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, as_real
from proxpoint._linalg.operators import Matrix, Operator, as_operator
from proxpoint._terms.adapters.chunks import aligned, is_dask
from proxpoint._terms.adapters.dask_arrays import split_rows
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.smooth.chunked_rows import ChunkedRows


class Loss(Protocol):
    """A small picklable function of each row's prediction and target."""

    @property
    def curvature(self) -> tuple[float, float]:
        """The least and greatest second derivative in the prediction."""

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        """Each row's loss, and its derivative in the prediction."""


class Rows(Protocol):
    """The data of a linear model, wherever it is kept. W is the diagonal of the row weights."""

    @property
    def size(self) -> int:
        """The number of columns."""

    @property
    def total_weight(self) -> float:
        """The trace of W."""

    @property
    def squared_norm(self) -> float:
        """The largest eigenvalue of AᵀWA."""

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        """The weighted sum of the losses and its gradient, in one pass."""

    def gram(self) -> Matrix | None:
        """AᵀWA, if it is cheap to form."""

    def column_squares(self) -> Vector | None:
        """The diagonal of AᵀWA, if the entries are known."""

    def columns(self, entries: Indices) -> "Rows | None":
        """The same rows with only these columns, if they can be picked out."""


@dataclass(frozen=True, eq=False)
class LocalRows:
    """Rows held by this process."""

    operator: Operator
    targets: Vector
    weights: Vector | None

    @property
    def size(self) -> int:
        return self.operator.shape[1]

    @property
    def total_weight(self) -> float:
        return float(self.targets.size if self.weights is None else self.weights.sum())

    @cached_property
    def squared_norm(self) -> float:
        if self.weights is None:
            return self.operator.norm**2
        A, roots = self.operator, np.sqrt(self.weights)
        weighted = Operator(A.shape, lambda x: roots * A.apply(x), lambda y: A.adjoint(roots * y))
        return weighted.norm**2

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        values, slopes = loss(self.operator.apply(x), self.targets)
        if self.weights is None:
            return float(values.sum()), self.operator.adjoint(slopes)
        return float(values.dot(self.weights)), self.operator.adjoint(slopes * self.weights)

    def gram(self) -> Matrix | None:
        A = self.operator.matrix
        if A is None or not _has_cheap_gram(A):
            return None
        return A.T @ (A if self.weights is None else sp.diags_array(self.weights) @ A)

    def column_squares(self) -> Vector | None:
        if (A := self.operator.matrix) is None:
            return None
        weights = np.ones(A.shape[0]) if self.weights is None else self.weights
        if sp.issparse(A):
            return np.asarray(type(A)((A.data**2, A.indices, A.indptr), A.shape).T @ weights)
        return np.asarray(np.einsum("ij,ij,i->j", A, A, weights))

    def columns(self, entries: Indices) -> "LocalRows | None":
        operator = self.operator.columns(entries)
        return None if operator is None else LocalRows(operator, self.targets, self.weights)

    def __reduce__(self) -> tuple[Any, ...]:
        # An operator's products hold a matrix and its transpose, which would both be pickled.
        matrix = self.operator.matrix
        return _unpickled, (self.operator if matrix is None else matrix, self.targets, self.weights)


def _unpickled(A: Any, targets: Vector, weights: Vector | None) -> LocalRows:
    operator = A if isinstance(A, Operator) else Operator.of_matrix(aligned(A))
    return LocalRows(operator, aligned(targets), aligned(weights))


def as_rows(A: Any, targets: Any, weights: Any, names: tuple[str, str], *, labels: bool) -> Rows:
    """Check the user's data, which `names` calls A and targets. `labels` are made ±1."""
    if not is_dask(A):
        return _local_rows(A, targets, weights, names, labels)
    check = partial(_local_rows, names=names, labels=False)
    chunks = split_rows(check, names[0], A, {names[1]: targets, "weights": weights})
    if labels:
        # Each chunk could be in order by itself, one with 0 and 1 and another with −1 and 1.
        as_signs(np.concatenate(chunks.ask(_some_targets)), names[1])
        chunks = chunks.map(_with_signs)
    return ChunkedRows.of(chunks)


def _some_targets(rows: LocalRows) -> Vector:
    return np.unique(rows.targets)[:5]


def _with_signs(rows: LocalRows) -> LocalRows:
    return LocalRows(rows.operator, as_signs(rows.targets, "y"), rows.weights)


def _local_rows(
    A: Any, targets: Any, weights: Any, names: tuple[str, str], labels: bool
) -> LocalRows:
    operator = as_operator(A, names[0])

    def for_each_row(values: Vector, name: str) -> Vector:
        if values.size != operator.shape[0]:
            raise ValueError(
                f"{name} has shape {values.shape}, but {names[0]} has shape {operator.shape}."
            )
        return values.ravel()

    targets = for_each_row(as_real(targets, names[1]), names[1])
    if weights is not None:
        weights = for_each_row(as_weights(weights, "weights"), "weights")
    return LocalRows(operator, as_signs(targets, names[1]) if labels else targets, weights)


def as_signs(labels: Vector, name: str) -> Vector:
    """Labels that are −1 and 1, or 0 and 1, as −1 and 1."""
    if (np.abs(labels) == 1).all():
        return labels
    if ((labels == 0) | (labels == 1)).all():
        return 2 * labels - 1
    found = ", ".join(f"{label:g}" for label in np.unique(labels)[:5])
    raise ValueError(f"{name} must hold the labels -1 and 1, or 0 and 1, but holds {found}.")


class LinearModel(SmoothTerm):
    """The weighted sum of a loss over rows, or its weighted mean."""

    def __init__(self, loss: Loss, rows: Rows, *, mean: bool = False) -> None:
        if mean and rows.total_weight == 0:
            raise ValueError("There is nothing to average: no rows, or weights that are all zero.")
        self._loss, self._rows = loss, rows
        self._factor = 1 / rows.total_weight if mean else 1.0
        self.size = rows.size

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self._rows.evaluate(self._loss, x)
        if self._factor != 1:
            gradient *= self._factor
        return self._factor * value, gradient

    @property
    def lipschitz(self) -> float:
        return self._factor * max(map(abs, self._loss.curvature)) * self._rows.squared_norm

    @property
    def weak_convexity(self) -> float:
        least = self._loss.curvature[0]
        return 0.0 if least >= 0 else -self._factor * least * self._rows.squared_norm

    def stiffness(self, size: int) -> Vector | None:
        squares = self._rows.column_squares()
        return None if squares is None else self._factor * self._loss.curvature[1] * squares

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        if (rows := self._rows.columns(entries)) is None:
            return None
        term = copy.copy(self)
        term._rows, term.size = rows, rows.size
        return term


def _has_cheap_gram(A: Matrix) -> bool:
    """Whether forming AᵀA takes a moment, or about as long as some dozens of products with A."""
    if not sp.issparse(A):
        return bool(A.shape[1] <= 200 or (A.shape[1] <= 1000 and A.size * A.shape[1] <= 1e9))
    row_counts = np.diff(A.indptr) if A.format == "csr" else np.bincount(A.indices)
    return bool(np.square(row_counts, dtype=np.float64).sum() <= max(1e6, 30 * A.nnz))
