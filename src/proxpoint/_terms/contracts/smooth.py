"""What every smooth term offers, and sums and multiples of terms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, as_number, as_real
from proxpoint._linalg.operators import Matrix, Operator
from proxpoint._linalg.symmetric import weighted_sum
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.watched import Labels, Watched, renewed


@dataclass(frozen=True)
class Effort:
    """What a term's second derivatives cost, in rough counts of multiplications.

    Attributes:
        gradient: In one gradient, or one product with the Hessian. None for the user's own code.
        matrix: To form the Hessian. None if only products are known, or if it would not fit in
            memory. For the user's `hess` it is 0, though that may turn out to give an operator.
        is_given: Whether the user passed `hess` or `hessp`.
    """

    gradient: float | None
    matrix: float | None
    is_given: bool = False


class SmoothTerm(Watched, ABC):
    """A differentiable function. Terms add with `+` and scale with `*`.

    A subclass supplies `evaluate`. The other hooks reveal structure, and None means "unknown".
    """

    size: int | None = None
    """The number of variables, when the term's data fixes it."""

    shape: Shape | None = None
    """The variable's shape, when the term's data fixes that too."""

    has_exact_stiffness = False
    """Whether `stiffness` is the diagonal of the Hessian at every point."""

    composition: ClassVar[Callable[["SmoothTerm", Any], "SmoothTerm"]]
    """What `of` builds. `smooth/composed.py` sets it, as a contract cannot import the catalogue."""

    # Makes `np.float64(2) * term` defer to __rmul__.
    __array_ufunc__ = None

    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The value and a newly allocated gradient at a flat vector, which is left unchanged."""

    def accumulate(self, x: Vector, weight: float, total: Vector) -> float:
        """Add the weighted gradient to `total`, and return the weighted value."""
        value, gradient = self.evaluate(x)
        if weight != 1:
            gradient *= weight
        total += gradient
        return weight * value

    def value(self, x: Any) -> float:
        """The term's value at `x`."""
        layout = Layout.of(x, "x")
        return self.bind(layout).evaluate(layout.flatten(x, "x"))[0]

    def gradient(self, x: Any) -> Any:
        """The term's gradient at `x`, in the shape of `x`."""
        layout = Layout.of(x, "x")
        return layout.unflatten(self.bind(layout).evaluate(layout.flatten(x, "x"))[1])

    def of(self, A: Any) -> "SmoothTerm":
        """The term at Ax, for an array, a sparse matrix, an operator or a dictionary of blocks."""
        return SmoothTerm.composition(self, A)

    def absorbing(self, A: Operator) -> "SmoothTerm | None":
        """The bound term at Ax, if it has a quicker form than any term's."""
        return None

    def block_shapes(self) -> dict[Hashable, Shape]:
        """The shapes that the term's dictionaries of maps imply for the variable's blocks."""
        return {}

    @property
    def lipschitz(self) -> float | None:
        """M: a Lipschitz constant of the gradient."""
        return None

    @property
    def weak_convexity(self) -> float | None:
        """m: adding (m/2)‖x‖² makes the term convex."""
        return None

    @property
    def difference_calls(self) -> int:
        """How often a function has been called so far for finite differences."""
        return 0

    def noise(self, x: Vector) -> float:
        """The absolute error in one value near `x`, if the gradient is by differences; else 0."""
        return 0.0

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None = None) -> "SmoothTerm":
        """The term to evaluate on this variable, which stays within the flat `bounds`."""
        if self.size not in (None, layout.size):
            raise ValueError(
                f"{type(self).__name__} takes {self.size} variables, "
                f"but x0 has {layout.size} entries."
            )
        return self

    def hessian(self) -> Matrix | None:
        """The Hessian, if it is constant and cheap to form."""
        return None

    def diagonal_hessian(self, size: int) -> Vector | None:
        """The Hessian's diagonal, if the Hessian is constant and has no other entries.

        It may be a broadcast number, or the term's own array, so do not write to it.
        """
        return None

    def hessian_at(self, x: Vector) -> Operator | None:
        """The Hessian at a flat vector, which may be changed afterwards.

        Products are newly allocated, and leave their argument alone. `matrix` is symmetric, dense
        or CSR, and formed on demand; it may be the term's own, so do not write to it. Where the
        Hessian is not finite, this gives None, or no matrix and products that are not finite.
        """
        return None

    def effort(self, size: int) -> Effort | None:
        """What `hessian_at` would cost, found without calling it. None if it gives nothing."""
        return None

    def restricted(self, entries: Indices) -> "SmoothTerm | None":
        """A cheaper term in `entries` alone, with every other variable at zero."""
        return None

    def sparse_maps(self) -> list[Matrix] | None:
        """Matrices through which alone the term sees the variable. `restricted` then works."""
        return None

    def stiffness(self, size: int) -> Vector | None:
        """The typical curvature along each of the `size` variables, if the term's data shows it."""
        return None

    def __add__(self, other: "SmoothTerm | float") -> "SmoothTerm":
        if isinstance(other, SmoothTerm):
            return Sum([(1.0, self), (1.0, other)])
        if not np.isscalar(other):
            raise TypeError(
                f"Cannot add {type(other).__name__} to a smooth term. Pass a set or a penalty "
                "as regularizer=, and wrap a function in Smooth."
            )
        return Sum([(1.0, self)], as_number(other, "the constant"))

    def __mul__(self, weight: float) -> "SmoothTerm":
        return Sum([(as_number(weight, "the factor"), self)])

    def __truediv__(self, divisor: float) -> "SmoothTerm":
        return self * (1 / divisor)

    def __neg__(self) -> "SmoothTerm":
        return self * -1.0

    def __sub__(self, other: "SmoothTerm | float") -> "SmoothTerm":
        return self + -other

    __radd__ = __add__
    __rmul__ = __mul__


