"""Each row's own units."""

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

# A size is handed on through this many rows at most.
_LONGEST_CHAIN = 8


def row_terms(model: Model, at: Iterate) -> Vector:
    """|A||x| + |b| + |s|."""
    terms = model.magnitudes.apply(np.abs(at.point)) + np.abs(at.rows.slack)
    return terms if model.offset is None else terms + np.abs(model.offset)


def row_moves(model: Model, sizes: Vector) -> Vector:
    """The move of each variable that changes its rows by their sizes, where those are not zero."""
    return np.asarray(1 / model.magnitudes.adjoint(np.where(sizes > 0, 1 / sizes, 0.0)))


def moves_through_sets(model: Model, sizes: Vector) -> Vector:
    """Like `row_moves`, where rows that are projected together share a size. Zero if unknown."""
    moves = np.zeros(model.layout.size)
    for _ in range(_LONGEST_CHAIN):
        sizes = np.where(sizes > 0, sizes, model.magnitudes.apply(moves))
        for block in (block for block in model.target.blocks if not block.is_separable):
            sizes[block.entries] = block.by_part(np.maximum, sizes[block.entries])
        moves = np.nan_to_num(row_moves(model, sizes), posinf=0.0)
    return moves


def row_scales(model: Model, at: Iterate, reach: Vector) -> tuple[Vector, Vector]:
    """The size of each row, and the `row_moves` of those sizes.

    A row is as large as its terms. In a row such as x − y = 0 they may all vanish, so there each
    variable counts for a move that matters elsewhere: its `reach`, or less if another row says so.
    """
    A, sides = model.magnitudes, model.row_sides

    terms = row_terms(model, at)
    sizes = anchored = np.where(sides > 0, np.maximum(terms, sides), 0.0)
    if sides.all():
        return sizes, row_moves(model, sizes)
    reach = np.minimum(reach, row_moves(model, anchored))
    for _ in range(_LONGEST_CHAIN):
        is_known = reach < np.inf
        spans = A.apply(np.where(is_known, reach, 0.0))
        sizes = np.where(sides > 0, anchored, np.where(spans > 0, np.maximum(terms, spans), 0.0))
        found = row_moves(model, sizes)
        if not (found < np.inf)[~is_known].any():
            break
        reach = np.where(is_known, reach, found)
    return np.maximum(sizes, terms), found
