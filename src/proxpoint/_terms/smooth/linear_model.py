"""Smooth terms of the form Σ weightᵢ · loss((Ax)ᵢ, targetᵢ)."""

import copy
import math
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, as_real
from proxpoint._linalg.operators import Matrix, Operator, as_operator
from proxpoint._linalg.symmetric import Symmetric, weighted_sum
from proxpoint._terms.adapters.chunks import is_dask
from proxpoint._terms.adapters.dask_arrays import split_rows
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm, Sum
from proxpoint._terms.contracts.watched import (
    Labels,
    naming,
    renewed,
    row_labels,
    warn_if_reordered,
)
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.maps.linear import LinearMap
from proxpoint._terms.smooth.chunked_rows import ChunkedRows
from proxpoint._terms.smooth.composed import Composed
from proxpoint._terms.smooth.identity_rows import IdentityRows
from proxpoint._terms.smooth.rows import MOST_HESSIAN_BYTES, CurvedLoss, LocalRows, Loss, Rows


def as_rows(
    A: Any,
    targets: Any,
    weights: Any,
    names: tuple[str, str],
    *,
    labels: bool,
    counts: bool = False,
) -> Rows:
    """Check the user's data, which `names` calls A and targets.

    `labels` are made ±1, and `counts` may not be negative.
    """
    if A is None:
        return _identity_rows(targets, weights, names[1], labels, counts)
    if not is_dask(A):
        return _local_rows(A, targets, weights, names, labels, counts)
    check = partial(_local_rows, names=names, labels=False, counts=counts)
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


def _identity_rows(
    targets: Any, weights: Any, name: str, labels: bool, counts: bool
) -> IdentityRows:
    targets = as_real(targets, name)
    if weights is not None:
        weights = as_weights(weights, "weights")
        if weights.shape not in (targets.shape, (targets.size,)):
            raise ValueError(
                f"weights has shape {weights.shape}, but {name} has shape {targets.shape}."
            )
        weights = weights.ravel()
    return IdentityRows(_prepared(targets.ravel(), weights, name, labels, counts), weights)


