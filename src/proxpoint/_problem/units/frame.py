"""The problem in the variable y = x/scales."""

from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, norm
from proxpoint._linalg.operators import Matrix, Operator, ScaledColumns, scaled_matrix
from proxpoint._linalg.symmetric import rescaled
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm

# Squares of scales must stay finite.
_LARGEST_SCALE = 1e120


@dataclass(frozen=True)
class Frame:
    """The scales are powers of two, so both ways are exact. The rows keep their units."""

    model: Model
    scales: Vector

    @classmethod
    def of(cls, model: Model, wanted: Vector) -> "Frame":
        """With the scales nearest to `wanted` that h can take."""
        scales = model.regularizer.nearest_scales(wanted.clip(1 / _LARGEST_SCALE, _LARGEST_SCALE))
        scaled = replace(
            model,
            smooth=_Rescaled(model.smooth, scales),
            regularizer=model.regularizer.rescaled(scales),
            operator=model.operator and ScaledColumns(model.operator, scales),
            nonlinear=model.nonlinear and model.nonlinear.rescaled(scales),
            unbent=model.unbent and _Rescaled(model.unbent, scales),
        )
        return cls(scaled, scales)

    def inward(self, iterate: Iterate) -> Iterate:
        return _converted(iterate, 1 / self.scales)

    def outward(self, iterate: Iterate) -> Iterate:
        converted = _converted(iterate, self.scales)
        converted.scaled, converted.is_provisional = iterate, iterate.is_provisional
        return converted


def _converted(iterate: Iterate, factors: Vector) -> Iterate:
    point, loss_gradient = iterate.point * factors, iterate.loss_gradient / factors
    is_plain = iterate.gradient is iterate.loss_gradient
    converted = Iterate(
        point,
        iterate.loss,
        loss_gradient,
        iterate.regularization,
        None,
        loss_gradient if is_plain else iterate.gradient / factors,
        norm(point),
        norm(loss_gradient),
        iterate.penalty,
        iterate.rows,
    )
    converted.tangent = iterate.tangent and iterate.tangent.rescaled(1 / factors)
    known = iterate.subgradient
    return converted if known is None else converted.certify(known / factors)


class _Rescaled(SmoothTerm):
    def __init__(self, term: SmoothTerm, scales: Vector) -> None:
        self.term, self.scales, self.size = term, scales, scales.size
        self.has_exact_stiffness = term.has_exact_stiffness

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self.term.evaluate(x * self.scales)
        gradient *= self.scales
        return value, gradient

    @property
    def difference_calls(self) -> int:
        return self.term.difference_calls

    def noise(self, x: Vector) -> float:
        return self.term.noise(x * self.scales)

    def hessian(self) -> Matrix | None:
        hessian = self.term.hessian()
        return None if hessian is None else scaled_matrix(hessian, self.scales, self.scales)

    def hessian_at(self, x: Vector) -> Operator | None:
        hessian = self.term.hessian_at(x * self.scales)
        return None if hessian is None else rescaled(hessian, self.scales)

    def effort(self, size: int) -> Effort | None:
        return self.term.effort(size)

    def stiffness(self, size: int) -> Vector | None:
        stiffness = self.term.stiffness(size)
        return None if stiffness is None else np.asarray(stiffness * self.scales**2)

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        term = self.term.restricted(entries)
        return None if term is None else _Rescaled(term, self.scales[entries])
