"""What the stages of `auto` share: the current point, and a watchful descent from it."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property

from proxpoint._methods.auto.descent.descent import Descent
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.saddle import escape, may_be_saddle
from proxpoint._methods.auto.quadratic.estimate import Estimate
from proxpoint._methods.method import Diagnose, Diagnostics, State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

Phases = Callable[[Model], Sequence[Phase]]


class Ending(Enum):
    SOLVED = auto()
    STUCK = auto()  # rounding allows no more
    RAN_OFF = auto()  # the penalty is too weak to hold the iterates
    UNFINISHED = auto()  # the allowance of iterations is spent
    WRONG_FACE = auto()  # a prox step has refuted the rounds that went without one


class Run:
    def __init__(
        self,
        model: Model,
        start: Iterate,
        state: State,
        goal: Goal,
        phases: Phases,
        diagnose: Diagnose,
    ) -> None:
        self.model, self.state, self.goal = model, state, goal
        self._phases, self._diagnose = phases, diagnose
        self.start = self.current = start
        is_warm = self.state.step is not None or self.state.multipliers is not None
        self._escapes = 0 if is_warm else 3

    @cached_property
    def descent(self) -> Descent:
        return Descent(self._phases(self.model), self.state)

    @cached_property
    def diagnosis(self) -> Diagnostics:
        return self._diagnose(self.model, self.start, self.goal)

    def restated(self, model: Model, start: Iterate, state: State) -> "Run":
        """A fresh run on the same problem in other variables."""
        self.goal.begin(model, start)
        return Run(model, start, state, self.goal, self._phases, self._diagnose)

    def advance(self, iterate: Iterate) -> None:
        """Keep a certified iterate and its multipliers for whatever engine comes next."""
        if iterate.loss < math.inf:
            self.current = iterate
            self.state.multipliers = iterate.rows.multiplier if self.model.rows else None

    def explain(self, estimate: Estimate) -> Steps[Proof | None]:
        """A proof, from the multipliers or the x that a quadratic model saw grow without end."""
        if estimate.separation is not None:
            point = estimate.solution().values[: self.start.point.size]
            return self.diagnosis.confirm(point, estimate.separation)
        return self.diagnosis.explain(estimate.drift)

    def descend(
        self,
        objective: Objective,
        tolerance: float,
        allowance: float = math.inf,
        enough: float = 0.0,
    ) -> Steps[Proof | Ending]:
        """Advance `current`, watching for saddles and for iterates that run off.

        The phases aim at `tolerance`, but any new point whose residual is `enough` will do.
        """
        origin, count = self.current, 0
        steps = self.descent.run(objective, origin, tolerance)
        while True:
            try:
                iterate = next(steps)
            except StopIteration as stop:
                self.current = stop.value
                return Ending.SOLVED if self.current.stationarity <= tolerance else Ending.STUCK
            if iterate is None:
                yield None
                continue
            if self.is_suspect(iterate) and (lower := (yield from self.escape(objective, iterate))):
                self.current = lower
                steps = self.descent.run(objective, lower, tolerance)
                continue
            yield iterate
            count += 1
            if (
                objective.fence < math.inf
                and self.model.violation(iterate.rows) > objective.fence / 2
            ):
                return Ending.RAN_OFF
            if self.diagnosis.has_run_off(iterate):
                if proof := (yield from self.diagnosis.explain(iterate.point - origin.point)):
                    return proof
                if self.diagnosis.has_left_constraints(iterate):
                    return Ending.RAN_OFF
            if iterate.stationarity < enough:
                self.current = iterate
                return Ending.SOLVED
            if count >= allowance and iterate.subgradient is not None:
                self.current = iterate
                return Ending.UNFINISHED

    def forget(self) -> None:
        """Drop step sizes and curvature pairs that were learnt far from the current point."""
        self.state.step = None
        self.descent = Descent(self._phases(self.model), self.state)

    def is_suspect(self, iterate: Iterate, *, is_bent: bool = False) -> bool:
        """Whether it looks like a saddle, and would end the solve or f may bend down there."""
        return (
            self._escapes > 0
            and (is_bent or self.goal.is_met(iterate))
            and may_be_saddle(self.model, self.start, iterate)
        )

    def escape(self, objective: Objective, iterate: Iterate) -> Steps[Iterate | None]:
        lower = yield from escape(objective, self.start, iterate, self.state)
        self._escapes = self._escapes - 1 if lower else 0
        return lower

    def give_up(self) -> Steps[Proof | None]:
        return self.diagnosis.explain(self.current.point - self.start.point)
