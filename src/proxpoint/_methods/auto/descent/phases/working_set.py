"""For ℓ₁ and its kin: solve for the nonzero entries and the most promising others alone."""

import itertools
from collections.abc import Callable

import numpy as np

from proxpoint._linalg.arrays import Indices, norm
from proxpoint._methods.auto.descent.phase import BUDGET
from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.layout import Layout

Minimize = Callable[[Objective, Iterate, float], Steps[Iterate]]

_FEWEST_NEWCOMERS = 50


class WorkingSetPhase:
    """A gradient on a share of the columns costs that share, so this phase may take more."""

    def __init__(self, minimize: Minimize) -> None:
        self._minimize = minimize

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        support, size = np.flatnonzero(start.point), start.point.size
        newcomers = max(len(support), _FEWEST_NEWCOMERS)
        if start.subgradient is None or 3 * (len(support) + newcomers) > size:
            return None
        pulls = np.abs(start.residual)
        pulls[support] = 0.0
        if (outside := norm(pulls)) > 0:
            strongest = np.argpartition(pulls, -newcomers)[-newcomers:]
            support = np.union1d(support, strongest[pulls[strongest] > 0])
        if (model := _restricted(objective.model, support)) is None:
            return None

        inner = Objective(model, objective.penalty, objective.multipliers)
        best = inner.evaluate(start.point[support])
        # While many entries outside still pull, an accurate answer inside would be wasted.
        target = max(0.5 * tolerance, 0.01 * outside, 1e-8 * start.stationarity)
        for iterate in itertools.islice(self._minimize(inner, best, target), 10 * BUDGET):
            best = iterate or best
            yield None
        point = np.zeros(size)
        point[support] = best.point
        return objective.evaluate(point)


def _restricted(model: Model, entries: Indices) -> Model | None:
    block, *others = model.regularizer.blocks
    term = None if others else block.term.restricted(block.shape, entries)
    if term is None or model.nonlinear or (smooth := model.smooth.restricted(entries)) is None:
        return None
    operator = model.operator and model.operator.columns(entries)
    if model.operator is not None and operator is None:
        return None
    shape = (len(entries),)
    regularizer = Blocks([term], [shape])
    layout, counts = Layout((shape,)), model.counts
    return Model(layout, smooth, regularizer, operator, model.target, counts, offset=model.offset)
