"""The problem as the user states it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from proxpoint._linalg.arrays import as_real
from proxpoint._linalg.operators import Operator
from proxpoint._problem.bounds import as_bounds
from proxpoint._terms.adapters.foreign import as_regularizer, as_set
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.contracts.watched import (
    Labels,
    Watched,
    renewed,
    row_labels,
    warn_if_reordered,
)
from proxpoint._terms.maps.linear import LinearMap
from proxpoint._terms.maps.scipy_constraints import (
    as_map_and_box,
    is_scipy_nonlinear,
    warn_if_kept_feasible,
)
from proxpoint._terms.maps.smooth import Map
from proxpoint._terms.sets.box import Box


class Constraint(Watched):
    """The constraint A x ∈ S.

    Args:
        A: An array, a sparse matrix or a `LinearOperator` that acts on the variable flattened
            in C order, blocks one after another; or None for the identity. With blocks it may be
            a dictionary: `{"w": X, "z": B}` means Xw + Bz. A `Map` makes it nonlinear.
        S: A set: any object with `project(x)`.
    """

    def __init__(self, A: Any, S: Any) -> None:
        self.A, self.S = A, S
        self._map, self._term, self._offset = _as_map(A), as_set(S, "S"), None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("A", "S") and name in vars(self):
            vars(self).update(vars(Constraint(**{"A": self.A, "S": self.S, name: value})))
        else:
            super().__setattr__(name, value)

    def _renew(self, owner: str) -> Labels:
        return _renew_rows(self, owner, {})

    def parts(self) -> tuple[Operator | None, ConvexSet]:
        if isinstance(self._map, Map) or self._map.blocks:
            raise TypeError("This constraint's A must be one matrix or operator here.")
        return self._map.whole, self._term

    def __reduce__(self) -> tuple[Any, ...]:
        return Constraint, (self.A, self.S)


class Penalty(Watched):
    """The term g(A x − b) of the objective.

    Args:
        A: As in `Constraint`. With None, g sees the variable in its own shape.
        g: Any penalty, weakly convex or your own: an object with `value(z)` and `prox(z, step)`.
        b: One number for each row of A, in the shape that g is to see; zero when left out.
    """

    def __init__(self, A: Any, g: Any, b: Any = None) -> None:
        self.A, self.g, self.b = A, g, b
        self._map, self._term = _as_map(A), as_regularizer(g, "g")
        self._offset = None if b is None else as_real(b, "b")
        rows = None if isinstance(self._map, Map) else self._map.rows
        if self._offset is not None and rows is not None and self._offset.size not in (1, rows):
            raise ValueError(f"b has shape {self._offset.shape}, but A has {rows} rows.")
        self._sources = {}
        self._watch("b", b, self._offset)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("A", "g", "b") and name in vars(self):
            given = {"A": self.A, "g": self.g, "b": self.b, name: value}
            vars(self).update(vars(Penalty(**given)))
        else:
            super().__setattr__(name, value)

    def _renew(self, owner: str) -> Labels:
        return _renew_rows(self, owner, super()._renew(owner))

    def __reduce__(self) -> tuple[Any, ...]:
        return Penalty, (self.A, self.g, self.b)


class Problem(Watched):
    """Minimise f(x) + h(x) + Σ g(Ax − b) subject to A x ∈ S, where a `Map` may replace any A.

    Args:
        smooth: f, such as `Quadratic(Q, c)` or `Smooth(fun, jac=True)`; None for zero.
        regularizer: h: a penalty or a set. With block variables, a tuple or dict that mirrors
            them, with None for a free block.
        constraints: A `Constraint`, or SciPy's `LinearConstraint`, `NonlinearConstraint` or
            dictionary; or a list of them.
        bounds: `(lower, upper)`, SciPy's pairs or `Bounds`, or a table of two columns. With block
            variables, each side is one number, a flat vector, or a tuple or dict that mirrors them.
        shape: The variable's shape, so that `solve` needs no starting point. Most built-in
            terms imply it.
        penalties: A `Penalty`, or a list of them.
    """

    penalties: Sequence[Penalty] = ()

    def __init__(
        self,
        smooth: SmoothTerm | None,
        regularizer: Any = None,
        constraints: Any = (),
        bounds: Any = None,
        *,
        shape: int | tuple[int, ...] | None = None,
        penalties: Any = (),
    ) -> None:
        if smooth is not None and not isinstance(smooth, SmoothTerm):
            raise TypeError(
                f"smooth must be a smooth term, not {type(smooth).__name__}. "
                "Wrap a function as Smooth(fun, jac=...), and pass a penalty as regularizer=."
            )
        if any(isinstance(member, Penalty) for member in _listed(regularizer)):
            raise TypeError("regularizer is a Penalty of a map. Pass it as penalties=.")
        if regularizer is not None and not isinstance(regularizer, tuple | list | Mapping):
            as_regularizer(regularizer, "regularizer")
        self.smooth = smooth
        self.regularizer = regularizer
        self.constraints = _as_constraints(constraints)
        self.penalties = _as_penalties(penalties)
        self.bounds = as_bounds(bounds)
        # Pairs are copied into sides, while sides are read afresh by each solve.
        low = self.bounds and self.bounds[0]
        is_side = isinstance(bounds, list) and low is bounds[0]
        if hasattr(bounds, "columns") or (isinstance(low, list | tuple) and not is_side):
            self._watch("bounds", bounds)
        self.shape = (shape,) if isinstance(shape, int) else shape


def renew(problem: Problem, x0: Any = None) -> None:
    """Take up changes to the user's data, and warn of those that are missed or mislabelled."""
    labels = renewed(problem.smooth, f"smooth ({type(problem.smooth).__name__})")
    labels |= renewed(blocks := problem.regularizer, "regularizer")
    if isinstance(blocks, tuple | list | Mapping):
        for key, term in blocks.items() if isinstance(blocks, Mapping) else enumerate(blocks):
            renewed(term, f"regularizer[{key!r}]")
    for name, members in (("constraints", problem.constraints), ("penalties", problem.penalties)):
        for i, member in enumerate(members):
            labels |= renewed(member, f"{name}[{i}]")
    renewed(problem, "Problem")
    if isinstance(problem.bounds, tuple):
        labels |= row_labels(**dict(zip(("lower", "upper"), problem.bounds, strict=False)))
    warn_if_reordered(labels | row_labels(x0=x0))


