"""The numbers that a user's function returns, which may be masked, rounded or NaN."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, as_real

Jacobian = bool | str | Callable[..., Any] | None


def as_jac(jac: Jacobian) -> Jacobian:
    """Where derivatives come from: a function, True, "jax", "torch", or None for differences."""
    if callable(jac) or jac is True or (isinstance(jac, str) and jac in ("jax", "torch")):
        return jac
    if jac is None or jac is False or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        return None
    raise ValueError(f'jac must be True, a function, "jax", "torch" or None, not {jac!r}.')


def as_floats(values: Any, name: str) -> Array:
    """Unlike `as_real`, this lets NaN through, and puts it in place of masked entries."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind != "f":
        array = as_real(values, name, allow_infinite=True)
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(values.mask, np.nan, array)
    return array.astype(np.float64, copy=False)


def precision_of(returned: Any) -> float:
    """What the value's type admits to. Any further loss is found as noise."""
    dtype = np.asarray(returned).dtype
    return max(float(np.finfo(dtype).eps), EPS) if dtype.kind == "f" else EPS


def without_masks(returned: Any) -> Any:
    """NaN in place of masked entries; the same object if there are none."""
    if isinstance(returned, Mapping):
        blocks = list(returned.values())
        filled = without_masks(blocks)
        return returned if filled is blocks else dict(zip(returned, filled, strict=True))
    if isinstance(returned, tuple | list):
        filled = [without_masks(block) for block in returned]
        return returned if all(map(operator.is_, filled, returned)) else filled
    if isinstance(returned, np.ma.MaskedArray) and np.ma.is_masked(returned):
        return np.where(returned.mask, np.nan, returned.data)
    return returned
