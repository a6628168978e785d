"""The user's own function as a smooth map."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._extras import import_extra
from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, all_finite
from proxpoint._linalg.operators import Operator
from proxpoint._terms.adapters.autodiff_maps import AutomaticMap, automatic_map
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.differences.jacobian import Differences
from proxpoint._terms.maps.given_hessian import as_hessian
from proxpoint._terms.maps.given_jacobian import JacobianReader
from proxpoint._terms.maps.returned import Jacobian, as_floats, as_jac, precision_of, without_masks


class Map:
    """A smooth map of your own, as the A of a `Constraint` or a `Penalty`.

    Args:
        fun: Called as `fun(x)`, with `x` in the shape of the starting point. Returns a number,
            a list or an array of any shape.
        jac: True if `fun` returns the value and the Jacobian; a function that returns the
            Jacobian; "jax" or "torch" to differentiate `fun` with that library; or None for
            finite differences. The Jacobian has a row for each output and a column for each
            variable, and is an array, a sparse matrix or a `LinearOperator`. An array may also
            have the shape `fun(x).shape + x.shape`. With blocks, it may be a tuple or dict of
            Jacobians, one for each block.
        hess: Called as `hess(x, q)`, with `q` in the shape of the output, and returns the Hessian
            of qᵀ`fun` in the flattened variable: an array, a sparse matrix or a `LinearOperator`.
            JAX and PyTorch supply it. It is ignored if it is not a function.
    """

    def __init__(self, fun: Callable[..., Any], jac: Jacobian = None, hess: Any = None) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function, not {type(fun).__name__}.")
        self.fun, self.jac = fun, as_jac(jac)
        if isinstance(self.jac, str):
            import_extra(self.jac, self.jac)
        self.hess: Callable[..., Any] | None = hess if callable(hess) else None

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None, name: str) -> "BoundMap":
        """The map on flat vectors, for one solve. Differences stay within `bounds`."""
        return BoundMap(self, layout, bounds, name)


@dataclass
class _Known:
    """What has been computed at one point."""

    x: Vector
    value: Vector
    is_complete: bool
    jacobian: Operator | None = None


class BoundMap:
    """Copies on the way in and out, as a function may overwrite x or reuse a buffer."""

    shape: Shape
    """The output's, which the first call sets. A scalar counts as (1,)."""

    def __init__(
        self, given: Map, layout: Layout, bounds: tuple[Array, Array] | None, name: str
    ) -> None:
        self.name = name
        self.is_differenced = given.jac is None
        self.calls = 0
        self._fun, self._jac, self._hess = given.fun, given.jac, given.hess
        self._layout, self._reader = layout, JacobianReader(layout, name)
        self._differences = Differences(layout.size, bounds)
        self._automatic: AutomaticMap | None = None
        if isinstance(given.jac, str):
            self._automatic = automatic_map(given.jac, given.fun, layout, name)
        self._size: int | None = None
        self._precision = EPS
        self._known: _Known | None = None

    @property
    def has_hessian(self) -> bool:
        return self._hess is not None or bool(self._automatic and self._automatic.has_hessian)

    def value(self, x: Vector) -> Vector:
        """A new array, which may hold NaN or infinities."""
        return self._at(x).value.copy()

    def evaluate(self, x: Vector) -> tuple[Vector, Operator | None]:
        """The value and the Jacobian, which is None unless both are finite."""
        known = self._at(x)
        if not known.is_complete:
            known.jacobian, known.is_complete = self._jacobian(known.x, known.value), True
        return known.value.copy(), known.jacobian

    def hessian(self, x: Vector, q: Vector) -> Operator | None:
        """The Hessian of qᵀfun, or None if there is none or it is not finite."""
        if not self.has_hessian:
            return None
        if self._size is None:
            self._at(x)
        if self._hess is None:
            assert self._automatic is not None
            return self._automatic.hessian(x, q)
        returned = self._hess(self._shaped(x), q.reshape(self.shape).copy())
        return as_hessian(returned, self._layout, f"{self.name}: the Hessian (hess)")

    def _at(self, x: Vector) -> _Known:
        if self._known is not None and np.array_equal(x, self._known.x):
            return self._known
        returned = self._automatic.value(x) if self._automatic else self._fun(self._shaped(x))
        jacobian = None
        if self._jac is True:
            if not (isinstance(returned, tuple | list) and len(returned) == 2):
                raise TypeError(
                    f"{self.name}: with jac=True, fun must return a pair: "
                    "the value and the Jacobian."
                )
            returned, jacobian = returned
        value = self._as_output(returned)
        known = _Known(x.copy(), value, is_complete=not all_finite(value))
        if self.is_differenced:
            self._precision = precision_of(without_masks(returned))
        elif self._jac is True and not known.is_complete:
            known.jacobian, known.is_complete = self._reader.read(jacobian, self.shape), True
        self._known = known
        return known

    def _jacobian(self, x: Vector, value: Vector) -> Operator | None:
        returned: Any
        if self._automatic:
            returned = self._automatic.jacobian(x, value.size)
        elif callable(self._jac):
            returned = self._jac(self._shaped(x))
        else:
            returned = self._differences.jacobian(self._nearby, x, value, self._precision)
        return self._reader.read(returned, self.shape)

    def _nearby(self, x: Vector) -> Vector:
        self.calls += 1
        try:
            returned = self._fun(self._shaped(x))
        except (ArithmeticError, ValueError):
            # A width may leave the domain, where `math` raises and NumPy gives NaN.
            return np.full(self.shape, np.nan).ravel()
        return self._as_output(returned)

    def _shaped(self, x: Vector) -> Any:
        return self._layout.unflatten(x.copy())

    def _as_output(self, returned: Any) -> Vector:
        if returned is None:
            raise TypeError(f"{self.name}: fun returned None. It must return a number or an array.")
        try:
            output = as_floats(without_masks(returned), f"{self.name}: the value of fun")
        except TypeError as error:
            if self._jac is not True and isinstance(returned, tuple) and len(returned) == 2:
                raise TypeError(
                    f"{error} If it is the value and the Jacobian, pass jac=True."
                ) from None
            raise
        if self._size is None:
            self.shape, self._size = output.shape or (1,), output.size
        elif output.size != self._size:
            raise ValueError(
                f"{self.name}: fun returned shape {output.shape}, but shape {self.shape} before. "
                "It must return as many numbers at every point."
            )
        return output.flatten()
