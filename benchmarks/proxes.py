"""Proximal maps in plain NumPy, for the peers and the check. Each also returns h at its answer."""

import math

import numpy as np

from benchmarks.check import Prox, Vector


def identity(x: Vector, step: float) -> tuple[Vector, float]:
    return x, 0.0


def box(lower: Vector | float, upper: Vector | float) -> Prox:
    return lambda x, step: (np.clip(x, lower, upper), 0.0)


def spectraplex(x: Vector, step: float) -> tuple[Vector, float]:
    """Project by a full eigendecomposition, and rebuild from the eigenvectors that survive."""
    square = x.reshape(math.isqrt(x.size), -1)
    values, vectors = np.linalg.eigh(0.5 * (square + square.T))
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    kept = values > shift
    factor = vectors[:, kept] * np.sqrt(values[kept] - shift)
    return (factor @ factor.T).ravel(), 0.0


def mcp(weight: float, gamma: float) -> Prox:
    def prox(x: Vector, step: float) -> tuple[Vector, float]:
        sizes = np.abs(x)
        if step < gamma:
            sizes = np.clip((sizes - step * weight) / (1 - step / gamma), 0.0, sizes)
        else:
            sizes[sizes <= weight * math.sqrt(gamma * step)] = 0.0
        capped = np.minimum(sizes, gamma * weight)
        return np.copysign(sizes, x), weight * capped.sum() - capped @ capped / (2 * gamma)

    return prox


def spectral_log_sum(weight: float, theta: float, shape: tuple[int, int]) -> Prox:
    """For weight·Σ log(1 + σᵢ/theta), by one thin SVD."""

    def prox(x: Vector, step: float) -> tuple[Vector, float]:
        # LAPACK is quicker on a tall matrix, and these are wide.
        right, sizes, left = np.linalg.svd(x.reshape(shape).T, full_matrices=False)
        # The only candidates are zero and the larger root of u − σ + step·weight/(theta + u).
        spread = np.sqrt(np.maximum((sizes + theta) ** 2 - 4 * step * weight, 0.0))
        roots = np.maximum(0.5 * (sizes - theta + spread), 0.0)
        costs = weight * np.log1p(roots / theta)
        kept = step * costs < roots * (sizes - 0.5 * roots)
        point = (left[kept].T * roots[kept]) @ right[:, kept].T
        return point.ravel(), float(costs[kept].sum())

    return prox


def nuclear(weight: float, shape: tuple[int, int]) -> Prox:
    def prox(x: Vector, step: float) -> tuple[Vector, float]:
        right, sizes, left = np.linalg.svd(x.reshape(shape).T, full_matrices=False)
        sizes = np.maximum(sizes - step * weight, 0.0)
        return ((left.T * sizes) @ right.T).ravel(), weight * float(sizes.sum())

    return prox


def halves(first: Prox, second: Prox) -> Prox:
    """For a variable that is two blocks of one size, each with its own h."""

    def prox(x: Vector, step: float) -> tuple[Vector, float]:
        head, head_value = first(x[: x.size // 2], step)
        tail, tail_value = second(x[x.size // 2 :], step)
        return np.concatenate([head, tail]), head_value + tail_value

    return prox
