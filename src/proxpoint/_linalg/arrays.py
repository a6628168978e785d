"""Array types, and the conversion of users' numbers into them."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shape = tuple[int, ...]

EPS = float(np.finfo(np.float64).eps)


def norm(array: Array) -> float:
    """The Euclidean norm of all entries; several times quicker than NumPy's on small arrays."""
    flat = array.ravel()
    square = flat.dot(flat)
    if 1e-280 < square < math.inf or not flat.any():
        return math.sqrt(square)
    # The squares have overflowed or underflowed.
    largest = float(np.abs(flat).max())
    return (
        largest * math.sqrt((flat / largest).dot(flat / largest)) if largest < math.inf else largest
    )


def sums_at(places: Indices, values: Vector, size: int) -> Vector:
    """The sum of the values at each place. NumPy's own count is of integers if there are none."""
    return np.asarray(np.bincount(places, values, size), dtype=np.float64)


def power_of_two(sizes: Array) -> Array:
    """The nearest powers of two. Scaling by them rounds nothing."""
    return np.asarray(np.ldexp(1.0, np.rint(np.log2(sizes)).astype(int)))


@lru_cache(maxsize=4)
def generic_vector(size: int) -> Vector:
    """Random entries that are the same in every run. Read-only."""
    vector = np.random.default_rng(0).standard_normal(size)
    vector.flags.writeable = False
    return vector


def as_real(values: Any, name: str, *, allow_infinite: bool = False) -> Array:
    """`values` as a float64 array, without a copy where possible. Errors speak of `name`."""
    refuse_masked(values, name)
    try:
        array = np.asarray(detached(values))
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and values is not None):
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} is complex. Only real numbers are supported: "
            "write the real and imaginary parts as separate entries."
        )
    if array.dtype != np.float64:
        raise TypeError(f"{name} must hold real numbers, not {type(values).__name__}.")
    if not all_finite(array):
        if np.isnan(array).any():
            raise ValueError(f"{name} contains NaN.")
        if not allow_infinite:
            raise ValueError(f"{name} contains an infinite value.")
    return array


def detached(values: Any) -> Any:
    """PyTorch gives NumPy no tensor that it tracks, such as a module's parameter."""
    return values.detach() if getattr(values, "requires_grad", None) is True else values


def refuse_masked(values: Any, name: str) -> None:
    """NumPy's conversions drop a mask, and so bring the hidden values back."""
    is_nested = isinstance(values, list | tuple) and values and not np.isscalar(values[0])
    for part in values if is_nested else (values,):
        if isinstance(part, np.ndarray) and type(part) is not np.ndarray and np.ma.is_masked(part):
            raise ValueError(
                f"{name} has masked entries, which have no value to use. Leave them out, or fill "
                "them with its method filled."
            )


def all_finite(array: Array) -> bool:
    flat = array.ravel(order="K")
    # One BLAS pass with no temporary settles all but overflowing sums.
    return math.isfinite(np.vdot(flat, flat)) or bool(np.isfinite(flat).all())


def as_number(value: Any, name: str) -> float:
    """A finite real scalar."""
    array = as_real(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}.")
    return float(array.item())


def as_positive(value: Any, name: str, *, allow_zero: bool = False) -> float:
    number = as_number(value, name)
    if number < 0 or (number == 0 and not allow_zero):
        wanted = "at least 0" if allow_zero else "positive"
        raise ValueError(f"{name} must be {wanted}, but is {number:g}.")
    return number


def as_count(value: Any, name: str, *, least: int = 1) -> int:
    number = as_number(value, name)
    if number != int(number) or number < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, but is {value}.")
    return int(number)


def fit_to(values: Array, shape: Shape, name: str) -> Array:
    """A read-only view of `values` in `shape`: broadcast, or reshaped from a flat vector."""
    if values.size == math.prod(shape) and (values.ndim == 1 or len(shape) <= 1):
        return values.reshape(shape)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {values.shape}, but must fit shape {shape}.") from None
