"""Newton steps from differences of gradients, in units that are measured afresh at each."""

import math

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.phase import BUDGET
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import adaptive_step
from proxpoint._problem.accuracy.newton_step import PATIENCE, NewtonSystem
from proxpoint._problem.accuracy.search import best_along
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.frame import Frame
from proxpoint._problem.units.gauge import Accuracy, gauge_at

# The share of the residual that a step leaves in its linear system.
_FORCING = 1e-6
# So many points where f is undefined show a wall, near which its scales change at every step.
_WALL = 30
# The prox step that certifies a point, in units where a full one would be 1.
_SHORT_STEP = 1e-2


class SecantPhase:
    """For the soft directions and fast-changing scales that defeat a quasi-Newton matrix."""

    def __init__(self, model: Model, accuracy: Accuracy, *, waits_for: float) -> None:
        """It stands aside for the gradients of `waits_for` steps, unless f has a wall."""
        self._accuracy, self._counts = accuracy, model.counts
        self._wait = waits_for * min(model.layout.size + 4, PATIENCE)

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if self._counts.gradients < self._wait and self._counts.undefined < _WALL:
            return None
        here = start
        for count in range(BUDGET):
            if here.subgradient is None or here.stationarity <= tolerance:
                break
            if count:
                yield here
            if (there := self._step(objective, here)) is None:
                break
            here = there
            if self._counts.undefined < _WALL:
                break
        return None if here is start else here

    def _step(self, objective: Objective, start: Iterate) -> Iterate | None:
        model = objective.model
        gauge = gauge_at(model, start, curvatures_at(model, start, self._accuracy), self._accuracy)
        frame = Frame.of(model, gauge.scales)
        local = Objective(frame.model, objective.penalty, objective.multipliers)
        local.fence = objective.fence
        here, stiffness = frame.inward(start), frame.scales / gauge.scales
        system = NewtonSystem(local, here, gauge, stiffness)
        square = (_FORCING * norm(system.along_face(-here.residual) / stiffness)) ** 2
        step = system.solve(here.residual, max(square, gauge.blur), 0.0)
        end, gain = best_along(local, here, step.move, gauge, _FORCING * step.gain)
        if not 0 < gain < math.inf:
            return None
        if not local.certify_in_place(end):
            end = adaptive_step(local, end, State(step=_SHORT_STEP))
        end = frame.outward(end)
        end.scaled = None
        return end
