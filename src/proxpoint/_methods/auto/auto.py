"""The default method."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from proxpoint._methods.auto.descent.descent import default_phases
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.phases.pooled import PooledPhase
from proxpoint._methods.auto.descent.phases.secant import SecantPhase
from proxpoint._methods.auto.engines.engine import in_turn
from proxpoint._methods.auto.engines.first_order import FirstOrder
from proxpoint._methods.auto.order import engines
from proxpoint._methods.auto.run import Phases, Run
from proxpoint._methods.method import Diagnose, Method, Shown, State
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.units.pooled import can_pool
from proxpoint._problem.verdicts.proofs.checks import Proof

# Cheaper phases get the gradients of this many secant steps first.
_STEPS_OF_WAITING = 20


@dataclass(frozen=True)
class Auto(Method):
    """Chooses its engines and phases by what the terms offer, unless it is given `phases`."""

    accuracy: ClassVar[float] = 1e-8
    takes_leads: ClassVar[bool] = True

    phases: Phases | None = None

    def run(
        self, model: Model, start: Iterate, state: State, goal: Goal, diagnose: Diagnose
    ) -> Shown[Proof | None]:
        phases = self.phases or partial(_phases, state=state, goal=goal)
        goal.begin(model, start)
        run = Run(model, start, state, goal, phases, diagnose)
        return in_turn([FirstOrder(run)] if self.phases else engines(run))


def _phases(model: Model, state: State, goal: Goal) -> list[Phase]:
    phases = default_phases(model)
    if goal.is_automatic:
        if model.regularizer.interval is not None and can_pool(model):
            phases[0] = PooledPhase()
        place, waits_for = (0, 0) if state.was_refuted else (1, _STEPS_OF_WAITING)
        phases.insert(place, SecantPhase(model, goal.accuracy, waits_for=waits_for))
    return phases
