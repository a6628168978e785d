"""Labelled samples in chunks, and the typical centre and size of their features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._terms.adapters.chunks import Chunks, total

_BATCH_ENTRIES = 1 << 16


@dataclass(frozen=True, eq=False)
class Samples:
    """Some rows of the training data. `X` is dense or CSR."""

    X: Matrix
    labels: Any
    weights: Vector


@dataclass(frozen=True, eq=False)
class Scaling:
    """Standard units, (x − center)/scale, and a typical row's squared length in them."""

    center: Vector
    scale: Vector
    typical: float


def find_scaling(samples: Chunks[Samples], size: int, *, centered: bool) -> Scaling:
    """Each feature's mean and standard deviation, with two amendments.

    Wild entries are left out where they make up most of the variance. And the variance is taken
    for each nonzero entry, not each row, so that a rare word or category is not magnified.
    """
    plain = _moments(samples, np.zeros(size), np.full(size, np.inf))
    if not np.isfinite(plain).all():
        raise ValueError("X holds values so large that their squares overflow. Rescale them.")
    # Wild entries widen the first window enough for some of them to stay inside it.
    core = _trimmed(samples, _trimmed(samples, plain))
    mean, variance, density = np.where(core[1] < 0.4 * plain[1], core, plain)

    is_constant = variance <= (1e-14 * mean) ** 2
    if not centered:
        mean, variance = np.zeros(size), variance + mean**2
    scale = np.sqrt(variance / np.where(density > 0, density, 1.0))
    scale = np.where(is_constant, np.maximum(scale, np.abs(mean)), scale)
    scale[scale == 0] = 1.0
    return Scaling(mean, scale, float((variance / scale**2).sum()))


def nearness(samples: Samples, scaling: Scaling) -> Vector:
    """1 for a row of ordinary length, falling quickly for rows that lie far from the rest."""
    X, center, scale = samples.X, scaling.center, scaling.scale
    if sp.issparse(X):
        squares = X.power(2) @ scale**-2 - X @ (2 * center / scale**2)
        squares += np.square(center / scale).sum()
    else:
        parts = [np.square((X[rows] - center) / scale).sum(axis=1) for rows in _batches(X)]
        squares = np.concatenate(parts)
    ordinary = 1.5 * scaling.typical + 2
    return np.asarray((ordinary / np.maximum(squares, ordinary)) ** 4)


def _trimmed(samples: Chunks[Samples], moments: Array) -> Array:
    """The moments of the entries within two standard deviations of the mean."""
    mean, variance, density = moments
    # The margins keep a tie, as in a column of 20% ones, from being decided by rounding.
    core = _moments(samples, mean, 2.0001 * np.sqrt(variance))
    # The rare value of a two-valued or mostly empty column is its signal, and is not wild.
    return np.where((core[1] > 1e-14 * variance) & (core[2] > 0.5001 * density), core, moments)


def _moments(samples: Chunks[Samples], middle: Vector, reach: Vector) -> Array:
    """The mean, variance and share of nonzeros of the entries within `reach` of `middle`."""
    mean = middle
    # Squares about any other point than the mean would cancel, so there are two passes.
    for _ in range(2):
        sums = total(samples.ask(_power_sums, mean, middle - reach, middle + reach))
        with np.errstate(all="ignore"):
            shift, square, density = sums[1:] / np.where(sums[0] > 0, sums[0], 1.0)
            mean, variance = mean + shift, np.maximum(square - shift**2, 0.0)
    return np.array([mean, variance, density])


def _power_sums(samples: Samples, center: Vector, lower: Vector, upper: Vector) -> Array:
    def powers(values: Array, columns: Any) -> Iterator[Array]:
        is_near = (lower[columns] <= values) & (values <= upper[columns])
        deviations = values - center[columns]
        deviations *= is_near
        yield from (is_near, deviations, deviations**2, is_near & (values != 0))

    with np.errstate(all="ignore"):
        return _column_sums(samples, powers)


def _column_sums(samples: Samples, functions: Callable[[Array, Any], Iterator[Array]]) -> Array:
    """The weighted sum down each column of several functions of an entry and its column."""
    X, weights, size = samples.X, samples.weights, samples.X.shape[1]
    if not sp.issparse(X):
        batches = (
            np.array([weights[rows] @ values for values in functions(X[rows], ...)])
            for rows in _batches(X)
        )
        return np.asarray(total(batches))
    stored = np.repeat(weights, np.diff(X.indptr))
    absent = weights.sum() - np.bincount(X.indices, stored, size)
    # In a full column this is rounding, which a distant centre would magnify.
    absent[np.bincount(X.indices, minlength=size) == X.shape[0]] = 0.0
    pairs = zip(functions(X.data, X.indices), functions(np.zeros(size), ...), strict=True)
    return np.array([np.bincount(X.indices, stored * f, size) + absent * f0 for f, f0 in pairs])


def _batches(X: Array) -> list[slice]:
    """Runs of rows whose temporaries fit in the cache."""
    step = max(1, _BATCH_ENTRIES // X.shape[1])
    return [slice(first, first + step) for first in range(0, max(len(X), 1), step)]
