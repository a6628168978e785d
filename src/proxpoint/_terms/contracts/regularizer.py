"""What every penalty and set offers, and the hooks through which they reveal structure."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, norm
from proxpoint._linalg.operators import Operator
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import Outline
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.contracts.sweep import Sweep
from proxpoint._terms.contracts.watched import Watched


class Regularizer(Watched, ABC):
    """A function with a cheap prox. `value` and `prox` never change their argument.

    A subclass supplies those two. The hooks below are for the solver, and None means "no".
    """

    shape: Shape | None = None
    """The variable's shape, when the term's data fixes it."""

    entrywise = False
    """Whether the function is a sum over entries, so that clipping its prox adds bounds.

    Its prox and that prox's derivative then also take an array of steps, in the shape of x.
    """

    is_convex = True
    """Whether the function is known to be. `split` makes the weakly convex built-in ones so."""

    decomposes = False
    """Whether the prox needs an eigenvalue or singular value decomposition."""

    has_low_rank_point = False
    """Whether `low_rank_point` gives one."""

    factored_trace: float | None = None
    """Not None for a set that is all YYᵀ, with any trace (∞), or all those with this trace."""

    has_prox_derivative = False
    """Whether `prox_derivative` gives one."""

    has_lift = False
    """Whether `lifted` gives one."""

    has_tilted_minimum = False
    """Whether `tilted_minimum` gives one, as it can for a strictly convex function."""

    precision = 1e-13
    """The relative error of the prox."""

    magnitude = 0.0
    """The size of the term's own data, whose rounding reaches the prox however small x is."""

    @abstractmethod
    def value(self, x: Any) -> float:
        """The function's value at `x`."""

    @abstractmethod
    def prox(self, x: Any, step: float) -> Array:
        """The minimiser over u of step·value(u) + ½‖u − x‖², as a new array."""

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        """An element of the generalised Jacobian of x ↦ prox(x, step), on the flat entries."""
        raise NotImplementedError

    def lifted(self, shape: Shape) -> Lift:
        """The same function by linear rows, bounds and cones."""
        raise NotImplementedError

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        """The x that minimises value(x) + ⟨slopes, x⟩, and that minimum: −∞ if there is none."""
        raise NotImplementedError

    def softness(self, x: Array) -> Array:
        """For an entrywise function, how fast each entry of that minimiser falls with its slope."""
        raise NotImplementedError

    def sweep(self, operator: Operator) -> Sweep | None:
        """Fused primal-dual steps for this function of the operator's image."""
        return None

    def slices(self, shape: Shape) -> Indices | None:
        """A row of flat entries for each slice, if the function treats slices one by one."""
        return None

    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array | None:
        """The minimiser of this function plus a quadratic that has this gradient at x.

        `hessians` has a positive definite matrix for each row of `slices`. x is in the domain.
        """
        return None

    def check(self, shape: Shape) -> None:
        """Raise ValueError if the term cannot act on a variable of this shape."""

    def value_inside(self, x: Array) -> float:
        """The value at a point known to lie in the domain, which spares a membership test."""
        return self.value(x)

    def domain(self) -> "ConvexSet | None":
        """Where the value is finite; None for everywhere."""
        return None

    def split(self, shape: Shape) -> "tuple[Regularizer, SmoothTerm | None]":
        """A convex regulariser and a smooth concave term, on the flat block, that sum to this."""
        return self, None

    def inner_map(self, shape: Shape) -> "tuple[Operator, Regularizer, Shape] | None":
        """D, g and the shape of Dx, if the function is g(Dx), and only g has a cheap prox."""
        return None

    def within(self, lower: Array, upper: Array) -> "Regularizer | None":
        """This function plus bounds in the variable's shape, if the sum has an exact prox."""
        return None

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        """A chart around `x` in the domain, where the smooth part has this gradient."""
        return None

    def low_rank_point(self, gradient: Array) -> Array:
        """A matrix of the domain from which a chart can start, found with no decomposition."""
        raise NotImplementedError

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array | None:
        """The u ∈ ∂h(x) that makes ‖gradient + u‖ least, which certifies x without a prox step."""
        return None

    def weighted_subgradient(self, x: Array, gradient: Array) -> Array | None:
        """Like `nearest_subgradient`, with each entry weighted by its distance from its bound."""
        return self.nearest_subgradient(x, gradient)

    def restricted(self, shape: Shape, entries: Indices) -> "Regularizer | None":
        """For ℓ₁ and its kin: the function of the flat `entries`, with the others at zero."""
        return None

    def parts(self, shape: Shape) -> Indices | None:
        """For a product of sets on consecutive entries, their sizes. Each has its own units."""
        return None

    def scale_groups(self, shape: Shape) -> Indices | None:
        """A label for each flat entry, if entries with different labels may differ in scale."""
        return None

    def rescaled(self, scales: Array) -> "Regularizer":
        """The convex function y ↦ value(scales·y), for scales that respect `scale_groups`."""
        raise NotImplementedError


class ConvexSet(Regularizer):
    """A closed convex set. As a regulariser it is 0 inside and ∞ outside."""

    @abstractmethod
    def project(self, x: Any) -> Array:
        """The point of the set nearest to `x`, as a new array."""

    def value(self, x: Any) -> float:
        """0 if `x` is in the set up to rounding, otherwise ∞."""
        x = np.asarray(x, dtype=np.float64)
        rounding = 1e4 * self.precision * max(norm(x), 1.0)
        return 0.0 if norm(self.project(x) - x) <= rounding else math.inf

    def prox(self, x: Any, step: float) -> Array:
        """The projection, whatever the step."""
        return self.project(x)

    def value_inside(self, x: Array) -> float:
        return 0.0

    def domain(self) -> "ConvexSet":
        return self

    def interval(self, shape: Shape) -> tuple[Array, Array] | None:
        """The flat lower and upper bounds, if the set is a box."""
        return None

    def enclosure(self, shape: Shape) -> tuple[Array, Array] | None:
        """The flat bounds of a box that holds the set."""
        return self.interval(shape)

    def support(self, direction: Array) -> float | None:
        """For a bounded set, the largest ⟨direction, x⟩ over its points."""
        return None

    def outline(self, shape: Shape) -> Outline | None:
        """For an unbounded set, exact answers to what a proof would otherwise probe for."""
        return None


class AnyScales:
    """For a term that has a cheap prox whatever the scale of each entry."""

    def scale_groups(self, shape: Shape) -> Indices | None:
        return np.arange(math.prod(shape))
