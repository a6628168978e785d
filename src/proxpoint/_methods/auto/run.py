"""What the stages of `auto` share: the current point, and a watchful descent from it."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto

from proxpoint._methods.auto.descent.descent import Descent
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.saddle import escape, may_be_saddle
from proxpoint._methods.method import Diagnose, State, Steps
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
        self._phases = phases
        self.descent = Descent(phases(model), state)
        self.start = self.current = start
        self.is_stuck = False  # rounding allows no engine more
        self.diagnosis = diagnose(model, start, goal)
        is_warm = self.state.step is not None or self.state.multipliers is not None
        self._escapes = 0 if is_warm else 3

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

    def is_suspect(self, iterate: Iterate) -> bool:
        """Whether the iterate would end the solve, but looks like a saddle."""
        return (
            self._escapes > 0 and self.goal.is_met(iterate) and may_be_saddle(self.start, iterate)
        )

    def escape(self, objective: Objective, iterate: Iterate) -> Steps[Iterate | None]:
        lower = yield from escape(objective, self.start, iterate, self.state)
        self._escapes = self._escapes - 1 if lower else 0
        return lower

    def give_up(self) -> Steps[Proof | None]:
        return self.diagnosis.explain(self.current.point - self.start.point)
