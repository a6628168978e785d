"""Values and gradients from JAX and PyTorch, in float64."""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from proxpoint._extras import import_extra

ValueAndGradient = Callable[..., tuple[float, Any]]

_shared: ContextVar["dict[_JaxFunction, _JaxFunction] | None"] = ContextVar("shared", default=None)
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
    fresh, shared = _JaxFunction(fun.fun), _shared.get()
    return fresh if shared is None else shared.setdefault(fun, fresh)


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

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fun,)

    def __call__(self, x: Any, *args: Any) -> tuple[float, Any]:
        import jax

        # JAX moved this switch out of `experimental` in version 0.8.
        switches = jax if hasattr(jax, "enable_x64") else jax.experimental
        with switches.enable_x64(True), _trace_context()(self._serial):
            value, gradient = self._evaluate(_map_blocks(_as_float64, x), args)
            return float(value), _map_blocks(_as_float64, gradient)

    def _evaluate(self, x: Any, args: Sequence[Any]) -> Any:
        import jax

        if self._is_traceable:
            try:
                return self._run_compiled(x, args)
            except Exception:
                # If the fault is not one of tracing, the plain call below raises it again.
                self._compiled = None
        result = jax.value_and_grad(self.fun)(x, *args)
        self._is_traceable = False
        return result

    def _run_compiled(self, x: Any, args: Sequence[Any]) -> Any:
        """Arrays are inputs of the compiled code. Other arguments are built into it."""
        import jax

        leaves, structure = jax.tree.flatten(args)
        arrays = {i: a for i, a in enumerate(leaves) if isinstance(a, np.ndarray | jax.Array)}
        fixed = [None if i in arrays else leaf for i, leaf in enumerate(leaves)]
        if self._compiled is None or not _same_objects(self._compiled[0], fixed):

            def with_arguments(x: Any, arrays: dict[int, Any]) -> Any:
                merged = [arrays.get(i, leaf) for i, leaf in enumerate(fixed)]
                return self.fun(x, *jax.tree.unflatten(structure, merged))

            self._compiled = fixed, jax.jit(jax.value_and_grad(with_arguments))
        return self._compiled[1](x, arrays)


class _TorchFunction:
    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun

    def __call__(self, x: Any, *args: Any) -> tuple[float, Any]:
        import torch

        leaves: list[Any] = []

        def track(block: Any) -> Any:
            leaves.append(torch.from_numpy(_as_float64(block)).requires_grad_())
            return leaves[-1].clone()  # Unlike a leaf, a clone may be changed in place.

        with torch.enable_grad():
            value = self.fun(_map_blocks(track, x), *map(_as_double_tensor, args))
            if not (torch.is_tensor(value) and value.requires_grad and value.numel() == 1):
                raise TypeError(
                    'With jac="torch", fun must return a tensor of one number, computed from x '
                    "by torch operations, without .item(), .detach() or NumPy."
                )
            # Unlike backward(), this leaves the .grad of the user's own tensors alone.
            gradients = iter(torch.autograd.grad(value, leaves, materialize_grads=True))
        return float(value.item()), _map_blocks(lambda _: next(gradients).numpy().copy(), x)


def _as_double_tensor(argument: Any) -> Any:
    import torch

    if isinstance(argument, np.ndarray) and argument.dtype.kind in "biuf":
        argument = torch.from_numpy(np.require(argument, requirements=["C", "W"]))
    is_real = torch.is_tensor(argument) and argument.is_floating_point()
    return argument.double() if is_real else argument


def _as_float64(block: Any) -> Any:
    return np.array(block, dtype=np.float64)


def _map_blocks(function: Callable[[Any], Any], x: Any) -> Any:
    if isinstance(x, Mapping):
        return {key: function(block) for key, block in x.items()}
    return tuple(map(function, x)) if isinstance(x, tuple) else function(x)


def _same_objects(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(map(operator.is_, first, second))
