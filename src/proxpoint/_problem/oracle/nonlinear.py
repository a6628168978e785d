"""The rows C(x), where some of them come from smooth maps that are not linear."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import EPS, Vector
from proxpoint._linalg.operators import Operator, ScaledColumns, magnitudes
from proxpoint._linalg.symmetric import rescaled, weighted_sum
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.maps.smooth import BoundMap

# A Jacobian with no more entries than this is kept dense, which is quicker to work with.
_SMALL = 10_000


@dataclass(frozen=True)
class Tangent:
    """C and its Jacobian J at one point."""

    image: Vector
    jacobian: Operator

    def rescaled(self, scales: Vector) -> "Tangent":
        return Tangent(self.image, ScaledColumns(self.jacobian, scales))


@dataclass(frozen=True)
class RowPart:
    """operator(curve(x)) on these rows. Either may be left out."""

    rows: slice
    operator: Operator | None
    curve: BoundMap | None

    def image(self, x: Vector) -> Vector:
        inner = x if self.curve is None else self.curve.value(x)
        return inner if self.operator is None else self.operator.apply(inner)

    def tangent(self, x: Vector) -> Tangent | None:
        if self.curve is None:
            assert self.operator is not None
            return Tangent(self.operator.apply(x), self.operator)
        value, jacobian = self.curve.evaluate(x)
        if jacobian is None:
            return None
        if self.operator is None:
            return Tangent(value, jacobian)
        return Tangent(self.operator.apply(value), self.operator.after(jacobian))


@dataclass(frozen=True)
class NonlinearRows:
    """y ↦ C(scales·y)."""

    parts: list[RowPart]
    scales: Vector | None = None

    @cached_property
    def curves(self) -> list[tuple[RowPart, BoundMap]]:
        return [(part, part.curve) for part in self.parts if part.curve is not None]

    @cached_property
    def is_curved(self) -> Vector:
        """1 for each row of a smooth map, and 0 for each linear one."""
        marks = np.zeros(self.parts[-1].rows.stop)
        for part, _ in self.curves:
            marks[part.rows] = 1.0
        return marks

    @property
    def has_hessian(self) -> bool:
        return all(curve.has_hessian for _, curve in self.curves)

    @property
    def is_differenced(self) -> bool:
        return any(curve.is_differenced for _, curve in self.curves)

    def rescaled(self, scales: Vector) -> "NonlinearRows":
        return replace(self, scales=scales if self.scales is None else scales * self.scales)

    def image(self, y: Vector) -> Vector:
        """It may hold NaN."""
        x = self._outward(y)
        return np.concatenate([part.image(x) for part in self.parts])

    def tangent(self, y: Vector) -> Tangent | None:
        """None where a map or its Jacobian is not finite."""
        x, found = self._outward(y), []
        for part in self.parts:
            if (own := part.tangent(x)) is None:
                return None
            found.append(own)
        jacobians = [own.jacobian for own in found]
        if self.is_curved.size * x.size <= _SMALL:
            jacobians = [_dense(jacobian) for jacobian in jacobians]
        whole = Tangent(np.concatenate([own.image for own in found]), Operator.stacked(jacobians))
        return whole if self.scales is None else whole.rescaled(self.scales)

    def hessian(self, y: Vector, multipliers: Vector) -> Operator | None:
        """That of qᵀC."""
        x, found = self._outward(y), []
        for part, curve in self.curves:
            own = multipliers[part.rows]
            own = own if part.operator is None else part.operator.adjoint(own)
            if (hessian := curve.hessian(x, own)) is None:
                return None
            found.append((1.0, hessian))
        total = weighted_sum(x.size, found)
        return total if self.scales is None else rescaled(total, self.scales)

    def _outward(self, y: Vector) -> Vector:
        return y if self.scales is None else y * self.scales


def _dense(operator: Operator) -> Operator:
    if (matrix := operator.matrix) is None or not sp.issparse(matrix):
        return operator
    return Operator.of_matrix(matrix.toarray())


class OfRows(SmoothTerm):
    """A smooth function of C(x) − b."""

    def __init__(self, term: SmoothTerm, rows: NonlinearRows, offset: Vector | None) -> None:
        self.term, self.rows, self.offset = term, rows, offset

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if (tangent := self.rows.tangent(x)) is None:
            return math.nan, np.full(x.size, np.nan)
        image = tangent.image if self.offset is None else tangent.image - self.offset
        value, slopes = self.term.evaluate(image)
        return value, tangent.jacobian.adjoint(slopes)


class Bending(SmoothTerm):
    """qᵀ(C(x) − its tangent at x̄): what the rows add to the Lagrangian beyond that tangent."""

    def __init__(self, rows: NonlinearRows, center: Vector, tangent: Tangent, q: Vector) -> None:
        self.rows, self.center, self.tangent, self.q = rows, center, tangent, q * rows.is_curved
        self._pull = tangent.jacobian.adjoint(self.q)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if (there := self.rows.tangent(x)) is None:
            return math.nan, np.full(x.size, np.nan)
        value = self.q.dot(there.image - self.tangent.image) - self._pull.dot(x - self.center)
        return float(value), there.jacobian.adjoint(self.q) - self._pull

    def noise(self, x: Vector) -> float:
        if not self.rows.is_differenced:
            return 0.0
        terms = magnitudes(self.tangent.jacobian).apply(np.abs(x)) + np.abs(self.tangent.image)
        return EPS * float(np.abs(self.q).dot(terms))
