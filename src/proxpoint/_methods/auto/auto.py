"""The default method."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.auto.descent.descent import default_phases
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.phases.secant import SecantPhase
from proxpoint._methods.auto.order import engines
from proxpoint._methods.auto.run import Phases, Run
from proxpoint._methods.auto.split import begin_ridged
from proxpoint._methods.auto.units.rescaling import in_natural_units
from proxpoint._methods.method import Diagnose, Method, State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.verdicts.proofs.checks import Proof

# Cheaper phases get the gradients of this many secant steps first.
_STEPS_OF_WAITING = 20


@dataclass(frozen=True)
class Auto(Method):
    """Chooses its engines and phases by what the terms offer."""

    accuracy: ClassVar[float] = 1e-8
    takes_leads: ClassVar[bool] = True

    phases: Phases | None = None

    def begin(
        self, model: Model, x0: Vector, state: State, tol: float | None
    ) -> tuple[Model, Iterate]:
        return begin_ridged(model, x0, state, tol) or super().begin(model, x0, state, tol)

    def run(
        self, model: Model, start: Iterate, state: State, goal: Goal, diagnose: Diagnose
    ) -> Steps[Proof | None]:
        def attempt(model: Model, start: Iterate, state: State) -> Steps[Proof | None]:
            phases = self.phases or partial(_phases, state=state, goal=goal)
            run = Run(model, start, state, goal, phases, diagnose)
            for engine in engines(run):
                if engine.step_cost() is not None and (proof := (yield from engine.iterates())):
                    return proof
            return None

        if goal.is_automatic:
            return in_natural_units(attempt, model, start, state, goal)
        return attempt(model, start, state)


def _phases(model: Model, state: State, goal: Goal) -> list[Phase]:
    phases = default_phases(model)
    if goal.is_automatic:
        place, waits_for = (0, 0) if state.was_refuted else (1, _STEPS_OF_WAITING)
        phases.insert(place, SecantPhase(model, goal.accuracy, waits_for=waits_for))
    return phases
