"""Values, gradients and Hessian products from JAX and PyTorch, in float64."""

import copy
import itertools
import math
import operator
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from proxpoint._extras import import_extra
from proxpoint._linalg.arrays import refuse_masked
from proxpoint._terms.adapters.jax_precision import separate_conversions

ValueAndGradient = Callable[..., tuple[float, Any]]
# The Hessian at one point, times a direction. Both have the variable's structure.
Product = Callable[[Any], Any]

UNCONNECTED = (
    "fun's value is not connected to x, so its derivative would be zero. Copying x into a "
    "module's parameters cuts the link: use torch.func.functional_call."
)

_Made = TypeVar("_Made")

_shared: ContextVar[dict[Hashable, Any] | None] = ContextVar("shared", default=None)
_serials = itertools.count()


def jax_value_and_gradient(fun: Callable[..., Any]) -> ValueAndGradient:
    """`fun(x, *args)` with its gradient, compiled if JAX can trace it."""
    import_extra("jax", "jax")
    return _JaxFunction(fun)


def torch_value_and_gradient(fun: Callable[..., Any]) -> ValueAndGradient:
    """`fun(x, *args)` with its gradient. Arrays among `args` reach it as tensors."""
    import_extra("torch", "torch")
    return _TorchFunction(fun)


def for_one_solve(fun: Callable[..., Any]) -> Callable[..., Any]:
    """`fun` with nothing compiled yet, as compiled code freezes the arrays in a closure."""
    if not isinstance(fun, _JaxFunction):
        return fun
    return once_per_solve(fun, partial(_JaxFunction, fun.fun))


def once_per_solve(key: Hashable, make: Callable[[], _Made]) -> _Made:
    """Something new, unless it has been made inside the same `compiling_once`."""
    if (shared := _shared.get()) is None:
        return make()
    made: _Made = shared[key] if key in shared else shared.setdefault(key, make())
    return made


def jax_for_one_solve(fun: Callable[..., Any]) -> tuple[ValueAndGradient, Callable[[], Any]]:
    """`fun` with its gradient, and the context in which other code shares its traces."""
    function = _JaxFunction(fun)
    return function, function.settings


class HessianProducts:
    """A function's second derivatives by JAX or PyTorch, over one solve."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        self._fun = fun if isinstance(fun, _JaxFunction | _TorchFunction) else None
        self._has_worked = False

    @property
    def may_exist(self) -> bool:
        """Only a first attempt shows whether each operation has a second derivative."""
        return self._fun is not None

    def at(self, x: Any, *args: Any) -> Product | None:
        if self._fun is None:
            return None
        if (product := self._fun.product_at(x, args)) is None:
            return self.give_up()
        if not self._has_worked:
            try:
                product(map_blocks(np.ones_like, x))
            except Exception:
                # The gradient exists, so the fault is not the user's. Its type varies.
                return self.give_up()
            self._has_worked = True
        return partial(_or_nan, product)

    def give_up(self) -> Product | None:
        self._fun = None
        return None


def _or_nan(product: Product, p: Any) -> Any:
    try:
        return product(p)
    except Exception:
        # At another point, f may take a branch that has no second derivative.
        return map_blocks(lambda block: np.full_like(block, np.nan), p)


@contextmanager
def compiling_once() -> Iterator[None]:
    """Counts all that happens inside as one solve, however often a term is bound."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


@cache
def _trace_context() -> Callable[[int], Any]:
    """Keys JAX's own caches, which hold traces of the loops and jitted functions that f calls."""
    import jax

    return jax.make_user_context() if hasattr(jax, "make_user_context") else nullcontext


