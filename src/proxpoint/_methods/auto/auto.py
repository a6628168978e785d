"""The default method."""

import math
from dataclasses import dataclass
from typing import ClassVar

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.auto.descent.descent import default_phases
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.phases.secant import SecantPhase
from proxpoint._methods.auto.engines.multipliers.rounds import with_multipliers
from proxpoint._methods.auto.engines.newton import try_newton
from proxpoint._methods.auto.run import Ending, Phases, Run
from proxpoint._methods.auto.split import begin_ridged
from proxpoint._methods.auto.units.rescaling import in_natural_units
from proxpoint._methods.method import Method, State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# With bounds alone, L-BFGS often ends before a factorisation would have paid for itself.
_ITERATIONS_BEFORE_NEWTON = 200
# Cheaper phases get the gradients of this many secant steps first.
_STEPS_OF_WAITING = 20


@dataclass(frozen=True)
class Auto(Method):
    """Chooses its phases by what the terms offer."""

    accuracy: ClassVar[float] = 1e-8
    takes_leads: ClassVar[bool] = True

    phases: Phases | None = None

    def begin(
        self, model: Model, x0: Vector, state: State, tol: float | None
    ) -> tuple[Model, Iterate]:
        return begin_ridged(model, x0, state, tol) or super().begin(model, x0, state, tol)

    def run(self, model: Model, start: Iterate, state: State, goal: Goal) -> Steps[Proof | None]:
        if goal.is_automatic:
            return in_natural_units(self._attempt, model, start, state, goal)
        return self._attempt(model, start, state, goal)

    def _attempt(
        self, model: Model, start: Iterate, state: State, goal: Goal
    ) -> Steps[Proof | None]:
        def phases(model: Model) -> list[Phase]:
            chosen = default_phases(model)
            if goal.is_automatic:
                place, waits_for = (0, 0) if state.was_refuted else (1, _STEPS_OF_WAITING)
                chosen.insert(place, SecantPhase(model, goal.accuracy, waits_for=waits_for))
            return chosen

        run = Run(model, start, state, goal, self.phases or phases)
        if model.operator is None:
            return (yield from _without_constraints(run))
        return (yield from try_newton(run)) or (yield from with_multipliers(run))


def _without_constraints(run: Run) -> Steps[Proof | None]:
    objective, allowance = Objective(run.model), float(_ITERATIONS_BEFORE_NEWTON)
    while True:
        # If the driver has refused a point within the tolerance, it needs a better one.
        tolerance = min(run.goal.tol, 0.5 * run.current.stationarity)
        ending = yield from run.descend(objective, tolerance, allowance)
        if not isinstance(ending, Ending):
            return ending
        if ending is Ending.UNFINISHED:
            allowance = math.inf
            if proof := (yield from try_newton(run)):
                return proof
        elif ending is Ending.STUCK or run.current.stationarity == 0:
            return (yield from run.give_up())
