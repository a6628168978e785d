"""Many cones, one after another in a vector, which are projected together."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, all_finite
from proxpoint._linalg.cones import Cones
from proxpoint._linalg.semidefinite import SemidefiniteCones, transposed
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import ConeOutline, Outline
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.sets.cones import SecondOrderOutline
from proxpoint._terms.sets.psd import SemidefiniteOutline


class SecondOrderCones(ConvexSet):
    """Cones of these sizes, each with its head first."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, sizes: Indices) -> None:
        self.sizes, self._cones = sizes, Cones(sizes)
        self.shape = (self._cones.size,)

    def parts(self, shape: Shape) -> Indices:
        return self.sizes

    def project(self, x: Any) -> Array:
        x, cones = np.asarray(x, dtype=np.float64), self._cones
        heights, widths, shares = self._measured(x)
        point: Array = x * shares[cones.owners]
        point[cones.heads] = np.where(widths <= heights, heights, self._widths(point))
        return point

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        """On a surface the slope is 1 along the ray, 0 along the normal, and the share around."""
        cones, (heights, widths, shares) = self._cones, self._measured(x)
        is_cut = widths > np.abs(heights)
        units = cones.in_tail * x / np.where(is_cut, widths, 1.0)[cones.owners]
        diagonal, weights = shares[cones.owners], np.stack([1 - shares, -shares]) * is_cut / 2
        ray = Derivative.grouped(diagonal, cones.owners, units + cones.identity, weights[0])
        normal = Derivative.grouped(diagonal, cones.owners, units - cones.identity, weights[1])
        used = [part for part in (ray, normal) if part.rows is not None]
        if not used:
            return Derivative(diagonal)
        rows = sp.vstack([sp.csr_array(part.rows) for part in used], format="csr")
        return Derivative(diagonal, rows, weights[weights != 0])

    def lifted(self, shape: Shape) -> Lift:
        return replace(Lift.cone(self._cones.size), cones=self.sizes)

    def outline(self, shape: Shape) -> Outline:
        return _SecondOrderOutlines(self._cones)

    def _widths(self, x: Vector) -> Vector:
        return np.hypot.reduceat(np.abs(x) * self._cones.in_tail, self._cones.heads)

    def _measured(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """Each head, the norm of its tail, and the share of that tail which is kept."""
        heights, widths = x[self._cones.heads], self._widths(x)
        is_cut = widths > np.abs(heights)
        shares = 0.5 * (heights + widths) / np.where(is_cut, widths, 1.0)
        return heights, widths, np.where(is_cut, shares, widths <= heights)


class PackedPSDCones(ConvexSet):
    """Semidefinite matrices of these orders, each packed as `SemidefiniteCones` describes."""

    decomposes = True
    has_lift = True

    def __init__(self, orders: Indices) -> None:
        self.orders, self._cones = orders, SemidefiniteCones(orders)
        self.shape = (self._cones.size,)

    def parts(self, shape: Shape) -> Indices:
        return self.orders * (self.orders + 1) // 2

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        point = np.full(x.shape, np.nan)
        for stack in self._cones.stacks if all_finite(x) else ():
            values, vectors = np.linalg.eigh(stack.matrices(x))
            factors = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
            nearest = stack.triangle.packed(factors @ transposed(factors))
            point[stack.places] = np.where(values[:, :1] >= 0, x[stack.places], nearest)
        return point

    def lifted(self, shape: Shape) -> Lift:
        size = self._cones.size
        rows = Lift.rows(sp.eye_array(size), np.zeros(size), np.full(size, math.inf))
        return replace(rows, orders=self.orders)

    def outline(self, shape: Shape) -> Outline:
        return _SemidefiniteOutlines(self._cones)


class _SecondOrderOutlines(ConeOutline):
    def __init__(self, cones: Cones) -> None:
        self.cones = cones

    def contains(self, point: Vector, error: Vector) -> bool:
        one, heads = SecondOrderOutline(), self.cones.heads
        ends = np.append(heads[1:], point.size)
        used = self.cones.sums(np.abs(point)) != 0
        cuts = map(slice, heads[used], ends[used])
        return all(one.contains(point[own], error[own]) for own in cuts)


class _SemidefiniteOutlines(ConeOutline):
    def __init__(self, cones: SemidefiniteCones) -> None:
        self.cones = cones

    def contains(self, point: Vector, error: Vector) -> bool:
        return all(
            SemidefiniteOutline(len(matrix)).contains(matrix.ravel(), errors.ravel())
            for matrix, errors in zip(self._matrices(point), self._matrices(error), strict=True)
        )

    def _matrices(self, x: Vector) -> Iterator[Array]:
        for stack in self.cones.stacks:
            yield from stack.matrices(x)
