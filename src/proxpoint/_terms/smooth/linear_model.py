"""Smooth terms of the form Σ weightᵢ · loss((Ax)ᵢ, targetᵢ)."""

import copy
from functools import partial
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, as_real
from proxpoint._linalg.operators import Matrix, Operator, as_operator
from proxpoint._linalg.symmetric import Symmetric, weighted_sum
from proxpoint._terms.adapters.chunks import is_dask
from proxpoint._terms.adapters.dask_arrays import split_rows
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.smooth.chunked_rows import ChunkedRows
from proxpoint._terms.smooth.rows import CurvedLoss, LocalRows, Loss, Rows

# A larger Hessian is offered by its products alone.
_MOST_HESSIAN_BYTES = 1e9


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

    def hessian_at(self, x: Vector) -> Operator | None:
        if not isinstance(self._loss, CurvedLoss):
            return None
        hessian = weighted_sum(x.size, [(self._factor, self._rows.hessian_at(self._loss, x))])

        def form() -> Matrix | None:
            return None if self._effort().matrix is None else hessian.matrix

        return Symmetric(x.size, hessian.apply, form)

    def effort(self, size: int) -> Effort | None:
        return self._effort() if isinstance(self._loss, CurvedLoss) else None

    def _effort(self) -> Effort:
        if (cost := self._rows.gram_cost) is None:
            return Effort(None, None)
        return Effort(cost.product, cost.forming if cost.memory <= _MOST_HESSIAN_BYTES else None)

    def stiffness(self, size: int) -> Vector | None:
        squares = self._rows.column_squares()
        return None if squares is None else self._factor * self._loss.curvature[1] * squares

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        if (rows := self._rows.columns(entries)) is None:
            return None
        term = copy.copy(self)
        term._rows, term.size = rows, rows.size
        return term
