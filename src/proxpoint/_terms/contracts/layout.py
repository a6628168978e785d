"""The shape of the user's variable, and its translation to and from one flat vector."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from proxpoint._linalg.arrays import Array, Shape, Vector, as_real, detached

# An array of any shape, or a tuple or dict of arrays.
Variable = Any


def consecutive(sizes: Sequence[int]) -> list[slice]:
    ends = itertools.accumulate(sizes, initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(ends)]


@dataclass(frozen=True)
class Layout:
    """Blocks lie one after another in the flat vector, each in C order."""

    shapes: tuple[Shape, ...]
    kind: Literal["array", "tuple", "dict"] = "array"
    keys: tuple[Hashable, ...] = ()

    @classmethod
    def of(cls, x: Variable, name: str) -> "Layout":
        if isinstance(x, Mapping):
            shapes = tuple(as_real(block, f"{name}[{key!r}]").shape for key, block in x.items())
            return cls(shapes, "dict", tuple(x))
        # A tuple of plain numbers is a vector, as it is to SciPy.
        if isinstance(x, tuple) and not all(np.isscalar(block) for block in x):
            shapes = tuple(as_real(block, f"{name}[{i}]").shape for i, block in enumerate(x))
            return cls(shapes, "tuple", tuple(range(len(x))))
        return cls((as_real(x, name).shape,))

    @cached_property
    def slices(self) -> list[slice]:
        return consecutive([math.prod(shape) for shape in self.shapes])

    @cached_property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes)

    def unflatten(self, vector: Vector) -> Variable:
        """Views of `vector` in the user's structure."""
        if self.kind == "array":
            return vector.reshape(self.shapes[0])
        blocks = (vector[part].reshape(s) for part, s in zip(self.slices, self.shapes, strict=True))
        return tuple(blocks) if self.kind == "tuple" else dict(zip(self.keys, blocks, strict=True))

    def flatten(self, x: Variable, name: str, *, copy: bool = True) -> Vector:
        """A flat vector. Shapes are checked; the values may be NaN or infinite."""
        if self.kind == "array":
            shaped = _shaped(x, self.shapes[0], name)
            return shaped.flatten() if copy else shaped.ravel()
        blocks = zip(self.blocks(x, name), self.shapes, self.keys, strict=True)
        return np.concatenate([_shaped(b, s, f"{name}[{key!r}]").ravel() for b, s, key in blocks])

    def blocks(self, structure: Any, name: str) -> list[Any]:
        """The members of a tuple or dict that mirrors the variable, in the variable's order."""
        if self.kind == "dict":
            if not isinstance(structure, Mapping) or set(structure) != set(self.keys):
                raise ValueError(f"{name} must be a dict with the keys of x0: {list(self.keys)}.")
            return [structure[key] for key in self.keys]
        if not isinstance(structure, tuple | list) or len(structure) != len(self.shapes):
            raise ValueError(f"{name} must be a tuple of {len(self.shapes)} blocks, like x0.")
        return list(structure)


def _shaped(values: Any, shape: Shape, name: str) -> Array:
    array = np.asarray(detached(values))
    if array.dtype.kind != "f":
        array = as_real(values, name)
    if array.shape != shape and not array.size == 1 == math.prod(shape):
        raise ValueError(f"{name} has shape {array.shape}, but x0 has shape {shape}.")
    return array.astype(np.float64, copy=False)
