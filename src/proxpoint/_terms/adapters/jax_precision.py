"""Keeps our float64 traces and the user's float32 ones apart.

JAX 0.10 remembers the conversion of each NumPy array, whichever precision it was made in. The
user's code would get our float64 arrays and fail, and we would get their rounded ones. The only
public remedy, `jax.clear_caches`, would discard all their compiled code at every solve.
"""

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def separate_conversions() -> None:
    """Give each precision its own memory, if this version of JAX has one for both."""
    # These names are private, so other versions may lack them.
    with suppress(ImportError, AttributeError):
        jax, dtypes = import_module("jax"), import_module("jax._src.dtypes")
        probe = np.ones(1)
        with jax.enable_x64(True):
            wide = dtypes.canonicalize_value(probe)
        with jax.enable_x64(False):
            if dtypes.canonicalize_value(probe) is not wide:
                return
        typed = type(wide)
        remembered = import_module("jax._src.lib").weakref_lru_cache.weak_key_weak_value_cache

        def convert(array: Any) -> Any:
            return typed(np.asarray(array, jax.dtypes.canonicalize_dtype(array.dtype)))

        by_precision = {is_wide: remembered(convert) for is_wide in (False, True)}
        dtypes.register_canonicalize_value_handler(
            np.ndarray, lambda array: by_precision[jax.config.jax_enable_x64](array)
        )
