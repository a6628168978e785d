"""The default method: multiplier updates around the fast descent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.descent import Descent, default_phases
from proxpoint._methods.auto.newton import newton_iterates
from proxpoint._methods.auto.phase import Phase
from proxpoint._methods.auto.quadratic_program import QuadraticProgram
from proxpoint._methods.auto.saddle import escape, may_be_saddle
from proxpoint._methods.diagnosis import Diagnosis
from proxpoint._methods.method import Method, State, Steps
from proxpoint._methods.prox_gradient import adaptive_step, current_step
from proxpoint._problem.goal import Goal
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective
from proxpoint._problem.proofs import Proof

# With bounds alone, L-BFGS often ends before a factorisation would have paid for itself.
_ITERATIONS_BEFORE_NEWTON = 200


@dataclass(frozen=True)
class Auto(Method):
    """Chooses its phases by what the terms offer."""

    accuracy: ClassVar[float] = 1e-8

    phases: Callable[[Model], Sequence[Phase]] = default_phases

    def run(self, model: Model, start: Iterate, state: State, goal: Goal) -> Steps[Proof | None]:
        return _Run(model, start, state, goal, Descent(self.phases(model), state)).steps()


class _Run:
    def __init__(
        self, model: Model, start: Iterate, state: State, goal: Goal, descent: Descent
    ) -> None:
        self.model, self.state, self.goal, self.descent = model, state, goal, descent
        self.start = self.current = start
        self.diagnosis = Diagnosis(model, start, goal)
        self.escapes = 3 if state.step is None and state.multipliers is None else 0

    def steps(self) -> Steps[Proof | None]:
        if self.model.operator is None:
            return (yield from self._without_constraints())
        if proof := (yield from self._newton()):
            return proof
        return (yield from self._with_multipliers())

    def _without_constraints(self) -> Steps[Proof | None]:
        objective, limit = Objective(self.model), float(_ITERATIONS_BEFORE_NEWTON)
        while True:
            # If the driver has refused a point within the tolerance, it needs a better one.
            tolerance = min(self.goal.tol, 0.5 * self.current.stationarity)
            outcome = yield from self._descend(objective, tolerance, limit)
            if outcome == "unfinished":
                limit = math.inf
                if proof := (yield from self._newton()):
                    return proof
            elif not isinstance(outcome, str):
                return outcome
            elif outcome == "stuck" or self.current.stationarity == 0:
                return (yield from self.diagnosis.explain(self.current.point - self.start.point))

    def _with_multipliers(self) -> Steps[Proof | None]:
        """Move q while feasibility improves. Otherwise freeze it and raise c, as R-QP-AIPP does."""
        state, goal, sizes = self.state, self.goal, self.model.row_sizes
        penalty = state.penalty = state.penalty or self._first_penalty()
        previous, tolerance, failures = math.inf, math.inf, 0
        while failures < 12:
            # Dividing by the squared row norms equilibrates A without changing any units.
            objective = Objective(self.model, penalty / sizes**2, state.multipliers)
            self.current = objective.adopt(self.current)
            tolerance = min(
                0.5 * tolerance, 0.1 * penalty * min(previous, norm(self.current.gap / sizes))
            )
            if previous == math.inf:
                tolerance = max(
                    tolerance, 0.01 * min(self.current.stationarity, norm(self.current.gradient))
                )
            if goal.is_feasible(self.current) and previous < math.inf:
                tolerance = min(tolerance, goal.tol)
            tolerance = max(tolerance, 0.5 * goal.tol if goal.is_met(self.current) else goal.tol)
            outcome = yield from self._descend(objective, tolerance)
            if not isinstance(outcome, str):
                return outcome

            violation = norm(self.current.gap / sizes)
            is_feasible = goal.is_feasible(self.current)
            if outcome != "ran off" and (violation <= previous or is_feasible):
                state.multipliers = self.current.multiplier
            if is_feasible and outcome != "ran off":
                # Rounding in the penalty's gradient grows with c.
                factor = 0.1 if outcome == "stuck" else 1.0
                failures += 4 if outcome == "stuck" else goal.is_met(self.current)
            else:
                factor = 1.0 if violation <= 0.25 * previous and outcome != "ran off" else 4.0
                is_stuck = violation > 0.9 * previous
                failures += is_stuck and outcome == "stuck"
                if is_stuck and (proof := (yield from self.diagnosis.explain(None))):
                    return proof
            penalty = state.penalty = factor * penalty
            state.step = current_step(self.current, state) / max(factor, 1.0)
            if outcome != "ran off":
                previous = violation if is_feasible else min(previous, violation)
            if penalty > 1e150:
                break
        return (yield from self.diagnosis.explain(self.current.point - self.start.point))

    def _first_penalty(self) -> float:
        """As stiff as f is at the start."""
        objective, probe = Objective(self.model), State()
        start = objective.adopt(self.current)
        adaptive_step(objective, start, probe)
        return 1 / current_step(start, probe)

    def _descend(
        self, objective: Objective, tolerance: float, limit: float = math.inf
    ) -> Steps[Proof | str]:
        """Advance `current`. Returns a proof, "solved", "stuck", "ran off" or "unfinished"."""
        origin = self.current
        steps, count = self.descent.run(objective, origin, tolerance), 0
        while True:
            try:
                iterate = next(steps)
            except StopIteration as stop:
                self.current = stop.value
                if not count:
                    yield self.current
                return "solved" if self.current.stationarity <= tolerance else "stuck"
            count += 1
            if iterate is not None and (
                lower := (yield from self._below_saddle(objective, iterate))
            ):
                steps = self.descent.run(objective, lower, tolerance)
                continue
            yield iterate
            if iterate is None:
                continue
            if self.diagnosis.has_run_off(iterate):
                if proof := (yield from self.diagnosis.explain(iterate.point - origin.point)):
                    return proof
                if self.diagnosis.has_left_constraints(iterate):
                    return "ran off"
            if count >= limit and iterate.subgradient is not None:
                self.current = iterate
                return "unfinished"

    def _below_saddle(self, objective: Objective, iterate: Iterate) -> Steps[Iterate | None]:
        if not (self.escapes and self.goal.is_met(iterate) and may_be_saddle(self.start, iterate)):
            return None
        lower = yield from escape(objective, self.start, iterate, self.state)
        self.escapes = self.escapes - 1 if lower else 0
        return lower

    def _newton(self) -> Steps[Proof | None]:
        """The Newton phase, where it applies. If it gives up, `current` is its best point."""
        if (program := QuadraticProgram.of(self.model)) is None:
            return None
        best, latest, setbacks = math.inf, self.current, 0
        for iterate in newton_iterates(program, self.current, self.state, self.goal):
            if isinstance(iterate, np.ndarray):
                if proof := (yield from self.diagnosis.explain(iterate)):
                    return proof
                continue
            if (
                iterate is not None
                and program.weak_convexity
                and self.escapes
                and self.goal.is_met(iterate)
            ):
                penalty = 1e3 * program.curvature / self.model.row_sizes**2
                objective = Objective(
                    self.model, penalty, iterate.multiplier if self.model.rows else None
                )
                at = objective.adopt(iterate)
                at.stationarity, at.subgradient = iterate.stationarity, iterate.subgradient
                if may_be_saddle(self.start, iterate) and (
                    lower := (yield from escape(objective, self.start, at, State()))
                ):
                    self.current, self.escapes = lower, self.escapes - 1
                    return (yield from self._newton())
            yield iterate
            if iterate is None:
                continue
            is_stuck = (
                not self.goal.is_feasible(iterate)
                and iterate.infeasibility > 0.9 * latest.infeasibility
            )
            setbacks = setbacks + 1 if is_stuck else 0
            if setbacks >= 4 and (proof := (yield from self.diagnosis.explain(None))):
                return proof
            latest = iterate
            score = max(
                iterate.stationarity / self.goal.tol, iterate.infeasibility / self.goal.feas_tol
            )
            if score < best and (self.model.rows or iterate.fun <= self.current.fun):
                best, self.current = score, iterate
        if self.model.rows:
            self.state.multipliers = self.current.multiplier if best < math.inf else None
        return (
            (yield from self.diagnosis.explain(None))
            if not self.goal.is_feasible(self.current)
            else None
        )
