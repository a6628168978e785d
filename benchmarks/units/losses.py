"""Smooth terms in natural units: plain NumPy, beside the built-in term that says the same."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator

import proxpoint as pp
from benchmarks.units.draw import Array, Draw

Evaluate = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Loss:
    """f in natural units.

    Attributes:
        evaluate: The value and gradient at z.
        term: Makes the built-in term in x, times the factor, from the variables' scales. None if
            there is no such term.
    """

    name: str
    evaluate: Evaluate
    term: Callable[[Draw, Array], Any] | None = None


def rescaled(draw: Draw, A: Any, rows: Array | None, columns: Array) -> Any:
    """A with its rows and columns multiplied, as an operator if the draw asks for one."""
    rows = np.ones(A.shape[0]) if rows is None else rows
    if sparse.issparse(A):
        M = sparse.csr_array(sparse.diags_array(rows) @ A @ sparse.diags_array(columns))
    else:
        M = rows[:, None] * A * columns
    if draw.form == "operator":
        return LinearOperator(M.shape, M.__matmul__, M.T.__matmul__, dtype=float)
    return M


def design(draw: Draw, rows: int, columns: int) -> Array:
    """Gaussian entries of variance 1, with the columns correlated by up to 0.8."""
    correlation = draw.pick(0, 0, 0.3, 0.8)
    own, shared = draw.rng.normal(size=(rows, columns)), draw.rng.normal(size=(rows, 1))
    return np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared


def least_squares(A: Any, b: Array) -> Loss:
    def evaluate(z: Array) -> tuple[float, Array]:
        r = A @ z - b
        return r @ r / 2, A.T @ r

    name = "sparse least squares" if sparse.issparse(A) else "least squares"
    return Loss(name, evaluate, _data_term(pp.LeastSquares, A, b))


def huber(A: Array, b: Array, width: float) -> Loss:
    def evaluate(z: Array) -> tuple[float, Array]:
        r = A @ z - b
        return special.huber(width, r).sum(), A.T @ np.clip(r, -width, width)

    return Loss("Huber", evaluate, _data_term(pp.Huber, A, b, scale=width))


def cauchy(A: Array, b: Array, width: float) -> Loss:
    def evaluate(z: Array) -> tuple[float, Array]:
        r = A @ z - b
        squares = (r / width) ** 2
        return width**2 / 2 * np.log1p(squares).sum(), A.T @ (r / (1 + squares))

    return Loss("Cauchy", evaluate, _data_term(pp.Cauchy, A, b, scale=width))


def logistic(X: Array, y: Array) -> Loss:
    def evaluate(z: Array) -> tuple[float, Array]:
        margins = y * (X @ z)
        return np.logaddexp(0, -margins).mean(), -X.T @ (y * special.expit(-margins)) / len(y)

    return Loss("logistic", evaluate, _data_term(pp.Logistic, X, y))


def quadratic(Q: Any, c: Array, constant: float = 0.0) -> Loss:
    """½ zᵀQz + cᵀz + constant, which is linear if Q is None."""

    def evaluate(z: Array) -> tuple[float, Array]:
        product = np.zeros_like(z) if Q is None else Q @ z
        return z @ (product / 2 + c) + constant, product + c

    def term(draw: Draw, scale: Array) -> Any:
        matrix = None if Q is None else rescaled(draw, Q, draw.factor * scale, scale)
        return pp.Quadratic(matrix, draw.factor * scale * c, draw.factor * constant)

    name = "linear" if Q is None else "sparse quadratic" if sparse.issparse(Q) else "quadratic"
    return Loss(name, evaluate, term)


def _data_term(kind: Any, A: Any, b: Array, **options: float) -> Callable[[Draw, Array], Any]:
    def term(draw: Draw, scale: Array) -> Any:
        plain = kind(rescaled(draw, A, None, scale), b, **options)
        return plain if draw.factor == 1 else draw.factor * plain

    return term
