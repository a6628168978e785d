"""A penalty or a set, restated with linear rows, bounds and cones for the interior point method."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.semidefinite import Triangle

_nothing = partial(np.empty, 0)


@dataclass(frozen=True)
class Lift:
    """g(z) is the least costs·t + ½ curvatures·t² over t ≥ floors, on the flat z within `bounds`.

    The rows r = own·z + extra·t must lie between `lower` and `upper`. The last of them are held by
    second-order cones instead: there r − lower is in each cone, head first, and `upper` is ∞.
    With `orders`, the last rows are packed semidefinite matrices instead. With an `order` too, z is
    that one matrix in full, and the first rows make it symmetric.
    """

    own: Matrix
    extra: Matrix
    lower: Vector
    upper: Vector
    costs: Vector = field(default_factory=_nothing)
    curvatures: Vector = field(default_factory=_nothing)
    floors: Vector = field(default_factory=_nothing)
    cones: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # their sizes
    bounds: tuple[Vector, Vector] | None = None
    orders: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    order: int = 0

    def within(self, lower: Vector, upper: Vector) -> "Lift":
        if self.bounds is not None:
            lower, upper = np.maximum(lower, self.bounds[0]), np.minimum(upper, self.bounds[1])
        return replace(self, bounds=(lower, upper))

    def rescaled(self, scales: Vector) -> "Lift":
        """The lift of y ↦ g(scales·y), for positive scales."""
        bounds = self.bounds and (self.bounds[0] / scales, self.bounds[1] / scales)
        return replace(self, own=self.own @ sp.diags_array(scales), bounds=bounds)

    def of(self, matrix: Matrix) -> "Lift":
        """The lift of y ↦ g(matrix·y), for a g with no bounds."""
        assert self.bounds is None
        return replace(self, own=self.own @ matrix)

    @classmethod
    def rows(cls, own: Matrix, lower: Vector, upper: Vector) -> "Lift":
        """The set lower ≤ own·z ≤ upper."""
        return cls(sp.csr_array(own), sp.csr_array((own.shape[0], 0)), lower, upper)

    @classmethod
    def box(cls, lower: Vector, upper: Vector) -> "Lift":
        return cls.rows(sp.csr_array((0, lower.size)), _nothing(), _nothing()).within(lower, upper)

    @classmethod
    def kinked(cls, falls: Vector, rises: Vector, curvatures: Array | float = 0.0) -> "Lift":
        """Σ falls·(−z)₊ + rises·z₊ + ½ curvatures·z²."""
        curvatures = np.broadcast_to(curvatures, falls.shape)
        used = np.flatnonzero((falls != 0) | (rises != 0) | (curvatures != 0))
        sides, count = np.zeros(used.size), 2 * used.size
        costs, bends = np.concatenate([rises[used], falls[used]]), np.tile(curvatures[used], 2)
        own = _ones(np.arange(used.size), used, (used.size, falls.size))
        return cls(own, _parts(used.size), sides, sides, costs, bends, np.zeros(count))

    @classmethod
    def largest(cls, own: Matrix, weight: float) -> "Lift":
        """weight·max(own·z)."""
        count = own.shape[0]
        extra, sides = sp.csr_array(np.full((count, 1), -1.0)), np.zeros(count)
        level = np.array([weight]), np.zeros(1), np.array([-np.inf])
        return cls(sp.csr_array(own), extra, sides - np.inf, sides, *level)

    @classmethod
    def l1_balls(cls, sums: Matrix, radius: float, center: Vector) -> "Lift":
        """The set sums·|z − center| ≤ radius, for a matrix with no negative entry."""
        count, size = sums.shape
        own = sp.eye_array(size + count, size, format="csr")
        extra = sp.vstack([_parts(size), sp.hstack([sp.csr_array(sums)] * 2)], format="csr")
        lower, upper = (np.append(center, np.full(count, side)) for side in (-np.inf, radius))
        return cls(own, extra, lower, upper, *np.zeros((3, 2 * size)))

    @classmethod
    def balls(cls, owners: Indices, radius: float, center: Vector) -> "Lift":
        """The set where each group has ‖z − center‖₂ ≤ radius. `owners` numbers the groups."""
        own, heads, sizes = _cone_rows(owners, np.arange(owners.size), owners.size)
        apex = own @ center
        apex[heads] = -radius
        return replace(cls.rows(own, apex, apex + np.inf), cones=sizes)

    @classmethod
    def norms(cls, owners: Indices, weights: Vector) -> "Lift":
        """Σ weight·‖z‖₂ over the groups that `owners` numbers."""
        entries = np.flatnonzero(weights[owners] > 0)
        used, numbers = np.unique(owners[entries], return_inverse=True)
        own, heads, sizes = _cone_rows(numbers, entries, owners.size)
        extra = _ones(heads, np.arange(used.size), (own.shape[0], used.size))
        apex, flat = np.zeros(own.shape[0]), np.zeros(used.size)
        return cls(own, extra, apex, apex + np.inf, weights[used], flat, flat - np.inf, sizes)

    @classmethod
    def cone(cls, size: int) -> "Lift":
        """The set ‖z[1:]‖₂ ≤ z[0]."""
        rows = cls.rows(sp.eye_array(size), np.zeros(size), np.full(size, np.inf))
        return replace(rows, cones=np.array([size]))

    @classmethod
    def semidefinite(cls, order: int, trace: float = np.inf) -> "Lift":
        """The symmetric positive semidefinite matrices, with this trace if it is finite."""
        triangle = Triangle(order)
        skew, traces = triangle.skew_rows(), np.full(int(trace < np.inf), trace)
        diagonal = sp.csr_array(sp.eye_array(order).reshape((1, -1)))[: traces.size]
        own = sp.vstack([skew, diagonal, triangle.symmetric_rows()], format="csr")
        lower = np.concatenate([np.zeros(skew.shape[0]), traces, np.zeros(triangle.size)])
        upper = np.concatenate([lower[: -triangle.size], np.full(triangle.size, np.inf)])
        return replace(cls.rows(own, lower, upper), orders=np.array([order]), order=order)


def _ones(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    return sp.csr_array((np.ones(rows.size), (rows, columns)), shape)


def _parts(size: int) -> Matrix:
    """[−I, I], which takes a number's positive part away and gives its negative part back."""
    columns = np.arange(2 * size).reshape(2, -1).T.ravel()
    starts = np.arange(0, 2 * size + 1, 2)
    return sp.csr_array((np.tile([-1.0, 1.0], size), columns, starts), (size, 2 * size))


def _cone_rows(owners: Indices, entries: Indices, size: int) -> tuple[Matrix, Indices, Indices]:
    """For each group, an empty row and then its entries; the places of those heads; the sizes."""
    sizes, order = np.bincount(owners) + 1, np.argsort(owners, kind="stable")
    places = np.arange(owners.size) + owners[order] + 1
    own = _ones(places, entries[order], (int(sizes.sum()), size))
    return own, sizes.cumsum() - sizes, sizes
