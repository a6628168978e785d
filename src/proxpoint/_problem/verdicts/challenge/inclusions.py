"""Whether u ∈ ∂h(x) and q ∈ N_S(s), judged in units where the curvature is about one."""

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._terms.blocks import Block, Blocks

# A point counts as inside a set within this many errors of its projection.
_ERRORS = 100


def is_inside(blocks: Blocks, x: Vector) -> bool:
    return all(_is_inside(block, x) for block in blocks.blocks)


def _is_inside(block: Block, x: Vector) -> bool:
    own = block.of(x)
    if (interval := block.domain.interval(block.shape)) is not None:
        return bool(np.all((interval[0] <= own.ravel()) & (own.ravel() <= interval[1])))
    rounding = _ERRORS * block.term.precision * max(norm(own), block.term.magnitude)
    return norm(block.domain.project(own) - own) <= rounding


def stray(blocks: Blocks, x: Vector, u: Vector, steps: Vector) -> tuple[Vector, Vector]:
    """What must be added to u to make it a subgradient, and how much of that rounding could hide.

    u ∈ ∂h(x) exactly when prox(x + t·u) = x. `steps` holds t, which only a box may vary.
    """
    miss, hidden = np.zeros(x.size), np.zeros(x.size)
    for block in blocks.blocks:
        own, pull, term = x[block.entries], u[block.entries], block.term
        if term is block.domain and (interval := block.domain.interval(block.shape)) is not None:
            is_loose = own != np.where(pull > 0, interval[1], interval[0])
            miss[block.entries] = -pull * is_loose
        elif own.size:
            step = float(steps[block.entries][0])
            moved = own - term.prox((own + step * pull).reshape(block.shape), step).ravel()
            if term.entrywise:
                moved *= np.abs(moved) > term.precision * (np.abs(own) + step * np.abs(pull))
            else:
                size = max(norm(own), term.magnitude) + step * norm(pull)
                moved *= not norm(moved) <= term.precision * size
                hidden[block.entries] = term.precision * norm(pull) / np.sqrt(own.size)
            miss[block.entries] = moved / step
    return miss, hidden
