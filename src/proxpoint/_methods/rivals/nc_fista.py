"""NC-FISTA (Liang, Monteiro and Sim, Comput. Optim. Appl. 79, 2021)."""

import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import as_number
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.constants import positive_lipschitz, require_constants
from proxpoint._methods.paper.penalty import PenaltyMethod, require_fraction
from proxpoint._methods.prox_gradient import prox_gradient_step
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True, kw_only=True)
class NCFISTA(PenaltyMethod):
    """FISTA with a damping term that makes up for negative curvature. It needs m and M.

    It evaluates f at extrapolated points, which may lie outside the domain of h and outside
    the bounds. Where f is not finite there, it drops its momentum and goes on.

    Args:
        damping: ξ/m, above 1.
        relative_step: λM, between 0 and 1.
        scheme: With constraints: "warm", "cold" or "static", as in `RAIPP`.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    damping: float = 1.05
    relative_step: float = 0.99

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_number(self.damping, "damping") <= 1:
            raise ValueError(f"damping must be greater than 1, but is {self.damping:g}.")
        require_fraction(self.relative_step, "relative_step")

    def check(self, model: Model) -> None:
        require_constants(model, "NC-FISTA", "lipschitz", "weak_convexity")

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        step = state.step = self.relative_step / positive_lipschitz(objective, start)  # λ
        xi = self.damping * (objective.weak_convexity or 0.0)
        # A₀ = 2ξ(ξ + m)/(ξ − m)², with m cancelled so that it may be 0.
        total = 2 * self.damping * (self.damping + 1) / (self.damping - 1) ** 2
        leader, current = start.point, start  # x, y
        while True:
            gain = (1 + math.sqrt(1 + 4 * total)) / 2  # a
            new_total, tau = total + gain, 2 * xi * step / gain
            mixed = objective.evaluate((total * current.point + gain * leader) / new_total, 0.0)
            if mixed.loss == math.inf:
                mixed = current
            end = prox_gradient_step(objective, mixed, step / (1 + tau))
            if end.loss == math.inf:
                if mixed is current:
                    return
                end = mixed = current
            if mixed is current:
                leader = end.point
            else:
                # The printed x⁺, rearranged by a² = A⁺ so that no large terms cancel.
                leader = end.point + total / (gain * (tau * gain + 1)) * (end.point - current.point)
            current, total = end, new_total
            yield current
