"""The accelerated gradient method (Ghadimi and Lan, Math. Program. 156, 2016, Algorithm 2)."""

import itertools
import math
from dataclasses import dataclass

from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.constants import positive_lipschitz, require_constants
from proxpoint._methods.paper.penalty import PenaltyMethod
from proxpoint._methods.prox_gradient import prox_gradient_step
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True, kw_only=True)
class AG(PenaltyMethod):
    """Ghadimi and Lan's accelerated gradient method, whose steps all follow from M.

    Args:
        scheme: With constraints: "warm", "cold" or "static", as in `RAIPP`.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    def check(self, model: Model) -> None:
        require_constants(model, "AG", "lipschitz")

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        short_step = state.step = 0.5 / positive_lipschitz(objective, start)  # β
        leader, aggregate = start.point, start  # x, x_ag
        for k in itertools.count(1):
            weight, long_step = 2 / (k + 1), k * short_step / 2  # α, λ
            mixed = objective.evaluate((1 - weight) * aggregate.point + weight * leader, 0.0)
            if mixed.loss == math.inf:
                return
            leader = objective.prox(leader - long_step * mixed.gradient, long_step)
            aggregate = prox_gradient_step(objective, mixed, short_step)
            if aggregate.loss == math.inf:
                return
            yield aggregate
