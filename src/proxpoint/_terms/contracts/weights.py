"""Weights of penalties and of rows."""

from typing import Any

from proxpoint._linalg.arrays import Array, Indices, Shape, as_real, fit_to


def as_weights(values: Any, name: str) -> Array:
    """One number or an array of them, none negative."""
    weights = as_real(values, name)
    if weights.size and weights.min() < 0:
        raise ValueError(f"{name} must be at least 0, but holds {weights.min():g}.")
    return weights


def fitted(weights: Array, shape: Shape, name: str = "weight") -> Array:
    """The weights, ready to multiply an array of this shape. A single number stays one."""
    return weights if weights.ndim == 0 else fit_to(weights, shape, name)


def selected(weights: Array, shape: Shape, entries: Indices) -> Array:
    """The weights of the flat `entries`."""
    return weights if weights.ndim == 0 else fitted(weights, shape).reshape(-1)[entries]


def implied_shape(*weights: Array) -> Shape | None:
    """The variable's shape, if there is a weight for each entry."""
    largest = max(weights, key=lambda array: array.size)
    return largest.shape if largest.size > 1 else None
