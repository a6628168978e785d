"""The variable's shape, for a solve with no starting point."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from proxpoint._linalg.arrays import Shape
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.linear import LinearMap

# Each map, with the shape of its image if that is known.
_Maps = list[tuple[LinearMap, Shape | None]]


def implied_layout(problem: Problem) -> Layout:
    if problem.shape is not None:
        return Layout((tuple(problem.shape),))
    maps = _linear_maps([*problem.constraints, *problem.penalties])
    if (layout := _of_blocks(problem, maps) or _of_one_array(problem, maps)) is None:
        raise ValueError(
            "x0 is needed, because nothing in this problem fixes the variable's shape."
        )
    return layout


def _linear_maps(members: Sequence[Constraint | Penalty]) -> _Maps:
    return [
        (each._map, (None if each._offset is None else each._offset.shape) or each._term.shape)
        for each in members
        if isinstance(each._map, LinearMap)
    ]


def _of_one_array(problem: Problem, maps: _Maps) -> Layout | None:
    if isinstance(problem.regularizer, tuple | list | Mapping):
        return None
    sizes = [A.whole.shape[1] for A, _ in maps if A.whole]
    if problem.smooth is not None and problem.smooth.size is not None:
        sizes.insert(0, problem.smooth.size)
    shapes = [getattr(term, "shape", None) for term in (problem.smooth, problem.regularizer)]
    shapes += [np.shape(side) for side in problem.bounds or () if np.size(side) > 1]
    shapes += [shape for A, shape in _linear_maps(problem.penalties) if A.is_identity]
    for shape in shapes:
        if shape and (not sizes or math.prod(shape) == sizes[0]):
            return Layout((tuple(shape),))
    return Layout(((sizes[0],),)) if sizes else None


def _of_blocks(problem: Problem, maps: _Maps) -> Layout | None:
    """From maps that are dictionaries, if those cover every block that is named anywhere."""
    shapes: dict[Hashable, Shape] = {}
    known = [] if problem.smooth is None else [problem.smooth.block_shapes()]
    for each in known + [A.block_shapes(shape) for A, shape in maps]:
        # Columns give only a size, so a shape that is known elsewhere counts for more.
        shapes |= {key: own for key, own in each.items() if len(own) > len(shapes.get(key, ()))}
    named = [key for A, _ in maps for key in A.blocks]
    if isinstance(given := problem.regularizer, tuple | list | Mapping):
        named = [*(given if isinstance(given, Mapping) else range(len(given))), *named]
    keys = tuple(dict.fromkeys([*named, *shapes]))
    if not shapes:
        return None
    if unknown := [key for key in keys if key not in shapes]:
        raise ValueError(
            f"x0 is needed, because no map fixes the shape of the block {unknown[0]!r}. "
            f"The maps name {list(shapes)}."
        )
    if set(keys) == set(range(len(keys))) and not isinstance(given, Mapping):
        return Layout(tuple(shapes[i] for i in range(len(keys))), "tuple", tuple(range(len(keys))))
    return Layout(tuple(shapes[key] for key in keys), "dict", keys)
