"""Steps on a matrix's factors, or on the full matrix for as long as that is the cheaper way."""

from proxpoint._methods.auto.descent.phases.chart import ChartPhase
from proxpoint._methods.auto.descent.phases.momentum import MomentumPhase
from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.objective import Iterate, Objective

# Factors with more than this share of the matrix's entries save little on a step.
_BULKY = 2 / 3
# For the price of one decomposition, steps on them leave about this share of the residual.
_PACE = 0.6


class FactorPhase(ChartPhase):
    """If the first factors are bulky, prox steps go first, until they fall behind that pace."""

    def __init__(self) -> None:
        super().__init__()
        self._momentum = MomentumPhase(_PACE)
        self._is_full: bool | None = None

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if self._is_full is None:
            chart = objective.model.regularizer.chart(start.point, start.gradient)
            self._is_full = chart is None or chart.start.size > _BULKY * start.point.size
        if not self._is_full or start.subgradient is None:
            return (yield from super().run(objective, start, state, tolerance))
        end = yield from self._momentum.run(objective, start, state, tolerance)
        self._is_full = not self._momentum.is_behind
        return end
