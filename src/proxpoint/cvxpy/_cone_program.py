"""The conic form as a `Problem`: minimise ½xᵀPx + cᵀx, with b − Ax in a product of cones."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.semidefinite import SemidefiniteCones
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._solve.result import Result, Status
from proxpoint._terms.sets.box import Box
from proxpoint._terms.sets.cone_products import PackedPSDCones, SecondOrderCones
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._bounds import BoundRows


class ConeProgram:
    """CVXPY's x is `units` times the variable of `problem`."""

    def __init__(self, data: dict[str, Any]) -> None:
        names, dims = cp.settings, data[cp.ConicSolver.DIMS]
        A, b, c, P = -sp.csr_array(data[names.A]), data[names.B], data[names.C], data.get(names.P)
        A.eliminate_zeros()
        sizes, orders = np.array(dims.soc, np.intp), np.array(dims.psd, np.intp)
        first_cone = dims.zero + dims.nonneg
        first_packed = first_cone + int(sizes.sum())
        self.units = np.ones(c.size)
        if orders.size:
            self.units = _packed_units(A[first_packed:], SemidefiniteCones(orders))
            scaling = sp.diags_array(self.units)
            A, c, P = A @ scaling, c * self.units, None if P is None else scaling @ P @ scaling

        self._bounds = bounds = BoundRows(A, b, np.arange(dims.zero, first_cone))
        self._rows = np.delete(np.arange(b.size), bounds.rows)
        constraints, cones = [], []
        if (plain := self._rows[self._rows < first_cone]).size:
            upper = np.where(plain < dims.zero, -b[plain], np.inf)
            constraints.append(Constraint(A[plain], Box(-b[plain], upper)))
        if sizes.size:
            own = slice(first_cone, first_packed)
            cones.append(Penalty(A[own], SecondOrderCones(sizes), -b[own]))
        if orders.size:
            cones.append(Penalty(A[first_packed:], PackedPSDCones(orders), -b[first_packed:]))
        self._A, self._objective = A, Quadratic(P, c, float(np.sum(data[names.OFFSET])))
        box = Box(bounds.lower, bounds.upper) if bounds.rows.size else None
        self.problem = Problem(self._objective, box, constraints, penalties=cones)
        self.shape = c.size, plain.size, b.size - first_cone

    def duals(self, result: Result) -> Vector:
        """Multipliers are normal to the cones, and so lie opposite the dual cones."""
        q = np.zeros(self._A.shape[0])
        q[self._rows] = np.concatenate([np.empty(0), *result.multipliers])
        normal = -(q @ self._A)
        if result.status != Status.INFEASIBLE:
            normal -= self._objective.evaluate(result.x)[1]
            bounds = self._bounds
            normal *= result.x == np.where(normal > 0, bounds.upper, bounds.lower)
        self._bounds.share(normal, q)
        return 0.0 - q


def _packed_units(rows: Matrix, cones: SemidefiniteCones) -> Vector:
    """Units in which a symmetric variable is packed just as its cone is, with no √2 between."""
    units, is_single = np.ones(rows.shape[1]), np.diff(rows.indptr) == 1
    is_plain = np.logical_and.reduceat(is_single, cones.starts)[cones.owners]
    units[rows.indices[rows.indptr[:-1][is_plain & (cones.identity == 0)]]] = np.sqrt(0.5)
    return units
