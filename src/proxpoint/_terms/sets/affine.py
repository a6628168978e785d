"""Affine sets and halfspaces."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr, solve_triangular

from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, as_number, as_real, norm
from proxpoint._linalg.operators import as_operator
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import Outline
from proxpoint._terms.contracts.regularizer import AnyScales, ConvexSet
from proxpoint._terms.contracts.watched import Labels, naming
from proxpoint._terms.sets.clipped_line import (
    Bounds,
    clip,
    free_entries,
    knapsack,
    project_to_plane,
    rounding,
    shrunk,
)
from proxpoint._terms.sets.interior_chart import InteriorChart
from proxpoint._terms.sets.polyhedra import AffineOutline, HalfspaceOutline

_MOST_ENTRIES = 25_000_000
# Rows and columns are balanced in turn this many times. Each carries a scale one link further.
_SWEEPS = 10
# Each pass of a projection gains nearly all the digits of a float, and units may span several.
_PASSES = 5
# A row is met if it misses by this share of its terms, which is more than rounding leaves.
_MET = 100 * EPS


class Affine(AnyScales, ConvexSet):
    """The set A x = b, held at every step through a dense decomposition of A.

    For a large or sparse A, `Constraint(A, Point(b))` is quicker.

    Args:
        A: An array, a sparse matrix or an operator of at most 25 million entries, acting on
            the flattened variable. Its rows may depend on each other.
        b: A number, or one for each row.
    """

    has_prox_derivative = True
    has_lift = True
    _built_from: tuple[Any, Any] | None = None

    def __init__(self, A: Any, b: Any) -> None:
        matrix, targets = _as_dense(A), as_real(b, "b")
        if targets.ndim and targets.size != len(matrix):
            raise ValueError(f"b has shape {targets.shape}, but A has shape {matrix.shape}.")
        rows, sides = _independent(matrix, np.broadcast_to(targets.ravel(), len(matrix)))
        # The basis is taken once, so what it came from must not move on without it.
        self.A = A if hasattr(A, "matvec") else copy.deepcopy(A)
        self.b, self.shape = copy.deepcopy(b), (matrix.shape[1],)
        self._watch("A", A)
        self._watch("b", b)
        self._flat: _Flat = _GradedFlat(rows, sides)
        self._built_from = self.A, self.b

    def _renew(self, owner: str) -> Labels:
        built = self._built_from
        if built and (built[0] is not self.A or built[1] is not self.b):
            with naming(owner):
                Affine.__init__(self, self.A, self.b)
        return {name: own for name, own in super()._renew(owner).items() if name.startswith("A ")}

    def check(self, shape: Shape) -> None:
        if (columns := self._flat.normals.shape[1]) != math.prod(shape):
            raise ValueError(f"A has {columns} columns, but the variable has shape {shape}.")

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        self.check(x.shape)
        return self._flat.project(x.ravel()).reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self._flat.derivative()

    def lifted(self, shape: Shape) -> Lift:
        rows, sides = self._flat.equations
        return Lift.rows(rows, sides, sides)

    def chart(self, x: Array, gradient: Array) -> Chart:
        return _FlatChart(self._flat, x)

    def rescaled(self, scales: Array) -> ConvexSet:
        other, (rows, sides) = copy.copy(self), self._flat.equations
        other.A = _as_dense(self.A) * scales.ravel()
        other._flat = _GradedFlat(rows * scales.ravel(), sides)
        return other

    def outline(self, shape: Shape) -> Outline:
        # The decomposition has rounded the tiny coefficients away.
        matrix = _as_dense(self.A)
        return AffineOutline(matrix, np.broadcast_to(as_real(self.b, "b").ravel(), len(matrix)))


class Halfspace(AnyScales, ConvexSet):
    """The set ⟨a, x⟩ ≤ b.

    Args:
        a: One coefficient for each entry, not all zero.
        b: A number.
    """

    has_prox_derivative = True
    has_lift = True

    _arguments = ("a", "b")

    def __init__(self, a: Any, b: float) -> None:
        self.a, self.b = as_real(a, "a"), as_number(b, "b")
        self._watch("a", a, self.a)
        if not self.a.any():
            raise ValueError("a must have a nonzero entry.")
        self.shape = self.a.shape
        self._normal, length = self.a.ravel(), norm(self.a)
        self._flat = _Flat(self._normal[None] / length, np.array([self.b / length]))

    def check(self, shape: Shape) -> None:
        both_have_axes = self.a.ndim > 1 and len(shape) > 1
        if self.a.size != math.prod(shape) or (both_have_axes and self.a.shape != shape):
            raise ValueError(f"a has shape {self.a.shape}, but the variable has shape {shape}.")

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        self.check(x.shape)
        if self._normal.dot(x.ravel()) <= self.b:
            return np.array(x)
        return self._flat.project(x.ravel()).reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        if self._normal.dot(x.ravel()) < self.b:
            return Derivative(np.ones(x.size))
        return self._flat.derivative()

    def lifted(self, shape: Shape) -> Lift:
        return Lift.rows(self._normal[None], np.array([-np.inf]), np.array([self.b]))

    def within(self, lower: Array, upper: Array) -> ConvexSet:
        self.check(lower.shape)
        normal, bounds = self._normal, (lower.ravel(), upper.ravel())
        lowest = np.where(normal == 0, 0.0, np.where(normal > 0, *bounds))
        if np.isfinite(lowest).all() and not self._contains(lowest):
            raise ValueError("bounds leave no point of the halfspace.")
        return _HalfspaceInBox(normal, self.b, bounds)

    def rescaled(self, scales: Array) -> ConvexSet:
        return Halfspace(self._normal * scales.ravel(), self.b)

    def chart(self, x: Array, gradient: Array) -> Chart:
        if self._is_pressed(x, gradient):
            return _FlatChart(self._flat, x, self._is_pressed)
        return InteriorChart(x, self._contains, self._is_pressed)

    def outline(self, shape: Shape) -> Outline:
        everywhere = np.full(self.a.size, np.inf)
        return HalfspaceOutline(self._normal, self.b, -everywhere, everywhere)

    def _contains(self, x: Array) -> bool:
        return bool(np.vdot(self._normal, x) <= self.b + rounding(self._normal, x.ravel()))

    def _is_pressed(self, x: Array, gradient: Array) -> bool:
        room = self.b - np.vdot(self._normal, x)
        is_on_surface = room <= 1e3 * rounding(self._normal, x.ravel())
        return bool(is_on_surface and np.vdot(self._normal, gradient) < 0)


class _HalfspaceInBox(AnyScales, ConvexSet):
    # Entries with small coefficients magnify the rounding of those with large ones.
    precision = 1e-12
    has_prox_derivative = True
    has_lift = True

    def __init__(self, normal: Vector, level: float, bounds: Bounds) -> None:
        self.normal, self.level, self.bounds = normal, level, bounds

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        point = clip(x.ravel(), self.bounds)
        if self.normal.dot(point) > self.level:
            point = project_to_plane(x.ravel(), self.normal, self.level, self.bounds)
        return point.reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        flat = x.ravel()
        if self.normal.dot(clip(flat, self.bounds)) <= self.level:
            return Derivative.entrywise(free_entries(flat, self.bounds))
        return Derivative.tangent(free_entries(self.project(flat), self.bounds), self.normal)

    def lifted(self, shape: Shape) -> Lift:
        return Halfspace(self.normal, self.level).lifted(shape).within(*self.bounds)

    def enclosure(self, shape: Shape) -> Bounds:
        return self.bounds

    def rescaled(self, scales: Array) -> ConvexSet:
        return _HalfspaceInBox(
            self.normal * scales.ravel(), self.level, shrunk(self.bounds, scales)
        )

    def support(self, direction: Array) -> float | None:
        if not np.isfinite(self.bounds).all():
            return None
        return knapsack(direction.ravel(), self.normal, self.level, self.bounds, exact=False)

    def outline(self, shape: Shape) -> Outline:
        return HalfspaceOutline(self.normal, self.level, *self.bounds)


class _Flat:
    """The points where normals·x = levels, for orthonormal rows."""

    def __init__(self, normals: Array, levels: Vector) -> None:
        self.normals, self.levels = normals, levels

    @property
    def equations(self) -> tuple[Array, Vector]:
        """Independent ones, since others would make a system singular."""
        return self.normals, self.levels

    def project(self, x: Vector) -> Vector:
        # A long move leaves an error of its own size's rounding, which the next one removes.
        for _ in range(3):
            excess = self.normals @ x - self.levels
            x = x - excess @ self.normals
            if norm(excess) <= norm(np.abs(self.normals) @ np.abs(x)):
                break
        return x

    def derivative(self) -> Derivative:
        count, size = self.normals.shape
        if count == 0:
            return Derivative(np.ones(size))
        return Derivative(np.ones(size), self.normals, np.full(count, -1.0))


class _GradedFlat(_Flat):
    """For independent rows whose small entries matter, and would be rounded in orthonormal ones."""

    def __init__(self, rows: Array, sides: Vector) -> None:
        self.rows, self.sides, self.magnitudes = rows, sides, np.abs(rows)
        normals, self.to_normals = _orthonormal(rows) if len(rows) else (rows, np.eye(0))
        super().__init__(normals, self.to_normals @ sides)

    @property
    def equations(self) -> tuple[Array, Vector]:
        return self.rows, self.sides

    def project(self, x: Vector) -> Vector:
        """Until each row, as it was given, is met to the rounding of its own terms."""
        # The normals give one fixed set, where nearly dependent rows would magnify rounding.
        x = x - (self.normals @ x - self.levels) @ self.normals
        for _ in range(_PASSES):
            excess = self.rows @ x - self.sides
            if (np.abs(excess) <= _MET * (self.magnitudes @ np.abs(x))).all():
                break
            x -= self.to_normals @ excess @ self.normals
        return x


class _FlatChart(Chart):
    """x is the projection of y. On a halfspace's surface, that serves while descent presses."""

    def __init__(
        self, flat: _Flat, x: Array, is_pressed: Callable[[Array, Array], bool] | None = None
    ) -> None:
        self.flat, self.shape, self.start, self.is_pressed = flat, x.shape, x.ravel(), is_pressed

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        return self.flat.project(coordinates).reshape(self.shape), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return gradient.ravel() - (self.flat.normals @ gradient.ravel()) @ self.flat.normals

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return x.ravel() if self.is_pressed is None or self.is_pressed(x, gradient) else None


