"""What every stage of a fit shares: its settings, its calls to `solve`, and its outcome."""

import math
import sys
from dataclasses import dataclass
from typing import Any, Literal

from proxpoint._problem.problem import Problem
from proxpoint._solve.result import Result, Status
from proxpoint._solve.solve import solve
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factored import FactoredObjective
from proxpoint.estimators._completion.factors import Factors, Penalty

ROUGH = 3e-3
"""The relative accuracy of solves that only lead to the last one."""

FEASIBILITY = 1e-3
"""`feas_tol`, in standard deviations of the data."""


@dataclass(frozen=True)
class Fit:
    """A model, and the solve that certifies it. `subject` names that solve's problem."""

    factors: Factors
    problem: Problem
    result: Result
    subject: str
    constrained_cells: Literal["all", "observed", "none"] = "none"


@dataclass
class Fitter:
    """Calls `solve`, and counts its work."""

    bounds: tuple[float, float]
    max_rank: int
    accuracy: float
    max_iter: int
    progress: bool
    gradients: int = 0

    @property
    def is_bounded(self) -> bool:
        return self.bounds != (-math.inf, math.inf)

    def report(self, line: str) -> None:
        if self.progress:
            print(line, file=sys.stderr, flush=True)

    def solve(self, problem: Problem, x0: Any, tol: float, **settings: Any) -> Result:
        is_watched = self.progress and sys.stderr.isatty()
        result = solve(
            problem, x0, tol=tol, max_iter=self.max_iter, progress=is_watched, **settings
        )
        if result.status == Status.STOPPED:
            raise KeyboardInterrupt  # It was meant for the whole fit.
        self.gradients += result.njev
        return result

    def descend(self, cells: Cells, penalty: Penalty, start: Factors, accuracy: float) -> Fit:
        """Solve the factored problem at the rank of `start`, with no bounds."""
        objective = FactoredObjective(cells, penalty, start)
        problem, x0 = Problem(objective), objective.variable(start)
        result = self.solve(problem, x0, tolerance(cells, objective.value(x0), accuracy))
        subject = f"the offsets and both factors of rank {start.rank}"
        return Fit(objective.factors(result.x), problem, result, subject)

    def improve(self, cells: Cells, penalty: Penalty, start: Factors) -> Factors:
        """Descend roughly, and drop the singular values that are on their way to zero."""
        return self.descend(cells, penalty, start, ROUGH).factors.balanced(0.01 * penalty.slope)


def tolerance(cells: Cells, objective: float, accuracy: float) -> float:
    """At unit curvature, a residual of this size leaves the share accuracy² of the objective."""
    return accuracy * max(math.sqrt(2 * objective), 1e-4 * cells.spread)
