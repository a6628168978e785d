"""The way that x came, which can show a valley too narrow for any test at x alone."""

from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective

# x has run off once it is this many times its first size that was not zero.
_FAR = 1e6
# The trail is continued by this share of its last leg. A tenth of the fall that its pace promises
# shows that it has not ended.
_ONWARD = 1e-3


class Trail:
    """Marks the point each time that the size of x has doubled."""

    def __init__(self, model: Model, start: Iterate) -> None:
        self._model, self._first_size = model, start.size
        self._earlier = self._later = start.size, start.fun, start.point

    def note(self, at: Iterate) -> None:
        if at.size > 2 * self._later[0]:
            self._earlier, self._later = self._later, (at.size, at.fun, at.point)
            self._first_size = self._first_size or at.size

    def goes_on_falling(self, at: Iterate, rtol: float) -> bool:
        """Takes one gradient, and only if x has run off."""
        _, fun, point = self._earlier
        if not (at.size > _FAR * self._first_size > 0 and fun > at.fun):
            return False
        onward = self._model.regularizer.project(at.point + _ONWARD * (at.point - point))
        fall = at.fun - Objective(self._model).evaluate(onward).fun
        return fall > max(0.1 * _ONWARD * (fun - at.fun), rtol * abs(at.fun))
