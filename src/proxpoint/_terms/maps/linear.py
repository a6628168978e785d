"""A linear map as the user gives it: a matrix, an operator, None, or a dictionary of blocks."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, Vector
from proxpoint._linalg.operators import Identity, Operator, as_operator
from proxpoint._terms.contracts.layout import Layout


class LinearMap:
    """Becomes an operator once the variable is known. None stands for the identity."""

    def __init__(self, A: Any, name: str) -> None:
        self.name = name
        self.whole: Operator | None = None
        self.blocks: dict[Hashable, Operator | None] = {}
        if not isinstance(A, Mapping):
            self.whole = None if A is None else as_operator(A, name)
            return
        if not A:
            raise ValueError(f"{name} is an empty dictionary. Give a map for at least one block.")
        for key, part in A.items():
            self.blocks[key] = None if part is None else as_operator(part, f"{name}[{key!r}]")
        self._check_rows({key: part.shape[0] for key, part in self.blocks.items() if part})

    @property
    def is_identity(self) -> bool:
        return self.whole is None and not self.blocks

    @property
    def rows(self) -> int | None:
        """None if only the variable can tell."""
        known = (part.shape[0] for part in (self.whole, *self.blocks.values()) if part)
        return next(known, None)

    def on(self, layout: Layout) -> Operator:
        if self.blocks:
            return self._joined(layout)
        operator = self.whole or Identity(layout.size)
        if operator.shape[1] != layout.size:
            raise ValueError(
                f"{self.name} has shape {operator.shape}, so {operator.shape[1]} columns, "
                f"but x0 has {layout.size} entries."
            )
        return operator

    def kept_shape(self, layout: Layout) -> Shape | None:
        """The shape of the array that the map passes on as it is, if there is one."""
        if self.is_identity:
            return (layout.shapes[0] or None) if layout.kind == "array" else None
        shapes = dict(zip(layout.keys, layout.shapes, strict=False))
        kept = (shapes.get(key) for key, part in self.blocks.items() if part is None)
        return next(kept, None) or None

    def _joined(self, layout: Layout) -> Operator:
        if layout.kind == "array":
            raise ValueError(
                f"{self.name} is a dictionary of blocks, but x0 is one array. "
                "Give x0 as a dict or a tuple of blocks."
            )
        if unknown := [key for key in self.blocks if key not in layout.keys]:
            raise ValueError(
                f"{self.name} names the block {unknown[0]!r}, but x0 has {list(layout.keys)}."
            )
        parts: dict[Hashable, tuple[Operator, slice]] = {}
        for key, shape, entries in zip(layout.keys, layout.shapes, layout.slices, strict=True):
            if key in self.blocks:
                part = self.blocks[key] or Identity(math.prod(shape))
                if part.shape[1] != math.prod(shape):
                    raise ValueError(
                        f"{self.name}[{key!r}] has {part.shape[1]} columns, "
                        f"but x0[{key!r}] has {math.prod(shape)} entries."
                    )
                parts[key] = part, entries
        self._check_rows({key: part.shape[0] for key, (part, _) in parts.items()})
        return _side_by_side(list(parts.values()), layout.size)

    def _check_rows(self, rows: dict[Hashable, int]) -> None:
        if len(set(rows.values())) > 1:
            raise ValueError(f"The blocks of {self.name} differ in their numbers of rows: {rows}.")


def _side_by_side(parts: list[tuple[Operator, slice]], size: int) -> Operator:
    first = parts[0][0]
    if first.shape[1] == size:
        return first
    shape, matrices = (first.shape[0], size), [part.matrix for part, _ in parts]
    if all(matrix is not None for matrix in matrices):
        held = sum(matrix.size for matrix in matrices if isinstance(matrix, np.ndarray))
        joined = sp.hstack([sp.csr_array(matrix) for matrix in matrices], format="csr")
        columns = np.concatenate([np.arange(size)[entries] for _, entries in parts])
        matrix = sp.csr_array((joined.data, columns[joined.indices], joined.indptr), shape)
        return Operator.of_matrix(matrix.toarray() if 2 * held > math.prod(shape) else matrix)

    def apply(x: Vector) -> Vector:
        return np.asarray(sum(part.apply(x[entries]) for part, entries in parts))

    def adjoint(y: Vector) -> Vector:
        pulled = np.zeros(size)
        for part, entries in parts:
            pulled[entries] = part.adjoint(y)
        return pulled

    return Operator(shape, apply, adjoint)