class Sum(SmoothTerm):
    """A constant plus a weighted sum of terms. With no terms it is the constant alone."""

    def __init__(self, parts: Iterable[tuple[float, SmoothTerm]], constant: float = 0.0) -> None:
        self.parts = list(parts)
        self.constant = constant
        sizes = {term.size for _, term in self.parts if term.size is not None}
        if len(sizes) > 1:
            raise ValueError(f"The terms take different numbers of variables: {sorted(sizes)}.")
        self.size = sizes.pop() if sizes else None
        shapes = [term.shape for _, term in self.parts if term.shape is not None]
        self.shape = common_shape(shapes, "the variable") if shapes else None

    def _renew(self, owner: str) -> Labels:
        labels: Labels = {}
        for i, (_, term) in enumerate(self.parts):
            labels |= renewed(term, f"{owner}, term {i} ({type(term).__name__})")
        return labels

    def block_shapes(self) -> dict[Hashable, Shape]:
        return merged_block_shapes(term.block_shapes() for _, term in self.parts)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if not self.parts:
            return self.constant, np.zeros_like(x)
        (weight, first), *others = self.parts
        value, gradient = first.evaluate(x)
        if weight != 1:
            gradient *= weight
        values = [term.accumulate(x, factor, gradient) for factor, term in others]
        return self.constant + weight * value + sum(values), gradient

    @property
    def lipschitz(self) -> float | None:
        return self._weighted([term.lipschitz for _, term in self.parts])

    @property
    def weak_convexity(self) -> float | None:
        # Negating a term turns its largest curvature into its most negative one.
        return self._weighted([t.weak_convexity if w >= 0 else t.lipschitz for w, t in self.parts])

    @property
    def difference_calls(self) -> int:
        return sum(term.difference_calls for _, term in self.parts)

    def noise(self, x: Vector) -> float:
        return sum((abs(weight) * term.noise(x) for weight, term in self.parts), 0.0)

    def _weighted(self, constants: list[float | None]) -> float | None:
        if None in constants:
            return None
        weights = as_real([abs(weight) for weight, _ in self.parts], "weights")
        return float(weights @ np.array(constants))

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None = None) -> SmoothTerm:
        bound = Sum([(w, term.bind(layout, bounds)) for w, term in self.parts], self.constant)
        bound.size = layout.size
        return bound

    def hessian(self) -> Matrix | None:
        total = None
        for weight, term in self.parts:
            if (part := term.hessian()) is None:
                return None
            part = part if weight == 1 else weight * part
            total = part if total is None else total + part
        if total is None and self.size is not None:
            return sp.csr_array((self.size, self.size))
        return total

    def diagonal_hessian(self, size: int) -> Vector | None:
        parts = []
        for weight, term in self.parts:
            if (part := term.diagonal_hessian(size)) is None:
                return None
            # A broadcast number stays one number.
            parts.append((weight, part[:1] if part.strides == (0,) else part))
        return np.broadcast_to(sum((weight * part for weight, part in parts), 0.0), size)

    def hessian_at(self, x: Vector) -> Operator | None:
        parts = []
        for weight, term in self.parts:
            if (part := term.hessian_at(x)) is None:
                return None
            parts.append((weight, part))
        return weighted_sum(x.size, parts)

    def effort(self, size: int) -> Effort | None:
        total = Effort(0.0, 0.0)
        for _, term in self.parts:
            if (part := term.effort(size)) is None:
                return None
            total = Effort(
                _plus(total.gradient, part.gradient),
                _plus(total.matrix, part.matrix),
                total.is_given or part.is_given,
            )
        return total

    def restricted(self, entries: Indices) -> SmoothTerm | None:
        parts = []
        for weight, term in self.parts:
            if (part := term.restricted(entries)) is None:
                return None
            parts.append((weight, part))
        return Sum(parts, self.constant)

    def sparse_maps(self) -> list[Matrix] | None:
        found = [term.sparse_maps() for _, term in self.parts]
        return (
            None if any(own is None for own in found) else [A for own in found for A in own or ()]
        )

    @property
    def has_exact_stiffness(self) -> bool:  # type: ignore[override]
        # Curvatures of opposite signs would cancel, and their sizes do not.
        return all(weight >= 0 and term.has_exact_stiffness for weight, term in self.parts)

    def stiffness(self, size: int) -> Vector | None:
        total = np.zeros(size)
        for weight, term in self.parts:
            if (part := term.stiffness(size)) is None:
                return None
            total += abs(weight) * part
        return total


def common_shape(shapes: list[Shape], name: str) -> Shape:
    """The shape that all of these describe. A flat one fixes only the number of entries."""
    fullest = max(shapes, key=len)
    for shape in shapes:
        if math.prod(shape) != math.prod(fullest) or (len(shape) > 1 and shape != fullest):
            raise ValueError(f"The terms give {name} different shapes: {fullest} and {shape}.")
    return fullest


def merged_block_shapes(implied: Iterable[Mapping[Hashable, Shape]]) -> dict[Hashable, Shape]:
    """Every block that is named, in the order of first mention, with its common shape."""
    found: dict[Hashable, list[Shape]] = {}
    for shapes in implied:
        for key, shape in shapes.items():
            found.setdefault(key, []).append(shape)
    return {key: common_shape(shapes, f"the block {key!r}") for key, shapes in found.items()}


def _plus(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second
