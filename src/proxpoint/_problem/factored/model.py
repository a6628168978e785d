"""The problem on the entries of X that it touches, where X = DYYᵀD for a diagonal D."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import EPS, Array, Indices, Vector, generic_vector, norm
from proxpoint._linalg.operators import Matrix, columns_of
from proxpoint._linalg.pattern import Pattern
from proxpoint._problem.factored.scales import factor_scales
from proxpoint._problem.factored.spheres import Spheres, of_equations, of_trace
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import SmoothTerm, Sum
from proxpoint._terms.maps.linear import LinearMap

_ADVICE = "With LowRank, every map must be a sparse matrix with n² columns."
_NUDGE, _ROUNDING = 1e-4, 8 * EPS


@dataclass(frozen=True)
class Point:
    """A factor Y in the model's units, and the flat model's iterate at the entries of X."""

    factor: Array
    at: Iterate

    @property
    def trace(self) -> float:
        return norm(self.factor) ** 2

    @property
    def rounding(self) -> float:
        """The error in the merit, from the sizes of its terms, which no change of units alters."""
        at = self.at
        slopes = np.abs(at.loss_gradient) + np.abs(at.gradient - at.loss_gradient)
        return _ROUNDING * (abs(at.loss) + abs(at.penalty) + float(slopes.dot(np.abs(at.point))))


@dataclass(frozen=True)
class FactoredModel:
    flat: Model
    pattern: Pattern
    spheres: Spheres
    scales: Vector
    trace: float  # what h fixes; ∞ on the cone
    ample_rank: int  # m linear measurements of X can be met at a rank of √(2m) (Barvinok; Pataki)

    @cached_property
    def units(self) -> Vector:
        """dᵢdⱼ for each entry."""
        return np.asarray(self.scales[self.pattern.rows] * self.scales[self.pattern.columns])

    @cached_property
    def row_lengths(self) -> Vector:
        """The norm of each row in the model's units. Rows share one unless they are separable."""
        if self.flat.operator is None:
            return np.empty(0)
        lengths = np.sqrt(sp.csr_array(self.flat.operator.matrix).power(2) @ self.units**2)
        inverses = self.flat.target.alike(1 / lengths)
        return np.where(inverses < math.inf, 1 / inverses, 1.0)

    def entries(self, factor: Array) -> Vector:
        return self.units * self.pattern.sample(factor)

    def point(self, factor: Array, objective: Objective) -> Point:
        return Point(factor, objective.evaluate(self.entries(factor), 0.0))

    def bending(self, point: Point) -> float:
        """About Σ Hᵢᵢxᵢ² for the Hessian H of f, from a short move with random signs."""
        at = point.at
        move = _NUDGE * at.point * np.sign(generic_vector(at.point.size))
        moved = Objective(self.flat.unconstrained()).evaluate(at.point + move, 0.0)
        bend = abs(float(move.dot(moved.loss_gradient - at.loss_gradient))) / _NUDGE**2
        return bend if moved.loss < math.inf else 0.0

    def matrix(self, gradient: Vector) -> Matrix:
        """A gradient in the entries, as a symmetric matrix in the model's units."""
        return self.pattern.matrix(self.units * gradient)

    def dual_slack(self, point: Point, gradient: Vector) -> Matrix:
        """That matrix, less the multiple of I that a fixed trace allows."""
        S = self.matrix(gradient)
        if self.trace == math.inf:
            return S
        return S - float(gradient.dot(point.at.point)) / point.trace * sp.eye_array(S.shape[0])

    def completed(self, point: Point) -> Point:
        """With the multipliers of the equations that the spheres meet."""
        spheres, rows = self.spheres, point.at.rows
        if not spheres.equations.size:
            return point
        pulls = spheres.means(self.matrix(point.at.gradient) @ point.factor, point.factor)
        multiplier = rows.multiplier.copy()
        multiplier[spheres.equations] -= (pulls * spheres.sizes)[:-1] / spheres.sides
        return replace(point, at=with_multiplier(self.flat, point.at, rows.slack, multiplier))


def factored(problem: Problem, order: int) -> FactoredModel:
    """A term that cannot work on factors is refused before anything is allocated."""
    if (trace := getattr(problem.regularizer, "factored_trace", None)) is None:
        found = "None" if problem.regularizer is None else type(problem.regularizer).__name__
        raise TypeError(f"With LowRank, regularizer must be PSDCone or Spectraplex, not {found}.")
    if problem.bounds is not None:
        raise TypeError(
            "With LowRank, bounds would be on all n² entries. "
            "Bound the entries that need it by Constraint(A, Box(lower, upper))."
        )
    smooth = problem.smooth or Sum([])
    own = _checked(_maps_of(smooth), "smooth", order)
    constraints = [
        _map_of(c, f"constraints[{i}]", order) for i, c in enumerate(problem.constraints)
    ]
    penalties = [_map_of(p, f"penalties[{i}]", order) for i, p in enumerate(problem.penalties)]
    maps = [*constraints, *penalties, *own]
    # The first entry keeps the flat model from being empty.
    entries = np.unique(np.concatenate([np.zeros(1, np.int64), *map(_touched, maps)]))
    maps = [_on(A, entries) for A in maps]
    on_entries = Problem(
        smooth.restricted(entries),
        constraints=[Constraint(A, c.S) for c, A in zip(problem.constraints, maps, strict=False)],
        penalties=[
            Penalty(A, p.g, p.b)
            for p, A in zip(problem.penalties, maps[len(constraints) :], strict=False)
        ],
    )
    flat, pattern = flatten(on_entries, Layout(((entries.size,),))), Pattern(order, entries)
    spheres = of_equations(flat, pattern) if trace == math.inf else of_trace(order, trace)
    sides = np.empty(0) if flat.operator is None else flat.row_sides
    maps = [flat.operator.matrix] * bool(flat.rows) if flat.operator else []
    maps += [_on(A, entries) for A in own]
    scales = factor_scales(pattern, maps, sides, spheres)
    measurements = 1 + sum(A.shape[0] for A in maps)
    return FactoredModel(flat, pattern, spheres, scales, trace, math.isqrt(2 * measurements) + 1)


def _maps_of(term: SmoothTerm) -> list[Matrix]:
    if isinstance(term, Sum):
        return [A for _, part in term.parts for A in _maps_of(part)]
    if (maps := term.sparse_maps()) is None:
        raise TypeError(
            f"With LowRank, f must be Quadratic(None, C) or term.of(A) for a sparse A, but this "
            f"{type(term).__name__} needs the whole matrix."
        )
    return maps


def _map_of(member: Constraint | Penalty, name: str, order: int) -> Matrix:
    A = member._map
    if not isinstance(A, LinearMap) or A.whole is None or A.whole.matrix is None:
        found = "the identity" if member.A is None else f"a {type(member.A).__name__}"
        raise TypeError(f"{name}: A is {found}. {_ADVICE}")
    return _checked([A.whole.matrix], name, order)[0]


def _checked(maps: list[Matrix], name: str, order: int) -> list[Matrix]:
    for A in maps:
        if A.shape[1] != order**2:
            raise ValueError(
                f"{name} takes {A.shape[1]} entries, but x0 is of order {order}, with {order**2}."
            )
    return maps


def _touched(A: Matrix) -> Indices:
    return np.asarray(A.nonzero()[1], np.int64)


def _on(A: Matrix, entries: Indices) -> Matrix:
    """A copy, as some of SciPy's operations would tidy the user's own arrays in place."""
    compact = sp.csr_array(columns_of(A, entries), copy=True)
    compact.sum_duplicates()
    compact.eliminate_zeros()
    return compact
