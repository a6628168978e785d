"""The forms in which people write bounds, as (lower, upper)."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import refuse_masked
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.sets.box import Box

Sides = tuple[Any, Any]


class TwoByTwo(tuple[Any, Any]):
    """(lower, upper), or else SciPy's pairs if the variable turns out to have two entries."""


def as_bounds(given: Any) -> Sides | None:
    if given is None:
        return None
    if hasattr(given, "columns"):
        return _of_table(given)
    if hasattr(given, "lb") and hasattr(given, "ub"):
        return given.lb, given.ub
    if isinstance(given, Box):
        return given.lower, given.upper
    if not isinstance(given, Iterable) or isinstance(given, Mapping | str):
        raise TypeError(f"bounds must be (lower, upper) or a Bounds, not {type(given).__name__}.")
    refuse_masked(given, "bounds")
    members = list(given)
    are_pairs = bool(members) and all(_length(member) == 2 for member in members)
    # SciPy's way to write them is a list or a zip with one (low, high) tuple for each variable.
    is_scipys = not isinstance(given, tuple) and all(isinstance(m, tuple) for m in members)
    if are_pairs and (len(members) != 2 or is_scipys):
        return _transposed(members)
    if len(members) != 2:
        raise ValueError(f"bounds must be (lower, upper), but has {len(members)} members.")
    # A tuple of two arrays or lists is plainly two sides.
    is_uniform = all(isinstance(member, type(given)) for member in members)
    return TwoByTwo(members) if are_pairs and is_uniform else (members[0], members[1])


def sides_for(bounds: Sides, layout: Layout) -> Sides:
    if not isinstance(bounds, TwoByTwo) or layout.kind != "array" or layout.size != 2:
        return bounds
    pairs = _transposed(bounds)
    as_sides, as_pairs = _box(bounds), _box(pairs)
    if as_pairs is None:
        return bounds
    if as_sides is None or list(bounds[0]) == list(bounds[1]):
        return pairs
    if as_sides != as_pairs and any(low < high for low, high in as_pairs):
        warnings.warn(
            f"bounds is read as (lower, upper), so the two variables lie in {as_sides}. SciPy "
            f"would read {as_pairs}. To say which, give a list of tuples, or Bounds(lower, upper).",
            stacklevel=2,
        )
    return bounds


def _length(member: Any) -> int | None:
    is_sized = hasattr(member, "__len__") and not isinstance(member, Mapping)
    return len(member) if is_sized and getattr(member, "ndim", 1) > 0 else None


def _transposed(pairs: Iterable[Any]) -> Sides:
    lower, upper = zip(*pairs, strict=True)
    return list(lower), list(upper)


def _of_table(table: Any) -> Sides:
    """A row for each variable. A table holds None as NaN."""
    values = np.array(table, dtype=np.float64)
    if values.shape[1] != 2:
        raise ValueError(f"bounds must have two columns, lower and upper, not {values.shape[1]}.")
    lower, upper = np.where(np.isnan(values), [-np.inf, np.inf], values).T
    return lower, upper


def _box(sides: Sides) -> list[tuple[float, float]] | None:
    """Each variable's interval, if these sides make a box of two entries."""
    try:
        box = Box(*sides)
    except (TypeError, ValueError):
        return None
    if box.shape != (2,):
        return None
    return list(zip(box.lower.tolist(), box.upper.tolist(), strict=True))
