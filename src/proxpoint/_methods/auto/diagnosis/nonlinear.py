"""With nonlinear rows, only the linear ones can prove anything, and no ray can be checked."""

from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.auto.diagnosis.diagnosis import Diagnosis
from proxpoint._methods.auto.diagnosis.feasibility import find_feasible
from proxpoint._methods.auto.diagnosis.restoration import restore
from proxpoint._methods.method import Diagnostics, Steps, silently
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.verdicts.proofs.checks import Proof, Separation
from proxpoint._problem.verdicts.proofs.stuck import Stuck

# A weak penalty makes no headway either, so the violation is searched only at every so many calls.
_CALLS = 4


def diagnose(model: Model, start: Iterate, goal: Goal) -> Diagnostics:
    return (Diagnosis if model.nonlinear is None else LocalDiagnosis)(model, start, goal)


class LocalDiagnosis(Diagnosis):
    def __init__(self, model: Model, start: Iterate, goal: Goal) -> None:
        super().__init__(model, start, goal)
        self._last, self._calls, self._was_feasible = start, 0, self._has_searched

    def has_run_off(self, iterate: Iterate) -> bool:
        self._last = iterate
        self._was_feasible |= iterate.infeasibility <= self.goal.feas_tol and self.goal.meets_rows(
            iterate
        )
        return super().has_run_off(iterate)

    def explain(self, drift: Vector | None) -> Steps[Proof | None]:
        self._calls += 1
        if self._was_feasible or self._calls % _CALLS:
            return None
        found = yield from restore(self.model, self._last)
        return (
            (yield from conclusion(self.model, found, self.goal))
            if isinstance(found, Stuck)
            else None
        )

    def confirm(self, point: Vector, multipliers: Vector) -> Steps[Proof | None]:
        return self.explain(None)


def conclusion(model: Model, stuck: Stuck, goal: Goal) -> Steps[Proof]:
    """A proof, if the linear rows conflict by themselves."""
    assert model.nonlinear is not None
    if (linear := model.linear_part()) is None:
        return stuck
    found = yield from silently(find_feasible(linear, stuck.point, goal.restated(linear)))
    if not isinstance(found, Separation):
        return stuck
    vector = np.zeros(model.rows)
    vector[model.nonlinear.is_curved == 0] = found.vector
    return replace(found, vector=vector)
