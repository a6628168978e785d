"""One interface to dense arrays, sparse matrices and matrix-free operators."""

import math
from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, as_real, norm

# A float64 ndarray or a SciPy sparse array.
Matrix = Any


class Operator:
    """A linear map. `matrix` holds its entries, or None when only products are known."""

    is_identity = False

    absolute: "Operator | None" = None
    """|A|, from an operator that knows it without its matrix."""

    def __init__(
        self,
        shape: tuple[int, int],
        apply: Callable[[Vector], Vector],
        adjoint: Callable[[Vector], Vector],
        matrix: Matrix | None = None,
    ) -> None:
        self.shape = shape
        self.apply = apply
        self.adjoint = adjoint
        self._matrix = matrix

    @property
    def matrix(self) -> Matrix | None:
        return self._matrix

    @classmethod
    def of_matrix(cls, matrix: Matrix) -> "Operator":
        return cls(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, matrix)

    @classmethod
    def stacked(cls, parts: "list[Operator]") -> "Operator":
        """The operators one above another."""
        if len(parts) == 1:
            return parts[0]
        matrices: list[Matrix] = [part.matrix for part in parts]
        if all(isinstance(matrix, np.ndarray) for matrix in matrices):
            return cls.of_matrix(np.vstack(matrices))
        if all(matrix is not None for matrix in matrices):
            return cls.of_matrix(sp.vstack([sp.csr_array(m) for m in matrices], format="csr"))
        ends = np.cumsum([part.shape[0] for part in parts])

        def adjoint(y: Vector) -> Vector:
            pieces = zip(parts, np.split(y, ends[:-1]), strict=True)
            return np.asarray(sum(part.adjoint(piece) for part, piece in pieces))

        shape = (int(ends[-1]), parts[0].shape[1])
        return cls(shape, lambda x: np.concatenate([part.apply(x) for part in parts]), adjoint)

    def after(self, inner: "Operator") -> "Operator":
        """x ↦ self(inner(x))."""
        if inner.matrix is not None and self.matrix is not None:
            return Operator.of_matrix(self.matrix @ inner.matrix)
        return Operator(
            (self.shape[0], inner.shape[1]),
            lambda x: self.apply(inner.apply(x)),
            lambda y: inner.adjoint(self.adjoint(y)),
        )

    def columns(self, entries: Indices) -> "Operator | None":
        """The map on the variables `entries` alone, when the entries are known."""
        return None if self.matrix is None else Operator.of_matrix(columns_of(self.matrix, entries))

    def forget(self) -> None:
        """Drop what was derived from the entries, which may have changed."""
        if not self.is_identity:
            vars(self).pop("norm", None)
            vars(self).pop("row_norms", None)

    @cached_property
    def norm(self) -> float:
        """The largest singular value."""
        if min(self.shape) == 0:
            return 0.0
        first, second = self.apply, self.adjoint
        if self.shape[0] < self.shape[1]:
            first, second = second, first
        largest = extreme_eigenvalue(lambda x: second(first(x)), min(self.shape), largest=True)
        return float(np.sqrt(max(largest, 0.0)))

    @cached_property
    def row_norms(self) -> Vector:
        """Exact for a matrix; otherwise estimated from random products."""
        squares: Any
        if sp.issparse(self.matrix):
            rows = sp.csr_array(self.matrix)
            owners = np.repeat(np.arange(self.shape[0]), np.diff(rows.indptr))
            squares = np.bincount(owners, rows.data**2, self.shape[0])
        elif self.matrix is not None:
            squares = np.einsum("ij,ij->i", self.matrix, self.matrix)
        else:
            random, probes = np.random.default_rng(0), 24
            images = (self.apply(random.standard_normal(self.shape[1])) for _ in range(probes))
            squares = sum(image**2 for image in images) / probes
        return np.asarray(np.sqrt(squares), dtype=np.float64)


class Identity(Operator):
    """Takes no memory until its matrix is asked for."""

    is_identity = True

    def __init__(self, size: int) -> None:
        super().__init__((size, size), np.copy, np.copy)
        self.norm, self.row_norms = 1.0, np.broadcast_to(1.0, size)

    @cached_property
    def matrix(self) -> Matrix:
        return sp.eye_array(self.shape[0], format="csr")


class ScaledColumns(Operator):
    """A·diag(scales). Takes no memory until its matrix is asked for."""

    def __init__(self, A: Operator, scales: Vector) -> None:
        super().__init__(A.shape, lambda x: A.apply(scales * x), lambda y: scales * A.adjoint(y))
        self._original, self._scales = A, scales

    @cached_property
    def matrix(self) -> Matrix | None:
        matrix = self._original.matrix
        return (
            None if matrix is None else scaled_matrix(matrix, np.ones(self.shape[0]), self._scales)
        )


def columns_of(matrix: Matrix, entries: Indices) -> Matrix:
    """matrix[:, entries], for distinct entries. SciPy's own takes memory for every column."""
    if not (sp.issparse(matrix) and matrix.format == "csr" and matrix.nnz < matrix.shape[1]):
        return matrix[:, entries]
    listed, order = matrix.tocoo(), np.argsort(entries)
    is_kept = np.isin(listed.col, entries, kind="sort")
    places = order[np.searchsorted(entries, listed.col[is_kept], sorter=order)]
    shape = matrix.shape[0], len(entries)
    return sp.csr_array((listed.data[is_kept], (listed.row[is_kept], places)), shape=shape)


