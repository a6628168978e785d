"""Curvatures for a variable made of matrices, whose rows or columns tend to share a unit.

One probe tells an entry's curvature only within a factor of three or so. Over a long row or
column those errors cancel.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.units.curvatures import gradient_changes

# A mean over this many entries is good to about a tenth.
_ENOUGH = 30
# One probe scatters the logarithms by 1.1. With more than this, the entries' own units differ.
_SCATTER = 1.8
# Probes are repeated, in the scales found, until those move by less than this factor.
_SETTLED, _MOST_ROUNDS = 3.0, 6
# Each moves x by this share of its size.
_WIDTH = 1e-6


def can_pool(model: Model) -> bool:
    """Whether there is such a matrix, whose units only probes can tell, and no row ties it."""
    shapes = model.layout.shapes
    is_matrix = any(len(shape) > 1 and _long_axes(shape) for shape in shapes)
    is_free = not model.rows and all(block.is_separable for block in model.regularizer.blocks)
    return is_matrix and is_free and model.stiffness is None


def pooled_curvatures(model: Model, at: Iterate, scales: Vector) -> Vector | None:
    """Starting from these scales. None if the entries of a row or column prove unlike."""
    random, (lower, upper) = (
        np.random.default_rng(model.counts.gradients),
        model.regularizer.enclosure,
    )
    for _ in range(_MOST_ROUNDS):
        widths = scales * (_WIDTH * (np.abs(at.point / scales).mean() or 1.0))
        # Entries on a bound could all move only one way, and their effects would pile up.
        is_free = np.minimum(at.point - lower, upper - at.point) > 2 * widths
        if (changes := gradient_changes(model, at, widths, is_free, 1, random)) is None:
            return None
        blocks = [(changes / widths)[own] for own in model.layout.slices]
        found = [_pooled(b.reshape(s)) for b, s in zip(blocks, model.layout.shapes, strict=True)]
        if not (curvatures := np.concatenate([block.ravel() for block in found])).all():
            return None
        factors, scales = scales * np.sqrt(curvatures), curvatures**-0.5
        if factors.max() <= _SETTLED * factors.min():
            shares = changes / widths / curvatures
            return curvatures if np.log(shares[shares > 0]).std() <= _SCATTER else None
    return None


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """Those whose slices have enough entries."""
    return [
        i for i, length in enumerate(shape) if length > 1 and math.prod(shape) >= _ENOUGH * length
    ]


def _pooled(curvatures: Array) -> Array:
    """A level for the block, times a factor for each of its long slices. Zeros do not count."""
    if not (is_known := curvatures > 0).any():
        return curvatures
    fitted = np.full(curvatures.shape, curvatures[is_known].mean())
    for axis in _long_axes(curvatures.shape):
        others = tuple(i for i in range(curvatures.ndim) if i != axis)
        totals = (curvatures / fitted).sum(axis=others, keepdims=True)
        counts = is_known.sum(axis=others, keepdims=True)
        fitted *= np.where(counts > 0, totals / np.maximum(counts, 1), 1.0)
    return fitted
