"""The refinement procedure and the two inequalities of the general descent (GD) framework.

Kong, Melo and Monteiro, Section 2.
"""

from dataclasses import dataclass

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(frozen=True)
class Trial:
    """A candidate (λ, z, v) for the prox subproblem min λφ + ½‖· − z⁻‖² around z⁻."""

    center: Iterate  # z⁻
    prox_step: float  # λ
    iterate: Iterate  # z
    error: Vector  # v

    @property
    def displacement(self) -> Vector:
        """v + z⁻ − z."""
        return self.error + self.center.point - self.iterate.point

    @property
    def squared_displacement(self) -> float:
        displacement = self.displacement
        return float(displacement.dot(displacement))


@dataclass(frozen=True)
class Refinement:
    iterate: Iterate  # ẑ, with the exact residual v̂
    decrease: float  # Δ


def refine(objective: Objective, trial: Trial, lipschitz: float) -> Refinement:
    """One prox-gradient step on λφ + ½‖· − z⁻‖² − ⟨v, ·⟩, whose curvature is λM + 1."""
    z, prox_step, displacement = trial.iterate, trial.prox_step, trial.displacement
    curvature = prox_step * lipschitz + 1
    target = z.point - (prox_step * z.gradient - displacement) / curvature
    refined = objective.evaluate_prox(target, prox_step / curvature)
    move = refined.point - z.point
    decrease = prox_step * (z.merit - refined.merit) + float(move.dot(displacement - 0.5 * move))
    return Refinement(refined, decrease)


def descends(objective: Objective, trial: Trial, theta: float, lipschitz: float) -> bool:
    """‖v + z⁻ − z‖² ≤ θλ[φ(z⁻) − φ(z)], up to rounding."""
    decrease = trial.center.merit - trial.iterate.merit
    rounding = objective.rounding(trial.center, lipschitz)
    return trial.squared_displacement <= theta * trial.prox_step * (decrease + rounding)


def is_accurate(
    objective: Objective, trial: Trial, refinement: Refinement, tau: float, lipschitz: float
) -> bool:
    """2(λM + 1)Δ ≤ τ‖v + z⁻ − z‖², up to rounding."""
    rounding = trial.prox_step * objective.rounding(trial.center, lipschitz)
    excess = 2 * (trial.prox_step * lipschitz + 1) * (refinement.decrease - rounding)
    return refinement.iterate.subgradient is not None and excess <= tau * trial.squared_displacement
