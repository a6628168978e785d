"""Keeps our float64 traces and the user's float32 ones apart.

JAX 0.10 remembers the conversion of each NumPy array, whichever precision it was made in. The
user's code would get our float64 arrays and fail, and we would get their rounded ones. The only
public remedy, `jax.clear_caches`, would discard all their compiled code at every solve. So while
we call JAX, it converts our own view of each array, under which nothing is remembered.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from proxpoint._terms.adapters.shared_setting import SharedSetting

# These names are private, so other versions may lack them.
_MODULES, _CONVERSION = ("jax._src.dtypes", "jax._src.api"), "canonicalize_value"

# Each array with its view, by id. With one view, an array that f uses often is one constant.
_views: ContextVar[dict[int, tuple[Any, Any]] | None] = ContextVar("views", default=None)


@contextmanager
def separate_conversions() -> Iterator[None]:
    """Other threads, and all code afterwards, get JAX's own conversions."""
    token = _views.set({})
    try:
        with _DETOUR.held():
            yield
    finally:
        _views.reset(token)


@contextmanager
def _detour() -> Iterator[None]:
    modules = (sys.modules.get(name) for name in _MODULES)
    originals = {m: getattr(m, _CONVERSION) for m in modules if hasattr(m, _CONVERSION)}
    try:
        for module, convert in originals.items():
            setattr(module, _CONVERSION, partial(_convert_view, convert))
        yield
    finally:
        for module, convert in originals.items():
            setattr(module, _CONVERSION, convert)


_DETOUR = SharedSetting(_detour)


def _convert_view(convert: Callable[[Any], Any], value: Any) -> Any:
    # JAX's own subclass has its precision already, and may carry more than a view would keep.
    is_users = isinstance(value, np.ndarray) and not hasattr(value, "aval")
    if is_users and (views := _views.get()) is not None:
        value = views.setdefault(id(value), (value, value.view()))[1]
    return convert(value)
