"""Values, Jacobians and Hessians of maps from JAX and PyTorch, on flat float64 vectors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proxpoint._linalg.arrays import Array, Vector, all_finite, generic_vector
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import Symmetric, entries_of
from proxpoint._terms.adapters.autodiff import (
    UNCONNECTED,
    HessianProducts,
    advising_on_dtypes,
    has_final_step,
    jax_for_one_solve,
    map_blocks,
    once_per_solve,
    recording,
    torch_value_and_gradient,
)
from proxpoint._terms.contracts.layout import Layout

# A larger Jacobian is left as products.
_MOST_ENTRIES = 1_000_000
# A Hessian's entries cost one product for each variable.
_MOST_PRODUCTS = 500


class Products(NamedTuple):
    """A Jacobian in the form of a `LinearOperator`."""

    shape: tuple[int, int]
    matvec: Callable[[Vector], Any]
    rmatvec: Callable[[Vector], Any]


class AutomaticMap(ABC):
    """A map with its derivatives, over one solve."""

    _hessians: HessianProducts

    @abstractmethod
    def value(self, x: Vector) -> Any:
        """An array in the output's shape, or what fun returned if that is no such thing."""

    @abstractmethod
    def jacobian(self, x: Vector, rows: int) -> Array | Products: ...

    @property
    def has_hessian(self) -> bool:
        """True until an attempt shows that some operation has no second derivative."""
        return self._hessians.may_exist

    def hessian(self, x: Vector, q: Vector) -> Operator | None:
        try:
            product = self._hessians.at(x.copy(), q.copy())
        except Exception:
            # A map with only a forward mode has a Jacobian, but no gradient to differentiate.
            product = self._hessians.give_up()
        if product is None or not all_finite(product(generic_vector(x.size))):
            return None
        products = Symmetric(x.size, product)
        is_small = x.size <= _MOST_PRODUCTS
        return Symmetric(x.size, product, partial(_dense, products)) if is_small else products


def automatic_map(library: str, fun: Callable[..., Any], layout: Layout, name: str) -> AutomaticMap:
    if library == "torch":
        return _TorchMap(fun, layout, name)
    # The entry holds on to `fun`, so no other function can come to have its id.
    return once_per_solve((id(fun), layout), lambda: _JaxMap(fun, layout))


def _dense(products: Operator) -> Array:
    matrix = entries_of(products)
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _units(size: int) -> Any:
    return (np.eye(1, size, i)[0] for i in range(size))


class _JaxMap(AutomaticMap):
    """Derivatives reuse the value's trace, and so its view of the closure."""

    def __init__(self, fun: Callable[..., Any], layout: Layout) -> None:
        import jax

        def plain(x: Any) -> Any:
            returned = fun(layout.unflatten(x))
            with suppress(TypeError, ValueError):  # The caller says what is wrong with it.
                return jax.numpy.asarray(returned)
            return returned

        self._plain, self._traced = plain, jax.jit(plain)
        self._is_traceable = True
        self._rules: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._failed: set[Callable[..., Any]] = set()
        weighted, self._settings = jax_for_one_solve(lambda x, q: q @ self._flat(x))
        self._hessians = HessianProducts(weighted)

    def value(self, x: Vector) -> Any:
        import jax

        with self._settings():
            if self._is_traceable:
                # If the fault is not one of tracing, the plain call below raises it again.
                with suppress(Exception):
                    return self._traced(x.copy())
            returned = self._plain(jax.numpy.array(x))
        self._is_traceable = False
        return returned

    def jacobian(self, x: Vector, rows: int) -> Array | Products:
        x = x.copy()
        if rows * x.size > _MOST_ENTRIES:
            return Products((rows, x.size), partial(self._push, x), partial(self._run, _pull, x))
        # A custom_vjp rule has no forward mode, and a while_loop no reverse mode.
        matrix = self._attempt(_forward if x.size <= rows else _reverse, x)
        if matrix is None:
            return np.column_stack([self._push(x, unit) for unit in _units(x.size)])
        return matrix

    def _flat(self, x: Any) -> Any:
        return (self._traced if self._is_traceable else self._plain)(x).ravel().astype(float)

    def _push(self, x: Vector, p: Vector) -> Array:
        image = self._attempt(_push, x, p)
        return self._run(_push_by_pulling, x, p) if image is None else image

    def _attempt(self, rule: Callable[..., Any], *vectors: Vector) -> Array | None:
        if rule not in self._failed:
            with suppress(Exception):  # Its type varies, and the other mode repeats a user's.
                return self._run(rule, *vectors)
            self._failed.add(rule)
        return None

    def _run(self, rule: Callable[..., Any], *vectors: Vector) -> Array:
        import jax

        with self._settings():
            if not self._is_traceable:
                return np.array(rule(self._flat, *map(jax.numpy.array, vectors)))
            if rule not in self._rules:
                self._rules[rule] = jax.jit(partial(rule, self._flat))
            return np.array(self._rules[rule](*vectors))


