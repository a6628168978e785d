"""The test behind `converged` for a factored matrix, for the driver and for `verify` alike.

With S = ∇f + Aᵀq, the objective's linear model can fall by at most ⟨S, X⟩ − λ_min(S)·tr X, and by
what the rows' gaps are worth, on matrices of no larger trace. The units are the model's.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, all_finite, norm
from proxpoint._linalg.lowest import least_shift, spread
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.factored.residual import MOST_STEPS, residual_at
from proxpoint._problem.oracle.unsplit import unsplit
from proxpoint._problem.verdicts.certificate import miss_of
from proxpoint._problem.verdicts.converged import Request
from proxpoint._problem.verdicts.feasible import ROW_ACCURACY, ROW_ROUNDING, relative_gaps

# Each of the three parts may be this many times rtol, so that together they are within ten.
_LEEWAY = 2.0
# An objective below this share of its terms counts as zero, and has no relative accuracy.
_NEAR_ZERO = 1e-4


def fault_at(
    model: FactoredModel, point: Point, request: Request, seed: int = 0, steps: int = MOST_STEPS
) -> str | None:
    """Why the point is not a solution. The cheap tests come first."""
    at = point.at
    if not (math.isfinite(at.fun) and all_finite(at.gradient)):
        return "The objective, its gradient or the certificate is not finite."
    if model.trace < math.inf and not math.isclose(point.trace, len(point.factor), rel_tol=1e-10):
        return "x is outside the domain of h."
    allowed = allowance(model, point, request)
    if fault := row_fault(model, point, request, allowed):
        return fault
    if not is_normal(model, point, allowed):
        return "s is outside S, or q is not a normal vector of S at s."
    point = Point(point.factor, unsplit(model.flat, at))
    if request.tol is not None:
        found = residual_at(model, point, request.tol, steps).norm + _rounding(model, point, 1.0)
        return None if found <= request.tol else f"Stationarity is above {request.tol:.1e}."
    S = model.dual_slack(point, point.at.gradient)
    if not abs(np.vdot(S @ point.factor, point.factor)) <= allowed:
        return "Rescaling x would lower the objective."
    shift = allowed / point.trace if point.trace else request.rtol * spread(S)
    if _rounding(model, point, model.units) > shift:
        return "The multipliers are so large that their rounding hides the residual."
    if least_shift(S, point.factor[:, :0], np.array([shift]), steps, seed) == math.inf:
        return "The gradient has an eigenvalue that could lower the objective."
    return None


def allowance(model: FactoredModel, point: Point, request: Request) -> float:
    """The gain in the objective that may be left."""
    at = point.at
    if request.tol is not None:
        return request.tol * norm(model.scales[:, None] * point.factor) ** 2
    shared = model.bending(point) + at.rows.terms
    slopes = np.abs(at.loss_gradient)
    terms = float(slopes.dot(np.abs(at.point))) + shared
    usual = float(slopes.dot(model.units)) * point.trace / len(point.factor) + shared
    if model.flat.has_penalties:
        usual += at.rows.steepness(_row_sizes(model, point))
    scale = max(min(abs(at.fun), terms), _NEAR_ZERO * usual)
    return _LEEWAY * request.rtol * scale


def row_fault(model: FactoredModel, point: Point, request: Request, allowed: float) -> str | None:
    at, flat = point.at, model.flat
    if not at.infeasibility:
        return None
    if not at.infeasibility <= (bound := request.feas_bound(flat, at)):
        return f"Infeasibility is {at.infeasibility:.1e}, above the tolerance {bound:.1e}."
    if request.feas_tol is None:
        accuracy = max(request.rtol if request.tol is None else ROW_ACCURACY, ROW_ROUNDING)
        if not relative_gaps(flat, at, _row_sizes(model, point)).max() <= accuracy:
            return "A row is not met in its own units."
        if request.tol is None and not at.rows.worth <= allowed:
            return "The gaps in the rows are worth more than the objective's accuracy."
    return None


def is_normal(model: FactoredModel, point: Point, allowed: float) -> bool:
    """Whether q ∈ ∂g(s), but for an error that is worth less than is allowed."""
    rows = point.at.rows
    sizes = _row_sizes(model, point) if model.flat.rows else np.empty(0)
    for block in model.flat.target.blocks if model.flat.rows else ():
        error = allowed / (norm(sizes[block.entries]) or 1.0)
        if not miss_of(block, block.of(rows.slack), block.of(rows.multiplier), error) <= error:
            return False
    return True


def _row_sizes(model: FactoredModel, point: Point) -> Vector:
    """The size of each row's terms, at x or at entries of the usual size."""
    terms = model.flat.magnitudes.apply(np.abs(point.at.point))
    usual = model.row_lengths * point.trace / len(point.factor)
    return np.maximum(np.maximum(terms, usual), np.abs(point.at.rows.slack))


def _rounding(model: FactoredModel, point: Point, units: Vector | float) -> float:
    """How far the rounding in Aᵀq can move an eigenvalue."""
    if not model.flat.rows:
        return 0.0
    terms = model.flat.magnitudes.adjoint(np.abs(point.at.rows.multiplier))
    return EPS * spread(model.pattern.matrix(units * terms))
