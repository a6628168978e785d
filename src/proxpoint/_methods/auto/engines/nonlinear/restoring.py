"""The engine that sets the objective aside until the rows are nearly met."""

import numpy as np

from proxpoint._methods.auto.diagnosis.nonlinear import conclusion
from proxpoint._methods.auto.diagnosis.restoration import restore
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Proof
from proxpoint._problem.verdicts.proofs.stuck import Stuck


class Restoring(Engine):
    def step_cost(self, enough: float = 0.0) -> float | None:
        run = self.run
        is_needed = not run.goal.meets_rows(Objective(run.model).adopt(run.current))
        return run.model.layout.size if is_needed else None

    def iterates(self) -> Steps[Proof | None]:
        run = self.run
        found = yield from restore(run.model, run.current)
        if isinstance(found, Stuck) and not np.array_equal(run.start.point, run.current.point):
            # The objective may have led x into a trap that the rows alone would pass by.
            afresh = yield from restore(run.model, run.start)
            found = afresh if isinstance(afresh, np.ndarray) else found
        if isinstance(found, Stuck):
            return (yield from conclusion(run.model, found, run.goal))
        if found is not None and (end := Objective(run.model).evaluate(found)).loss < np.inf:
            run.current, run.state.multipliers = end, None
        return None
