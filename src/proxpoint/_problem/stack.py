"""The rows of all constraints and penalties, one above another."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, Vector, fit_to
from proxpoint._linalg.diagonals import by_diagonals
from proxpoint._linalg.operators import Operator
from proxpoint._problem.oracle.nonlinear import NonlinearRows, OfRows, RowPart
from proxpoint._problem.problem import Constraint, Penalty
from proxpoint._terms.blocks import Blocks, OnBlock
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import SmoothTerm, Sum
from proxpoint._terms.maps.smooth import BoundMap, Map
from proxpoint._terms.sets.box import WholeSpace
from proxpoint._terms.smooth.composed import Composed


@dataclass(frozen=True)
class Stack:
    """The function target(Ax − offset) + concave(Ax − offset)."""

    operator: Operator | None
    target: Blocks
    offset: Vector | None
    concave: SmoothTerm | None
    nonlinear: NonlinearRows | None = None

    def concave_of_x(self, layout: Layout) -> SmoothTerm:
        assert self.concave is not None
        if self.nonlinear is not None:
            return OfRows(self.concave, self.nonlinear, self.offset)
        return Composed(self.concave, self.operator, self.offset).bind(layout)


@dataclass(frozen=True)
class _Part:
    """term(operator(curve(x)) − offset), where the term sees this shape."""

    operator: Operator | None
    curve: BoundMap | None
    term: Regularizer
    shape: Shape
    offset: Vector | None


@dataclass(frozen=True)
class Where:
    """The domain of h and a start. Only a call at that start can tell how many rows a `Map` has."""

    domain: Blocks
    start: Vector

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        return self.domain.box_hull

    @cached_property
    def point(self) -> Vector:
        return self.domain.project(self.start)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if str(error).startswith(name):
            raise
        raise ValueError(f"{name}: {error}") from None


def stacked(members: Mapping[str, Constraint | Penalty], layout: Layout, where: Where) -> Stack:
    """Weakly convex penalties are split. Errors speak of the members' names."""
    parts = [_unfolded(_part(member, name, layout, where)) for name, member in members.items()]
    splits = [part.term.split(part.shape) for part in parts]
    target = Blocks([convex for convex, _ in splits], [part.shape for part in parts])
    if not any(math.prod(part.shape) for part in parts):
        return Stack(None, target, None, None)

    offset = None
    if any(part.offset is not None for part in parts):
        offset = np.zeros(target.blocks[-1].entries.stop)
        for part, block in zip(parts, target.blocks, strict=True):
            offset[block.entries] = 0.0 if part.offset is None else part.offset
    placed = zip(splits, target.blocks, strict=True)
    rests = [(1.0, OnBlock(rest, block.entries)) for (_, rest), block in placed if rest is not None]
    concave = Sum(rests) if rests else None
    if all(part.curve is None for part in parts):
        operator = Operator.stacked([part.operator for part in parts if part.operator])
        return Stack(by_diagonals(operator), target, offset, concave)
    pairs = zip(parts, target.blocks, strict=True)
    nonlinear = NonlinearRows([RowPart(b.entries, part.operator, part.curve) for part, b in pairs])
    tangent, shape = nonlinear.tangent(where.point), (nonlinear.is_curved.size, layout.size)
    operator = Operator.of_matrix(sp.csr_array(shape)) if tangent is None else tangent.jacobian
    return Stack(operator, target, offset, concave, nonlinear)


def _part(member: Constraint | Penalty, name: str, layout: Layout, where: Where) -> _Part:
    term, offset, operator, curve = member._term, member._offset, None, None
    if isinstance(member._map, Map):
        curve = member._map.bind(layout, where.bounds, name)
        rows, source = curve.value(where.point).size, f"the map gives shape {curve.shape}"
        shape = curve.shape if len(curve.shape) > 1 else None
    else:
        with blaming(name):
            operator, shape = member._map.on(layout), member._map.kept_shape(layout)
        rows, source = operator.shape[0], f"A has shape {operator.shape}"
    if shape is None:
        known = (None if offset is None else offset.shape, term.shape)
        shape = next((own for own in known if own and math.prod(own) == rows), (rows,))
    what = "S does not fit A x" if isinstance(member, Constraint) else "g does not fit A x − b"
    with blaming(f"{name}: {what}, where {source}"):
        term.check(shape)
    if not rows:
        term = WholeSpace()  # There is nothing to pay or to meet.
    with blaming(name):
        flat = None if offset is None else fit_to(offset, shape, "b").ravel()
    return _Part(operator, curve, term, shape, flat)


def _unfolded(part: _Part) -> _Part:
    """A term that is g(Dz) gives its D to the map."""
    if (inner := part.term.inner_map(part.shape)) is None:
        return part
    (D, term, shape), A = inner, part.operator
    offset = None if part.offset is None else D.apply(part.offset)
    return _Part(D if A is None or A.is_identity else D.after(A), part.curve, term, shape, offset)
