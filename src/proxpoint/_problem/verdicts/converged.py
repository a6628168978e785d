"""The one test behind `converged`, for the driver and for `verify` alike."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import EPS, all_finite, generic_vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.oracle.tangent import linearised, tangent_model
from proxpoint._problem.oracle.unsplit import unsplit
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.gauge import Accuracy, Gauge, gauge_at
from proxpoint._problem.units.row_scales import row_terms
from proxpoint._problem.verdicts.certificate import check_certificate
from proxpoint._problem.verdicts.challenge.challenge import challenge, negligible
from proxpoint._problem.verdicts.feasible import (
    ROW_ROUNDING,
    absolute_bound,
    holds_in_users_units,
    relative_gaps,
)

_SINGLE = float(np.finfo(np.float32).eps)
# An objective within this many times its noise of zero has no relative accuracy to speak of.
_NEAR_NOISE = 100
# A user's rtol is met if the objective is within this many times it.
_LEEWAY = 10
# Rows on a kink pay for their rounding, which may cost the objective this many times its accuracy.
_KINKS = 10


@dataclass(frozen=True)
class Request:
    """The tolerances, None where the user gave none. `rtol` applies unless `tol` is given."""

    tol: float | None
    feas_tol: float | None
    rtol: float
    is_rtol_given: bool = False

    def feas_bound(self, model: Model, at: Iterate) -> float:
        own = self.rtol if self.is_rtol_given else None
        return self.feas_tol or absolute_bound(linearised(model, at), at, own)

    def bounds_checked(self, model: Model, at: Iterate, rtol: float) -> str:
        checked = [
            f"the objective to rtol = {rtol:.1e} in any units"
            if self.tol is None
            else f"‖v‖ ≤ {self.tol:.1e}"
        ]
        if model.rows:
            checked.append(f"‖Ax − s‖ ≤ {self.feas_bound(model, at):.1e}")
            checked += ["each row in its own units"] * (self.feas_tol is None)
        return f"Checked: {'; '.join(checked)}."


@dataclass(frozen=True)
class Finding:
    fault: str | None  # why the point is not a solution
    stationarity: float  # ‖v‖, plus the amount by which the inclusions are missed
    rtol: float | None = None  # what applied
    lacks_rows: bool = False  # the fault is in the constraints
    is_doubtful: bool = False  # no fault was found, but more work could well gain more
    better: Iterate | None = None
    value_error: float | None = None  # how far the objective may be from the local minimum


def judge(model: Model, at: Iterate, request: Request) -> Finding:
    """Test the certificate that `at` holds."""
    parts = at.point, at.residual, at.rows.slack, at.rows.multiplier
    if not (math.isfinite(at.fun) and all(map(all_finite, parts))):
        return Finding("The objective, its gradient or the certificate is not finite.", math.inf)
    model = tangent_model(model, at)
    if not at.infeasibility <= (bound := request.feas_bound(model, at)):
        fault = f"Infeasibility is {at.infeasibility:.1e}, above the tolerance {bound:.1e}."
        return Finding(fault, at.stationarity, lacks_rows=True)
    if request.tol is None:
        return _judge_accuracy(model, at, request)
    if request.feas_tol is None and not holds_in_users_units(model, at):
        return Finding("A row is not met in its own units.", at.stationarity, lacks_rows=True)
    finding = Finding(*check_certificate(model, at, request.tol))
    if finding.fault is None and not unsplit(model, at).stationarity <= request.tol:
        return replace(finding, fault="A concave penalty's slope differs at s.", lacks_rows=True)
    return finding


def row_fault(model: Model, at: Iterate, gauge: Gauge, share: float = 1) -> str | None:
    """What keeps the rows from holding to this share of the default accuracy."""
    if not at.infeasibility:
        return None
    accuracy = max(gauge.accuracy.rtol, gauge.accuracy.resolution)
    if not (worst := relative_gaps(model, at, gauge.row_sizes).max()) <= share * accuracy:
        return f"A row is missed by {worst:.1e} of its size."
    worth, allowed = at.rows.worth, share * gauge.allowed
    if allowed < worth <= _KINKS * allowed:
        allowed += ROW_ROUNDING * at.rows.steepness(row_terms(model, at))
    if not worth <= allowed:
        return f"The rows' violation is worth {worth:.1e} of the objective."
    return None


def _judge_accuracy(model: Model, at: Iterate, request: Request) -> Finding:
    accuracy = attainable(model, at, request.rtol)
    finding = Finding(None, at.stationarity, accuracy.rtol)
    if request.is_rtol_given and accuracy.rtol > _LEEWAY * request.rtol:
        return replace(finding, fault=f"The noise in f allows an rtol of {accuracy.rtol:.0e}.")
    gauge = _gauge_of_slopes(model, at, accuracy)
    gauge = gauge or gauge_at(
        model, at, curvatures_at(model, at, accuracy, is_local=True), accuracy
    )
    if request.feas_tol is None and (fault := row_fault(model, at, gauge)):
        return replace(finding, fault=fault, lacks_rows=True)
    found = challenge(model, at, gauge)
    finding = replace(finding, value_error=_LEEWAY * gauge.allowed)
    return replace(finding, fault=found.fault, is_doubtful=found.is_doubtful, better=found.better)


def _gauge_of_slopes(model: Model, at: Iterate, accuracy: Accuracy) -> Gauge | None:
    """One that needs no probes, if bounds and multipliers cancel the gradient all but exactly.

    Curvature could only shorten the lengths, and so make the residual count for less.
    """
    if model.smooth.has_exact_stiffness or accuracy.noise or not model.has_boxes:
        return None
    if not at.stationarity <= accuracy.rtol * at.slope:
        return None
    if model.rows and np.any(np.abs(at.rows.gap) > ROW_ROUNDING * row_terms(model, at)):
        return None
    gauge = gauge_at(model, at, np.zeros(at.point.size), accuracy)
    is_exact = not (at.stationarity or at.rows.multiplier.any())
    is_clear = abs(at.fun) > gauge.floor and gauge.square(at.residual) <= negligible(gauge, at)
    return gauge if is_exact or (is_clear and gauge.floor < gauge.allowed) else None


def attainable(model: Model, at: Iterate, rtol: float) -> Accuracy:
    """rtol, or what the precision of f allows."""
    precision, noise = _SINGLE if _is_single(model, at) else EPS, model.smooth.noise(at.point)
    share = noise / abs(at.fun) if abs(at.fun) > _NEAR_NOISE * noise else 0.0
    return Accuracy(max(rtol, precision, share), precision, noise)


def _is_single(model: Model, at: Iterate) -> bool:
    """Whether f fits single precision, here and at a point with no round numbers in it."""

    def fits(value: float) -> bool:
        return float(np.float32(value)) == value

    if model.stiffness is not None or not fits(at.loss):
        return False
    nearby = model.regularizer.project(at.point * (1 + 1e-3 * generic_vector(at.point.size)))
    loss = Objective(model.unconstrained()).evaluate(nearby, 0.0).loss
    return loss != at.loss and loss < math.inf and fits(loss)