def as_row(array: Any, name: str) -> Matrix:
    """A copy of a sparse array, flattened in C order into one row with 64-bit indices."""
    listed = sp.coo_array(array)
    places = np.ravel_multi_index(listed.coords, listed.shape).astype(np.int64)
    cells = np.zeros_like(places), places
    return sp.csr_array((as_real(listed.data, name), cells), shape=(1, math.prod(listed.shape)))


def scaled_matrix(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """diag(rows)·matrix·diag(columns)."""
    if not sp.issparse(matrix):
        return rows[:, None] * matrix * columns
    matrix = sp.csr_array(matrix)
    data = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def magnitudes(A: Operator) -> Operator:
    """|A|, for vectors with no negative entry. For an operator, a lower estimate."""
    if A.is_identity or A.absolute is not None:
        return A.absolute or A
    if sp.issparse(matrix := A.matrix):
        assert matrix is not None
        # SciPy's abs would sort the user's indices in place.
        return Operator.of_matrix(
            type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        )
    if matrix is not None:
        return Operator.of_matrix(np.abs(matrix))

    def estimate(product: Callable[[Vector], Vector], vector: Vector) -> Vector:
        random = np.random.default_rng(0)
        signs = (random.choice([-1.0, 1.0], vector.size) for _ in range(12))
        return reduce(np.maximum, (np.abs(product(sign * vector)) for sign in signs))

    return Operator(A.shape, partial(estimate, A.apply), partial(estimate, A.adjoint))


def canonical(matrix: Matrix) -> Matrix:
    """With sorted, distinct indices; a copy if need be, as SciPy would tidy them in place."""
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def as_matrix(A: Any, name: str) -> Matrix:
    """A two-dimensional float64 array, or a CSR or CSC array. A vector is one row."""
    if sp.issparse(A):
        A = A.reshape(1, -1) if A.ndim == 1 else A
        matrix = sp.csc_array(A) if A.format == "csc" else sp.csr_array(A)
        as_real(matrix.data, name)
        return canonical(matrix).astype(np.float64, copy=False)
    matrix = np.atleast_2d(as_real(A, name))
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}.")
    return matrix


def as_operator(A: Any, name: str) -> Operator:
    """Accept a matrix, or an object with `shape`, `matvec` and `rmatvec` (SciPy, PyLops)."""
    if isinstance(A, Operator):
        return A
    if callable(getattr(A, "fun", A)) and not hasattr(A, "matvec"):
        raise TypeError(
            f"{name} must be linear here. A nonlinear Map(fun, jac) stands alone as the A of a "
            "Constraint or a Penalty."
        )
    if not hasattr(A, "matvec"):
        return Operator.of_matrix(as_matrix(A, name))
    if np.dtype(getattr(A, "dtype", None)).kind == "c":
        raise TypeError(f"{name} is complex. Only real operators are supported.")
    operator = Operator((int(A.shape[0]), int(A.shape[1])), _guarded(A.matvec), _guarded(A.rmatvec))
    _check_adjoint(operator, name)
    return operator


def _guarded(product: Callable[[Vector], Any]) -> Callable[[Vector], Vector]:
    return partial(_on_a_copy, product)


def _on_a_copy(product: Callable[[Vector], Any], x: Vector) -> Vector:
    # A user's product may overwrite its argument or reuse its output buffer.
    return np.array(product(x.copy()), dtype=np.float64).ravel()


def _check_adjoint(operator: Operator, name: str) -> None:
    random = np.random.default_rng(0)
    y, x = (random.standard_normal(size) for size in operator.shape)
    image = as_real(operator.apply(x), f"{name} @ x")
    try:
        pulled = as_real(operator.adjoint(y), f"the adjoint of {name}")
    except NotImplementedError:
        raise TypeError(f"{name} has no adjoint. Give the operator an rmatvec.") from None
    forward, backward = float(image @ y), float(x @ pulled)
    # With x and y standard normal, the two products are about as large as these norms.
    if abs(forward - backward) > 1e-5 * (norm(image) + norm(pulled)):
        raise ValueError(
            f"The adjoint of {name} is wrong: ⟨Ax, y⟩ = {forward:.6g} but "
            f"⟨x, Aᵀy⟩ = {backward:.6g}. rmatvec must apply the transpose of matvec."
        )


def extreme_eigenvalue(apply: Callable[[Vector], Vector], size: int, *, largest: bool) -> float:
    """The largest or smallest eigenvalue of a symmetric map."""
    if size <= 100:
        dense = np.array([apply(unit) for unit in np.eye(size)])
        return float(np.linalg.eigvalsh(dense)[-1 if largest else 0])

    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    image = apply(start)
    ratio, spread = float(image @ start / (start @ start)), norm(image) / norm(start)
    # A random vector is an eigenvector only of a multiple of the identity.
    if norm(image - ratio * start) <= 1e-12 * norm(image):
        return ratio
    # Lanczos stops at a relative accuracy, which an eigenvalue near zero never reaches.
    shift = spread if largest else -2 * spread
    shifted = LinearOperator((size, size), lambda x: apply(x) + shift * x, dtype=np.float64)
    values = eigsh(shifted, 1, which="LA" if largest else "SA", v0=start, tol=1e-4)[0]
    return float(values[0] - shift)
