"""What the user's `jac` returns for a map, checked and copied."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Shape, all_finite, generic_vector
from proxpoint._linalg.operators import Matrix, Operator, as_operator
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.linear import LinearMap
from proxpoint._terms.maps.returned import as_floats, without_masks

# Entries allow a factorisation, which repays this many products.
_MOST_PRODUCTS = 200
_MOST_ENTRIES = 1_000_000


class JacobianReader:
    """Turns one map's Jacobians into operators, or into None where they are not finite."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._name = layout, f"{name}: the Jacobian (jac)"
        self._with_sound_adjoint: set[str] = set()

    def read(self, returned: Any, output: Shape) -> Operator | None:
        layout = self._layout
        if not self._is_in_blocks(returned, output):
            variable = layout.shapes[0] if layout.kind == "array" else (layout.size,)
            return self._part(returned, output, variable, self._name)
        blocks = zip(layout.keys, layout.blocks(returned, self._name), layout.shapes, strict=True)
        parts = {
            key: self._part(block, output, shape, f"{self._name} for x0[{key!r}]")
            for key, block, shape in blocks
        }
        if any(part is None for part in parts.values()):
            return None
        joined = LinearMap(parts, self._name).on(layout)
        return joined if joined.matrix is None else Operator.of_matrix(joined.matrix)

    def _is_in_blocks(self, returned: Any, output: Shape) -> bool:
        if self._layout.kind == "array" or not isinstance(returned, Mapping | tuple | list):
            return False
        if isinstance(returned, Mapping):
            return True
        if self._layout.kind == "dict" or all(map(np.isscalar, returned)):
            return False
        # A list may also hold the rows of the whole matrix.
        is_rows = isinstance(returned, list) and len(returned) == math.prod(output)
        return not (is_rows and all(np.shape(row) == (self._layout.size,) for row in returned))

    def _part(self, returned: Any, output: Shape, variable: Shape, name: str) -> Operator | None:
        shape = math.prod(output), math.prod(variable)
        if hasattr(returned, "matvec"):
            _check_shape(tuple(returned.shape), output, variable, name)
            return self._of_operator(returned, name)
        matrix: Matrix
        if sp.issparse(returned):
            _check_shape(returned.shape, output, variable, name)
            matrix = _canonical(returned, shape, name)
            entries = matrix.data
        else:
            entries = as_floats(without_masks(returned), name)
            _check_shape(entries.shape, output, variable, name)
            matrix = np.array(entries, order="C").reshape(shape)
        return Operator.of_matrix(matrix) if all_finite(entries) else None

    def _of_operator(self, given: Any, name: str) -> Operator | None:
        rows, columns = map(int, given.shape)

        def apply(p: Array) -> Array:
            return as_floats(given.matvec(p.copy()), name).flatten()

        def adjoint(q: Array) -> Array:
            return as_floats(given.rmatvec(q.copy()), name).flatten()

        is_small = rows * columns <= _MOST_ENTRIES
        by_columns = is_small and columns <= _MOST_PRODUCTS
        has_adjoint = hasattr(given, "rmatvec")
        if has_adjoint and not (by_columns and columns <= rows):
            try:
                if not all_finite(adjoint(generic_vector(rows))):
                    return None
            except NotImplementedError:
                has_adjoint = False
        if by_columns and (columns <= rows or not has_adjoint):
            return _if_finite(np.column_stack([apply(unit) for unit in np.eye(columns)]))
        if not has_adjoint:
            raise TypeError(f"{name} has no adjoint. Give the operator an rmatvec.")
        if name not in self._with_sound_adjoint:
            if not all_finite(apply(generic_vector(columns))):
                return None
            try:
                as_operator(given, "this operator")
            except ValueError as error:
                raise ValueError(f"{name} is inconsistent. {error}") from None
            self._with_sound_adjoint.add(name)
        if is_small and rows <= _MOST_PRODUCTS:
            return _if_finite(np.array([adjoint(unit) for unit in np.eye(rows)]))
        return Operator((rows, columns), apply, adjoint)


def _if_finite(matrix: Array) -> Operator | None:
    return Operator.of_matrix(matrix) if all_finite(matrix) else None


def _canonical(given: Matrix, shape: tuple[int, int], name: str) -> Matrix:
    matrix = sp.csr_array(given if given.shape == shape else given.reshape(shape), copy=True)
    matrix.data = as_floats(matrix.data, name)
    matrix.sum_duplicates()
    return matrix


def _check_shape(found: Shape, output: Shape, variable: Shape, name: str) -> None:
    rows, columns = math.prod(output), math.prod(variable)
    if found == (rows, columns):
        return
    heads = [output, (rows,), ()] if rows == 1 else [output, (rows,)]
    tails = [variable, (columns,), ()] if columns == 1 else [variable, (columns,)]
    if any(found == head + tail for head in heads for tail in tails):
        return
    is_transposed = found in ((columns, rows), variable + output)
    raise ValueError(
        f"{name} has shape {found}, but must have shape {(rows, columns)}: "
        "a row for each output of fun, and a column for each variable."
        + (" It looks transposed." if is_transposed else "")
    )