def _forward(fun: Callable[..., Any], x: Any) -> Any:
    import jax

    return jax.jacfwd(fun)(x)


def _reverse(fun: Callable[..., Any], x: Any) -> Any:
    import jax

    return jax.jacrev(fun)(x)


def _push(fun: Callable[..., Any], x: Any, p: Any) -> Any:
    import jax

    return jax.jvp(fun, (x,), (p,))[1]


def _pull(fun: Callable[..., Any], x: Any, q: Any) -> Any:
    import jax

    return jax.vjp(fun, x)[1](q)[0]


def _push_by_pulling(fun: Callable[..., Any], x: Any, p: Any) -> Any:
    import jax

    value, pull = jax.vjp(fun, x)
    return jax.vjp(pull, value)[1]((p,))[0]


class _TorchMap(AutomaticMap):
    def __init__(self, fun: Callable[..., Any], layout: Layout, name: str) -> None:
        self._fun, self._layout, self._name = fun, layout, name
        self._recorded: tuple[Any, Any] | None = None
        self._is_connected = False
        weighted = torch_value_and_gradient(lambda x, q: q @ self._call(x).reshape(-1).double())
        self._hessians = HessianProducts(weighted)

    def value(self, x: Vector) -> Any:
        import torch

        output = self._record(x)[1]
        return output.numpy(force=True) if torch.is_tensor(output) else output

    def jacobian(self, x: Vector, rows: int) -> Array | Products:
        import torch

        leaf, output = self._record(x)
        if not (torch.is_tensor(output) and output.requires_grad):
            raise TypeError(
                f'{self._name}: with jac="torch", fun must return tensors computed from x '
                "by torch operations, without .item(), .detach() or NumPy."
            )
        with recording():
            output = output.reshape(-1).double()
            if not self._is_connected:
                if (
                    torch.autograd.grad(output.sum(), leaf, retain_graph=True, allow_unused=True)[0]
                    is None
                ):
                    raise TypeError(f'{self._name}: with jac="torch", {UNCONNECTED}')
                self._is_connected = True
        is_small = rows * x.size <= _MOST_ENTRIES
        if is_small and rows <= x.size:
            return _torch_rows(output, leaf)
        # Jᵀq is linear in q, so its own reverse mode is the forward mode, with no further call.
        pulled = None
        with recording(), suppress(RuntimeError):
            seed = torch.ones_like(output, requires_grad=True)
            (pulled,) = torch.autograd.grad(output, leaf, seed, create_graph=True)
        if pulled is not None and pulled.requires_grad and not has_final_step([pulled.grad_fn]):
            with suppress(RuntimeError):
                if is_small:
                    return _torch_rows(pulled, seed).T
                push = partial(_torch_pull, pulled, seed)
                push(x)
                return Products((rows, x.size), push, partial(_torch_pull, output, leaf))
        return np.array([_torch_pull(output, leaf, unit) for unit in _units(rows)])

    def _record(self, x: Vector) -> tuple[Any, Any]:
        """The tensor that stands for x, and the output with its graph."""
        import torch

        if self._recorded is None or not np.array_equal(x, self._recorded[0].detach().numpy()):
            with recording():
                leaf = torch.from_numpy(x.copy()).requires_grad_()
                self._recorded = leaf, self._call(leaf)
        return self._recorded

    def _call(self, x: Any) -> Any:
        # Unlike a leaf or a view of it, a clone may be changed in place.
        blocks = map_blocks(lambda block: block.clone(), self._layout.unflatten(x))
        with advising_on_dtypes():
            returned = self._fun(blocks)
        if not isinstance(returned, tuple | list):
            return returned
        try:
            return _stacked(returned)
        except (RuntimeError, TypeError) as error:
            raise TypeError(
                f"{self._name}: fun must return a tensor, or tensors of one shape: {error}"
            ) from None


def _stacked(returned: Any) -> Any:
    import torch

    if isinstance(returned, tuple | list):
        return torch.stack([_stacked(entry) for entry in returned])
    return returned if torch.is_tensor(returned) else torch.as_tensor(np.asarray(returned))


def _torch_pull(output: Any, leaf: Any, q: Vector) -> Array:
    import torch

    (pulled,) = torch.autograd.grad(
        output, leaf, torch.from_numpy(q), retain_graph=True, materialize_grads=True
    )
    return np.array(pulled.numpy(force=True))


def _torch_rows(output: Any, leaf: Any) -> Array:
    import torch

    units = torch.eye(len(output), dtype=torch.float64)
    with suppress(RuntimeError):  # Not every operation can be batched.
        (rows,) = torch.autograd.grad(output, leaf, units, retain_graph=True, is_grads_batched=True)
        return np.array(rows.numpy(force=True))
    return np.array([_torch_pull(output, leaf, unit) for unit in units.numpy()])
