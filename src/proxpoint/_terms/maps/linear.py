"""A linear map as the user gives it: a matrix, an operator, None, or a dictionary of blocks."""

import math
from collections.abc import Hashable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, Vector
from proxpoint._linalg.operators import Identity, Matrix, Operator, as_operator
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.watched import Labels, Watched, current_norm


class LinearMap(Watched):
    """Becomes an operator once the variable is known. None stands for the identity."""

    def __init__(self, A: Any, name: str) -> None:
        self.name = name
        self.whole: Operator | None = None
        self.blocks: dict[Hashable, Operator | None] = {}
        if not isinstance(A, Mapping):
            self.whole = None if A is None else as_operator(A, name)
            self._watch_matrix(name, A, self.whole)
            return
        if not A:
            raise ValueError(f"{name} is an empty dictionary. Give a map for at least one block.")
        for key, part in A.items():
            self.blocks[key] = None if part is None else as_operator(part, f"{name}[{key!r}]")
            self._watch_matrix(f"{name}[{key!r}]", part, self.blocks[key])
        self._check_rows({key: part.shape[0] for key, part in self.blocks.items() if part})

    def _watch_matrix(self, name: str, given: Any, operator: Operator | None) -> None:
        if operator is not None and operator is not given:
            self._watch(name, given, operator.matrix)

    def _renew(self, owner: str) -> Labels:
        for operator in filter(None, (self.whole, *self.blocks.values())):
            operator.forget()
        labels = super()._renew(owner)
        return {} if self.blocks else labels

    @property
    def is_identity(self) -> bool:
        return self.whole is None and not self.blocks

    @property
    def rows(self) -> int | None:
        """None if only the variable can tell."""
        known = (part.shape[0] for part in (self.whole, *self.blocks.values()) if part)
        return next(known, None)

    @property
    def only_adds(self) -> bool:
        """Whether the image is the variable, one of its blocks, or a sum of blocks."""
        is_plain = self.whole is None or self.whole.is_identity
        return is_plain and not any(self.blocks.values())

    @property
    def norm(self) -> float:
        """The largest singular value, which the blocks left out do not change."""
        if not self.blocks:
            return 1.0 if self.whole is None else current_norm(self, self.whole)
        # Identities side by side have the same norm at any size.
        return current_norm(self, self.on_own_blocks(1 if self.rows is None else self.rows))

    def block_shapes(self, image_shape: Shape | None) -> dict[Hashable, Shape]:
        """The shapes that a dictionary implies: a block's columns, or the image's for None.

        With no `image_shape`, the other blocks' rows stand for it, if there are any.
        """
        if image_shape is None and self.rows is not None:
            image_shape = (self.rows,)
        shapes = {key: part.shape[1:] if part else image_shape for key, part in self.blocks.items()}
        return {key: shape for key, shape in shapes.items() if shape is not None}

    def check_shapes(self, layout: Layout, image_shape: Shape | None) -> None:
        """Refuse a block that is passed on as it is, but is laid out otherwise than the image."""
        if image_shape is None or len(image_shape) <= 1:
            return
        for key, shape in zip(layout.keys, layout.shapes, strict=False):
            is_kept = key in self.blocks and self.blocks[key] is None
            if is_kept and len(shape) > 1 and shape != image_shape:
                raise ValueError(
                    f"{self.name}[{key!r}] is the identity, so the block must have shape "
                    f"{image_shape}, but x0[{key!r}] has shape {shape}."
                )

    def on_own_blocks(self, rows: int) -> Operator:
        """A dictionary's operator on a variable that has no other blocks."""
        shapes = self.block_shapes((rows,))
        return self._joined(Layout(tuple(shapes.values()), "dict", tuple(shapes)))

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
        first, *others = (part for part, _ in parts.values())
        if not others and first.shape[1] == layout.size:
            return first
        return _SideBySide(list(parts.values()), layout.size)

    def _check_rows(self, rows: dict[Hashable, int]) -> None:
        if len(set(rows.values())) > 1:
            raise ValueError(f"The blocks of {self.name} differ in their numbers of rows: {rows}.")


class _SideBySide(Operator):
    """The sum of operators on their own entries. Copies nothing until its matrix is asked for."""

    def __init__(self, parts: list[tuple[Operator, slice]], size: int) -> None:
        shape = (parts[0][0].shape[0], size)
        super().__init__(shape, partial(_added, parts), partial(_pulled, parts, size))
        self._parts = parts

    @cached_property
    def matrix(self) -> Matrix | None:
        matrices: list[Matrix] = [part.matrix for part, _ in self._parts]
        if any(matrix is None for matrix in matrices):
            return None
        held = sum(matrix.size for matrix in matrices if isinstance(matrix, np.ndarray))
        if 2 * held > math.prod(self.shape):
            dense = np.zeros(self.shape)
            for matrix, (_, entries) in zip(matrices, self._parts, strict=True):
                dense[:, entries] = matrix.toarray() if sp.issparse(matrix) else matrix
            return dense
        joined = sp.hstack([sp.csr_array(matrix) for matrix in matrices], format="csr")
        columns = np.concatenate([np.arange(own.start, own.stop) for _, own in self._parts])
        return sp.csr_array((joined.data, columns[joined.indices], joined.indptr), self.shape)


def _added(parts: list[tuple[Operator, slice]], x: Vector) -> Vector:
    (first, entries), *others = parts
    image = first.apply(x[entries])
    for part, entries in others:
        image += x[entries] if part.is_identity else part.apply(x[entries])
    return image


def _pulled(parts: list[tuple[Operator, slice]], size: int, y: Vector) -> Vector:
    pulled = np.zeros(size)
    for part, entries in parts:
        pulled[entries] = y if part.is_identity else part.adjoint(y)
    return pulled
