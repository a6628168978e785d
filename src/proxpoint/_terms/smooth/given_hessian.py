"""What the user's `hess` and `hessp` return, checked and copied."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Shape, Vector, all_finite, as_real
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import Symmetric, symmetrized
from proxpoint._terms.contracts.layout import Layout

_HESS = "The Hessian (hess)"


def as_hessian(returned: Any, layout: Layout) -> Operator | None:
    """The symmetric part of a matrix, or None unless it is finite. An operator is trusted."""
    size = layout.size
    if hasattr(returned, "matvec"):
        return _of_operator(returned, size)
    if sp.issparse(returned):
        _check_square(returned.shape, size)
        matrix = sp.csr_array(returned, copy=True)
        entries = matrix.data = _as_floats(matrix.data, _HESS)
    else:
        entries = _as_floats(returned, _HESS)
        is_shaped = layout.kind == "array" and entries.shape == 2 * layout.shapes[0]
        if not (is_shaped or entries.size == 1 == size):
            _check_square(entries.shape, size)
        matrix = entries.reshape(size, size)
    if not all_finite(entries):
        return None
    symmetric = symmetrized(matrix)
    return Symmetric(size, symmetric.__matmul__, lambda: symmetric)


def as_product(returned: Any, layout: Layout, name: str) -> Vector:
    """A new flat vector, from one that is flat or in the variable's shape."""
    if layout.kind != "array" and _is_in_blocks(returned):
        blocks = [_as_floats(block, name) for block in layout.blocks(returned, name)]
        keyed = dict(zip(layout.keys, blocks, strict=True))
        return layout.flatten(keyed if layout.kind == "dict" else blocks, name)
    product = _as_floats(returned, name)
    return product.flatten() if product.shape == (layout.size,) else layout.flatten(product, name)


def _is_in_blocks(returned: Any) -> bool:
    if isinstance(returned, tuple | list):
        return not all(map(np.isscalar, returned))
    return isinstance(returned, Mapping)


def _of_operator(operator: Any, size: int) -> Operator:
    _check_square(tuple(operator.shape), size)
    if np.dtype(getattr(operator, "dtype", None)).kind == "c":
        raise TypeError(f"{_HESS} is complex. Only real operators are supported.")
    flat = Layout(((size,),))
    return Symmetric(size, lambda p: as_product(operator.matvec(p.copy()), flat, _HESS))


def _check_square(shape: Shape, size: int) -> None:
    if shape != (size, size):
        raise ValueError(
            f"{_HESS} has shape {shape}, but x0 has {size} entries, "
            f"so it must have shape {(size, size)}."
        )


def _as_floats(values: Any, name: str) -> Array:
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
