"""CVXPY compiles a convex model to its conic form, and takes the answer back, through a solver."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._solve.result import Result, Status
from proxpoint._solve.solve import solve
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._answer import NAME, as_solution
from proxpoint.cvxpy._cone_program import ConeProgram

# The interior point method ends within this many steps, if it can.
_TRIALS, _TRIAL_STEPS = 4, 80
_MAX_ITER, _INSTANT = inspect.signature(solve).parameters["max_iter"].default, 1e-9


class _Target(cp.ConicSolver):  # type: ignore[misc]
    """Tells CVXPY what to compile to, and reads the answer back."""

    SUPPORTED_CONSTRAINTS = (cp.Zero, cp.NonNeg, cp.SOC, cp.SvecPSD)
    # Otherwise CVXPY infers bounds for its own variables too, and some of those are wrong.
    BOUNDED_VARIABLES = False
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
    ) -> tuple[Result, Vector, Vector]:
        """The result, and CVXPY's x and duals."""
        program = ConeProgram(data)
        shape, earlier, betas = solver_cache.get(NAME, (None, None, None))
        # Parameters may change which rows are bounds, or even the sizes.
        if not (warm_start and shape == program.shape and np.isfinite(earlier.fun)):
            earlier, betas = None, np.ones(program.boosts.count)
        result, betas = _solve_in_balance(program, earlier, betas, solver_opts)
        solver_cache[NAME] = program.shape, result, betas
        return result, program.units * result.x, program.duals(result, betas)

    def invert(self, solution: tuple[Result, Vector, Vector], inverse_data: Any) -> cp.Solution:
        result, x, z = solution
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
    with cp.known_by_name(_TARGET):
        data, chain, inverse = model.get_problem_data(_TARGET, **compiling)
    return chain.invert(chain.solve_via_data(model, data, is_warm, False, settings), inverse)


def _solve_in_balance(
    program: ConeProgram, earlier: Result | None, betas: Vector, settings: dict[str, Any]
) -> tuple[Result, Vector]:
    """A short run that does not finish shows the cones' units for the next one."""
    seconds, steps = 0.0, 0
    most_seconds, most_steps = settings.get("max_time"), settings.get("max_iter", _MAX_ITER)
    # A checkpoint belongs to one problem.
    trials = _TRIALS if betas.size and not settings.get("checkpoint") else 0
    while True:
        left = None if most_steps is None else most_steps - steps
        is_trial = trials > 0 and (left is None or left > _TRIAL_STEPS)
        limits: dict[str, Any] = {"max_iter": _TRIAL_STEPS if is_trial else left}
        if most_seconds and seconds:
            limits["max_time"] = max(most_seconds - seconds, _INSTANT)
        result = solve(program.problem(betas), warm_start=earlier, **settings | limits)
        seconds, steps = seconds + result.time, steps + result.nit
        if not (is_trial and result.status in (Status.MAX_ITER, Status.STALLED)):
            return replace(result, time=seconds, nit=steps), betas
        balanced = program.boosts.balancing(result.x, betas)
        would_repeat = earlier is None and np.array_equal(balanced, betas)
        earlier, betas, trials = None, balanced, 0 if would_repeat else trials - 1
