"""What a method aims at, in its own units. Reaching it asks for a verdict, and is none."""

import copy
import math

import numpy as np

from proxpoint._linalg.arrays import EPS, norm
from proxpoint._linalg.fused import distance
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.oracle.tangent import linearised, tangent_model
from proxpoint._problem.units.gauge import Accuracy, Gauge, gauge_at
from proxpoint._problem.verdicts.challenge.challenge import negligible
from proxpoint._problem.verdicts.converged import Finding, Request, attainable, row_fault
from proxpoint._problem.verdicts.feasible import (
    FEAS_TOL,
    ROW_ROUNDING,
    holds_in_users_units,
)

# After a refusal, the method is asked for this share of what it had reached.
_TIGHTER = 0.1


class Goal:
    """Left out, `tol` is a guess at the residual that will pass, which costs no gradients."""

    def __init__(self, model: Model, start: Iterate, request: Request) -> None:
        self.request = request
        self.feas_tol = request.feas_tol or FEAS_TOL
        self.is_automatic = request.tol is None
        self.accuracy = Accuracy(request.rtol)
        self.begin(model, start)

    def begin(self, model: Model, start: Iterate) -> None:
        """Aim afresh, for a method that now works on this model."""
        self.model = model
        first_guess = self.accuracy.rtol * (start.slope or norm(start.gradient))
        self.tol = self.request.tol or first_guess or self.accuracy.rtol
        self._curvature = 0.0
        self._share = self._row_share = 1.0
        self._last_rows: tuple[object, bool] = None, False
        self._last_gauge: tuple[object, Gauge] | None = None

    def restated(self, model: Model) -> "Goal":
        """For a search on the side, which asks only whether that model's rows are met."""
        other = copy.copy(self)
        other.model = model
        return other

    def is_met(self, iterate: Iterate) -> bool:
        iterate = iterate.scaled or iterate
        return iterate.is_offered or (
            iterate.stationarity <= self.tol and self.is_feasible(iterate)
        )

    def is_feasible(self, iterate: Iterate) -> bool:
        iterate = iterate.scaled or iterate
        if self.request.feas_tol is not None or not iterate.infeasibility:
            return iterate.infeasibility <= self.feas_tol
        if iterate.rows is not self._last_rows[0]:
            self._last_rows = iterate.rows, self._holds(iterate)
        return self._last_rows[1]

    def meets_rows(self, iterate: Iterate) -> bool:
        """Like `is_feasible`, for an iterate of the constraints alone."""
        if self.request.feas_tol is not None:
            return iterate.infeasibility <= self.feas_tol
        return self._is_within_bound(iterate) and holds_in_users_units(
            linearised(self.model, iterate), iterate
        )

    def review(self, iterate: Iterate, previous: Iterate) -> Gauge:
        """Guess `tol` again at a certified iterate, with the curvature along the last step."""
        at, before = iterate.scaled or iterate, previous.scaled or previous
        if (move := distance(at.point, before.point)) > 0 and before.loss < math.inf:
            change = distance(at.loss_gradient, before.loss_gradient)
            if at.tangent is not None and before.tangent is not None:
                pull = before.tangent.jacobian.adjoint(at.rows.multiplier)
                change = distance(at.gradient, before.loss_gradient + pull)
            self._curvature = change / move
        if self.accuracy.precision == EPS or self.accuracy.noise:
            self.accuracy = attainable(tangent_model(self.model, at), at, self.request.rtol)
        self._last_gauge = None if self._is_probed else self._last_gauge
        gauge, accuracy = self._gauge(at), self.accuracy
        if square := gauge.square(at.residual):
            wanted = max(
                negligible(gauge, at), gauge.blur, _TIGHTER**2 * accuracy.rtol * gauge.allowed
            )
            tol = at.stationarity * math.sqrt(wanted / square)
            if self._curvature:
                # A steep f that h or the rows cancel must not cost x its own accuracy.
                by_point = accuracy.rtol * self._curvature * at.size
                by_rounding = at.stationarity * math.sqrt(gauge.blur / square)
                tol = min(tol, max(by_point, by_rounding, accuracy.resolution * at.slope) or tol)
            # An iterate that is running away from the rows says nothing of the answer's scale.
            is_adrift = at.infeasibility > self.feas_tol and at.stationarity > _TIGHTER * at.slope
            self.tol = min(self._share * tol, self.tol if is_adrift else math.inf)
        self._last_rows = None, False
        return gauge

    def tighten(self, iterate: Iterate, finding: Finding) -> None:
        """Ask for more than an iterate that met the goal and was refused."""
        at = iterate.scaled or iterate
        if at.is_offered:
            return
        if finding.lacks_rows:
            while self._row_share and self._holds(at):
                self._row_share *= _TIGHTER
            self._last_rows = None, False
        elif self.is_automatic and 0 < at.stationarity <= self.tol:
            factor = _TIGHTER * at.stationarity / self.tol
            self._share, self.tol = factor * self._share, factor * self.tol

    def _holds(self, at: Iterate) -> bool:
        if not self._is_within_bound(at):
            return False
        if not self.is_automatic:
            return holds_in_users_units(linearised(self.model, at), at)
        return row_fault(linearised(self.model, at), at, self._gauge(at), self._row_share) is None

    def _is_within_bound(self, at: Iterate) -> bool:
        sizes = linearised(self.model, at).row_sizes
        most_rounding = ROW_ROUNDING * 2 * (norm(sizes) * at.size + at.infeasibility)
        if at.infeasibility > self.feas_tol + most_rounding and not self.request.is_rtol_given:
            return False
        return at.infeasibility <= self.request.feas_bound(self.model, at)

    def _gauge(self, at: Iterate) -> Gauge:
        if self._last_gauge is None or self._last_gauge[0] is not at.gradient:
            curvatures = (
                np.full(at.point.size, self._curvature) if self._is_probed else self.model.stiffness
            )
            assert curvatures is not None
            self._last_gauge = (
                at.gradient,
                gauge_at(linearised(self.model, at), at, curvatures, self.accuracy),
            )
        return self._last_gauge[1]

    @property
    def _is_probed(self) -> bool:
        return not self.model.smooth.has_exact_stiffness or self.model.stiffness is None