def _balance(rows: Array) -> tuple[Vector, Vector]:
    """Sizes for the rows and for the columns, which leave the entries even when divided out."""
    entries, lengths, columns = np.abs(rows), np.ones(len(rows)), np.ones(rows.shape[1])
    for _ in range(_SWEEPS):
        lengths = _or_one(entries @ (1 / columns) / rows.shape[1])
        columns = _or_one((1 / lengths) @ entries / (len(rows) or 1))
    return lengths, columns


def _or_one(sizes: Vector) -> Vector:
    return np.where(sizes > 0, sizes, 1.0)


def _independent(rows: Array, sides: Vector) -> tuple[Array, Vector]:
    """Those of the equations that imply the rest, whatever the units of rows and variables."""
    lengths, columns = _balance(rows)
    even, targets = rows / lengths[:, None] / columns, sides / lengths
    left, values, _ = np.linalg.svd(even, full_matrices=False)
    left = left[:, values > max(rows.shape) * EPS * values.max(initial=0.0)]
    if norm(targets - left @ (targets @ left)) > 1e-10 * norm(targets) + 1e-14:
        raise ValueError("A x = b has no solution: its equations contradict each other.")
    kept, rank = np.arange(len(rows)), left.shape[1]
    if rank < len(rows):
        kept = np.sort(qr(left.T, mode="r", pivoting=True)[1][:rank]) if rank else kept[:0]
    return rows[kept], sides[kept]


