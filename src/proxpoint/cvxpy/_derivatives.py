"""The values and sparse derivatives of a smooth model, from CVXPY's own engine."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.operators import Matrix
from proxpoint.cvxpy import _internals as cp


class _Pattern:
    """Turns values that come in one fixed order into a matrix, without sorting them each time."""

    def __init__(self, rows: Indices, columns: Indices, picks: Indices, shape: tuple[int, int]):
        order = np.lexsort((columns, rows))
        self._picks, self._shape, self._columns = picks[order], shape, columns[order]
        self._starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))

    def filled(self, values: Vector) -> Matrix:
        # Readers may put a matrix's indices in order, or drop its zeros.
        parts = values[self._picks], self._columns.copy(), self._starts.copy()
        return sp.csr_array(parts, shape=self._shape)


class Derivatives:
    """The model's first `curved` rows are nonlinear, and the others are affine."""

    def __init__(self, model: cp.Problem, curved: int) -> None:
        self.model, self.curved = model, curved
        self.size = sum(variable.size for variable in model.variables())
        self.rows = sum(constraint.size for constraint in model.constraints)
        self._engine = cp.C_problem(model, verbose=False)
        self._engine.init_jacobian_coo()
        self._engine.init_hessian_coo_lower_tri()

    def __reduce__(self) -> tuple[Any, ...]:
        """The engine cannot be pickled, so a worker process builds its own."""
        return Derivatives, (self.model, self.curved)

    def read_parameters(self) -> None:
        values = [np.ravel(dense(p.value), order="F") for p in self.model.parameters()]
        if values:
            self._engine.update_params(np.concatenate(values, dtype=np.float64))

    def objective(self, x: Vector) -> tuple[float, Vector]:
        return self._engine.objective_forward(x), self._engine.gradient()

    def objective_hessian(self, x: Vector) -> Matrix:
        return self._hessian(x, 1.0, np.zeros(self.rows))

    def curves(self, x: Vector) -> Vector:
        return np.asarray(self._engine.constraint_forward(x)[: self.curved])

    def curves_jacobian(self, x: Vector) -> Matrix:
        self._engine.constraint_forward(x)
        return self._curved_pattern.filled(self._engine.eval_jacobian_vals())

    def curves_hessian(self, x: Vector, q: Vector) -> Matrix:
        return self._hessian(x, 0.0, np.concatenate([q, np.zeros(self.rows - self.curved)]))

    def affine_rows(self) -> tuple[Matrix, Vector]:
        """A and b, for the rows Ax + b."""
        b = self._engine.constraint_forward(np.zeros(self.size))[self.curved :]
        A = self._rows_pattern(self.curved, self.rows).filled(self._engine.eval_jacobian_vals())
        A.eliminate_zeros()
        return A, b

    def _hessian(self, x: Vector, weight: float, q: Vector) -> Matrix:
        # The engine's second derivatives rest on the values and the first ones that it saw last.
        self.objective(x)
        if self.rows:
            self._engine.constraint_forward(x)
            self._engine.eval_jacobian_vals()
        return self._hessian_pattern.filled(self._engine.eval_hessian_vals_coo_lower_tri(weight, q))

    @cached_property
    def _curved_pattern(self) -> _Pattern:
        return self._rows_pattern(0, self.curved)

    def _rows_pattern(self, first: int, end: int) -> _Pattern:
        rows, columns = self._engine.get_jacobian_sparsity_coo()
        own = np.flatnonzero((rows >= first) & (rows < end))
        return _Pattern(rows[own] - first, columns[own], own, (end - first, self.size))

    @cached_property
    def _hessian_pattern(self) -> _Pattern:
        rows, columns = self._engine.get_problem_hessian_sparsity_coo()
        off = np.flatnonzero(rows != columns)
        mirrored = np.append(rows, columns[off]), np.append(columns, rows[off])
        return _Pattern(*mirrored, np.append(np.arange(rows.size), off), (self.size, self.size))


def dense(value: Any) -> Any:
    return value.toarray() if sp.issparse(value) else value
