"""The quadratic penalty loop that gives every named method its constraints.

Kong, Melo and Monteiro, Section 5.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

from proxpoint._linalg.arrays import as_number, as_positive
from proxpoint._methods.method import Diagnose, Method, State, Steps
from proxpoint._methods.paper.constants import estimate_lipschitz
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

Scheme = Literal["warm", "cold", "static"]


@dataclass(frozen=True, kw_only=True)
class PenaltyMethod(Method):
    """A method for min g + h, applied to f + (c/2) dist(Ax, S)² + h for growing c."""

    scheme: Scheme = "warm"
    penalty: float | None = None

    def __post_init__(self) -> None:
        if self.scheme not in ("warm", "cold", "static"):
            raise ValueError(f'scheme must be "warm", "cold" or "static", not {self.scheme!r}.')
        if self.penalty is not None:
            as_positive(self.penalty, "penalty")
        elif self.scheme == "static":
            raise ValueError('scheme="static" keeps one penalty throughout, so it needs penalty=.')

    @abstractmethod
    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        """Yield one iterate an iteration for as long as progress is possible."""

    def run(
        self, model: Model, start: Iterate, state: State, goal: Goal, diagnose: Diagnose
    ) -> Steps[Proof | None]:
        diagnosis = diagnose(model, start, goal)
        state.multipliers = None
        penalty = state.penalty = self._first_penalty(model, start, state)
        current, previous = start, math.inf
        while penalty < 1e150:
            objective = Objective(model, penalty)
            origin = objective.adopt(start if self.scheme == "cold" else current)
            for iterate in self.descend(objective, origin, state):
                yield iterate
                if iterate is None:
                    continue
                if diagnosis.has_run_off(iterate):
                    if proof := (yield from diagnosis.explain(iterate.point - origin.point)):
                        return proof
                    if diagnosis.has_left_constraints(iterate):
                        break
                if iterate.stationarity <= goal.tol and not goal.is_feasible(iterate):
                    current = iterate
                    break
            else:
                return (yield from diagnosis.explain(None))
            is_stuck = current.infeasibility > 0.9 * previous or self.scheme == "static"
            if is_stuck and (proof := (yield from diagnosis.explain(None))):
                return proof
            if self.scheme == "static":
                break
            previous = current.infeasibility
            penalty = state.penalty = 2 * penalty
            state.prox_step = None
        return None

    def _first_penalty(self, model: Model, start: Iterate, state: State) -> float:
        if model.operator is None:
            return 0.0
        if state.penalty is not None and self.scheme != "static":
            return state.penalty
        if self.penalty is not None:
            return self.penalty
        lipschitz = model.smooth.lipschitz
        if not lipschitz:
            lipschitz = estimate_lipschitz(Objective(model, 0.0), start, State())
        return lipschitz / (model.operator.norm**2 or 1.0)


def require_fraction(value: float, name: str) -> None:
    if not 0 < as_number(value, name) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, but is {value:g}.")
