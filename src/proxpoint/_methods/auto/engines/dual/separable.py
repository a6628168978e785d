"""f + h as one function with a cheap prox, where f has a constant diagonal Hessian."""

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate


class SeparablePart:
    """Σ ½ curvature·x² + linear·x, plus h."""

    def __init__(self, model: Model, curvatures: Vector, at: Iterate) -> None:
        self.model, self.vector = model, curvatures
        self.least = float(curvatures.min())
        self.curvatures = self.least if self.least == curvatures.max() else curvatures
        self.linear = at.loss_gradient - self.curvatures * at.point

    @classmethod
    def of(cls, model: Model, at: Iterate) -> "SeparablePart | None":
        curvatures = model.smooth.diagonal_hessian(model.layout.size)
        if not model.rows or curvatures is None or curvatures.min() < 0:
            return None
        shared = (curvatures[b.entries] for b in model.regularizer.blocks if not b.is_separable)
        return (
            None if any(own.size and np.ptp(own) for own in shared) else cls(model, curvatures, at)
        )

    def prox(
        self, pull: Vector, x: Vector | None = None, step: float = np.inf
    ) -> tuple[Vector, Vector]:
        """The minimiser of the function plus ⟨pull, ·⟩ + ‖· − x‖²/(2·step), and its subgradient."""
        target, steps = -(self.linear + pull), 1 / (self.curvatures + 1 / step)
        if x is not None:
            target += x / step
        target *= steps
        self.model.counts.proxes += 1
        point = self.model.regularizer.prox(target, steps)
        target -= point
        target /= steps
        return point, target
