"""The bounds as constraints on the cells of a factored model.

A cell is bilinear in the factors, and `Constraint` is linear. With the column factors R held
fixed, a cell is linear in all the rest: the row factors L and both offsets.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.sets.box import Box
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factored import FactoredObjective
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.fit import FEASIBILITY, Fit, Fitter, tolerance

_MARGIN = 0.1  # in standard deviations: how near to a bound a cell must come to get a row
_MOST_SCANNED = 10**8  # cells, each of which is computed once a round
_MOST_NONZEROS = 2 * 10**6  # in the rows, when unobserved cells have them too
_SUBJECT = "the offsets and user factors, with the item factors fixed by the unbounded fit"


def enforce_bounds(fitter: Fitter, cells: Cells, penalty: Penalty, free: Fit) -> Fit:
    """Move every cell of `free` within the bounds; or, if that is too dear, the observed ones."""
    can_scan = math.prod(cells.shape) <= _MOST_SCANNED
    fit = _enforce(fitter, cells, penalty, free, "all") if can_scan else None
    fit = fit or _enforce(fitter, cells, penalty, free, "observed")
    assert fit is not None
    return fit


def _enforce(
    fitter: Fitter, cells: Cells, penalty: Penalty, free: Fit, scope: Literal["all", "observed"]
) -> Fit | None:
    """Give rows to the cells near a bound and solve, until no cell without a row is outside.

    The others then satisfy the certificate with a multiplier of zero.
    """
    objective = _FixedColumnFactors(FactoredObjective(cells, penalty, free.factors), free.factors)
    tol, feas_tol = tolerance(cells, free.result.fun, fitter.accuracy), FEASIBILITY * cells.spread
    box = Box(*(side - cells.mean for side in fitter.bounds))
    most = _MOST_NONZEROS // (free.factors.rank + 2) if scope == "all" else len(cells)
    fit, held = replace(free, constrained_cells=scope), np.empty(0, dtype=np.intp)
    while fit.result.success:
        joining: list[Indices] = []
        is_done = True
        for flat, values in _scan(cells, fit.factors, scope):
            excess = np.maximum(fitter.bounds[0] - values, values - fitter.bounds[1])
            near = np.flatnonzero(excess > -_MARGIN * cells.spread)
            near = near[~np.isin(flat[near], held)]
            is_done &= not np.any(excess[near] > 0)
            if len(held) + sum(len(new) for new in joining) <= most:
                joining.append(flat[near])
        if is_done:
            break
        earlier = None
        if len(held):
            multipliers = np.pad(fit.result.multipliers[0], (0, sum(len(new) for new in joining)))
            earlier = replace(fit.result, multipliers=[multipliers])
        if len(held := np.concatenate([held, *joining])) > most:
            return None
        fitter.report(f"holding {len(held):,} cells within the bounds")
        matrix = objective.map(*np.divmod(held, cells.shape[1]))
        problem = Problem(objective, constraints=Constraint(matrix, box))
        result = fitter.solve(problem, objective.start, tol, feas_tol=feas_tol, warm_start=earlier)
        fit = Fit(objective.factors(result.x), problem, result, _SUBJECT, scope)
    return fit


def _scan(cells: Cells, factors: Factors, scope: str) -> Iterator[tuple[Indices, Vector]]:
    """The row-major positions and the model's values, a block of cells at a time."""
    width = cells.shape[1]
    if scope == "observed":
        yield cells.rows * width + cells.columns, factors.at(cells.rows, cells.columns)
        return
    for part in factors.blocks(cells.shape[0]):
        values = factors.whole_rows(factors.left[part]).ravel()
        yield part.start * width + np.arange(len(values)), values


class _FixedColumnFactors(SmoothTerm):
    """The factored objective in [a, L] and then b, as one vector, with R as it is in `fixed`."""

    def __init__(self, whole: FactoredObjective, fixed: Factors) -> None:
        self.whole, self.fixed, self.base = whole, fixed, whole.variable(fixed).ravel()
        offsets = fixed.left.size + (fixed.rank + 1) * np.arange(len(fixed.right))
        self.entries = np.append(np.arange(fixed.left.size), offsets)
        self.start, self.size = self.base[self.entries], len(self.entries)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self.whole.evaluate(self._filled(x))
        return value, gradient[self.entries]

    def factors(self, x: Vector) -> Factors:
        return self.whole.factors(self._filled(x))

    def map(self, rows: Indices, columns: Indices) -> Any:
        """The sparse matrix that takes the variable to these cells, less the mean."""
        width = self.fixed.rank + 1
        own_row = rows[:, None] * width + np.arange(width)
        entries = np.column_stack([own_row, self.fixed.left.size + columns])
        weights = self.whole.units.ravel()[self.entries][entries]
        weights[:, 1:-1] *= self.fixed.right[columns, 1:]
        starts = (width + 1) * np.arange(len(rows) + 1)
        return sp.csr_array((weights.ravel(), entries.ravel(), starts), (len(rows), self.size))

    def _filled(self, x: Vector) -> Vector:
        filled = self.base.copy()
        filled[self.entries] = x
        return filled
