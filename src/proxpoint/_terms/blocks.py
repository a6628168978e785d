"""Regularisers and sets on the blocks of one flat vector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Mask, Shape, Vector, norm, power_of_two
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.symmetric import padded
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.layout import consecutive
from proxpoint._terms.contracts.regularizer import ConvexSet, Regularizer
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm
from proxpoint._terms.magnified import magnified
from proxpoint._terms.sets.box import WholeSpace

# Scales within this factor of each other are not worth a dearer prox, or the loss of a chart.
_ALIKE = 16.0


@dataclass(frozen=True)
class Block:
    term: Regularizer
    entries: slice
    shape: Shape

    def of(self, vector: Vector) -> Array:
        return vector[self.entries].reshape(self.shape)

    @cached_property
    def domain(self) -> ConvexSet:
        return self.term.domain() or WholeSpace()

    @cached_property
    def is_set(self) -> bool:
        return self.term is self.domain

    @cached_property
    def is_finite(self) -> bool:
        """Whether the term is a penalty that every point may pay."""
        return self.term.domain() is None

    @cached_property
    def is_separable(self) -> bool:
        return self.term.entrywise or (self.is_set and self.domain.interval(self.shape) is not None)

    def by_part(self, join: np.ufunc, values: Vector) -> Vector:
        """Each value replaced by the join of those in its part. Most terms are one part."""
        if (sizes := self.term.parts(self.shape)) is None:
            return np.broadcast_to(join.reduce(values), values.shape) if values.size else values
        return np.asarray(join.reduceat(values, sizes.cumsum() - sizes).repeat(sizes))

    def part_means(self, values: Vector) -> Vector | float:
        if (sizes := self.term.parts(self.shape)) is None:
            return float(values.mean())
        return self.by_part(np.add, values) / sizes.repeat(sizes)

    def part_norms(self, values: Vector) -> Vector | float:
        if self.term.parts(self.shape) is None:
            return norm(values)
        return self.by_part(np.hypot, np.abs(values))

    def value_near(self, x: Array) -> float:
        """The value at the nearest point of the domain."""
        return self.term.value_inside(x if self.is_finite else self.domain.project(x))

    def step(self, steps: float | Vector) -> Any:
        """Its own part of the steps, which must be all alike unless the term is entrywise."""
        if not isinstance(steps, np.ndarray):
            return steps
        return self.of(steps) if self.term.entrywise else float(steps[self.entries].max(initial=0))

    def nearest_scales(self, wanted: Vector) -> Vector:
        """Powers of two that the term can take: geometric means, where entries have to share."""
        if not self.term.entrywise and wanted.max() <= _ALIKE * wanted.min():
            return np.full(wanted.size, power_of_two(np.exp(np.log(wanted).mean())))
        return power_of_two(np.exp(self.shared(np.log(wanted))))

    def shared(self, values: Vector) -> Vector:
        """Each value replaced by the mean over the entries that must have one scale."""
        if (groups := self._scale_groups) is None:
            return np.full(values.size, values.mean())
        if self.term.entrywise:
            return values
        return np.asarray(np.bincount(groups, values)[groups] / np.bincount(groups)[groups])

    @cached_property
    def _scale_groups(self) -> Indices | None:
        return self.term.scale_groups(self.shape)

    def rescaled(self, scales: Array) -> Regularizer:
        is_native = self.term.entrywise and self._scale_groups is not None
        if is_native or scales.min() < scales.max():
            return self.term.rescaled(scales)
        return magnified(self.term, float(scales.max()))


def _joined(parts: Sequence[Array]) -> Vector:
    if len(parts) == 1:
        return parts[0].ravel()
    return np.concatenate([part.ravel() for part in parts] or [np.empty(0)])


class Blocks:
    """A sum of terms, each on its own consecutive block of a flat vector."""

    def __init__(self, terms: Sequence[Regularizer], shapes: Sequence[Shape]) -> None:
        slices = consecutive([math.prod(shape) for shape in shapes])
        self.blocks = [Block(*block) for block in zip(terms, slices, shapes, strict=True)]
        self.decomposes = any(term.decomposes for term in terms)
        self.has_low_rank_point = all(term.has_low_rank_point for term in terms)
        self.has_prox_derivative = all(term.has_prox_derivative for term in terms)
        self.has_lift = all(term.has_lift for term in terms)
        self.are_sets = all(isinstance(term, ConvexSet) for term in terms)

    def prox(self, x: Vector, step: float | Vector) -> Vector:
        return _joined([block.term.prox(block.of(x), block.step(step)) for block in self.blocks])

    def prox_derivative(self, x: Vector, step: float | Vector) -> Derivative:
        parts = [b.term.prox_derivative(b.of(x), b.step(step)) for b in self.blocks]
        return Derivative.joined(parts)

    def alike(self, steps: Vector) -> Vector:
        """The steps, with those of each part that needs one step cut to their least."""
        steps = steps.copy()
        for block in self.blocks:
            if not block.is_separable:
                steps[block.entries] = block.by_part(np.minimum, steps[block.entries])
        return steps

    @cached_property
    def is_boxed(self) -> Mask:
        """The entries in which `box_hull` is the domain itself."""
        kinds = [block.domain.interval(block.shape) is not None for block in self.blocks]
        return np.array(kinds, dtype=bool).repeat([math.prod(block.shape) for block in self.blocks])

    def paired(self, x: Vector, pull: Vector, step: float | Vector) -> tuple[Vector, Vector]:
        """A point near x and an exact subgradient there near `pull`, if those nearly match."""
        target = x + step * pull
        point = self.prox(target, step)
        target -= point
        target /= step
        return point, target

    def tilted_minimum(self, slopes: Vector) -> tuple[Vector, float]:
        found = [block.term.tilted_minimum(block.of(slopes)) for block in self.blocks]
        return _joined([point for point, _ in found]), sum(value for _, value in found)

    def project(self, x: Vector) -> Vector:
        """The nearest point of the domain."""
        return _joined([block.domain.project(block.of(x)) for block in self.blocks])

    def holds(self, x: Vector) -> bool:
        """Whether x is in the domain, to the last digit."""
        return np.array_equal(self.project(x), x)

    def low_rank_point(self, gradient: Vector) -> Vector:
        return _joined([block.term.low_rank_point(block.of(gradient)) for block in self.blocks])

    def value_inside(self, x: Vector) -> float:
        return float(sum([block.term.value_inside(block.of(x)) for block in self.blocks]))

    def domain(self) -> "Blocks":
        return Blocks([b.domain for b in self.blocks], [b.shape for b in self.blocks])

    def nearest_scales(self, wanted: Vector) -> Vector:
        used = (block for block in self.blocks if math.prod(block.shape))
        return _joined([block.nearest_scales(wanted[block.entries]) for block in used])

    def shared(self, values: Vector) -> Vector:
        used = (block for block in self.blocks if math.prod(block.shape))
        return _joined([block.shared(values[block.entries]) for block in used])

    def rescaled(self, scales: Vector) -> "Blocks":
        """y ↦ h(scales·y), for scales that `nearest_scales` gave."""
        terms = [b.rescaled(b.of(scales)) if math.prod(b.shape) else b.term for b in self.blocks]
        return Blocks(terms, [b.shape for b in self.blocks])

    def split(self, vector: Vector) -> list[Array]:
        return [block.of(vector) for block in self.blocks]

    @cached_property
    def interval(self) -> tuple[Vector, Vector] | None:
        """The bounds, if every term is a box."""
        is_box = (b.term is b.domain and b.domain.interval(b.shape) for b in self.blocks)
        return self.box_hull if all(is_box) else None

    @cached_property
    def box_hull(self) -> tuple[Vector, Vector]:
        """The bounds of those blocks whose domain is a box; the others are left open."""
        return self._box([b.domain.interval(b.shape) for b in self.blocks])

    @cached_property
    def enclosure(self) -> tuple[Vector, Vector]:
        """A box that holds the domain."""
        return self._box([b.domain.enclosure(b.shape) for b in self.blocks])

    def _box(self, known: list[tuple[Vector, Vector] | None]) -> tuple[Vector, Vector]:
        pairs = zip(known, self.blocks, strict=True)
        sides = [bounds or WholeSpace().interval(block.shape) for bounds, block in pairs]
        if len(sides) == 1:
            return sides[0]  # Joining would give a broadcast number an array of its own.
        return _joined([lower for lower, _ in sides]), _joined([upper for _, upper in sides])

    def nearest_subgradient(self, x: Vector, gradient: Vector) -> Vector | None:
        if self.decomposes:
            return None
        parts = []
        for block in self.blocks:
            if (part := block.term.nearest_subgradient(block.of(x), block.of(gradient))) is None:
                return None
            parts.append(part)
        return _joined(parts)

    def weighted_subgradient(self, x: Vector, gradient: Vector) -> Vector | None:
        parts = [b.term.weighted_subgradient(b.of(x), b.of(gradient)) for b in self.blocks]
        known = [part for part in parts if part is not None]
        return _joined(known) if len(known) == len(parts) else None

    def chart(self, x: Vector, gradient: Vector) -> Chart | None:
        charts = []
        for block in self.blocks:
            if (chart := block.term.chart(block.of(x), block.of(gradient))) is None:
                return None
            charts.append(chart)
        if len(charts) == 1 and len(self.blocks[0].shape) == 1:
            return charts[0]
        return ProductChart(self.blocks, charts)


class ProductChart(Chart):
    """One chart for each block, on the flat vector."""

    def __init__(self, blocks: list[Block], charts: list[Chart]) -> None:
        self.parts = list(
            zip(blocks, charts, consecutive([c.start.size for c in charts]), strict=True)
        )
        self.start = _joined([chart.start for chart in charts])
        self.is_identity = all(chart.is_identity for chart in charts)
        self.has_preconditioner = len(charts) == 1 and charts[0].has_preconditioner
        self.step = charts[0].step if len(charts) == 1 else None
        if any(chart.bounds for chart in charts):
            sides = [chart.bounds or WholeSpace().interval(chart.start.shape) for chart in charts]
            self.bounds = _joined([low for low, _ in sides]), _joined([high for _, high in sides])

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        points, total = [], 0.0
        for _, chart, own in self.parts:
            point, value = chart.point(coordinates[own])
            points.append(point)
            total += value
        return _joined(points), total

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return _joined([c.pull_back(coordinates[own], b.of(gradient)) for b, c, own in self.parts])

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        located = []
        for block, chart, own in self.parts:
            if (found := chart.locate(block.of(x), block.of(gradient), near[own])) is None:
                return None
            located.append(found)
        return _joined(located)

    def covers(self, x: Array, gradient: Array) -> bool:
        return all(chart.covers(block.of(x), block.of(gradient)) for block, chart, _ in self.parts)

    def is_cramped(self, coordinates: Vector, gradient: Array) -> bool:
        return any(c.is_cramped(coordinates[own], b.of(gradient)) for b, c, own in self.parts)

    def preconditioned(self, x: Array, gradient: Array, curvature: float) -> Chart | None:
        block, chart, _ = self.parts[0]
        better = chart.preconditioned(block.of(x), block.of(gradient), curvature)
        return better and ProductChart([block], [better])


class OnBlock(SmoothTerm):
    """A smooth term that reads one block of the variable."""

    def __init__(self, term: SmoothTerm, entries: slice) -> None:
        self.term, self.entries = term, entries

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros_like(x)
        return self.accumulate(x, 1.0, gradient), gradient

    def accumulate(self, x: Vector, weight: float, total: Vector) -> float:
        return self.term.accumulate(x[self.entries], weight, total[self.entries])

    def hessian_at(self, x: Vector) -> Operator | None:
        own = self.term.hessian_at(x[self.entries])
        return None if own is None else padded(own, self.entries, x.size)

    def effort(self, size: int) -> Effort | None:
        return self.term.effort(len(range(size)[self.entries]))

    def stiffness(self, size: int) -> Vector | None:
        whole = np.zeros(size)
        if (own := self.term.stiffness(whole[self.entries].size)) is None:
            return None
        whole[self.entries] = own
        return whole

    @property
    def lipschitz(self) -> float | None:
        return self.term.lipschitz

    @property
    def weak_convexity(self) -> float | None:
        return self.term.weak_convexity
