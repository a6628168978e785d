"""What a generator returns."""

from dataclasses import dataclass, field
from typing import Any

from proxpoint._problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem with the paper's starting point and tolerances.

    Solve it with `solve(instance.problem, instance.x0, tol=instance.tol,
    feas_tol=instance.feas_tol)`.

    Attributes:
        problem: The problem.
        x0: The starting point.
        gradient_norm: ‖∇f(x0)‖.
        rho: The paper's relative tolerance ρ.
        feas_tol: The paper's bound η on ‖Ax − s‖. It has no effect without constraints.
    """

    problem: Problem
    x0: Any = field(repr=False)
    gradient_norm: float
    rho: float
    feas_tol: float

    @property
    def tol(self) -> float:
        """The paper's tolerance as an absolute bound on ‖v‖."""
        return self.tolerance(self.rho)

    def tolerance(self, rho: float) -> float:
        """The absolute bound rho·(‖∇f(x0)‖ + 1)."""
        return rho * (self.gradient_norm + 1)