def _orthonormal(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows, and the matrix that makes them from these.

    An SVD would round small columns by a share of the largest.
    """
    lengths = _balance(rows)[0]
    # One large column would make all rows look alike, so the largest are eliminated first.
    turn, triangle, order = qr(rows / lengths[:, None], mode="economic", pivoting=True)
    pivots = triangle.diagonal()[:, None]
    normals, mixing = triangle[:, order.argsort()] / pivots, turn.T / lengths / pivots
    # Gram-Schmidt from the top keeps that grading.
    overlaps = np.transpose(np.linalg.qr(normals.T, mode="r"))
    normals, mixing = (solve_triangular(overlaps, part, lower=True) for part in (normals, mixing))
    return np.ascontiguousarray(normals), mixing


def _as_dense(A: Any) -> Array:
    operator = as_operator(A, "A")
    rows, columns = operator.shape
    if rows * columns > _MOST_ENTRIES:
        raise ValueError(
            f"A has shape {operator.shape}, past Affine's limit of {_MOST_ENTRIES:,} entries. "
            "Use Constraint(A, Point(b))."
        )
    if operator.matrix is None:
        return np.array([operator.adjoint(np.eye(1, rows, row)[0]) for row in range(rows)])
    return np.asarray(
        operator.matrix.toarray() if sp.issparse(operator.matrix) else operator.matrix
    )
