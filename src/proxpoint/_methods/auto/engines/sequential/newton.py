"""For an f with a Hessian, to which a ridge 1/λ is added for as long as steps fall short."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, generic_vector, norm
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.system import DENSE_SPEED, Entries
from proxpoint._linalg.symmetric import entries_of
from proxpoint._methods.auto.engines.sequential.sequential import Sequential
from proxpoint._methods.auto.quadratic.program import has_programs
from proxpoint._methods.auto.quadratic.translation import has_derivatives, row_entries
from proxpoint._problem.oracle.objective import Iterate

# Conjugate gradients are priced at this many products.
_PRODUCTS = 100
# The ridge falls by this factor after a full step, and rises by it after one that failed.
_RIDGE_CHANGE, _MOST_DOUBTS = 10.0, 12
# A first ridge is this share of a cautious curvature.
_FIRST_RIDGE = 1e-3
# A step cut to under this share of its length raises the ridge to that share of its curvature,
# and at least by this factor.
_SHORT, _RIDGE_RISE = 0.1, 4.0
# A Hessian whose factor would take more multiplications than this is used by its products.
_MOST_WORK = 1e11
# Conjugate gradients are slow among a penalty's kinks, so this many products are spent on entries.
# They are kept for as long as a product changes by no more than this share.
_MOST_COLUMNS, _UNCHANGED = 3000, 1e-6
# A Hessian is wrong about a step if it misses this share of the gradient's change. It is dropped
# once it has been wrong this many times more than right.
_MISS, _MOST_MISSES = 0.5, 3
# Products, even by differences, that are this far from symmetric are not those of a Hessian.
_LOPSIDED = 1e-3


class Newton(Sequential):
    _ridge, _doubts, _misses = 0.0, 0, 0
    _is_unbent = False
    _known: tuple[Vector, Operator | None] | None = None

    def step_cost(self, enough: float = 0.0) -> float | None:
        model, size = self.run.model, self.run.model.layout.size
        if not has_derivatives(model) or (effort := model.smooth.effort(size)) is None:
            return None
        if (cost := self.rows_cost(enough)) is None:
            return None
        if effort.matrix is None:
            return self.model_cost(cost) + min(size, _PRODUCTS) * (effort.gradient or size)
        # A Hessian that is cheap to form is sparse, and so, as a rule, is its factor.
        cost += min(size**3 / 6 / DENSE_SPEED, effort.matrix + size)
        return self.model_cost(cost) + effort.matrix / DENSE_SPEED

    def hessian_at(self, at: Iterate) -> Operator | None:
        run, ridge = self.run, self._ridge
        if self._misses >= _MOST_MISSES or (hessian := self._own_hessian(at)) is None:
            return None
        if (matrix := hessian.matrix) is not None:
            most = min(run.state.most_work, _MOST_WORK)
            cost = saddle_system(Entries.of(matrix), row_entries(run.model)).cost(most)
            if cost is not None and cost <= most:
                identity = (sp.eye_array if sp.issparse(matrix) else np.eye)(at.point.size)
                return Operator.of_matrix(matrix + ridge * identity if ridge else matrix)

        def times(x: Vector) -> Vector:
            return hessian.apply(x) + ridge * x

        return Operator(hessian.shape, times, times)

    def learn(self, start: Iterate, end: Iterate, length: float) -> None:
        self._doubts = 0
        has_missed = not self._is_unbent and self._has_missed(start, end)
        self._misses = max(self._misses + (1 if has_missed else -1), 0)
        if self._is_unbent and self._was_exact:
            self._is_unbent, self._known = (
                False,
                None,
            )  # On that face, the true model may be convex.
        if length == 1:
            self._ridge /= _RIDGE_CHANGE
        elif length < _SHORT:
            bend = norm(end.loss_gradient - start.loss_gradient)
            self._ridge = max(
                _RIDGE_RISE * self._ridge, _SHORT * bend / (norm(end.point - start.point) or 1.0)
            )

    def doubt(self, at: Iterate) -> bool:
        if self.run.model.unbent is not None and not self._is_unbent:
            # A ridge would have to match the concave penalties' worst, and slow every direction.
            self._is_unbent, self._known = True, None
            return True
        self._doubts += 1
        self._ridge = max(_RIDGE_CHANGE * self._ridge, _FIRST_RIDGE * self.first_curvature(at))
        return self._doubts <= _MOST_DOUBTS

    def _own_hessian(self, at: Iterate) -> Operator | None:
        if self._known is None or self._known[0] is not at.point:
            model = self.run.model
            found = ((self._is_unbent and model.unbent) or model.smooth).hessian_at(at.point)
            found = found if found and _seems_symmetric(found) else None
            is_small = model.has_penalties and at.point.size <= _MOST_COLUMNS
            if found and found.matrix is None and is_small and has_programs(model):
                last = self._known and self._known[1]
                found = (
                    last if last and _agree(last, found) else Operator.of_matrix(entries_of(found))
                )
            self._known = at.point, found
        return self._known[1]

    def _has_missed(self, start: Iterate, end: Iterate) -> bool:
        """The gradient's change is the mean of H·move on the way, so near those at the ends."""
        move, change = end.point - start.point, end.loss_gradient - start.loss_gradient
        if (first := self._own_hessian(start)) is None:
            return False
        before = first.apply(move)
        if (last := self._own_hessian(end)) is None:
            return False
        after = last.apply(move)
        sizes = min(max(norm(before), norm(after)), norm(change))
        return norm(change - (before + after) / 2) > _MISS * sizes + norm(after - before)


def _agree(first: Operator, second: Operator) -> bool:
    probe = generic_vector(first.shape[0])
    image = second.apply(probe)
    return norm(first.apply(probe) - image) <= _UNCHANGED * norm(image)


def _seems_symmetric(hessian: Operator) -> bool:
    """False too if a product is not finite. Conjugate gradients would not end on either."""
    if hessian.matrix is not None:
        return True
    probe = generic_vector(hessian.shape[0])
    other = np.roll(probe, 1)
    first, second = hessian.apply(probe), hessian.apply(other)
    skew = abs(float(other.dot(first) - probe.dot(second)))
    return skew <= _LOPSIDED * norm(probe) * (norm(first) + norm(second)) < np.inf
