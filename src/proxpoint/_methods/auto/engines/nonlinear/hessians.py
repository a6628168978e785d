"""The curvature of the Lagrangian, for the models of sequential quadratic programming."""

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.bfgs import Curvature, new_curvature
from proxpoint._linalg.symmetric import entries_of, weighted_sum
from proxpoint._methods.auto.quadratic.program import Quadratic, learnt
from proxpoint._methods.lessons import Lessons
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

# A Hessian known by its products is worth this many of them.
_MOST_COLUMNS = 200
# The ridge falls by this factor after a full step, and rises by it after one that failed.
_RIDGE_CHANGE = 10.0
# A first ridge is this share of a cautious curvature. A step cut below the second share raises it.
_FIRST_RIDGE, _SHORT = 1e-3, 0.1
# So many steps in a row may fail, with the user's second derivatives and without.
_MOST_DOUBTS, _MOST_LEARNT_DOUBTS = 10, 2

_TOPIC = "curvature of the Lagrangian"


class Hessians:
    """The user's second derivatives or damped BFGS, with a ridge while steps fall short."""

    def __init__(self, model: Model, is_exact: bool, lessons: Lessons) -> None:
        self.model, self.is_exact, self._lessons = model, is_exact, lessons
        self._curvature: Curvature | None = None
        self._ridge, self._doubts, self._cautious = 0.0, 0, 0.0

    def at(self, here: Iterate, q: Vector, cautious: float) -> Quadratic | None:
        """`cautious` is a curvature to start from."""
        self._cautious = cautious
        if self.is_exact:
            found = self._exact(here.point, q)
        else:
            if self._curvature is None:
                earlier = self._lessons.take(_TOPIC)
                self._curvature = new_curvature(here.point.size, cautious, earlier)
                self._lessons.offer(_TOPIC, self._curvature.lesson)
            found = learnt(self._curvature)
        return found and found.plus(self._ridge)

    def learn(self, start: Iterate, end: Iterate, q: Vector, length: float, bend: float) -> None:
        """From a step that went this share of a way along which the model had this curvature."""
        assert start.tangent is not None and end.tangent is not None
        change = end.tangent.jacobian.adjoint(q) - start.tangent.jacobian.adjoint(q)
        change += end.loss_gradient - start.loss_gradient
        move, self._doubts = end.point - start.point, 0
        if self._curvature is not None and (q.any() or end.slope):
            self._curvature.update(move, change)
        if length == 1:
            self._ridge /= _RIDGE_CHANGE
        elif length < _SHORT:
            # Enough to shorten the next such way to a length of which that share would pass.
            measured = norm(change) / (norm(move) or 1.0) if self.is_exact else 0.0
            self._ridge = max(self._ridge, _SHORT * max(bend / length, measured))

    def doubt(self) -> bool:
        """After a step that failed, be more cautious. False if that is no longer possible."""
        self._doubts += 1
        if self._curvature is not None and self._doubts == 1:
            self._curvature, self._ridge = None, 0.0
        else:
            least = self._cautious * (_FIRST_RIDGE if self.is_exact else 1 / _FIRST_RIDGE)
            self._ridge = max(_RIDGE_CHANGE * self._ridge, least)
        return self._doubts <= (_MOST_DOUBTS if self.is_exact else _MOST_LEARNT_DOUBTS)

    def _exact(self, x: Vector, q: Vector) -> Quadratic | None:
        assert self.model.nonlinear is not None
        own, bending = self.model.smooth.hessian_at(x), self.model.nonlinear.hessian(x, q)
        if own is None or bending is None:
            return None
        total = weighted_sum(x.size, [(1.0, own), (1.0, bending)])
        if total.matrix is None:
            return Quadratic(entries_of(total)) if x.size <= _MOST_COLUMNS else None
        return Quadratic(total.matrix)


def has_second_derivatives(model: Model) -> bool:
    assert model.nonlinear is not None
    return model.nonlinear.has_hessian and model.smooth.effort(model.layout.size) is not None
