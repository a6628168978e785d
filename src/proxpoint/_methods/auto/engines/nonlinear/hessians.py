"""The curvature of the Lagrangian, for the models of sequential quadratic programming."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.bfgs import Curvature, LimitedCurvature, new_curvature
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._linalg.symmetric import entries_of, weighted_sum
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

# A Hessian known by its products is worth this many of them.
_MOST_COLUMNS = 200
# The ridge falls by this factor after a full step, and rises by it after one that failed.
_RIDGE_CHANGE, _MOST_DOUBTS = 10.0, 10
# A first ridge is this share of a cautious curvature. A step cut below the second share raises it.
_FIRST_RIDGE, _SHORT = 1e-3, 0.1


class Hessians(ABC):
    is_convex = False

    @abstractmethod
    def at(self, here: Iterate, q: Vector, cautious: float) -> tuple[Matrix, Terms | None] | None:
        """A matrix, and any terms of rank one to add. `cautious` is a curvature to start from."""

    @abstractmethod
    def learn(self, start: Iterate, end: Iterate, q: Vector, length: float) -> None:
        """From a step that went this share of the way."""

    @abstractmethod
    def doubt(self) -> bool:
        """After a step that failed, be more cautious. False if that is no longer possible."""


def change_along(start: Iterate, end: Iterate, q: Vector) -> Vector:
    """That of the Lagrangian's gradient, with the same multipliers at both ends."""
    assert start.tangent is not None and end.tangent is not None
    turn = end.tangent.jacobian.adjoint(q) - start.tangent.jacobian.adjoint(q)
    return np.asarray(end.loss_gradient - start.loss_gradient + turn)


class Learnt(Hessians):
    """Damped BFGS."""

    is_convex = True

    def __init__(self) -> None:
        self._curvature: Curvature | None = None
        self._has_doubted = False

    def at(self, here: Iterate, q: Vector, cautious: float) -> tuple[Matrix, Terms | None]:
        known = self._curvature = self._curvature or new_curvature(here.point.size, cautious)
        if isinstance(known, LimitedCurvature):
            return known.scale * sp.eye_array(known.size, format="csr"), known.terms
        return known.operator().matrix, None

    def learn(self, start: Iterate, end: Iterate, q: Vector, length: float) -> None:
        assert self._curvature is not None
        self._has_doubted = False
        if q.any() or end.slope:
            self._curvature.update(end.point - start.point, change_along(start, end, q))

    def doubt(self) -> bool:
        had_doubted, self._has_doubted, self._curvature = self._has_doubted, True, None
        return not had_doubted


class Exact(Hessians):
    """The user's second derivatives, with a ridge for as long as steps fall short."""

    def __init__(self, model: Model) -> None:
        self.model, self._ridge, self._doubts, self._cautious = model, 0.0, 0, 0.0

    @staticmethod
    def exist(model: Model) -> bool:
        assert model.nonlinear is not None
        return model.nonlinear.has_hessian and model.smooth.effort(model.layout.size) is not None

    def at(self, here: Iterate, q: Vector, cautious: float) -> tuple[Matrix, None] | None:
        assert self.model.nonlinear is not None
        size, self._cautious = here.point.size, cautious
        own, bending = (
            self.model.smooth.hessian_at(here.point),
            self.model.nonlinear.hessian(here.point, q),
        )
        if own is None or bending is None:
            return None
        total = weighted_sum(size, [(1.0, own), (1.0, bending)])
        if (matrix := total.matrix) is None:
            if size > _MOST_COLUMNS:
                return None
            matrix = entries_of(total)
        identity = sp.eye_array(size, format="csr") if sp.issparse(matrix) else np.eye(size)
        return matrix + self._ridge * identity if self._ridge else matrix, None

    def learn(self, start: Iterate, end: Iterate, q: Vector, length: float) -> None:
        self._doubts = 0
        if length == 1:
            self._ridge /= _RIDGE_CHANGE
        elif length < _SHORT:
            bend = norm(change_along(start, end, q)) / (norm(end.point - start.point) or 1.0)
            self._ridge = max(np.sqrt(_RIDGE_CHANGE) * self._ridge, _SHORT * bend)

    def doubt(self) -> bool:
        self._doubts += 1
        self._ridge = max(_RIDGE_CHANGE * self._ridge, _FIRST_RIDGE * self._cautious)
        return self._doubts <= _MOST_DOUBTS