def _local_rows(
    A: Any, targets: Any, weights: Any, names: tuple[str, str], labels: bool, counts: bool = False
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
    return LocalRows(operator, _prepared(targets, weights, names[1], labels, counts), weights)


def _prepared(
    targets: Vector, weights: Vector | None, name: str, labels: bool, counts: bool
) -> Vector:
    if counts:
        as_weights(targets, name)
        # A row of no weight must not narrow the domain.
        return targets if weights is None or weights.all() else np.where(weights > 0, targets, 0.0)
    return as_signs(targets, name) if labels else targets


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

    _blocks: LinearMap | None = None
    """A dictionary of maps. Until it is bound, the rows are on its own blocks alone."""

    _image_shape: Shape | None = None
    _is_mean = False
    _fixed_factor = 1.0

    def __init__(self, loss: Loss, rows: Rows, *, mean: bool = False) -> None:
        self._loss, self._rows, self._is_mean = loss, rows, mean
        self._check_mean()
        self.size = rows.size

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_factor" in state:  # Its name in earlier pickles.
            self._fixed_factor = vars(self).pop("_factor")

    def _check_mean(self) -> None:
        if self._is_mean and self._rows.total_weight == 0:
            raise ValueError("There is nothing to average: no rows, or weights that are all zero.")

    @property
    def _factor(self) -> float:
        return 1 / self._rows.total_weight if self._is_mean else self._fixed_factor

    def _renew(self, owner: str) -> Labels:
        labels, rows = super()._renew(owner), self._rows
        renewed(self._blocks, owner)
        if isinstance(rows, LocalRows):
            rows.operator.forget()
            self._rows = replace(rows)
        if isinstance(rows, IdentityRows):
            return labels
        # The others label rows.
        return {name: own for name, own in labels.items() if name.startswith(("A ", "X "))}

    def _with_rows(self, rows: Rows) -> Self:
        term = copy.copy(self)
        term._rows, term.size, term.shape, term._blocks = rows, rows.size, None, None
        # Some of the rows keep their share in the mean of all.
        term._is_mean, term._fixed_factor = False, self._factor
        return term

    def of(self, A: Any) -> SmoothTerm:
        if is_dask(A) and isinstance(rows := self._rows, IdentityRows):
            chunked = as_rows(A, rows.targets, rows.weights, ("A", "b"), labels=False)
            return self._with_rows(chunked)
        return Composed(self, A)

    def absorbing(self, A: Operator) -> SmoothTerm | None:
        if not isinstance(rows := self._rows, IdentityRows):
            return None
        return self._with_rows(LocalRows(A, rows.targets, rows.weights))

    def block_shapes(self) -> dict[Hashable, Shape]:
        return {} if self._blocks is None else self._blocks.block_shapes(self._image_shape)

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None = None) -> SmoothTerm:
        if self._blocks is not None:
            return self._on_blocks(self._blocks, layout)
        if self.shape is not None and layout.kind == "array":
            shape = layout.shapes[0]
            if layout.size != self.size or (len(shape) > 1 and shape != self.shape):
                raise ValueError(
                    f"{type(self).__name__} with no matrix takes a variable of its data's shape, "
                    f"{self.shape}, but x0 has shape {shape}."
                )
        return super().bind(layout, bounds)

    def _on_blocks(self, blocks: LinearMap, layout: Layout) -> SmoothTerm:
        A, rows = blocks.on(layout), self._rows
        assert isinstance(rows, LocalRows)
        if A.shape[0] != rows.targets.size:
            key = next(iter(blocks.blocks))
            raise ValueError(
                f"{blocks.name}[{key!r}] is the identity, so the block must have shape "
                f"{self._image_shape}, but x0[{key!r}] has {A.shape[0]} entries."
            )
        blocks.check_shapes(layout, self._image_shape)
        if A.is_identity:
            return self._with_rows(IdentityRows(rows.targets, rows.weights))
        return self._with_rows(LocalRows(A, rows.targets, rows.weights))

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self._rows.evaluate(self._loss, x)
        if (factor := self._factor) != 1:
            gradient *= factor
        return factor * value, gradient

    @property
    def lipschitz(self) -> float | None:
        steepest = max(map(abs, self._loss.curvature))
        return None if steepest == math.inf else self._factor * steepest * self._rows.squared_norm

    @property
    def weak_convexity(self) -> float:
        least = self._loss.curvature[0]
        return 0.0 if least >= 0 else -self._factor * least * self._rows.squared_norm

    def hessian_at(self, x: Vector) -> Operator | None:
        if not isinstance(self._loss, CurvedLoss):
            return None
        hessian = self._rows.hessian_at(self._loss, x)
        if self._factor != 1:
            hessian = weighted_sum(x.size, [(self._factor, hessian)])

        def form() -> Matrix | None:
            return None if self._effort().matrix is None else hessian.matrix

        return Symmetric(x.size, hessian.apply, form)

    def effort(self, size: int) -> Effort | None:
        return self._effort() if isinstance(self._loss, CurvedLoss) else None

    def _effort(self) -> Effort:
        if (cost := self._rows.gram_cost) is None:
            return Effort(None, None)
        return Effort(cost.product, cost.forming if cost.memory <= MOST_HESSIAN_BYTES else None)

    def stiffness(self, size: int) -> Vector | None:
        squares = None if self._loss.curvature[1] == math.inf else self._rows.column_squares()
        return None if squares is None else self._factor * self._loss.curvature[1] * squares

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        if isinstance(self._rows, IdentityRows):
            others = self._rows.only(np.delete(np.arange(self._rows.size), entries))
            constant = self._with_rows(others).evaluate(np.zeros(others.size))[0]
            return Sum([(1.0, self._with_rows(self._rows.only(entries)))], constant)
        rows = self._rows.columns(entries)
        return None if rows is None else self._with_rows(rows)

    def sparse_maps(self) -> list[Matrix] | None:
        is_local = isinstance(self._rows, LocalRows) and self._blocks is None
        A = self._rows.operator.matrix if is_local else None  # type: ignore[attr-defined]
        return None if A is None else [A]


