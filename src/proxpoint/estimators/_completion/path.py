"""Choosing the penalty, along a warm-started path from the slope at which the rank is zero."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import norm
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.fit import Fitter
from proxpoint.estimators._completion.growth import grown, leading_errors

_RATIO = 0.75
_STEPS = 28  # The last slope is 3e-4 of the first.
_RIDGES = 1e-3, 1e3


@dataclass(frozen=True)
class Step:
    """A point of the path, with its error on the validation cells."""

    alpha: float
    rank: int
    rmse: float


def fit_offsets(fitter: Fitter, cells: Cells, theta: float) -> tuple[Penalty, Factors]:
    """The model of rank zero, and the least slope that keeps it so.

    Each ridge is the noise's variance over its offsets', found by MacKay's fixed-point updates.
    """
    factors = Factors(cells.mean, *(np.zeros((side, 1)) for side in cells.shape))
    counts = np.bincount(cells.rows), np.bincount(cells.columns)
    ridges = np.ones(2)
    for _ in range(8):
        penalty = Penalty(0.0, theta, *ridges.tolist())
        factors = fitter.improve(cells, penalty, factors)
        used = np.array([np.sum(n / (n + ridge)) for n, ridge in zip(counts, ridges, strict=True)])
        noise = norm(factors.errors(cells)) ** 2 / max(len(cells) - used.sum(), 1.0)
        squares = np.array([norm(factors.left), norm(factors.right)]) ** 2
        ridges = np.clip(noise * used / (squares + (1e-9 * cells.spread) ** 2), *_RIDGES)
    largest = float(leading_errors(cells, factors, 1)[1][0])
    return replace(penalty, slope=max(largest, 1e-6 * cells.spread)), factors


def validate(
    fitter: Fitter, training: Cells, held_out: Cells, theta: float
) -> tuple[Penalty, Factors, list[Step]]:
    """Lower the slope until the error on the held-out cells has stopped falling."""

    def score(penalty: Penalty, factors: Factors) -> Step:
        guesses = np.clip(factors.at(held_out.rows, held_out.columns), *fitter.bounds)
        rmse = norm(guesses - held_out.values) / math.sqrt(len(held_out))
        fitter.report(
            f"alpha {penalty.slope:<9.4g} rank {factors.rank:<3} validation RMSE {rmse:.4g}"
        )
        return Step(penalty.slope, factors.rank, rmse)

    penalty, factors = fit_offsets(fitter, training, theta)
    steps = [score(penalty, factors)]
    best, least, idle = (penalty, factors), steps[0].rmse, 0
    # A few cells give a noisy curve, and cost little to follow further.
    patience, rise = (2, 1.005) if len(held_out) > 1000 else (8, 1.25)
    while idle < patience and len(steps) <= _STEPS:
        penalty = replace(penalty, slope=_RATIO * penalty.slope)
        factors = advance(fitter, training, penalty, factors)
        steps.append(score(penalty, factors))
        idle += 1
        if steps[-1].rmse < (1 - 1e-4) * least:
            best, least, idle = (penalty, factors), steps[-1].rmse, 0
        elif steps[-1].rmse > rise * least:
            break
    return *best, steps


def follow(fitter: Fitter, cells: Cells, theta: float, slope: float) -> tuple[Penalty, Factors]:
    """Take the same path to a slope that was given."""
    penalty, factors = fit_offsets(fitter, cells, theta)
    for _ in range(_STEPS):
        if _RATIO * penalty.slope <= slope:
            break
        penalty = replace(penalty, slope=_RATIO * penalty.slope)
        factors = advance(fitter, cells, penalty, factors)
        fitter.report(f"alpha {penalty.slope:<9.4g} rank {factors.rank}")
    return replace(penalty, slope=slope), factors


def advance(fitter: Fitter, cells: Cells, penalty: Penalty, factors: Factors) -> Factors:
    return fitter.improve(cells, penalty, grown(cells, factors, penalty.slope, fitter.max_rank))


def settle_rank(fitter: Fitter, cells: Cells, penalty: Penalty, factors: Factors) -> Factors:
    """Grow until the errors ask for no more, or the limit binds."""
    factors = fitter.improve(cells, penalty, factors)
    while (larger := grown(cells, factors, penalty.slope, fitter.max_rank)).rank > factors.rank:
        previous, factors = factors.rank, fitter.improve(cells, penalty, larger)
        if factors.rank <= previous:
            break
    return factors
