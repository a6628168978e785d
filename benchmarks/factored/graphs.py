"""Seeded graphs, of the three kinds in Helmberg and Rendl's max-cut problems."""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp


def random_graph(degree: float, order: int, seed: int) -> sp.csr_array:
    """Unit weights, with about this mean degree."""
    i, j = np.random.default_rng(seed).integers(order, size=(2, int(degree * order / 2)))
    edges = sp.csr_array((1.0 * (i != j), (i, j)), (order, order))
    return (edges + edges.T).sign()


def torus(order: int, seed: int) -> sp.csr_array:
    """A grid that wraps around and is as square as the order allows, with weights of ±1."""
    height = max(k for k in range(1, math.isqrt(order) + 1) if order % k == 0)
    grid = np.arange(order).reshape(height, -1)
    neighbours = np.concatenate([np.roll(grid, 1, axis).ravel() for axis in (0, 1)])
    weights = np.random.default_rng(seed).choice([-1.0, 1.0], 2 * order)
    edges = sp.csr_array((weights, (np.tile(grid.ravel(), 2), neighbours)), (order, order))
    return edges + edges.T


GRAPHS = {
    "random, degree 5": partial(random_graph, 5),
    "random, degree 20": partial(random_graph, 20),
    "±1 torus": torus,
}
