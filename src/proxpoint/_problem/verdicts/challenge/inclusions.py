"""Whether u ∈ ∂h(x) and q ∈ N_S(s), judged in units where the curvature is about one."""

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._terms.blocks import Block, Blocks

# A point counts as inside a set within this many errors of its projection.
_ERRORS = 100
# A steady step has this margin. After so many cuts by it, rounding would hide errors.
_MARGIN, _MOST_CUTS = 4.0, 6


def is_inside(blocks: Blocks, x: Vector) -> bool:
    return all(_is_inside(block, x) for block in blocks.blocks)


def _is_inside(block: Block, x: Vector) -> bool:
    own = block.of(x)
    if (interval := block.domain.interval(block.shape)) is not None:
        return bool(np.all((interval[0] <= own.ravel()) & (own.ravel() <= interval[1])))
    size = np.maximum(block.part_norms(own), block.term.magnitude)
    moved = block.part_norms(block.domain.project(own) - own)
    return bool(np.all(moved <= _ERRORS * block.term.precision * size))


def steady_steps(blocks: Blocks, x: Vector, u: Vector, steps: Vector) -> Vector:
    """The steps, shortened where a term that may be weakly convex has its prox jump away from x."""
    for block in (block for block in blocks.blocks if not block.term.is_convex):
        own, alone, steps = block.entries, Blocks([block.term], [block.shape]), steps.copy()
        for _ in range(_MOST_CUTS):
            if not stray(alone, x[own], u[own], _MARGIN * steps[own])[0].any():
                break
            steps[own] /= _MARGIN
    return steps


def stray(blocks: Blocks, x: Vector, u: Vector, steps: Vector) -> tuple[Vector, Vector]:
    """What must be added to u to make it a subgradient, and how much of that rounding could hide.

    u ∈ ∂h(x) exactly when prox(x + t·u) = x. `steps` holds t, which varies only from part to part.
    """
    miss, hidden = np.zeros(x.size), np.zeros(x.size)
    for block in blocks.blocks:
        own, pull, term = x[block.entries], u[block.entries], block.term
        if term is block.domain and (interval := block.domain.interval(block.shape)) is not None:
            is_loose = own != np.where(pull > 0, interval[1], interval[0])
            miss[block.entries] = -pull * is_loose
        elif own.size:
            is_varied = term.entrywise or term.parts(block.shape) is not None
            step = steps[block.entries] if is_varied else float(steps[block.entries][0])
            target = (own + step * pull).reshape(block.shape)
            moved = own - term.prox(target, block.step(steps)).ravel()
            if term.entrywise:
                moved *= np.abs(moved) > term.precision * (np.abs(own) + step * np.abs(pull))
            else:
                length = block.part_norms(pull)
                size = np.maximum(block.part_norms(own), term.magnitude) + step * length
                moved *= ~(block.part_norms(moved) <= term.precision * size)
                count = block.by_part(np.add, np.ones(own.size))
                hidden[block.entries] = term.precision * length / np.sqrt(count)
            miss[block.entries] = moved / step
    return miss, hidden
