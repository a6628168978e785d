"""Euclidean norms: of the whole variable, and of groups of its entries."""

import copy
import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import (
    Array,
    Indices,
    Mask,
    Shape,
    Vector,
    as_count,
    as_positive,
    fit_to,
    refuse_masked,
)
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.penalties.bounded import PenaltyInBox
from proxpoint._terms.sets.box import Box


class _Partition:
    """The group of each flat entry, and the weight of each group."""

    def __init__(self, owners: Indices, weights: Vector) -> None:
        self.owners, self.weights = owners, weights

    def sums(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self.owners, values, self.weights.size), dtype=np.float64)

    def norms(self, x: Vector) -> Vector:
        return np.sqrt(self.sums(x * x))


class GroupL2(Regularizer):
    """Σ weight_g ‖x_g‖₂ over groups that do not overlap, which sets whole groups to zero.

    Args:
        weight: A number, or one for each group (in sorted order, for labels).
        groups: A list of lists of indices into the flattened variable, where entries in no list
            go unpenalised; or a flat sequence with a label for each entry; or the size of
            consecutive groups, such as the length of a matrix's rows.
    """

    has_prox_derivative = True
    has_lift = True

    _arguments = ("weight", "groups")

    def __init__(self, weight: Any, groups: Any) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)
        self.groups = _as_groups(groups)
        self._watch("groups", groups)
        self._known: _Partition | None = None

    def check(self, shape: Shape) -> None:
        self._partition(math.prod(shape))

    def value(self, x: Any) -> float:
        flat = np.asarray(x, dtype=np.float64).ravel()
        partition = self._partition(flat.size)
        return float(partition.weights.dot(partition.norms(flat)))

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        partition = self._partition(x.size)
        norms = partition.norms(x.ravel())
        shares = np.maximum(norms - step * partition.weights, 0.0) / np.where(norms > 0, norms, 1.0)
        return np.reshape(x.ravel() * shares[partition.owners], x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self._derivative_at(self.prox(x, step), step, np.ones(x.size, dtype=bool))

    def lifted(self, shape: Shape) -> Lift:
        partition = self._partition(math.prod(shape))
        return Lift.norms(partition.owners, partition.weights)

    def within(self, lower: Array, upper: Array) -> Regularizer:
        is_cone = all(((side == 0) | np.isinf(side)).all() for side in (lower, upper))
        joint_prox = self._prox_in_cone if is_cone else self._prox_in_box
        return PenaltyInBox(self, Box(lower, upper), joint_prox, self._derivative_at)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        chart = _GroupChart(x, self._partition(x.size))
        return chart if chart.start.size else None

    def scale_groups(self, shape: Shape) -> Indices:
        partition = self._partition(size := math.prod(shape))
        is_free = partition.weights[partition.owners] == 0
        return np.where(is_free, partition.weights.size + np.arange(size), partition.owners)

    def rescaled(self, scales: Array) -> "GroupL2":
        partition = self._partition(scales.size)
        weights = np.zeros(partition.weights.size)
        weights[partition.owners] = partition.weights[partition.owners] * scales.ravel()
        term = copy.copy(self)
        term._known = _Partition(partition.owners, weights)
        return term

    def _prox_in_cone(self, x: Array, step: float, box: Box) -> Array:
        return self.prox(box.project(x), step)

    def _prox_in_box(self, x: Array, step: float, box: Box) -> Array:
        """Each group is u = clip(s·x), for the share s at which (1 − s)‖u‖ = s·step·weight."""
        partition = self._partition(x.size)
        thresholds = step * partition.weights

        def clipped(shares: Vector) -> Array:
            return box.project(x * shares[partition.owners].reshape(x.shape))

        shares = np.zeros(thresholds.size)
        for digit in range(1, 61):
            trial = shares + 0.5**digit
            is_short = (1 - trial) * partition.norms(clipped(trial).ravel()) > trial * thresholds
            shares = np.where(is_short, trial, shares)
        return clipped(np.where(thresholds > 0, shares, 1.0))

    def _derivative_at(self, point: Array, step: float, is_free: Mask) -> Derivative:
        """On a group's free entries, the inverse of I + step·weight·∇²‖u‖, by Sherman–Morrison."""
        flat, partition = point.ravel(), self._partition(point.size)
        owners, thresholds = partition.owners, step * partition.weights
        norms = partition.norms(flat)
        lengths = np.where(norms > 0, norms, 1.0)
        shares = np.where(thresholds > 0, norms / (lengths + thresholds), 1.0)
        directions = flat / lengths[owners]
        held = partition.sums(~is_free * directions**2)
        gains = shares * (1 - shares)
        weights = gains / np.where(gains > 0, shares + (1 - shares) * held, 1.0)
        # A group with one free entry needs no row.
        is_lone = partition.sums(is_free.astype(np.float64)) <= 1
        diagonal = is_free * (shares[owners] + (is_lone * weights)[owners] * directions**2)
        return Derivative.grouped(diagonal, owners, is_free * directions, ~is_lone * weights)

    def _partition(self, size: int) -> _Partition:
        known = self._known
        if known is None or known.owners.size != size:
            owners, count = self._owners(size)
            # One more group, of weight zero, holds the entries that are in no other.
            weights = np.append(fit_to(self.weight, (count,), "weight (one for each group)"), 0.0)
            known = self._known = _Partition(owners, weights)
        return known

    def _owners(self, size: int) -> tuple[Indices, int]:
        """The group of each entry, and the number of groups."""
        if isinstance(self.groups, int):
            if size % self.groups:
                raise ValueError(f"groups of {self.groups} do not divide {size} entries.")
            return np.arange(size) // self.groups, size // self.groups
        if isinstance(self.groups, np.ndarray):
            if self.groups.size != size:
                raise ValueError(f"groups has {self.groups.size} labels for {size} entries.")
            labels, owners = np.unique(self.groups, return_inverse=True)
            return owners, labels.size
        owners = np.full(size, len(self.groups))
        for number, members in enumerate(self.groups):
            if (last := members.max(initial=0)) >= size:
                raise ValueError(f"groups names entry {last}, but there are {size} entries.")
            owners[members] = number
        return owners, len(self.groups)


class L2(GroupL2):
    """weight·‖x‖₂, not squared. For the square, use `ElasticNet(0, weight)`."""

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(as_positive(weight, "weight", allow_zero=True), groups=1)

    def _owners(self, size: int) -> tuple[Indices, int]:
        return np.zeros(size, dtype=np.intp), 1


class _GroupChart(Chart):
    """The entries of the groups that are nonzero or unpenalised, where the norms are smooth."""

    def __init__(self, x: Array, partition: _Partition) -> None:
        self.shape, self.whole = x.shape, partition
        self.active = self._active(x)
        self.entries = np.flatnonzero(self.active[partition.owners])
        self.part = _Partition(partition.owners[self.entries], partition.weights)
        self.start = x.ravel()[self.entries]

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = np.zeros(self.whole.owners.size)
        x[self.entries] = coordinates
        return x.reshape(self.shape), float(self.part.weights.dot(self.part.norms(coordinates)))

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        norms = self.part.norms(coordinates)
        pulls = self.part.weights / np.where(norms > 0, norms, 1.0)
        return gradient.ravel()[self.entries] + pulls[self.part.owners] * coordinates

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return x.ravel()[self.entries] if np.array_equal(self._active(x), self.active) else None

    def _active(self, x: Array) -> Any:
        return (self.whole.norms(x.ravel()) > 0) | (self.whole.weights == 0)


def _as_groups(groups: Any) -> int | np.ndarray[Any, Any] | list[Indices]:
    """A size, an array of labels, or a list of index arrays."""
    refuse_masked(groups, "groups")
    if not np.iterable(groups) or isinstance(groups, str):
        return as_count(groups, "groups")
    if isinstance(groups, np.ndarray) and groups.ndim == 1 and groups.dtype != object:
        return np.array(groups)
    members = list(groups)
    if all(np.isscalar(member) for member in members):
        return np.array(members)
    lists = [np.asarray(member).ravel() for member in members]
    if any(part.size and (part.dtype.kind not in "iu" or part.min() < 0) for part in lists):
        raise ValueError("groups must list whole indices, none negative.")
    indices = [part.astype(np.intp) for part in lists]
    entries, counts = np.unique(np.concatenate(indices), return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"groups must not overlap, but entry {entries[counts.argmax()]} repeats.")
    return indices
