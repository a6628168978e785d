"""UPFAG-fullBB (Ghadimi, Lan and Zhang, J. Sci. Comput. 79, 2019, Section 4)."""

import itertools
import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import Vector, as_positive
from proxpoint._methods.method import State, Steps
from proxpoint._methods.paper.constants import estimate_lipschitz
from proxpoint._methods.paper.penalty import PenaltyMethod, require_fraction
from proxpoint._methods.prox_gradient import prox_gradient_step
from proxpoint._problem.oracle.objective import Iterate, Objective

_SHORTEST, _LONGEST = 1e-200, 1e100


@dataclass(frozen=True)
class _Momentum:
    leader: Vector  # x
    total: float  # Λ
    mixed: Iterate  # x_md
    end: Iterate  # x̃_ag


@dataclass(frozen=True, kw_only=True)
class UPFAG(PenaltyMethod):
    """The unified problem-parameter free accelerated gradient method, with Barzilai-Borwein steps.

    Each trial of either of its two line searches counts as an iteration.

    Args:
        gamma1: γ₁, the factor that shortens the accelerated step, between 0 and 1.
        gamma2: γ₂, the factor that shortens the prox-gradient step, between 0 and 1.
        gamma3: γ₃ > 0, the decrease asked of the prox-gradient step.
        delta: δ ≥ 0, the slack in the test on the accelerated step.
        sigma: σ > 0, the shortest step that a search starts from.
        scheme: With constraints: "warm", "cold" or "static", as in `RAIPP`.
        penalty: The first penalty c₀; L/‖A‖² when left out.
    """

    gamma1: float = 0.4
    gamma2: float = 0.4
    gamma3: float = 1.0
    delta: float = 1e-2
    sigma: float = 1e-10

    def __post_init__(self) -> None:
        super().__post_init__()
        require_fraction(self.gamma1, "gamma1")
        require_fraction(self.gamma2, "gamma2")
        as_positive(self.gamma3, "gamma3")
        as_positive(self.delta, "delta", allow_zero=True)
        as_positive(self.sigma, "sigma")

    def descend(self, objective: Objective, start: Iterate, state: State) -> Steps[None]:
        safe_step = 1 / (objective.lipschitz or estimate_lipschitz(objective, start, state))
        fast_step = plain_step = safe_step  # where the two searches start
        best, momentum = start, _Momentum(start.point, 0.0, start, start)
        for k in itertools.count(1):
            advanced = yield from self._accelerated_search(objective, best, momentum, fast_step)
            if advanced is None:
                return
            plain = yield from self._gradient_search(objective, best, plain_step, 1 / (k + 1))
            if plain is None:
                return
            momentum, previous = advanced, best
            best = min(best, momentum.end, key=lambda iterate: iterate.merit)
            if plain.merit <= best.merit + objective.rounding(best):
                best = plain
            # Where M was only estimated, a step that sees more curvature corrects the estimate.
            safe_step = state.step = min(
                safe_step, self._barzilai_borwein(previous, plain, math.inf)
            )
            fast_step = self._barzilai_borwein(momentum.mixed, momentum.end, safe_step)
            plain_step = self._barzilai_borwein(previous, best, safe_step)

    def _accelerated_search(
        self, objective: Objective, best: Iterate, old: _Momentum, step: float
    ) -> Steps[_Momentum | None]:
        while step > _SHORTEST:
            long_step = step * (1 + math.sqrt(1 + 4 * old.total / step)) / 2  # λ
            weight = long_step / (long_step + old.total)  # α
            anchor = (1 - weight) * best.point
            end = mixed = objective.evaluate(anchor + weight * old.leader, 0.0)
            if mixed.loss < math.inf:
                leader = objective.prox(old.leader - long_step * mixed.gradient, long_step)
                end = objective.evaluate(anchor + weight * leader)
            yield best
            if end.loss < math.inf:
                move = end.point - mixed.point
                model = float(move.dot(mixed.gradient + move / (2 * weight * long_step)))
                slack = self.delta * weight + objective.rounding(mixed)
                if end.smooth - mixed.smooth <= model + slack:
                    return _Momentum(leader, old.total + long_step, mixed, end)
            step *= self.gamma1
        return None

    def _gradient_search(
        self, objective: Objective, best: Iterate, step: float, slack: float
    ) -> Steps[Iterate | None]:
        while step > _SHORTEST:
            end = prox_gradient_step(objective, best, step)
            move = end.point - best.point
            wanted = self.gamma3 * float(move.dot(move)) / (2 * step)
            if end.merit <= best.merit - wanted + slack + objective.rounding(best):
                yield end
                return end
            yield best
            step *= self.gamma2
        return None

    def _barzilai_borwein(self, old: Iterate, new: Iterate, otherwise: float) -> float:
        """‖s‖²/sᵀy, which is a step length only where the curvature is positive."""
        move = new.point - old.point
        bend = float(move.dot(new.gradient - old.gradient))
        if bend <= 0:
            return otherwise
        return min(max(float(move.dot(move)) / bend, self.sigma), _LONGEST)