class DataTerm(LinearModel):
    """A linear model of the user's data, where A may also be None or a dictionary of blocks."""

    _has_labels = _has_counts = False

    def __init__(
        self,
        loss: Loss,
        A: Any,
        targets: Any,
        weights: Any,
        *,
        labels: bool = False,
        counts: bool = False,
    ) -> None:
        """A loss of `labels` is averaged, and calls its data X and y."""
        names = ("X", "y") if labels else ("A", "b")
        self._has_labels, self._has_counts = labels, counts
        given = {names[0]: A, names[1]: targets, "weights": weights}
        warn_if_reordered(row_labels(**given))
        if not is_dask(A):  # NumPy's conversion would compute them too, but drop a mask.
            targets, weights = (v.compute() if is_dask(v) else v for v in (targets, weights))
        if counts and weights is not None and not is_dask(A) and not np.all(weights):
            # Counts of no weight are dropped for good, so the weights must stay as they are.
            weights = as_weights(weights, "weights").copy()
        if A is None or isinstance(A, Mapping):
            targets = as_real(targets, names[1])
        if isinstance(A, Mapping):
            self._blocks, self._image_shape = LinearMap(A, names[0]), targets.shape
            if self._blocks.rows not in (None, targets.size):
                raise ValueError(
                    f"{names[1]} has shape {targets.shape}, "
                    f"but the blocks of {names[0]} have {self._blocks.rows} rows."
                )
            own = _identity_rows(targets, weights, names[1], labels, counts)
            rows = LocalRows(self._blocks.on_own_blocks(own.size), own.targets, own.weights)
            super().__init__(loss, rows, mean=labels)
            self.size = None
        else:
            checked = as_rows(A, targets, weights, names, labels=labels, counts=counts)
            super().__init__(loss, checked, mean=labels)
            self.shape = targets.shape if A is None else None
        if isinstance(kept := self._rows, LocalRows | IdentityRows):
            self._watch(names[1], given[names[1]], kept.targets)
            self._watch("weights", given["weights"], kept.weights)
            if isinstance(kept, LocalRows) and not isinstance(A, Mapping | Operator):
                self._watch(names[0], A, kept.operator.matrix)
        else:
            self._watch(names[1], given[names[1]])
            self._watch("weights", given["weights"])

    def _renew(self, owner: str) -> Labels:
        labels = super()._renew(owner)
        if isinstance(rows := self._rows, LocalRows | IdentityRows):
            with naming(owner):
                self._check_again(rows.targets, rows.weights)
        # A user's subclass may have attributes of these names for its own ends.
        if type(self).__module__ == "proxpoint":
            for name in sorted(vars(self).keys() & {"A", "b", "X", "y", "weights", "scale"}):
                warnings.warn(
                    f"{owner}: {name} has been assigned, but the term has no such attribute, so "
                    f"the old {name} is used. Build it again to use the new one.",
                    stacklevel=2,
                )
        return labels

    def _check_again(self, targets: Vector, weights: Vector | None) -> None:
        """What is used in place must still be as the constructor would keep it."""
        if weights is not None:
            as_weights(weights, "weights")
            self._check_mean()
        if self._has_labels and as_signs(targets, "y") is not targets:
            raise ValueError("y has changed from the labels -1 and 1 to 0 and 1. Build it again.")
        if self._has_counts and (_prepared(targets, weights, "b", False, True) != targets).any():
            raise ValueError("weights or b has changed, so a count has no weight. Build it again.")
