"""Newton steps from differences of gradients, in units that are measured afresh at each."""

from dataclasses import replace

from proxpoint._linalg.arrays import norm
from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.oracle.tangent import tangent_model
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.frame import Frame
from proxpoint._problem.units.gauge import Accuracy, gauge_at
from proxpoint._problem.verdicts.challenge.newton_step import PATIENCE, NewtonSystem
from proxpoint._problem.verdicts.challenge.search import best_along

# The share of the residual that a step leaves in its linear system.
_FORCING = 1e-6


class SecantPhase:
    """For the soft directions that defeat a quasi-Newton matrix."""

    def __init__(self, model: Model, accuracy: Accuracy, *, waits_for: int) -> None:
        """It stands aside until the solve has used the gradients of `waits_for` steps."""
        self._accuracy = accuracy
        self._wait = waits_for * min(model.layout.size + 4, PATIENCE)

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        model = objective.model
        if start.subgradient is None or model.counts.gradients < self._wait:
            return None
        near = tangent_model(model, start)
        gauge = gauge_at(near, start, curvatures_at(near, start, self._accuracy), self._accuracy)
        yield None
        frame = Frame.of(model, gauge.scales)
        local = Objective(frame.model, objective.penalty, objective.multipliers)
        local.fence = objective.fence
        here, stiffness = frame.inward(start), frame.scales / gauge.scales
        system = NewtonSystem(local, here, gauge, stiffness)
        left = _FORCING * norm(system.along_face(-here.residual) / stiffness)
        step = system.solve(here.residual, max(left * left, gauge.blur), 0.0)
        end, _ = best_along(local, here, step.move, 2 * step.gain, gauge, _FORCING * step.gain)
        return None if end is here else replace(frame.outward(end), scaled=None)
