"""The descent framework, with multipliers if there are rows. It takes any problem."""

import math
from contextlib import closing

from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.engines.multipliers.rounds import with_multipliers
from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# In multiplications: the Python around one iteration, and its work on each variable.
_OVERHEAD, _PER_VARIABLE = 1e5, 100


class FirstOrder(Engine):
    def __init__(self, run: Run, gradients: float = math.inf) -> None:
        """It gives up at the first certified iterate after this many gradients."""
        super().__init__(run)
        self._gradients = gradients

    def step_cost(self, enough: float = 0.0) -> float:
        """Its own gradient, or else the cost of the Python around one."""
        model = self.run.model
        effort = model.smooth.effort(model.layout.size)
        A = model.operator
        entries = 0 if A is None or A.is_identity or A.matrix is None else int(A.matrix.size)
        return (
            _OVERHEAD
            + _PER_VARIABLE * model.layout.size
            + entries
            + ((effort and effort.gradient) or 0) / 2
        )

    def iterates(self) -> Steps[Proof | None]:
        run, counts = self.run, self.run.model.counts
        first, count = counts.gradients, 0
        with closing(with_multipliers(run) if run.model.rows else _unconstrained(run)) as steps:
            while True:
                try:
                    iterate = next(steps)
                except StopIteration as stop:
                    return stop.value  # type: ignore[no-any-return]
                yield iterate
                count += 1
                spent = max(count, counts.gradients - first)
                if spent >= self._gradients and iterate and iterate.subgradient is not None:
                    run.advance(iterate)
                    return None
                if spent >= 2 * self._gradients and iterate is None:
                    return None  # A search for a feasible point shows no iterate.


def _unconstrained(run: Run) -> Steps[Proof | None]:
    objective = Objective(run.model)
    while True:
        # If the driver has refused a point within the tolerance, it needs a better one.
        tolerance = min(run.goal.tol, 0.5 * run.current.stationarity)
        ending = yield from run.descend(objective, tolerance)
        if not isinstance(ending, Ending):
            return ending
        if ending is Ending.STUCK or run.current.stationarity == 0:
            return (yield from run.give_up())
