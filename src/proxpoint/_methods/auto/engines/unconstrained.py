"""The descent framework alone, for a problem with no rows."""

import math

from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Proof


class Unconstrained(Engine):
    def __init__(self, run: Run, iterations: float = math.inf) -> None:
        super().__init__(run)
        self._iterations = iterations

    def step_cost(self) -> float | None:
        return None if self.run.model.rows or self.run.is_stuck else self.run.model.layout.size

    def iterates(self) -> Steps[Proof | None]:
        run, objective = self.run, Objective(self.run.model)
        while True:
            # If the driver has refused a point within the tolerance, it needs a better one.
            tolerance = min(run.goal.tol, 0.5 * run.current.stationarity)
            ending = yield from run.descend(objective, tolerance, self._iterations)
            if not isinstance(ending, Ending):
                return ending
            if ending is Ending.UNFINISHED:
                return None
            if ending is Ending.STUCK or run.current.stationarity == 0:
                run.is_stuck = True
                return (yield from run.give_up())
