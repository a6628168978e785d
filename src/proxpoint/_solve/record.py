"""What the driver remembers of a run: scalars, the latest iterate and the best certified one."""

import math
from array import array

import numpy as np

from proxpoint._linalg.arrays import Array
from proxpoint._problem.goal import Goal
from proxpoint._problem.objective import Iterate

_COLUMNS = ("fun", "stationarity", "infeasibility", "njev", "time")


class Record:
    def __init__(self, start: Iterate, goal: Goal) -> None:
        self.goal = goal
        self.best = self.latest = start
        self.lowest = start.fun
        self._rows = array("d")
        self._count = self._last_progress = 0
        self._marks = (math.inf, math.inf, math.inf)

    @property
    def has_stalled(self) -> bool:
        """A net under every method: no new low of any kind in the latter two thirds of the run."""
        return self._count > 3 * self._last_progress + 5000

    def add(self, iterate: Iterate, elapsed: float) -> None:
        self._count += 1
        fun, stationarity, infeasibility = iterate.fun, iterate.stationarity, iterate.infeasibility
        known = stationarity if stationarity < math.inf else math.nan
        self._rows.extend((fun, known, infeasibility, self.goal.model.counts.gradients, elapsed))
        if fun == math.inf:
            return
        self.latest, self.lowest = iterate, min(self.lowest, fun)
        self.consider(iterate)
        lowest, smallest, nearest = self._marks
        if fun < lowest - 1e-13 * abs(fun):
            self._marks, self._last_progress = (fun, smallest, nearest), self._count
        elif stationarity < 0.9 * smallest:
            self._marks, self._last_progress = (lowest, stationarity, nearest), self._count
        elif infeasibility < 0.9 * nearest:
            self._marks, self._last_progress = (lowest, smallest, infeasibility), self._count

    def consider(self, iterate: Iterate) -> None:
        if iterate.subgradient is not None and self._is_better(iterate, self.best):
            self.best = iterate

    def _is_better(self, new: Iterate, old: Iterate) -> bool:
        """Without constraints the lower objective wins; with them, the smaller residuals."""
        if old.subgradient is None:
            return True
        model = self.goal.model
        if not model.rows:
            # Among values that rounding cannot tell apart, the residual decides.
            noise = old.value_rounding(100 * model.precision)
            return new.fun < old.fun - noise or (
                new.stationarity < old.stationarity and new.fun <= old.fun + noise
            )
        return self._shortfall(new) <= self._shortfall(old)

    def _shortfall(self, iterate: Iterate) -> tuple[float, float]:
        excess = max(iterate.infeasibility / self.goal.feas_tol, 1.0)
        return excess * excess * max(iterate.stationarity, self.goal.tol), iterate.stationarity

    def history(self) -> dict[str, Array]:
        table = np.array(self._rows).reshape(-1, len(_COLUMNS))
        return dict(zip(_COLUMNS, table.T, strict=True))
