"""A smooth term at a linear map of the variable."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, as_real
from proxpoint._linalg.gram import GramCost, weighted_gram
from proxpoint._linalg.operators import Identity, Matrix, Operator
from proxpoint._linalg.symmetric import Symmetric, symmetrized
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.contracts.watched import Labels, renewed
from proxpoint._terms.maps.linear import LinearMap
from proxpoint._terms.maps.structure import column_squares, has_cheap_gram, is_diagonal, is_mask
from proxpoint._terms.smooth.rows import MOST_HESSIAN_BYTES


class Composed(SmoothTerm):
    """term(Ax − offset), for any A that `LinearMap` takes."""

    def __init__(self, term: SmoothTerm, A: Any, offset: Any = None) -> None:
        self.term, self.map = term, LinearMap(A, "A")
        self.offset = None if offset is None else as_real(offset, "offset").ravel()
        self._rows = term.size if self.map.rows is None else self.map.rows
        if self._rows is not None:
            self._check(self._rows)
        elif self.offset is not None:
            self._rows = self.offset.size
        if self.map.is_identity:
            self.size, self.shape = self._rows, term.shape
        elif self.map.whole is not None:
            self.size = self.map.whole.shape[1]

    def _renew(self, owner: str) -> Labels:
        vars(self).pop("_gram_cost", None)
        inner = renewed(self.term, owner)
        return inner if self.map.is_identity else renewed(self.map, owner)

    def _check(self, rows: int) -> None:
        if self.term.size not in (None, rows):
            name = type(self.term).__name__
            raise ValueError(f"A has {rows} rows, but {name} takes {self.term.size} variables.")
        if self.offset is not None and self.offset.size != rows:
            raise ValueError(f"offset has {self.offset.size} entries, but A has {rows} rows.")

    def block_shapes(self) -> dict[Hashable, Shape]:
        if self.map.is_identity:
            return self.term.block_shapes()
        flat = None if self._rows is None else (self._rows,)
        return self.map.block_shapes(flat if self.term.shape is None else self.term.shape)

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None = None) -> SmoothTerm:
        A = self.map.on(layout)
        self._check(A.shape[0])
        self.map.check_shapes(layout, self.term.shape)
        if bounds is not None and self.map.only_adds:
            # Finite differences must not step outside the variable's bounds.
            bounds = self._image(A, bounds[0]), self._image(A, bounds[1])
        else:
            bounds = None
        term = self.term.bind(self._inner_layout(layout, A.shape[0]), bounds)
        if self.offset is None and (direct := term if A.is_identity else term.absorbing(A)):
            return direct
        return Composed(term, A, self.offset)

    def _inner_layout(self, layout: Layout, rows: int) -> Layout:
        if self.map.is_identity:
            return layout
        shapes = (self.term.shape, self.map.kept_shape(layout), (rows,))
        return Layout((next(s for s in shapes if s is not None and math.prod(s) == rows),))

    def _operator(self, size: int) -> Operator:
        if self.map.blocks:
            raise ValueError("A is a dictionary of blocks, so the term must be bound first.")
        return self.map.whole or Identity(size)

    def _image(self, A: Operator, x: Vector) -> Vector:
        return A.apply(x) if self.offset is None else A.apply(x) - self.offset

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        A = self._operator(x.size)
        value, slopes = self.term.evaluate(self._image(A, x))
        return value, A.adjoint(slopes)

    @property
    def lipschitz(self) -> float | None:
        return self._stretched(self.term.lipschitz)

    @property
    def weak_convexity(self) -> float | None:
        return self._stretched(self.term.weak_convexity)

    def _stretched(self, curvature: float | None) -> float | None:
        return curvature * self.map.norm**2 if curvature else curvature

    @property
    def difference_calls(self) -> int:
        return self.term.difference_calls

    def noise(self, x: Vector) -> float:
        return self.term.noise(self._image(self._operator(x.size), x))

    def hessian(self) -> Matrix | None:
        if self.map.blocks:
            return None
        if (A := self.map.whole) is None or A.is_identity:
            return self.term.hessian()
        rows, size = A.shape
        if (entries := self.term.diagonal_hessian(rows)) is not None and not entries.any():
            return sp.csr_array((size, size))
        if A.matrix is None or not has_cheap_gram(A.matrix):
            return None
        if entries is not None:
            return weighted_gram(A.matrix, entries)
        H = self.term.hessian()
        return None if H is None else self._congruent(A, H)

    def diagonal_hessian(self, size: int) -> Vector | None:
        A = self._operator(size)
        if (entries := self.term.diagonal_hessian(A.shape[0])) is None or A.is_identity:
            return entries
        if not entries.any():
            return np.broadcast_to(0.0, size)
        return column_squares(A.matrix, entries) if is_mask(A.matrix) else None

    def hessian_at(self, x: Vector) -> Operator | None:
        A = self._operator(x.size)
        if (H := self.term.hessian_at(self._image(A, x))) is None or A.is_identity:
            return H

        def form() -> Matrix | None:
            effort = self.effort(A.shape[1])
            if effort is None or effort.matrix is None or H.matrix is None:
                return None
            return self._congruent(A, H.matrix)

        return Symmetric(x.size, lambda p: A.adjoint(H.apply(A.apply(p))), form)

    def _congruent(self, A: Operator, H: Matrix) -> Matrix | None:
        """AᵀHA, unless it would not fit in memory."""
        matrix: Matrix = A.matrix
        if is_diagonal(H):
            return weighted_gram(matrix, H.diagonal())
        if self._forming(A, H.nnz if sp.issparse(H) else H.size) is None:
            return None
        if sp.issparse(matrix) and A.shape[0] < A.shape[1]:
            # A dense H on a few of many variables leaves most of the product zero.
            H = sp.csr_array(H)
        return symmetrized(matrix.T @ (H @ matrix))

    def effort(self, size: int) -> Effort | None:
        A = self._operator(size)
        if (inner := self.term.effort(A.shape[0])) is None or A.is_identity:
            return inner
        if (cost := self._gram_cost) is None:
            return Effort(None, None, inner.is_given)
        gradient = None if inner.gradient is None else inner.gradient + cost.product
        if inner.matrix is None:
            return Effort(gradient, None, inner.is_given)
        # Each entry of the inner Hessian costs a multiplication, to form it or to apply it.
        forming = self._forming(A, min(max(inner.gradient or 0.0, inner.matrix), A.shape[0] ** 2))
        return Effort(gradient, None if forming is None else inner.matrix + forming, inner.is_given)

    @cached_property
    def _gram_cost(self) -> GramCost | None:
        matrix = None if self.map.whole is None else self.map.whole.matrix
        return None if matrix is None else GramCost.of(matrix)

    def _forming(self, A: Operator, entries: float) -> float | None:
        """Multiplications in AᵀHA for an H of so many entries; None if it would not fit."""
        cost, (rows, size) = self._gram_cost, A.shape
        assert cost is not None
        per_row = max(entries / max(rows, 1), 1.0)
        if sp.issparse(A.matrix):
            forming, memory = per_row * cost.forming, min(per_row * cost.memory, 12.0 * size**2)
        else:
            forming, memory = cost.forming + per_row * rows * size, cost.memory
        return forming if memory <= MOST_HESSIAN_BYTES else None

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        A = None if self.map.whole is None else self.map.whole.columns(entries)
        return None if A is None else Composed(self.term, A, self.offset)

    def sparse_maps(self) -> list[Matrix] | None:
        A = None if self.map.whole is None else self.map.whole.matrix
        return None if A is None else [A]

    @property
    def has_exact_stiffness(self) -> bool:  # type: ignore[override]
        if self.map.blocks or not self.term.has_exact_stiffness:
            return False
        if (A := self.map.whole) is None or A.is_identity:
            return True
        # Otherwise the inner Hessian's other entries reach the diagonal.
        is_separable = self.term.diagonal_hessian(A.shape[0]) is not None
        return A.matrix is not None and (is_separable or is_mask(A.matrix.T))

    def stiffness(self, size: int) -> Vector | None:
        A = self._operator(size)
        if (inner := self.term.stiffness(A.shape[0])) is None or A.is_identity:
            return inner
        return None if A.matrix is None else column_squares(A.matrix, inner)


SmoothTerm.composition = Composed
