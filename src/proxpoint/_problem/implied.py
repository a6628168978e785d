"""The variable's shape, for a solve with no starting point."""

import math
from collections.abc import Hashable, Mapping

import numpy as np

from proxpoint._linalg.arrays import Shape
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._terms.contracts.layout import Layout


def implied_layout(problem: Problem) -> Layout:
    if problem.shape is not None:
        return Layout((tuple(problem.shape),))
    members: list[Constraint | Penalty] = [*problem.constraints, *problem.penalties]
    if (layout := _of_blocks(problem, members) or _of_one_array(problem, members)) is None:
        raise ValueError(
            "x0 is needed, because nothing in this problem fixes the variable's shape."
        )
    return layout


def _image_shape(member: Constraint | Penalty) -> Shape | None:
    return (None if member._offset is None else member._offset.shape) or member._term.shape


def _of_one_array(problem: Problem, members: list[Constraint | Penalty]) -> Layout | None:
    if isinstance(problem.regularizer, tuple | list | Mapping):
        return None
    sizes = [member._map.whole.shape[1] for member in members if member._map.whole]
    if problem.smooth is not None and problem.smooth.size is not None:
        sizes.insert(0, problem.smooth.size)
    shapes = [getattr(term, "shape", None) for term in (problem.smooth, problem.regularizer)]
    shapes += [np.shape(side) for side in problem.bounds or () if np.size(side) > 1]
    shapes += [_image_shape(penalty) for penalty in problem.penalties if penalty._map.is_identity]
    for shape in shapes:
        if shape and (not sizes or math.prod(shape) == sizes[0]):
            return Layout((tuple(shape),))
    return Layout(((sizes[0],),)) if sizes else None


def _of_blocks(problem: Problem, members: list[Constraint | Penalty]) -> Layout | None:
    """From maps that are dictionaries, if those cover every block that is named anywhere."""
    shapes: dict[Hashable, Shape] = {}
    known = [] if problem.smooth is None else [problem.smooth.block_shapes()]
    for each in known + [member._map.block_shapes(_image_shape(member)) for member in members]:
        # Columns give only a size, so a shape that is known elsewhere counts for more.
        shapes |= {key: own for key, own in each.items() if len(own) > len(shapes.get(key, ()))}
    named = [key for member in members for key in member._map.blocks]
    if isinstance(given := problem.regularizer, tuple | list | Mapping):
        named = [*(given if isinstance(given, Mapping) else range(len(given))), *named]
    keys = tuple(dict.fromkeys([*named, *shapes]))
    if not shapes or any(key not in shapes for key in keys):
        return None
    if set(keys) == set(range(len(keys))) and not isinstance(given, Mapping):
        return Layout(tuple(shapes[i] for i in range(len(keys))), "tuple", tuple(range(len(keys))))
    return Layout(tuple(shapes[key] for key in keys), "dict", keys)
