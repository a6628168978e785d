"""The proofs that a problem in a factored matrix is infeasible, or unbounded."""

import math
from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import Array, norm
from proxpoint._linalg.lowest import least_shift, spread
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.factored.residual import MOST_STEPS
from proxpoint._problem.factored.verdict import is_normal
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import CANCELLED, Ray, is_endless_descent


def without_objective(model: FactoredModel) -> FactoredModel:
    flat = model.flat.feasibility_model()
    return replace(model, flat=replace(flat, counts=model.flat.counts))


def violation_at(bare: FactoredModel, point: Point) -> Point:
    """The point with its weighted violation as the multiplier, in a model with no objective."""
    return bare.completed(bare.point(point.factor, Objective(bare.flat, bare.row_lengths**-2)))


def separates(bare: FactoredModel, point: Point) -> bool:
    """Whether ⟨q, AX − b⟩ > ⟨q, s⟩ for all X in dom h, where q is normal to S at s."""
    at, order = point.at, len(point.factor)
    q, offset = at.rows.multiplier, 0.0 if bare.flat.offset is None else bare.flat.offset
    by_trace = 0.0 if bare.trace == math.inf else float(at.gradient.dot(at.point))
    sides = q * (at.rows.slack + offset)
    margin = by_trace - float(sides.sum()) - CANCELLED * (np.abs(sides).sum() + abs(by_trace))
    if not (margin > 0 and is_normal(bare, point, CANCELLED * margin)):
        return False
    rounding = CANCELLED * spread(bare.matrix(bare.flat.magnitudes.adjoint(np.abs(q))))
    # Only a fixed trace limits what a negative eigenvalue can take from the margin.
    shift = 0.5 * margin / order if bare.spheres.is_held.all() else rounding
    if shift < rounding or shift * norm(point.factor) ** 2 > 0.75 * margin:
        return False
    S = bare.dual_slack(point, at.gradient)
    return least_shift(S, point.factor[:, :0], np.array([shift]), MOST_STEPS) < math.inf


def is_endless(model: FactoredModel, factor: Array, direction: Array, feas_tol: float) -> bool:
    """The cone holds every ray between two factored matrices, so only the entries need a check."""
    ray = Ray(model.entries(factor), model.entries(direction))
    return model.trace == math.inf and is_endless_descent(model.flat, ray, feas_tol)
