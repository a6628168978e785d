"""A whole fit: choose the penalty, settle the rank, then certify the model within the bounds."""

import math
from dataclasses import replace

import numpy as np

from proxpoint.estimators._completion.bounds import enforce_bounds
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.dense import fit_dense
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.fit import Fit, Fitter
from proxpoint.estimators._completion.path import Step, fit_offsets, settle_rank, validate

_FEWEST_TO_VALIDATE = 10
_MOST_RANK, _LEAST_RANK_LIMIT = 50, 10
_MOST_VARIABLES = 2_500_000  # The solver keeps about forty vectors of this length.


def default_max_rank(shape: tuple[int, int]) -> int:
    return min(max(_MOST_VARIABLES // sum(shape) - 1, _LEAST_RANK_LIMIT), _MOST_RANK)


def default_accuracy(cells: Cells) -> float:
    """On many cells the last digit takes most of the time, and the predictions hardly move."""
    return 1e-4 if len(cells) <= 50_000 else 1e-3


def default_theta(cells: Cells) -> float:
    """The singular value of a pattern whose cells are a tenth of the data's spread."""
    rated = (np.count_nonzero(np.bincount(side)) for side in (cells.rows, cells.columns))
    return 0.1 * cells.spread * math.sqrt(math.prod(map(float, rated)))


def choose_penalty(
    fitter: Fitter, cells: Cells, theta: float, share: float, random: np.random.RandomState
) -> tuple[Penalty, Factors, list[Step]]:
    """The penalty for all the cells, a start for it, and the path that led there."""
    if len(cells) < _FEWEST_TO_VALIDATE:
        # So few cells say nothing beyond the offsets.
        return *fit_offsets(fitter, cells, theta), []
    is_held = random.permutation(len(cells)) < min(math.ceil(share * len(cells)), len(cells) - 1)
    training = cells.where(~is_held)
    penalty, factors, steps = validate(fitter, training, cells.where(is_held), theta)
    # The slope must outweigh the noise's largest singular value, which grows as √cells.
    slope = penalty.slope * math.sqrt(len(cells) / len(training))
    return replace(penalty, slope=slope), replace(factors, mean=cells.mean), steps


def certify(fitter: Fitter, cells: Cells, penalty: Penalty, start: Factors, is_dense: bool) -> Fit:
    fitter.report(f"fitting all {len(cells):,} cells with alpha {penalty.slope:.4g}")
    start = settle_rank(fitter, cells, penalty, start)
    if is_dense:
        return fit_dense(fitter, cells, penalty, start)
    fit = fitter.descend(cells, penalty, start, fitter.accuracy)
    if fitter.is_bounded and fit.result.success:
        fit = enforce_bounds(fitter, cells, penalty, fit)
    return replace(fit, factors=fit.factors.balanced())