class _JaxFunction:
    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun
        self._serial = next(_serials)
        self._is_traceable = True
        self._compiled: tuple[list[Any], Callable[..., Any]] | None = None
        self._compiled_product: tuple[Callable[..., Any], Callable[..., Any]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fun,)

    def __call__(self, x: Any, *args: Any) -> tuple[float, Any]:
        with self.settings():
            value, gradient = self._evaluate(map_blocks(_as_float64, x), args)
            return float(value), map_blocks(_as_float64, gradient)

    def product_at(self, x: Any, args: Sequence[Any]) -> Product:
        if self._is_traceable and self._compiled is None:
            self(x, *args)  # Finds out whether f can be traced.

        def product(p: Any) -> Any:
            with self.settings():
                return map_blocks(_as_float64, self._multiply(x, p, args))

        return product

    @contextmanager
    def settings(self) -> Iterator[None]:
        import jax

        # JAX moved this switch out of `experimental` in version 0.8.
        switches = jax if hasattr(jax, "enable_x64") else jax.experimental
        with switches.enable_x64(True), _trace_context()(self._serial), separate_conversions():
            yield

    def _evaluate(self, x: Any, args: Sequence[Any]) -> Any:
        import jax

        if self._is_traceable:
            try:
                compiled, arrays = self._compile(x, args)
                return compiled(x, arrays)
            except Exception:
                # If the fault is not one of tracing, the plain call below raises it again.
                self._compiled = None
        result = jax.value_and_grad(self._scalar(x))(x, *args)
        self._is_traceable = False
        return result

    def _multiply(self, x: Any, p: Any, args: Sequence[Any]) -> Any:
        import jax

        if not self._is_traceable:
            return _jax_product(jax.value_and_grad(self._scalar(x)), x, p, *args)
        # Differentiating the compiled gradient reuses its trace, and so its view of the closure.
        compiled, arrays = self._compile(x, args)
        if self._compiled_product is None or self._compiled_product[0] is not compiled:
            self._compiled_product = compiled, jax.jit(partial(_jax_product, compiled))
        return self._compiled_product[1](x, p, arrays)

    def _scalar(self, example: Any) -> Callable[..., Any]:
        """`fun` as JAX can differentiate it, though it returns an integer or shape (1,)."""
        import jax

        def scalar(x: Any, *args: Any) -> Any:
            value = self.fun(_in_order_of(example, x), *args)
            is_number = isinstance(value, int | jax.Array) and np.size(value) == 1
            return 1.0 * jax.numpy.reshape(value, ()) if is_number else value

        return scalar

    def _compile(self, x: Any, args: Sequence[Any]) -> tuple[Callable[..., Any], dict[int, Any]]:
        """Arrays are inputs of the compiled code. Other arguments are built into it."""
        import jax

        leaves, structure = jax.tree.flatten(args)
        arrays = {i: a for i, a in enumerate(leaves) if isinstance(a, np.ndarray | jax.Array)}
        fixed = [None if i in arrays else leaf for i, leaf in enumerate(leaves)]
        if self._compiled is None or not _same_objects(self._compiled[0], fixed):
            fun = self._scalar(x)

            def with_arguments(x: Any, arrays: dict[int, Any]) -> Any:
                merged = [arrays.get(i, leaf) for i, leaf in enumerate(fixed)]
                return fun(x, *_in_order_of(args, jax.tree.unflatten(structure, merged)))

            self._compiled = fixed, jax.jit(jax.value_and_grad(with_arguments))
        return self._compiled[1], arrays


def _in_order_of(example: Any, tree: Any) -> Any:
    """JAX sorts the keys of a dictionary, but f may unpack its values in the user's order."""
    if type(example) is dict:
        return {key: _in_order_of(member, tree[key]) for key, member in example.items()}
    if type(example) in (list, tuple):
        return type(example)(map(_in_order_of, example, tree))
    return tree


def _jax_product(value_and_gradient: Callable[..., Any], x: Any, p: Any, *args: Any) -> Any:
    import jax

    def gradient(x: Any) -> Any:
        return value_and_gradient(x, *args)[1]

    # The reverse mode, as a custom_vjp rule allows no other.
    return jax.vjp(gradient, x)[1](p)[0]


