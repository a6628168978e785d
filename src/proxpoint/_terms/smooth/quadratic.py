"""The quadratic term."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, as_number, as_real
from proxpoint._linalg.operators import (
    Matrix,
    Operator,
    as_operator,
    as_row,
    columns_of,
    extreme_eigenvalue,
)
from proxpoint._linalg.symmetric import Symmetric
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.contracts.watched import Labels, row_labels, warn_if_reordered
from proxpoint._terms.maps.structure import is_diagonal


class Quadratic(SmoothTerm):
    """½ xᵀQx + cᵀx + constant, convex or not.

    Args:
        Q: A square array, sparse matrix or operator, of which the symmetric part counts.
            None makes the term linear.
        c: One coefficient for each entry of the variable; zero when left out. A sparse matrix
            gives the variable its shape.
        constant: Added to the value.
    """

    size: int

    _row: Matrix | None = None
    """A sparse c as one row. With no Q, nothing as long as the variable is made until needed."""

    _taken_Q: Any = None
    """What the attribute Q was when the operator was made from it."""

    def __init__(self, Q: Any, c: Any = None, constant: float = 0.0) -> None:
        if Q is None and c is None:
            raise ValueError("Quadratic needs Q, c or both.")
        self.constant = as_number(constant, "constant")
        if sp.issparse(c):
            self._row = as_row(c, "c")
            self._watch("c", c)
            self.size, self.shape = self._row.shape[1], c.shape if min(c.shape) > 1 else None
            if Q is None:
                self._is_linear = True
                return
            c = c.toarray()
        linear = None if c is None else as_real(c, "c").ravel()
        given = as_operator(sp.csr_array((np.size(c),) * 2) if Q is None else Q, "Q")
        rows, self.size = given.shape
        if rows != self.size:
            raise ValueError(f"Q must be square, but has shape {given.shape}.")
        if linear is not None and linear.size != self.size:
            raise ValueError(f"c has shape {np.shape(c)}, but Q has shape {given.shape}.")
        self._operator = _symmetric_part(given)
        self._is_linear = getattr(given.matrix, "nnz", None) == 0
        self.Q = self._taken_Q = Q if given.matrix is None else self._operator.matrix
        self.c = np.zeros(self.size) if linear is None else linear
        self._watch("Q", Q)
        if self._row is None:
            self._watch("c", c, linear)
        if hasattr(Q, "columns"):
            warn_if_reordered({"The columns of Q": Q.columns} | row_labels(Q=Q))

    def _renew(self, owner: str) -> Labels:
        if (Q := vars(self).get("Q")) is not None and Q is not self._taken_Q:
            assigned = Quadratic(Q, self.c)
            self._operator, self._is_linear = assigned._operator, assigned._is_linear
            self.Q = self._taken_Q = assigned.Q
            self._unwatch("Q")
        vars(self).pop("lipschitz", None)
        vars(self).pop("weak_convexity", None)
        if "_operator" in vars(self):
            self._operator.forget()
        return super()._renew(owner)

    @cached_property
    def c(self) -> Vector:
        assert self._row is not None
        return np.asarray(self._row.toarray().ravel())

    @cached_property
    def Q(self) -> Any:
        self._taken_Q = self._operator.matrix
        return self._taken_Q

    @cached_property
    def _operator(self) -> Operator:
        return Operator.of_matrix(sp.csr_array((self.size, self.size)))

    def sparse_maps(self) -> list[Matrix] | None:
        if not self._is_linear:
            return None
        return [self.c[None] if self._row is None else self._row]

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if self._is_linear:
            return float(x.dot(self.c)) + self.constant, self.c.copy()
        gradient = self._operator.apply(x)
        value = 0.5 * x.dot(gradient) + x.dot(self.c) + self.constant
        gradient += self.c
        return float(value), gradient

    @cached_property
    def lipschitz(self) -> float:
        return self._operator.norm

    @cached_property
    def weak_convexity(self) -> float:
        return max(0.0, -extreme_eigenvalue(self._operator.apply, self.size, largest=False))

    def hessian(self) -> Matrix | None:
        return self._operator.matrix

    def diagonal_hessian(self, size: int) -> Vector | None:
        if self._is_linear:
            return np.broadcast_to(0.0, size)
        Q = self._operator.matrix
        return np.asarray(Q.diagonal()) if Q is not None and is_diagonal(Q) else None

    def hessian_at(self, x: Vector) -> Operator:
        return Symmetric(self.size, self._operator.apply, self.hessian)

    def effort(self, size: int) -> Effort:
        if (Q := self._operator.matrix) is None:
            return Effort(None, None)
        return Effort(float(size + (Q.nnz if sp.issparse(Q) else Q.size)), 0.0)

    @property
    def has_exact_stiffness(self) -> bool:  # type: ignore[override]
        return (Q := self._operator.matrix) is not None and bool((Q.diagonal() >= 0).all())

    def stiffness(self, size: int) -> Vector | None:
        return None if (Q := self._operator.matrix) is None else np.abs(Q.diagonal())

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        if self._is_linear and self._row is not None:
            return Quadratic(None, columns_of(self._row, entries).toarray(), self.constant)
        if (Q := self._operator.matrix) is None:
            return None
        return Quadratic(Q[entries][:, entries], self.c[entries], self.constant)


def _symmetric_part(Q: Operator) -> Operator:
    if Q.matrix is not None:
        return Operator.of_matrix(0.5 * (Q.matrix + Q.matrix.T))

    apply = partial(_mean_product, Q)
    probe = np.random.default_rng(0).standard_normal(Q.shape[0])
    is_symmetric = np.allclose(Q.apply(probe), Q.adjoint(probe), rtol=1e-12, atol=0)
    return Q if is_symmetric else Operator(Q.shape, apply, apply)


def _mean_product(Q: Operator, x: Vector) -> Vector:
    return 0.5 * (Q.apply(x) + Q.adjoint(x))
