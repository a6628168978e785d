"""What the descent framework expects of a fast phase."""

from typing import Protocol

from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.objective import Iterate, Objective

BUDGET = 50
"""Iterations in one phase. Bounding them is what keeps R-AIPP's worst case."""


class Phase(Protocol):
    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        """Look for a better point of dom h; None if the phase does not apply here.

        Yields each iterate but the last, which it returns. Nothing it finds is trusted.
        """