def _renew_rows(member: Constraint | Penalty, owner: str, offset: Labels) -> Labels:
    rows, columns = offset | renewed(member._term, owner), renewed(member._map, owner)
    if member.A is None:
        return rows
    warn_if_reordered(row_labels(A=member.A) | rows)
    return columns


def _as_map(A: Any) -> LinearMap | Map:
    if callable(A) and not (hasattr(A, "matvec") or isinstance(A, Map)):
        raise TypeError("A is a function. Wrap it as Map(fun, jac).")
    return A if isinstance(A, Map) else LinearMap(A, "A")


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    is_many = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    return list(given) if is_many else [given]


def _as_penalties(given: Any) -> list[Penalty]:
    for i, member in enumerate(members := _listed(given)):
        if not isinstance(member, Penalty):
            raise TypeError(
                f"penalties[{i}] must be a Penalty(A, g, b), not {type(member).__name__}. "
                "For a penalty g on the variable itself, write Penalty(None, g)."
            )
    return members


def _as_constraints(given: Any) -> list[Constraint]:
    return [_as_constraint(member, f"constraints[{i}]") for i, member in enumerate(_listed(given))]


def _as_constraint(given: Any, name: str) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Penalty):
        raise TypeError(f"{name} is a Penalty. Pass it as penalties=.")
    if is_scipy_nonlinear(given):
        return Constraint(*as_map_and_box(given, name))
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(
            f"{name} must be a Constraint(A, S), or one of SciPy's constraints, "
            f"not {type(given).__name__}."
        )
    try:
        constraint = Constraint(getattr(given, "A", None), Box(given.lb, given.ub))
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None
    warn_if_kept_feasible(given, constraint.S, name)
    return constraint
