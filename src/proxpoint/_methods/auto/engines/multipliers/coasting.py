"""Rounds of multiplier updates that stay in one chart, with no prox step between them.

Each such round has to halve the violation, so there are few, and the descent framework takes
over again wherever they fail.
"""

import math

from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# In a round of fewer gradients than this, a decomposition is a large share of the cost.
_SHORT_ROUND = 12
# The violation, or the gradient, may fall by this factor before a prox step confirms the face.
_FURTHEST = 1e-4
# The share of its gradient that a round leaves. More misleads q, and makes c grow for nothing.
_SHARE = 0.02


class Coasting:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.is_allowed = run.model.regularizer.decomposes
        self._least_violation = math.inf

    def note_round(self, gradients: int) -> None:
        """The round that has just ended tells whether the next may coast."""
        run = self.run
        # Within the tolerance a single step may do, and a coast would be more accurate than asked.
        if gradients >= _SHORT_ROUND or run.current.stationarity <= run.goal.tol:
            self._least_violation = math.inf
        elif run.current.subgradient is not None:
            self._least_violation = _FURTHEST * run.model.violation(run.current.rows)

    def try_round(
        self, objective: Objective, penalty: float, tolerance: float, previous: float
    ) -> Steps[Proof | Ending | None]:
        """How the round ends, or None if the descent framework has to go on from `run.current`.

        `previous` is the last round's violation, or ∞ if that round ended feasible.
        """
        run, violation = self.run, self.run.model.violation
        if self.is_allowed and self._least_violation < previous < math.inf:
            end = yield from run.descent.coast(objective, run.current, _SHARE)
            if end is not None and violation(end.rows) <= 2 * previous:
                run.current = end
                yield end
                if violation(end.rows) <= 0.5 * previous:
                    return Ending.SOLVED
        if run.current.subgradient is not None or run.current.point is run.start.point:
            return None

        if previous == math.inf and self._least_violation < math.inf:
            # Only the residual is missing. Polish first, so that one prox step can finish.
            residual = max(penalty * violation(run.current.rows), tolerance)
            share = max(0.3 * tolerance / residual, _FURTHEST)
            end = yield from run.descent.coast(objective, run.current, share)
            run.current = end or run.current
        expected = max(100 * tolerance, penalty * violation(run.current.rows))
        ending = yield from run.descend(objective, math.inf)
        if ending is not Ending.SOLVED or run.current.stationarity <= tolerance:
            return ending
        return Ending.WRONG_FACE if run.current.stationarity > expected else None
