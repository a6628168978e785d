"""What a factor Y of X = YYᵀ is worth. None of this uses proxpoint's code."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh


def measured(A: Any, Y: np.ndarray) -> np.ndarray:
    """A·vec(YYᵀ), for a sparse A with n² columns."""
    A = sp.coo_array(A)
    i, j = np.divmod(A.col, len(Y))
    entries = sum((column[i] * column[j] for column in Y.T), np.zeros(A.nnz))
    return np.bincount(A.row, A.data * entries, A.shape[0])


def adjoint(A: Any, weights: np.ndarray, order: int) -> sp.csr_array:
    """The symmetric part of Σ wₖAₖ, where Aₖ is row k of A as a matrix."""
    A = sp.coo_array(A)
    total = sp.csr_array((A.data * weights[A.row], np.divmod(A.col, order)), (order, order))
    return (total + total.T) / 2


def top_eigenvalue(S: sp.csr_array) -> float:
    """ARPACK's estimate plus its residual, so as to err upwards."""
    # ARPACK's tolerance is relative to the eigenvalue, which may be near zero.
    shift, order = abs(S).sum(axis=1).max(), S.shape[0]
    shifted = S + shift * sp.eye_array(order)
    start = np.random.default_rng(0).standard_normal(order)
    (value,), vector = eigsh(shifted, 1, which="LA", v0=start, ncv=min(order, 60), tol=1e-6)
    return float(value - shift + np.linalg.norm(shifted @ vector - value * vector))


def cut_bounds(C: sp.csr_array, Y: np.ndarray) -> tuple[float, float]:
    """Bounds on the largest ⟨C, X⟩ with X ⪰ 0 and diag X = 1.

    Unit rows make Y feasible. For any y, no feasible X passes Σyᵢ + n·λ_max(C − diag y).
    """
    Y = Y / np.linalg.norm(Y, axis=1, keepdims=True)
    y = np.sum((C @ Y) * Y, axis=1)
    return float(y.sum()), float(y.sum()) + len(y) * top_eigenvalue(C - sp.diags_array(y))
