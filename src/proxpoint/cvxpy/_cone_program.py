"""The conic form as a `Problem`: minimise ½xᵀPx + cᵀx, with b − Ax in a product of cones."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.semidefinite import SemidefiniteCones
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._solve.result import Result, Status
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.sets.box import Box
from proxpoint._terms.sets.cone_products import PackedPSDCones, SecondOrderCones
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._boosts import Boosts
from proxpoint.cvxpy._bounds import BoundRows


class ConeProgram:
    """CVXPY's x is `units` times the variable of its problems."""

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

        self._bounds = BoundRows(A, b, np.arange(dims.zero, first_cone))
        self.boosts = Boosts(A, b, first_cone, sizes)
        self._rows = np.delete(np.arange(b.size), self._bounds.rows)
        self._plain, self._equations = self._rows[self._rows < first_cone], dims.zero
        self._cones: list[tuple[slice, ConvexSet]] = []
        if sizes.size:
            self._cones.append((slice(first_cone, first_packed), SecondOrderCones(sizes)))
        if orders.size:
            self._cones.append((slice(first_packed, None), PackedPSDCones(orders)))
        self._A, self._b = A, b
        self._objective = Quadratic(P, c, float(np.sum(data[names.OFFSET])))
        self.shape = c.size, self._plain.size, b.size - first_cone, self.boosts.count

    def problem(self, betas: Vector) -> Problem:
        A, b, plain, bounds = self._A, self._b, self._plain, self._bounds
        if np.any(betas != 1):
            A, b = (boost := self.boosts.matrix(betas)) @ A, boost @ b
        upper = np.where(plain < self._equations, -b[plain], np.inf)
        constraints = [Constraint(A[plain], Box(-b[plain], upper))] if plain.size else []
        cones = [Penalty(A[own], cone, -b[own]) for own, cone in self._cones]
        box = Box(bounds.lower, bounds.upper) if bounds.rows.size else None
        return Problem(self._objective, box, constraints, penalties=cones)

    def duals(self, result: Result, betas: Vector) -> Vector:
        """Multipliers are normal to the cones, and so lie opposite the dual cones."""
        q = np.zeros(self._A.shape[0])
        q[self._rows] = np.concatenate([np.empty(0), *result.multipliers])
        if np.any(betas != 1):
            q = self.boosts.matrix(betas) @ q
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
