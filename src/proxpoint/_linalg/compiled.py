"""Numba's compiler, with a cache where one can be written. Importing this file loads Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(loop: Callable[..., Any], *, in_order: bool = False) -> Any:
    # Sums may be reordered, so that they vectorise; NaN and ∞ keep their meaning.
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    if in_order:
        options["fastmath"] = False
    try:
        return numba.njit(cache=True, **options)(loop)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(loop)
