"""The rows of all constraints and penalties, one above another."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Shape, Vector, fit_to
from proxpoint._linalg.diagonals import by_diagonals
from proxpoint._linalg.operators import Operator
from proxpoint._problem.problem import Constraint, Penalty
from proxpoint._terms.blocks import Blocks, OnBlock
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import SmoothTerm, Sum
from proxpoint._terms.smooth.composed import Composed


@dataclass(frozen=True)
class Stack:
    """The function target(Ax − offset) + concave(Ax − offset)."""

    operator: Operator | None
    target: Blocks
    offset: Vector | None
    concave: SmoothTerm | None

    def concave_of_x(self, layout: Layout) -> SmoothTerm:
        assert self.concave is not None
        return Composed(self.concave, self.operator, self.offset).bind(layout)


@dataclass(frozen=True)
class _Part:
    """term(Ax − offset), where the term sees this shape."""

    operator: Operator
    term: Regularizer
    shape: Shape
    offset: Vector | None


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if str(error).startswith(name):
            raise
        raise ValueError(f"{name}: {error}") from None


def stacked(members: Mapping[str, Constraint | Penalty], layout: Layout) -> Stack:
    """Weakly convex penalties are split. Errors speak of the members' names."""
    parts = []
    for name, member in members.items():
        with blaming(name):
            parts.append(_unfolded(_part(member, layout)))
    splits = [part.term.split(part.shape) for part in parts]
    target = Blocks([convex for convex, _ in splits], [part.shape for part in parts])
    if not any(part.operator.shape[0] for part in parts):
        return Stack(None, target, None, None)

    offset = None
    if any(part.offset is not None for part in parts):
        offset = np.zeros(target.blocks[-1].entries.stop)
        for part, block in zip(parts, target.blocks, strict=True):
            offset[block.entries] = 0.0 if part.offset is None else part.offset
    placed = zip(splits, target.blocks, strict=True)
    rests = [(1.0, OnBlock(rest, block.entries)) for (_, rest), block in placed if rest is not None]
    operator = by_diagonals(Operator.stacked([part.operator for part in parts]))
    return Stack(operator, target, offset, Sum(rests) if rests else None)


def _part(member: Constraint | Penalty, layout: Layout) -> _Part:
    operator, term, offset = member._map.on(layout), member._term, member._offset
    shape = member._map.kept_shape(layout)
    if shape is None:
        known = (None if offset is None else offset.shape, term.shape)
        rows = operator.shape[0]
        shape = next((own for own in known if own and math.prod(own) == rows), (rows,))
    what = "S does not fit A x" if isinstance(member, Constraint) else "g does not fit A x − b"
    with blaming(f"{what}, where A has shape {operator.shape}"):
        term.check(shape)
    flat = None if offset is None else fit_to(offset, shape, "b").ravel()
    return _Part(operator, term, shape, flat)


def _unfolded(part: _Part) -> _Part:
    """A term that is g(Dz) gives its D to the map."""
    if (inner := part.term.inner_map(part.shape)) is None:
        return part
    D, term, shape = inner
    offset = None if part.offset is None else D.apply(part.offset)
    return _Part(D if part.operator.is_identity else D.after(part.operator), term, shape, offset)