class _TorchFunction:
    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun

    def __call__(self, x: Any, *args: Any) -> tuple[float, Any]:
        import torch

        with recording():
            value, leaves = self._record(x, args)
            if leaves is None:
                return float(value), map_blocks(lambda block: np.full(np.shape(block), np.nan), x)
            # Unlike backward(), this leaves the .grad of the user's own tensors alone.
            found = torch.autograd.grad(value, leaves, allow_unused=True)
        if all(gradient is None for gradient in found):
            raise TypeError(f'With jac="torch", {UNCONNECTED}')
        pairs = zip(found, leaves, strict=True)
        gradients = [torch.zeros_like(leaf) if g is None else g for g, leaf in pairs]
        return float(value.item()), _as_blocks(gradients, x)

    def product_at(self, x: Any, args: Sequence[Any]) -> Product | None:
        import torch

        with recording():
            value, leaves = self._record(x, args)
            if leaves is None:
                return partial(map_blocks, lambda block: np.full_like(block, np.nan))
            # With a tracked seed, even a constant gradient has a graph, unless a step hides it.
            seed = torch.ones_like(value, requires_grad=True)
            try:
                gradients = torch.autograd.grad(
                    value, leaves, seed, create_graph=True, allow_unused=True
                )
            except RuntimeError:
                return None
        tracked = {i: g for i, g in enumerate(gradients) if g is not None and g.requires_grad}
        if not tracked or has_final_step([g.grad_fn for g in tracked.values()]):
            return None

        def product(p: Any) -> Any:
            blocks: list[Any] = []
            map_blocks(blocks.append, p)
            directions = [torch.from_numpy(_as_float64(blocks[i])) for i in tracked]
            images = torch.autograd.grad(
                [*tracked.values()], leaves, directions, retain_graph=True, materialize_grads=True
            )
            return _as_blocks(images, x)

        return product

    def _record(self, x: Any, args: Sequence[Any]) -> tuple[Any, list[Any] | None]:
        """The value, and the tensors that stand for the blocks of x; None outside f's domain."""
        import torch

        leaves: list[Any] = []

        def track(block: Any) -> Any:
            leaves.append(torch.from_numpy(_as_float64(block)).requires_grad_())
            return leaves[-1].clone()  # Unlike a leaf, a clone may be changed in place.

        with advising_on_dtypes():
            value = self.fun(map_blocks(track, x), *map(_as_double_tensor, args))
        is_number = torch.is_tensor(value) and value.numel() == 1
        if not (is_number and value.requires_grad):
            if (is_number or isinstance(value, float)) and not math.isfinite(value):
                return value, None
            raise TypeError(
                'With jac="torch", fun must return a tensor of one number, computed from x '
                "by torch operations, without .item(), .detach() or NumPy."
            )
        return value, leaves


@contextmanager
def recording() -> Iterator[None]:
    """PyTorch tracks operations, even if the solve was called under no_grad or inference_mode."""
    import torch

    with torch.inference_mode(False), torch.enable_grad():
        yield


@contextmanager
def advising_on_dtypes() -> Iterator[None]:
    """PyTorch's products and layers refuse to mix float64 with any other type."""
    try:
        yield
    except RuntimeError as error:
        if not re.search(r"(?is)(?=.*\b(d?type|scalar))(?=.*(double|float64))", str(error)):
            raise
        raise TypeError(
            f'With jac="torch", x is float64, but fun mixes it with another type: {error}. '
            "Call .double() on modules and on tensors of data. Integer args stay integers, as "
            "they may be indices."
        ) from error


def has_final_step(nodes: list[Any]) -> bool:
    """Whether a graph has a `once_differentiable` step, which `grad` would take as constant."""
    seen = set()
    while nodes:
        if (node := nodes.pop()) is None or node in seen:
            continue
        if node.name() == "torch::autograd::Error":
            return True
        seen.add(node)
        nodes.extend(earlier for earlier, _ in node.next_functions)
    return False


def _as_blocks(tensors: Sequence[Any], x: Any) -> Any:
    remaining = iter(tensors)
    return map_blocks(lambda _: next(remaining).numpy(force=True).copy(), x)


def _as_double_tensor(argument: Any) -> Any:
    import torch

    if isinstance(argument, dict | list | tuple):
        members = list(argument.values() if isinstance(argument, dict) else argument)
        tensors = list(map(_as_double_tensor, members))
        # The function may keep its own records in a container that needs no change.
        return argument if _same_objects(members, tensors) else _refilled(argument, tensors)
    if isinstance(argument, np.ndarray) and argument.dtype.kind in "biuf":
        refuse_masked(argument, "args")
        dtype = np.float64 if argument.dtype.kind == "f" else argument.dtype.newbyteorder("=")
        argument = torch.from_numpy(np.require(argument, dtype, ["C", "W"]))
    is_real = torch.is_tensor(argument) and argument.is_floating_point()
    return argument.double() if is_real else argument


def _refilled(container: Any, members: list[Any]) -> Any:
    if isinstance(container, tuple):
        return getattr(container, "_make", type(container))(members)
    refilled = copy.copy(container)
    keys = container if isinstance(container, dict) else range(len(members))
    for key, member in zip(keys, members, strict=True):
        refilled[key] = member
    return refilled


def _as_float64(block: Any) -> Any:
    return np.array(block, dtype=np.float64)


def map_blocks(function: Callable[[Any], Any], x: Any) -> Any:
    if isinstance(x, Mapping):
        return {key: function(block) for key, block in x.items()}
    return tuple(map(function, x)) if isinstance(x, tuple) else function(x)


def _same_objects(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(map(operator.is_, first, second))
