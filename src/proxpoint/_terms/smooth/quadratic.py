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
from proxpoint._terms.contracts.watched import (
    Labels,
    current_norm,
    naming,
    row_labels,
    warn_if_reordered,
    while_unchanged,
)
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
        if given.matrix is None:
            self.Q = Q
        self._watch("Q", Q)
        if self._row is None:
            self.c = np.zeros(self.size) if linear is None else linear
            self._watch("c", c, linear)
        if hasattr(Q, "columns"):
            warn_if_reordered({"The columns of Q": Q.columns} | row_labels(Q=Q))

    def _renew(self, owner: str) -> Labels:
        with naming(owner):
            self.constant = as_number(self.constant, "constant")
            # Once Q or c has been read or assigned, the user may have changed it in any way.
            if "c" in vars(self):
                self._take_c(self.c)
            if "Q" in vars(self):
                self._take_Q(self.Q)
        return super()._renew(owner)

    def _take_c(self, c: Any) -> None:
        if sp.issparse(c):
            kept = self._row = as_row(c, "c")
        else:
            kept = as_real(np.zeros(self.size) if c is None else c, "c").ravel()
        if kept.shape[-1] != self.size:
            raise ValueError(f"c has shape {np.shape(c)}, but the term has {self.size} variables.")
        if sp.issparse(c):
            del self.c
            self._watch("c", c)
            return
        vars(self)["c"] = kept
        if self._row is not None:
            self._row = as_row(kept[None], "c")
        if "c" not in self._sources:
            self._watch("c", c, kept)

    def _take_Q(self, Q: Any) -> None:
        given = as_operator(sp.csr_array((self.size,) * 2) if Q is None else Q, "Q")
        if given.shape != (self.size,) * 2:
            raise ValueError(f"Q has shape {given.shape}, but the term has {self.size} variables.")
        is_symmetric = given.matrix is not None and not (given.matrix != given.matrix.T).sum()
        self._operator = given if is_symmetric else _symmetric_part(given)
        self._is_linear = getattr(given.matrix, "nnz", None) == 0

    @cached_property
    def c(self) -> Vector:
        assert self._row is not None
        return np.asarray(self._row.toarray().ravel())

    @cached_property
    def Q(self) -> Any:
        return self._operator.matrix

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

    @property
    def lipschitz(self) -> float:
        return current_norm(self, self._operator)

    @property
    def weak_convexity(self) -> float:
        Q = self._operator
        lowest = partial(extreme_eigenvalue, Q.apply, self.size, largest=False)
        return max(0.0, -while_unchanged(self, "_known_lowest", Q, lowest))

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
