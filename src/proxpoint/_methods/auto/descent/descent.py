"""The descent framework with fast phases as its oracle.

A point z with an exact residual w is a step of the framework with v = λw + z − z⁻: refinement
returns it unchanged, so only λ‖w‖² ≤ θ[φ(z⁻) − φ(z)] is left to check. When no phase passes
that test, R-ACG takes the step.
"""

import math
from collections.abc import Sequence

from proxpoint._linalg.arrays import EPS
from proxpoint._methods.auto.descent.phase import Phase
from proxpoint._methods.auto.descent.phases.chart import ChartPhase
from proxpoint._methods.auto.descent.phases.factors import FactorPhase
from proxpoint._methods.auto.descent.phases.momentum import MomentumPhase
from proxpoint._methods.auto.descent.phases.residual import ResidualPhase
from proxpoint._methods.auto.descent.phases.working_set import WorkingSetPhase
from proxpoint._methods.auto.descent.schedule import Schedule
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.prox_step import relaxed_prox_step
from proxpoint._methods.paper.r_acg import Curvature
from proxpoint._methods.prox_gradient import adaptive_step, current_step
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective

_THETA, _TAU = 4.0, 1e4

# λ is this many prox-gradient steps, so a phase must do as well as a few of those.
_LEAST_PROX_STEP = 10.0

# The share of the gradient by which the spare columns of a thin start have withered.
_FIRST_SHARE = 3e-3


def default_phases(model: Model) -> list[Phase]:
    """In order of preference. Where a prox is dear, momentum's one per gradient wins."""
    if model.regularizer.decomposes:
        # A second call, on the face that the first one led to, costs two decompositions, not 50.
        factors = FactorPhase()
        return [factors, factors, MomentumPhase(), ResidualPhase()]
    if model.regularizer.interval is not None:
        return _general_phases()
    inner_state = State()

    def minimize(objective: Objective, start: Iterate, tolerance: float) -> Steps[Iterate]:
        return Descent(_general_phases(), inner_state).run(objective, start, tolerance)

    return [WorkingSetPhase(minimize), *_general_phases()]


def _general_phases() -> list[Phase]:
    return [ChartPhase(), ResidualPhase(), MomentumPhase()]


class Descent:
    """Minimises one objective after another, keeping what its phases have learnt."""

    def __init__(self, phases: Sequence[Phase], state: State) -> None:
        self.state = state
        self._schedule = Schedule(phases)
        self._prox_multiple = _LEAST_PROX_STEP

    def run(self, objective: Objective, start: Iterate, tolerance: float) -> Steps[Iterate]:
        """Return a certified iterate within the tolerance, or the best that rounding allows.

        Yields at least once.
        """
        current = start
        if not objective.certify_in_place(start) and start.subgradient is None:
            current = yield from self._first_step(objective, start)
        if current is not start or current.stationarity <= tolerance:
            yield current
        best, idle, precision = current, 0, objective.model.precision
        lowest = current.merit
        while best.stationarity > tolerance:
            lowest = min(lowest, current.merit)
            current = yield from self._step(objective, current, tolerance)
            rounding = objective.rounding(current, 1 / current_step(current, self.state))
            has_fallen = current.merit < lowest - rounding
            if has_fallen or current.stationarity < 0.9 * best.stationarity:
                idle, precision = 0, objective.model.precision
            else:
                idle += 1
            if has_fallen or current.stationarity < best.stationarity:
                best = current
            terms = best.slope + best.size / current_step(best, self.state)
            if idle and best.stationarity <= EPS * terms:
                break
            if idle >= 2 and not objective.distrust_values():
                # Assuming noisier values did not help, so take that back.
                objective.model.precision = precision
                break
        return best

    def coast(self, objective: Objective, start: Iterate, share: float) -> Steps[Iterate | None]:
        """Descend in a chart until this share of the gradient is left, with no prox step."""
        leader = next(iter(self._schedule.next_round()), None)
        if not isinstance(leader, ChartPhase):
            return None
        return (yield from leader.coast(objective, start, self.state, share))

    def _first_step(self, objective: Objective, start: Iterate) -> Steps[Iterate]:
        """A certified point no higher than `start`."""
        terms = objective.model.regularizer
        if self.state.step is None and terms.has_low_rank_point:
            self.state.step = current_step(start, self.state)
            thin = objective.evaluate(terms.low_rank_point(start.gradient))
            end = yield from self.coast(objective, thin, _FIRST_SHARE)
            if end is not None and end.merit < start.merit:
                start = end
        return adaptive_step(objective, start, self.state)

    def _step(self, objective: Objective, center: Iterate, tolerance: float) -> Steps[Iterate]:
        best, counts = center, objective.model.counts
        for phase in self._schedule.next_round():
            before = counts.gradients
            end = yield from phase.run(objective, best, self.state, tolerance)
            if end is None or end.loss == math.inf:
                continue
            if end.subgradient is None and not objective.certify_in_place(end):
                end = adaptive_step(objective, end, self.state)
            yield end
            if self._is_descent_step(objective, center, end, tolerance):
                self._prox_multiple = _LEAST_PROX_STEP
                self._schedule.accept(phase, best, end, counts.gradients - before)
                return end
            self._schedule.reject(phase)
            if end.subgradient is not None and end.merit < best.merit:
                best = end
        return (yield from self._safeguard(objective, best))

    def _is_descent_step(
        self, objective: Objective, center: Iterate, end: Iterate, tolerance: float
    ) -> bool:
        if end.subgradient is None:
            return False
        step = current_step(center, self.state)
        decrease, rounding = center.merit - end.merit, objective.rounding(center, 1 / step)
        if abs(decrease) <= rounding:
            # Rounding hides the decrease, so the residual has to show the progress.
            return end.stationarity < center.stationarity
        if end.stationarity <= tolerance:
            return decrease > 0
        return self._prox_multiple * step * end.stationarity * end.stationarity <= _THETA * decrease

    def _safeguard(self, objective: Objective, center: Iterate) -> Steps[Iterate]:
        step = current_step(center, self.state)
        curvature = Curvature(2 / step, growth=2.0)
        accepted = yield from relaxed_prox_step(
            objective, center, self._prox_multiple * step, curvature, _THETA, _TAU
        )
        if accepted is None:
            return center
        self.state.step = 1 / curvature.value
        decrease = center.merit - accepted.refinement.iterate.merit
        is_gaining = decrease > objective.rounding(center, curvature.value)
        self._prox_multiple *= 2 if is_gaining and not accepted.halvings else 0.5**accepted.halvings
        self._prox_multiple = min(max(self._prox_multiple, 1.0), 1e6)
        yield accepted.refinement.iterate
        return accepted.refinement.iterate
