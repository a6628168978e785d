"""The algebra of many semidefinite cones at once (Todd, Toh and Tütüncü, 1998).

A vector holds one matrix after another, each as its upper triangle by rows. Entries off the
diagonal are multiplied by √2, so that dot products are those of the matrices.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector
from proxpoint._linalg.operators import Matrix


class Triangle:
    """Packs and unpacks stacks of symmetric matrices of one order."""

    def __init__(self, order: int) -> None:
        self.order, (self.rows, self.columns) = order, np.triu_indices(order)
        self.size = self.rows.size
        self._weights = np.where(self.rows == self.columns, 1.0, math.sqrt(2))
        self._upper, self._lower = (
            self.rows * order + self.columns,
            self.columns * order + self.rows,
        )
        self._places = np.empty(order * order, np.intp)
        self._places[self._upper] = self._places[self._lower] = np.arange(self.size)

    def packed(self, matrices: Array) -> Array:
        return np.asarray(matrices.reshape(len(matrices), -1).take(self._upper, 1) * self._weights)

    def unpacked(self, triangles: Array) -> Array:
        return (triangles / self._weights).take(self._places, 1).reshape(-1, self.order, self.order)

    def congruent(self, triangles: Array, factors: Array) -> Array:
        """FᵀXF for each X and its F."""
        return self.packed(transposed(factors) @ self.unpacked(triangles) @ factors)

    def symmetric_rows(self) -> Matrix:
        """Orthonormal rows that pack the symmetric part of a flat square matrix."""
        cells = self._places, np.arange(self._places.size)
        return sp.csr_array((1 / self._weights[self._places], cells))

    def skew_rows(self) -> Matrix:
        """Rows that vanish on the symmetric matrices only."""
        identity, is_off = sp.eye_array(self.order**2, format="csr"), self.rows < self.columns
        return identity[self._upper[is_off]] - identity[self._lower[is_off]]


@dataclass(frozen=True)
class Stack:
    """The cones of one order, which NumPy decomposes in one call."""

    triangle: Triangle
    members: Indices
    places: Indices  # a row for each member

    def matrices(self, x: Vector) -> Array:
        return self.triangle.unpacked(x[self.places])


class SemidefiniteCones:
    def __init__(self, orders: Indices) -> None:
        sizes = orders * (orders + 1) // 2
        self.count, self.size, self.degree = orders.size, int(sizes.sum()), int(orders.sum())
        self.orders, self.starts = orders, sizes.cumsum() - sizes
        self.owners, self.identity = np.arange(self.count).repeat(sizes), np.zeros(self.size)
        self.stacks = []
        for order in np.unique(orders):
            triangle, members = Triangle(int(order)), np.flatnonzero(orders == order)
            places = self.starts[members, None] + np.arange(triangle.size)
            self.identity[places] = triangle.rows == triangle.columns
            self.stacks.append(Stack(triangle, members, places))

    def margins(self, x: Vector) -> Vector:
        """Each cone's least eigenvalue."""
        found = np.empty(self.count)
        for stack in self.stacks:
            found[stack.members] = np.linalg.eigvalsh(stack.matrices(x))[:, 0]
        return found

    def depth(self, x: Vector) -> float:
        """The least share that an eigenvalue has of its cone's mean one."""
        means = np.add.reduceat(x * self.identity, self.starts) / self.orders
        return float((self.margins(x) / means).min())

    def approach(self, x: Vector, change: Vector) -> float:
        """The inverse of the step along `change` at which x first leaves a cone."""
        least = math.inf
        for stack in self.stacks:
            inverse = np.linalg.inv(np.linalg.cholesky(stack.matrices(x)))
            relative = inverse @ stack.matrices(change) @ transposed(inverse)
            least = min(least, np.linalg.eigvalsh(relative).min())
        return -float(least)

    def skew(self, t: Vector, z: Vector) -> float:
        """At least 1, and 1 where each TZ is a multiple of the identity."""
        products = (_Pair.of(stack, t, z).roots ** 2 for stack in self.stacks)
        return max(float((p.mean(1) / np.exp(np.log(p).mean(1))).max()) for p in products)

    def scaling(self, t: Vector, z: Vector) -> "Congruence":
        return Congruence(self, [_Pair.of(stack, t, z) for stack in self.stacks])


@dataclass(frozen=True)
class _Pair:
    """The factors R with RᵀZR = R⁻¹TR⁻ᵀ = diag(roots)."""

    factors: Array
    inverses: Array
    roots: Array

    @classmethod
    def of(cls, stack: Stack, t: Vector, z: Vector) -> "_Pair":
        own, dual = (np.linalg.cholesky(stack.matrices(each)) for each in (t, z))
        left, roots, right = np.linalg.svd(transposed(dual) @ own)
        scales = roots[:, None, :] ** -0.5
        return cls(own @ transposed(right) * scales, transposed(dual @ left * scales), roots)


@dataclass(frozen=True)
class Congruence:
    """Nesterov and Todd's scaling, whose square takes Z to RRᵀ·Z·RRᵀ = T."""

    cones: SemidefiniteCones
    pairs: list[_Pair]

    def aim(self, wanted: float, ahead: tuple[Vector, Vector] | None) -> Vector:
        """What dt + W²dz must add to −t for products of `wanted`, after the changes `ahead`."""
        found = np.empty(self.cones.size)
        for stack, pair in zip(self.cones.stacks, self.pairs, strict=True):
            R, products = pair.factors, 2 * wanted * np.eye(stack.triangle.order)
            if ahead is not None:
                dt, dz = map(stack.matrices, ahead)
                second = (pair.inverses @ dt @ transposed(pair.inverses)) @ (transposed(R) @ dz @ R)
                products = products - second - transposed(second)
            scaled = products / (pair.roots[:, :, None] + pair.roots[:, None, :])
            found[stack.places] = stack.triangle.packed(R @ scaled @ transposed(R))
        return found

    def diagonalised(self) -> tuple[list[Array], Vector]:
        """Each stack's eigenvectors of RRᵀ, and the diagonal that W² is in those bases."""
        bases, squares = [], np.empty(self.cones.size)
        for stack, pair in zip(self.cones.stacks, self.pairs, strict=True):
            basis, sizes, _ = np.linalg.svd(pair.factors)
            triangle = stack.triangle
            squares[stack.places] = (sizes[:, triangle.rows] * sizes[:, triangle.columns]) ** 2
            bases.append(basis)
        return bases, squares


def transposed(stack: Any) -> Array:
    return np.asarray(stack.swapaxes(1, 2))
