"""Repeated solves with Q + diag(d) + Aᵀ diag(w) A, where only d and w change."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix

# Multiplications in one factorisation: a few seconds, during which no limit can be checked.
_SPARSE_WORK, _DENSE_WORK = 2e10, 1e11


class NewtonSystem(Protocol):
    def factor(self, diagonal: Vector, weights: Vector, *, check: bool) -> bool:
        """False if the matrix proves not to be positive definite; `check` makes sure."""

    def solve(self, right: Vector) -> Vector: ...


def prefers_dense(Q: Matrix, A: Matrix) -> bool:
    rows, size = A.shape
    entries = sum(m.nnz if sp.issparse(m) else np.count_nonzero(m) for m in (Q, A))
    return bool(size * size * (size / 3 + rows) <= 1e6 or entries >= 0.3 * size * (size + rows))


def is_affordable(Q: Matrix, A: Matrix) -> bool:
    """Whether a factorisation is quick, judged by the envelope of a banded ordering."""
    rows, size = A.shape
    if prefers_dense(Q, A):
        return bool(size * size * (size / 3 + rows) <= _DENSE_WORK)
    if (size + rows) ** 3 / 6 <= _SPARSE_WORK:
        return True
    if size + rows > 2_000_000:
        return False

    from scipy.sparse.csgraph import reverse_cuthill_mckee

    Q, A = sp.csr_array(Q), sp.csr_array(A)
    graph = sp.block_array([[Q, A.T], [A, None]], format="csr")
    # A few dense rows would spoil the band, but are eliminated last at little cost.
    sparse = np.flatnonzero(np.diff(graph.indptr) <= 10 * np.sqrt(size + rows))
    graph = graph[sparse][:, sparse] + sp.eye_array(len(sparse), format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    graph = graph[order][:, order]
    widths = np.arange(len(sparse)) - np.minimum.reduceat(graph.indices, graph.indptr[:-1])
    heights = widths + float(size + rows - len(sparse))
    return bool(heights @ heights <= 2 * _SPARSE_WORK)


class DenseSystem:
    """Cholesky on the matrix itself."""

    def __init__(self, Q: Matrix, A: Matrix) -> None:
        self.Q, self.A = Q, A
        self._factor = Q

    def factor(self, diagonal: Vector, weights: Vector, *, check: bool) -> bool:
        active = weights.nonzero()[0]
        rows = self.A[active]
        matrix = (rows.T * weights[active]).dot(rows)
        matrix += self.Q
        matrix.ravel()[:: len(diagonal) + 1] += diagonal
        self._factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        return not failed

    def solve(self, right: Vector) -> Vector:
        return np.asarray(lapack.dpotrs(self._factor, right, lower=1)[0])


class SparseSystem:
    """LDLᵀ of [[Q + diag(d), Aᵀ], [A, −diag(1/w)]], with one ordering and pattern throughout."""

    def __init__(self, Q: Matrix, A: Matrix) -> None:
        rows, self.size = A.shape
        Q, A = Q.tocoo(), A.tocoo()
        above, everywhere = Q.row < Q.col, np.arange(self.size + rows)
        values = np.concatenate([Q.data[above], A.data, np.ones(len(everywhere))])
        down = np.concatenate([Q.row[above], A.col, everywhere])
        across = np.concatenate([Q.col[above], A.row + self.size, everywhere])
        self._upper = sp.csc_matrix((values, (down, across)))
        self._diagonal_places = self._upper.indptr[1:] - 1
        self._own_diagonal = Q.diagonal()
        self._row_start = self._upper.indptr[self.size]
        self._row_values = self._upper.data[self._row_start :].copy()
        self._row_lengths = np.diff(self._upper.indptr[self.size :])
        self._right = np.zeros(len(everywhere))
        self._solver: Any = None

    def factor(self, diagonal: Vector, weights: Vector, *, check: bool) -> bool:
        import qdldl

        # Scaling each row by √w leaves −1 on its diagonal, and keeps an inactive row's pattern.
        data = self._upper.data
        data[self._row_start :] = self._row_values * np.sqrt(weights).repeat(self._row_lengths)
        data[self._diagonal_places[: self.size]] = self._own_diagonal + diagonal
        data[self._diagonal_places[self.size :]] = -1.0
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        return not check or np.count_nonzero(self._solver.factors()[1] > 0) == self.size

    def solve(self, right: Vector) -> Vector:
        self._right[: self.size] = right
        return np.asarray(self._solver.solve(self._right)[: self.size])
