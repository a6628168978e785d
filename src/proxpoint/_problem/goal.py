"""The tolerances, and how the default ones follow the problem's scale."""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective

DEFAULT_FEAS_TOL = 1e-6

# Where rounding forbids the default accuracy, as in single precision, this much must be reached.
_LEAST_ACCURACY = 1e-4


class Goal:
    """What an iterate must reach.

    Left out, `tol` is `accuracy` times the gradient's scale near the current point, never at
    the start, so that it means the same in any units and from any start.
    """

    def __init__(
        self,
        model: Model,
        start: Iterate,
        tol: float | None,
        feas_tol: float | None,
        accuracy: float,
    ) -> None:
        self.model, self.accuracy = model, accuracy
        self.is_automatic = tol is None
        self.feas_tol = DEFAULT_FEAS_TOL if feas_tol is None else feas_tol
        self._is_feasibility_scaled = feas_tol is None and model.rows > 0
        self._start_size = start.size
        slope = start.slope
        # Ends the descent where the gradient and its scale fade together, as for exp(−x).
        self._floor = EPS**2 * min(slope, 1.0)
        self.tol = accuracy * (slope or 1.0) if tol is None else tol

    def is_feasible(self, iterate: Iterate) -> bool:
        if iterate.infeasibility > self.feas_tol:
            return False
        if not self._is_feasibility_scaled:
            return True
        # Tiny coefficients, or a tiny x, would meet the default while x is still far off.
        violation = self.model.violation(iterate.rows)
        if violation > 1e4 * self.accuracy * max(iterate.size, 1e-6):
            return False
        return (
            violation <= self.feas_tol
            or norm(iterate.rows.gap / np.minimum(self.model.row_sizes, 1)) <= self.feas_tol
        )

    def is_met(self, iterate: Iterate) -> bool:
        return iterate.stationarity <= self.tol and self.is_feasible(iterate)

    def rescale(self, iterate: Iterate) -> None:
        """Measure the default tolerance afresh at a certified iterate."""
        if self.is_automatic and iterate.stationarity > 0:
            self.tol = max(self.accuracy * self._scales(iterate, iterate.residual)[0], self._floor)
            if self.model.rows and self.tol < iterate.stationarity:
                # Multipliers spread the rounding of the stiffest direction into flat ones.
                anywhere = np.random.default_rng(0).standard_normal(iterate.point.size)
                self.tol = max(self.tol, 1e-13 * self._scales(iterate, anywhere)[1])

    def settle(self, iterate: Iterate) -> None:
        """Relax the default tolerances to what rounding allows, once progress has ended."""
        self._is_feasibility_scaled = False
        if self.is_automatic and 0 < iterate.stationarity < math.inf:
            # A wide probe keeps a kink in f from passing for a high curvature.
            loosest = _LEAST_ACCURACY * self._scales(iterate, iterate.residual, 1e-2)[1]
            self.tol = max(self.tol, min(max(2 * iterate.stationarity, 100 * self.tol), loosest))

    def _scales(self, at: Iterate, residual: Vector, reach: float = 1e-4) -> tuple[float, float]:
        """The gradient's scale with the softest, and the stiffest, curvature along the residual."""
        whole = at.size
        whole = max(whole, 1e-2 * min(1.0, max(whole, self._start_size) or 1.0))
        # One huge variable must not excuse a residual in the ordinary ones.
        root = math.sqrt(residual.size)
        entry_sizes = np.maximum(np.abs(at.point), min(whole / root, 1.0))
        size = (
            min(whole, root * norm(residual) / (norm(residual / entry_sizes) or math.inf)) or whole
        )
        # Entries that a bound holds have no residual, however steep f is there.
        slope = max(norm(at.loss_gradient[residual != 0]), abs(at.regularization) / size)
        soft, stiff = self._curvatures(at, residual, reach * size)
        # Constraints or h cancel most of the slope, so it counts for little beside the curvature.
        softest = max(1e-3 * slope, size * soft)
        stiffest = max(slope, max(size, 1e-8 * whole) * stiff)
        return softest or 1.0, stiffest or 1.0

    def _curvatures(self, at: Iterate, residual: Vector, reach: float) -> tuple[float, float]:
        """Conjugate gradients on ∇²f estimate the distance that the residual stands for.

        A stiff direction can hide a soft one in the residual; the second step uncovers it.
        """
        objective, is_free = Objective(self.model), residual != 0
        remainder = direction = residual / norm(residual)
        distance, stiffest = np.zeros_like(residual), 0.0
        for _ in range(3):
            width = reach / norm(direction)
            probe = objective.evaluate(self.model.regularizer.project(at.point - width * direction))
            product = is_free * (at.loss_gradient - probe.loss_gradient) / width
            bend, square = float(product.dot(direction)), float(remainder.dot(remainder))
            if probe.loss == math.inf:
                break
            stiffest = max(stiffest, norm(product) / norm(direction))
            if bend <= 0:
                break
            distance += square / bend * direction
            remainder = remainder - square / bend * product
            if norm(remainder) <= 1e-8:
                break
            direction = remainder + float(remainder.dot(remainder)) / square * direction
        softest = min(1 / norm(distance), stiffest) if distance.any() else stiffest
        return softest, stiffest
