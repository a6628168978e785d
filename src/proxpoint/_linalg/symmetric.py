"""Symmetric maps, such as Hessians, whose entries are formed only if they are asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, all_finite
from proxpoint._linalg.operators import Matrix, Operator, scaled_matrix


class Symmetric(Operator):
    """`matrix` is dense or CSR, and is None if `form` gives none or its entries are not finite."""

    def __init__(
        self,
        size: int,
        apply: Callable[[Vector], Vector],
        form: Callable[[], Matrix | None] | None = None,
    ) -> None:
        super().__init__((size, size), apply, apply)
        self._form = form

    @cached_property
    def matrix(self) -> Matrix | None:
        if self._form is None or (matrix := self._form()) is None:
            return None
        if not sp.issparse(matrix):
            return matrix if all_finite(matrix) else None
        matrix = sp.csr_array(matrix)
        return matrix if all_finite(matrix.data) else None


def symmetrized(matrix: Matrix) -> Matrix:
    """The symmetric part, in new memory."""
    half = 0.5 * matrix
    return half + half.T


def diagonal(entries: Vector) -> Symmetric:
    return Symmetric(entries.size, entries.__mul__, lambda: sp.diags_array(entries, format="csr"))


def weighted_sum(size: int, parts: Sequence[tuple[float, Operator]]) -> Symmetric:
    def apply(p: Vector) -> Vector:
        total = np.zeros(size)
        for weight, part in parts:
            total += weight * part.apply(p)
        return total

    def form() -> Matrix | None:
        total = None
        for weight, part in parts:
            if (matrix := part.matrix) is None:
                return None
            matrix = matrix if weight == 1 else weight * matrix
            total = matrix if total is None else total + matrix
        return sp.csr_array((size, size)) if total is None else total

    return Symmetric(size, apply, form)


def rescaled(H: Operator, scales: Vector) -> Symmetric:
    """diag(scales)·H·diag(scales)."""

    def form() -> Matrix | None:
        return None if H.matrix is None else scaled_matrix(H.matrix, scales, scales)

    return Symmetric(scales.size, lambda p: scales * H.apply(scales * p), form)


def padded(H: Operator, entries: slice, size: int) -> Symmetric:
    """H on the variables `entries`, and zero on the others."""

    def apply(p: Vector) -> Vector:
        image = np.zeros(size)
        image[entries] = H.apply(p[entries])
        return image

    def form() -> Matrix | None:
        if H.matrix is None:
            return None
        block, places = sp.coo_array(H.matrix), np.arange(size)[entries]
        return sp.csr_array((block.data, (places[block.row], places[block.col])), (size, size))

    return Symmetric(size, apply, form)


def entries_of(symmetric: Operator) -> Matrix:
    """By one product for each column; sparse if most of them are zero."""
    size = symmetric.shape[0]
    matrix = np.array([symmetric.apply(np.eye(1, size, i)[0]) for i in range(size)])
    if np.count_nonzero(matrix) < matrix.size / 10:
        matrix = sp.csr_array(matrix)
    return 0.5 * (matrix + matrix.T)
