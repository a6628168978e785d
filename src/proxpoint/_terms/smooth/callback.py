"""The user's own function as a smooth term."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Vector, all_finite, as_positive, as_real
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import Symmetric
from proxpoint._terms.adapters.autodiff import (
    HessianProducts,
    Product,
    for_one_solve,
    jax_value_and_gradient,
    torch_value_and_gradient,
)
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.maps.given_hessian import as_hessian, as_product
from proxpoint._terms.maps.returned import Jacobian, as_jac, precision_of, without_masks
from proxpoint._terms.smooth.differences.gradient import differentiate

__all__ = ["Jacobian", "Smooth"]


class Smooth(SmoothTerm):
    """A differentiable function of your own.

    Args:
        fun: Called as `fun(x, *args)`, with `x` in the shape of the starting point.
        jac: True if `fun` returns the value and the gradient; a function that returns the
            gradient; "jax" or "torch" to differentiate `fun` with that library; or None for
            finite differences.
        hess: Called as `hess(x, *args)`, and returns the Hessian in the flattened variable: an
            array, a sparse matrix or a `LinearOperator`. An array may also have the shape
            `x.shape + x.shape`. Of a matrix, the symmetric part counts.
        hessp: Called as `hessp(x, p, *args)`, with `p` in the shape of `x`, and returns the
            Hessian times `p`, in that shape or flat. JAX and PyTorch supply it. It is ignored
            if `hess` is given, and either is ignored if it is not a function.
        args: Further arguments for `fun`, `jac`, `hess` and `hessp`.
        lipschitz: M, a Lipschitz constant of the gradient.
        weak_convexity: m, such that adding (m/2)‖x‖² makes the function convex. Only the
            paper's fixed-constant methods need M and m.
    """

    # The first release's pickles lack these.
    hess: Callable[..., Any] | None = None
    hessp: Callable[..., Any] | None = None

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Jacobian = None,
        *,
        hess: Any = None,
        hessp: Any = None,
        args: Any = (),
        lipschitz: float | None = None,
        weak_convexity: float | None = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function, not {type(fun).__name__}.")
        self.fun, self.jac = _resolve(fun, jac)
        self.hess = hess if callable(hess) else None
        self.hessp = hessp if callable(hessp) else None
        self.args = args if isinstance(args, tuple) else (args,)
        self._lipschitz = _optional_constant(lipschitz, "lipschitz")
        self._weak_convexity = _optional_constant(weak_convexity, "weak_convexity")

    @property
    def lipschitz(self) -> float | None:
        return self._lipschitz

    @property
    def weak_convexity(self) -> float | None:
        return self._weak_convexity

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        return self.bind(Layout((x.shape,))).evaluate(x)

    def noise(self, x: Vector) -> float:
        return self.bind(Layout((x.shape,))).noise(x)

    def hessian_at(self, x: Vector) -> Operator | None:
        return self.bind(Layout((x.shape,))).hessian_at(x)

    def effort(self, size: int) -> Effort | None:
        return self.bind(Layout(((size,),))).effort(size)

    def bind(self, layout: Layout, bounds: tuple[Array, Array] | None = None) -> SmoothTerm:
        return _BoundCallback(self, layout, bounds)


class _BoundCallback(SmoothTerm):
    """Copies on the way in and out, as a function may overwrite x or reuse a buffer."""

    def __init__(self, term: Smooth, layout: Layout, bounds: tuple[Array, Array] | None) -> None:
        self.term, self.layout, self.bounds = term, layout, bounds
        self.size = layout.size
        self._fun = for_one_solve(term.fun)
        self._automatic = HessianProducts(self._fun)
        self._difference_calls = 0
        self._last_noise: tuple[Vector, float] | None = None

    @property
    def difference_calls(self) -> int:
        return self._difference_calls

    @property
    def lipschitz(self) -> float | None:
        return self.term.lipschitz

    @property
    def weak_convexity(self) -> float | None:
        return self.term.weak_convexity

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        returned = self._call(self._fun, x)
        if self.term.jac is None:
            value = _as_value(returned)
            gradient, noise = differentiate(
                self._value, x, value, self.bounds, precision_of(returned)
            )
            self._last_noise = x.copy(), noise
            return value, gradient
        if callable(self.term.jac):
            value, gradient = returned, self._call(self.term.jac, x)
        elif isinstance(returned, tuple | list) and len(returned) == 2:
            value, gradient = returned
        else:
            raise TypeError("With jac=True, fun must return a pair: the value and the gradient.")
        value, filled = _as_value(value), without_masks(gradient)
        if filled is not gradient:
            # A sum skips masked entries, so the value may look finite where f is undefined.
            value = math.nan
        gradient = self.layout.flatten(filled, "The gradient (jac)")
        if self.bounds is not None and not all_finite(gradient):
            # An entry that cannot move needs no slope, as at 0 in x log x.
            gradient[(self.bounds[0] == self.bounds[1]) & ~np.isfinite(gradient)] = 0.0
        return value, gradient

    def noise(self, x: Vector) -> float:
        if self.term.jac is not None:
            return 0.0
        if self._last_noise is None or not np.array_equal(x, self._last_noise[0]):
            self._difference_calls += 1
            self.evaluate(x)
        assert self._last_noise is not None
        return self._last_noise[1]

    def hessian_at(self, x: Vector) -> Operator | None:
        if self.term.hess is not None:
            return as_hessian(self._call(self.term.hess, x), self.layout)
        if (product := self._product_at(x.copy())) is None:
            return None

        def apply(p: Vector) -> Vector:
            returned = product(self.layout.unflatten(p.copy()))
            return as_product(returned, self.layout, "The product (hessp)")

        return Symmetric(x.size, apply)

    def effort(self, size: int) -> Effort | None:
        if self.term.hess is not None:
            return Effort(None, 0.0, is_given=True)
        if self.term.hessp is not None:
            return Effort(None, None, is_given=True)
        return Effort(None, None) if self._automatic.may_exist else None

    def _product_at(self, x: Vector) -> Product | None:
        if (hessp := self.term.hessp) is not None:
            return lambda p: hessp(self.layout.unflatten(x.copy()), p, *self.term.args)
        return self._automatic.at(self.layout.unflatten(x), *self.term.args)

    def _value(self, x: Vector) -> float:
        self._difference_calls += 1
        try:
            returned = self._call(self._fun, x)
        except (ArithmeticError, ValueError):
            # The search for a width may leave f's domain, where `math` raises and NumPy gives NaN.
            return math.nan
        return _as_value(returned)

    def _call(self, function: Callable[..., Any], x: Vector) -> Any:
        return function(self.layout.unflatten(x.copy()), *self.term.args)


def _resolve(fun: Callable[..., Any], jac: Jacobian) -> tuple[Callable[..., Any], Jacobian]:
    if isinstance(jac := as_jac(jac), str):
        return (jax_value_and_gradient if jac == "jax" else torch_value_and_gradient)(fun), True
    return fun, jac


def _optional_constant(value: float | None, name: str) -> float | None:
    return None if value is None else as_positive(value, name, allow_zero=True)


def _as_value(returned: Any) -> float:
    if isinstance(returned, float):
        return float(returned)
    if isinstance(returned, tuple):
        raise TypeError("fun returned a tuple. If it is the value and the gradient, pass jac=True.")
    value = np.asarray(without_masks(returned))
    if value.dtype.kind != "f":
        value = as_real(returned, "The value of fun")
    if value.size != 1:
        raise ValueError(f"fun must return one number, but returned shape {value.shape}.")
    return float(value.item())
