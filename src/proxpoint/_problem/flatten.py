"""Validate the user's problem against the variable, and flatten it, once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Shape, Vector, fit_to
from proxpoint._problem.bounds import sides_for
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._problem.stack import Where, blaming, stacked
from proxpoint._terms.adapters.foreign import as_regularizer
from proxpoint._terms.blocks import Blocks, OnBlock
from proxpoint._terms.contracts.layout import Layout, consecutive
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import SmoothTerm, Sum
from proxpoint._terms.penalties.clipped import with_bounds
from proxpoint._terms.sets.box import Box, WholeSpace, as_side


def flatten(problem: Problem, layout: Layout, start: Vector | None = None) -> Model:
    """Weakly convex penalties are split, and bounds join h or else the constraints.

    Each `Map` is called at the start, moved into dom h.
    """
    if layout.size == 0:
        raise ValueError("x0 has no entries.")
    terms, shapes = _regularizers(problem.regularizer, layout)
    penalties = {f"penalties[{i}]": penalty for i, penalty in enumerate(problem.penalties)}
    for i, term in enumerate(terms):
        if term.inner_map(shapes[i]):
            A = None if len(terms) == 1 else {layout.keys[i]: None}
            penalties[f"regularizer[{i}]"], terms[i] = Penalty(A, term), WholeSpace()
    given, slices = list(terms), consecutive([math.prod(shape) for shape in shapes])
    concave: list[SmoothTerm | None] = [None] * len(terms)
    for i, term in enumerate(given):
        terms[i], concave[i] = term.split(shapes[i])

    constraints = list(problem.constraints)
    if problem.bounds is not None:
        with blaming("bounds"):
            sides = zip(
                sides_for(problem.bounds, layout),
                (-np.inf, np.inf),
                ("lower", "upper"),
                strict=True,
            )
            box = Box(*(_flat_side(side, end, name, layout) for side, end, name in sides))
            if not _absorb_bounds(terms, shapes, box):
                constraints.append(Constraint(None, box))

    regularizer = Blocks(terms, shapes)
    smooth = (problem.smooth or Sum([])).bind(layout, regularizer.box_hull)
    named = {f"constraints[{i}]": constraint for i, constraint in enumerate(constraints)}
    where = Where(regularizer, np.zeros(layout.size) if start is None else start)
    with np.errstate(all="ignore"):
        rows = stacked(named | penalties, layout, where)
    unbent = None if rows.concave is None else smooth
    if rows.concave is not None:
        smooth = Sum([(1.0, smooth), (1.0, rows.concave_of_x(layout))])
    whole = _with_concave_parts(smooth, concave, slices)
    model = Model(layout, whole, regularizer, rows.operator, rows.target, offset=rows.offset)
    model.concave, model.unbent, model.names = rows.concave, unbent, [*named, *penalties]
    model.nonlinear = rows.nonlinear
    return model


def _with_concave_parts(
    smooth: SmoothTerm, parts: list[SmoothTerm | None], slices: list[slice]
) -> SmoothTerm:
    placed = [
        (1.0, part if len(slices) == 1 else OnBlock(part, entries))
        for part, entries in zip(parts, slices, strict=True)
        if part is not None
    ]
    return Sum([(1.0, smooth), *placed]) if placed else smooth


def _regularizers(given: Any, layout: Layout) -> tuple[list[Regularizer], list[Shape]]:
    if not isinstance(given, tuple | list | Mapping):
        # One term for several blocks acts on them all, flattened.
        members = {"regularizer": given}
        shapes = [layout.shapes[0] if layout.kind == "array" else (layout.size,)]
    elif layout.kind == "array":
        raise TypeError(
            "regularizer has several members, but x0 is one array. Give one regularizer, and "
            "state further sets as constraints=Constraint(None, S)."
        )
    else:
        names = (f"regularizer[{key!r}]" for key in layout.keys)
        members = dict(zip(names, layout.blocks(given, "regularizer"), strict=True))
        shapes = list(layout.shapes)
    terms = []
    for (name, member), shape in zip(members.items(), shapes, strict=True):
        terms.append(WholeSpace() if member is None else as_regularizer(member, name))
        if not math.prod(shape):
            terms[-1] = WholeSpace()  # An empty block has nothing to pay or to meet.
        with blaming(name):
            terms[-1].check(shape)
    return terms, shapes


def _flat_side(side: Any, open_end: float, name: str, layout: Layout) -> Vector:
    def fitted(values: Any, shape: Shape) -> Array:
        return fit_to(as_side(values, open_end, name), shape, name).reshape(-1)

    if layout.kind == "array":
        return fitted(side, layout.shapes[0])
    if isinstance(side, tuple | Mapping):
        blocks = zip(layout.blocks(side, name), layout.shapes, strict=True)
        return np.concatenate([fitted(values, shape) for values, shape in blocks])
    return fitted(side, (layout.size,))


def _absorb_bounds(terms: list[Regularizer], shapes: list[Shape], box: Box) -> bool:
    """Add the bounds to each term that can take them, and tell whether all could."""
    is_absorbed = True
    for i, block in enumerate(Blocks(terms, shapes).blocks):
        bounded = with_bounds(block.term, block.of(box.lower), block.of(box.upper))
        is_absorbed &= bounded is not None
        terms[i] = bounded or block.term
    return is_absorbed
