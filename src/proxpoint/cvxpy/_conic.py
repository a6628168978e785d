"""The conic form: minimise ½xᵀPx + cᵀx, with b − Ax in a product of cones and x within bounds."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.semidefinite import SemidefiniteCones
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._solve.result import Result
from proxpoint._solve.solve import solve
from proxpoint._terms.sets.box import Box
from proxpoint._terms.sets.cone_products import PackedPSDCones, SecondOrderCones
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._answer import NAME, as_solution


class _Target(cp.ConicSolver):  # type: ignore[misc]
    """Tells CVXPY what to compile to, and reads the answer back."""

    SUPPORTED_CONSTRAINTS = (cp.Zero, cp.NonNeg, cp.SOC, cp.SvecPSD)
    BOUNDED_VARIABLES = True
    # The lower triangle by columns is our upper one by rows.
    PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = cp.TriangleKind.LOWER, True

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        pass

    def cite(self, data: Any) -> str:
        return ""

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        data[cp.settings.OFFSET] = inverse[cp.settings.OFFSET]
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, Vector]:
        """The result, and CVXPY's x."""
        problem, units = _as_problem(data)
        earlier = solver_cache.get(NAME) if warm_start else None
        # Parameters that are compiled as constants may change the sizes.
        if earlier is not None and not (earlier.x.size == units.size and earlier.fun < np.inf):
            earlier = None
        result = solver_cache[NAME] = solve(problem, warm_start=earlier, **solver_opts)
        return result, units * result.x

    def invert(self, solution: tuple[Result, Vector], inverse_data: Any) -> cp.Solution:
        result, x = solution
        # The multipliers are normal to the cones, and so lie opposite the dual cones.
        z = -np.concatenate([np.empty(0), *result.multipliers]) + 0.0
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = cp.get_dual_values(z, cp.extract_dual_value, constraints)
        return as_solution(result, {inverse_data[self.VAR_ID]: x}, duals)


# CVXPY keeps a compiled model for as long as it is given the same target.
_TARGET = _Target()


def is_conic(model: cp.Problem) -> bool:
    return bool(model.is_dcp() and _TARGET.can_solve(cp.ProblemForm(model)))


def solve_conic(
    model: cp.Problem, settings: dict[str, Any], compiling: dict[str, Any], *, is_warm: bool
) -> cp.Solution:
    data, chain, inverse = model.get_problem_data(_TARGET, **compiling)
    return chain.invert(chain.solve_via_data(model, data, is_warm, False, settings), inverse)


def _as_problem(data: dict[str, Any]) -> tuple[Problem, Vector]:
    """The problem, and what to multiply its variable by."""
    names, dims = cp.settings, data[_Target.DIMS]
    A, b, c, P = -sp.csr_array(data[names.A]), data[names.B], data[names.C], data.get(names.P)
    A.eliminate_zeros()
    sizes, orders = np.array(dims.soc, np.intp), np.array(dims.psd, np.intp)
    plain = dims.zero + dims.nonneg
    first_packed = plain + int(sizes.sum())
    units = np.ones(c.size)
    if orders.size:
        units = _packed_units(A[first_packed:], SemidefiniteCones(orders))
        scaling = sp.diags_array(units)
        A, c, P = A @ scaling, c * units, None if P is None else scaling @ P @ scaling

    constraints, cones = [], []
    if plain:
        tops = np.where(np.arange(plain) < dims.zero, -b[:plain], np.inf)
        constraints.append(Constraint(A[:plain], Box(-b[:plain], tops)))
    if sizes.size:
        own = slice(plain, first_packed)
        cones.append(Penalty(A[own], SecondOrderCones(sizes), -b[own]))
    if orders.size:
        cones.append(Penalty(A[first_packed:], PackedPSDCones(orders), -b[first_packed:]))
    sides = data[names.LOWER_BOUNDS], data[names.UPPER_BOUNDS]
    lower, upper = (None if side is None else side / units for side in sides)
    bounds = None if lower is None and upper is None else Box(lower, upper)
    objective = Quadratic(P, c, float(np.sum(data[names.OFFSET])))
    return Problem(objective, bounds, constraints, penalties=cones), units


def _packed_units(rows: Matrix, cones: SemidefiniteCones) -> Vector:
    """Units in which a symmetric variable is packed just as its cone is, with no √2 between."""
    units, is_single = np.ones(rows.shape[1]), np.diff(rows.indptr) == 1
    is_plain = np.logical_and.reduceat(is_single, cones.starts)[cones.owners]
    units[rows.indices[rows.indptr[:-1][is_plain & (cones.identity == 0)]]] = np.sqrt(0.5)
    return units
