"""What the user's `hess` and `hessp` return, checked and copied."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, Vector, all_finite
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import Symmetric, symmetrized
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.returned import as_floats


def as_hessian(returned: Any, layout: Layout, name: str = "The Hessian (hess)") -> Operator | None:
    """The symmetric part of a matrix, or None unless it is finite. An operator is trusted."""
    size = layout.size
    if hasattr(returned, "matvec"):
        return _of_operator(returned, size, name)
    if sp.issparse(returned):
        _check_square(returned.shape, size, name)
        matrix = sp.csr_array(returned, copy=True)
        entries = matrix.data = as_floats(matrix.data, name)
    else:
        entries = as_floats(returned, name)
        is_shaped = layout.kind == "array" and entries.shape == 2 * layout.shapes[0]
        if not (is_shaped or entries.size == 1 == size):
            _check_square(entries.shape, size, name)
        matrix = entries.reshape(size, size)
    if not all_finite(entries):
        return None
    symmetric = symmetrized(matrix)
    return Symmetric(size, symmetric.__matmul__, lambda: symmetric)


def as_product(returned: Any, layout: Layout, name: str) -> Vector:
    """A new flat vector, from one that is flat or in the variable's shape."""
    if layout.kind != "array" and _is_in_blocks(returned):
        blocks = [as_floats(block, name) for block in layout.blocks(returned, name)]
        keyed = dict(zip(layout.keys, blocks, strict=True))
        return layout.flatten(keyed if layout.kind == "dict" else blocks, name)
    product = as_floats(returned, name)
    return product.flatten() if product.shape == (layout.size,) else layout.flatten(product, name)


def _is_in_blocks(returned: Any) -> bool:
    if isinstance(returned, tuple | list):
        return not all(map(np.isscalar, returned))
    return isinstance(returned, Mapping)


def _of_operator(operator: Any, size: int, name: str) -> Operator:
    _check_square(tuple(operator.shape), size, name)
    if np.dtype(getattr(operator, "dtype", None)).kind == "c":
        raise TypeError(f"{name} is complex. Only real operators are supported.")
    flat = Layout(((size,),))
    return Symmetric(size, lambda p: as_product(operator.matvec(p.copy()), flat, name))


def _check_square(shape: Shape, size: int, name: str) -> None:
    if shape != (size, size):
        raise ValueError(
            f"{name} has shape {shape}, but x0 has {size} entries, "
            f"so it must have shape {(size, size)}."
        )
