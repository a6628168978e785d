"""The Newton phase as a first attempt at the whole problem, with the general loop behind it."""

import math

import numpy as np

from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.quadratic.newton import newton_iterates
from proxpoint._methods.auto.quadratic.program import QuadraticProgram
from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof


class Newton(Engine):
    """For a constant Hessian and boxes."""

    def step_cost(self) -> float | None:
        self._program = None if self.run.is_stuck else QuadraticProgram.of(self.run.model)
        return None if self._program is None else float(self.run.model.layout.size) ** 2

    def iterates(self) -> Steps[Proof | None]:
        assert self._program is not None
        return _iterates(self.run, self._program)


def _iterates(run: Run, program: QuadraticProgram) -> Steps[Proof | None]:
    goal, has_rows = run.goal, run.model.rows > 0
    best, nearest, setbacks = math.inf, math.inf, 0
    iterates = newton_iterates(program, run.current, run.state)
    while (iterate := next(iterates, False)) is not False:
        if not isinstance(iterate, Iterate):
            if isinstance(iterate, np.ndarray) and (
                proof := (yield from run.diagnosis.explain(iterate))
            ):
                return proof
            yield None
            continue
        if (
            program.weak_convexity
            and run.is_suspect(iterate)
            and (lower := (yield from _escape(run, program, iterate)))
        ):
            iterates = newton_iterates(program, lower, run.state)
            continue
        yield iterate
        is_stuck = not goal.is_feasible(iterate) and iterate.infeasibility > 0.9 * nearest
        nearest, setbacks = min(nearest, iterate.infeasibility), setbacks + is_stuck
        if setbacks >= 4 and (proof := (yield from run.diagnosis.explain(None))):
            return proof
        score = max(iterate.stationarity / goal.tol, iterate.infeasibility / goal.feas_tol)
        if score < best and (has_rows or iterate.fun <= run.current.fun):
            best, run.current = score, iterate
    run.state.multipliers = run.current.rows.multiplier if has_rows and best < math.inf else None
    return None if goal.is_feasible(run.current) else (yield from run.diagnosis.explain(None))


def _escape(run: Run, program: QuadraticProgram, iterate: Iterate) -> Steps[Iterate | None]:
    model = run.model
    curvature = program.curvature / float(program.columns.min()) ** 2
    multipliers = iterate.rows.multiplier if model.rows else None
    objective = Objective(model, 100 * curvature * model.row_weights, multipliers)
    at = objective.adopt(iterate)
    at.stationarity = iterate.stationarity
    return run.escape(objective, at)
