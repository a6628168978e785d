"""What the driver remembers of a run: scalars, the latest iterate and the best certified one."""

import math
from array import array

import numpy as np

from proxpoint._linalg.arrays import Array
from proxpoint._methods.method import Sketch
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

_COLUMNS = ("fun", "stationarity", "infeasibility", "njev", "time")


class Record:
    def __init__(self, model: Model, start: Iterate, feas_tol: float) -> None:
        self.model, self.feas_tol = model, feas_tol
        self.best = self.last_seen = start
        self._sketch: Sketch | None = None
        self.lowest = start.fun
        self._rows = array("d")
        self._count = self._last_progress = 0
        self._marks = (math.inf, math.inf, math.inf)

    @property
    def has_stalled(self) -> bool:
        """A net under every method: no new low of any kind in the latter two thirds of the run."""
        return self._count > 3 * self._last_progress + 5000

    @property
    def latest(self) -> Iterate:
        if self._sketch is not None and (iterate := self._sketch.iterate()).loss < math.inf:
            self.last_seen = iterate
            self.consider(iterate)
        self._sketch = None
        return self.last_seen

    def add_sketch(self, sketch: Sketch, elapsed: float) -> None:
        self._sketch = sketch
        self._rows.extend((sketch.fun, math.nan, math.nan, self.model.counts.gradients, elapsed))

    def add(self, iterate: Iterate, elapsed: float) -> None:
        self._count += 1
        fun, stationarity, infeasibility = iterate.fun, iterate.stationarity, iterate.infeasibility
        known = stationarity if stationarity < math.inf else math.nan
        self._rows.extend((fun, known, infeasibility, self.model.counts.gradients, elapsed))
        if fun == math.inf:
            return
        self.last_seen, self._sketch, self.lowest = iterate, None, min(self.lowest, fun)
        self.consider(iterate)
        lowest, smallest, nearest = self._marks
        if fun < lowest - 1e-13 * abs(fun):
            self._marks, self._last_progress = (fun, smallest, nearest), self._count
        elif (stationarity := (iterate.scaled or iterate).stationarity) < 0.9 * smallest:
            self._marks, self._last_progress = (lowest, stationarity, nearest), self._count
        elif infeasibility < 0.9 * nearest:
            self._marks, self._last_progress = (lowest, smallest, infeasibility), self._count

    def consider(self, iterate: Iterate) -> None:
        if iterate.subgradient is not None and self._is_better(iterate, self.best):
            self.best = iterate

    def _is_better(self, new: Iterate, old: Iterate) -> bool:
        """The new one, unless the old is as feasible and lower, with violations at their price."""
        if old.subgradient is None or old.infeasibility > max(new.infeasibility, self.feas_tol):
            return True
        rise, noise = new.fun - old.fun, old.value_rounding(100 * self.model.precision)
        if self.model.rows:
            new_price, old_price = (self._price(each, new, old) for each in (new, old))
            if new.infeasibility <= self.feas_tol:
                noise += new_price + old_price
            else:
                rise += new_price - old_price
        # Among values that rounding cannot tell apart, the residuals decide.
        if abs(rise) <= noise:
            return self._shortfall(new) < self._shortfall(old)
        return rise < 0

    def _price(self, of: Iterate, *pricing: Iterate) -> float:
        """Twice what the violation is worth at the higher multipliers: an exact penalty."""
        if not of.infeasibility:
            return 0.0
        return 2 * max(at.rows.worth_of(of.rows) for at in pricing)

    def _shortfall(self, iterate: Iterate) -> tuple[float, float]:
        return max(iterate.infeasibility, self.feas_tol), (iterate.scaled or iterate).stationarity

    def history(self) -> dict[str, Array]:
        return history_of(self._rows)


def history_of(rows: "array[float]") -> dict[str, Array]:
    return dict(zip(_COLUMNS, np.array(rows).reshape(-1, len(_COLUMNS)).T, strict=True))
