"""Differences, sums and the diagonal of an array, as sparse matrices."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, as_count


def differences(
    shape: int | Sequence[int], order: int = 1, axis: int | None = None
) -> sp.csr_array:
    """The matrix D with `D @ x.ravel() == np.diff(x, order, axis).ravel()`.

    Args:
        shape: The variable's shape, or its length.
        order: How many times to take differences.
        axis: The axis to take them along. With None, those along every axis are stacked in order.
    """
    lengths, order = _as_shape(shape), as_count(order, "order", least=0)
    axes = range(len(lengths)) if axis is None else [_as_axis(axis, lengths)]
    # As in NumPy, an axis that is too short has no differences.
    long_axes = [each for each in axes if lengths[each] > order]
    size = math.prod(lengths)
    if not long_axes:
        return sp.csr_array((0, size))
    index = _index_type(size)
    places = np.arange(size, dtype=index).reshape(lengths)
    columns = []
    for each in long_axes:
        firsts = places[(slice(None),) * each + (slice(lengths[each] - order),)]
        steps = math.prod(lengths[each + 1 :]) * np.arange(order + 1, dtype=index)
        columns.append(firsts.reshape(-1, 1) + steps)
    stencil = [(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)]
    return _of_even_rows(np.concatenate(columns), stencil, size)


def sums(shape: int | Sequence[int], axis: int | Sequence[int] | None) -> sp.csr_array:
    """The matrix S with `S @ x.ravel() == x.sum(axis).ravel()`.

    Args:
        shape: The variable's shape, or its length.
        axis: The axis or axes to sum over; None for all of them.
    """
    lengths = _as_shape(shape)
    given = range(len(lengths)) if axis is None else _members(axis)
    summed = sorted(_as_axis(each, lengths) for each in given)
    if len(set(summed)) < len(summed):
        raise ValueError(f"axis names the same axis twice: {axis}.")
    kept, size = [each for each in range(len(lengths)) if each not in summed], math.prod(lengths)
    places = np.arange(size, dtype=_index_type(size)).reshape(lengths).transpose(kept + summed)
    return _of_even_rows(places.reshape(math.prod(lengths[each] for each in kept), -1), 1.0, size)


def diagonal(n: int) -> sp.csr_array:
    """The matrix D with `D @ X.ravel() == np.diag(X)`. Its memory grows as n, not as n².

    Args:
        n: The number of rows, and of columns, of X.
    """
    n = as_count(n, "n")
    return _of_even_rows((n + 1) * np.arange(n, dtype=np.int64)[:, None], 1.0, n * n)


def _of_even_rows(columns: Any, values: float | list[float], size: int) -> sp.csr_array:
    """Row i holds `values` at the places `columns[i]`, of `size`."""
    index, (rows, width) = _index_type(max(size, columns.size)), columns.shape
    data = np.full(columns.shape, values).ravel()
    starts = width * np.arange(rows + 1, dtype=index)
    return sp.csr_array((data, columns.astype(index, copy=False).ravel(), starts), (rows, size))


def _index_type(largest: int) -> type[np.signedinteger[Any]]:
    return np.int32 if largest <= np.iinfo(np.int32).max else np.int64


def _members(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) else [given]


def _as_shape(shape: Any) -> Shape:
    return tuple(as_count(length, "Each length in shape") for length in _members(shape))


def _as_axis(axis: Any, shape: Shape) -> int:
    try:
        number = operator.index(axis)
    except TypeError:
        raise TypeError(f"axis must be a whole number, but is {axis!r}.") from None
    if not -len(shape) <= number < len(shape):
        raise ValueError(f"axis is {number}, but shape {shape} has {len(shape)} axes.")
    return number % len(shape)
