"""Random sparse matrices."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import as_count, as_positive
from proxpoint._linalg.operators import Matrix

# About 12 GB of entries and indices.
_MOST_NONZEROS = 10**9


def seeded(seed: int) -> np.random.Generator:
    return np.random.default_rng(as_count(seed, "seed", least=0))


def sparse_uniform(random: np.random.Generator, rows: int, columns: int, density: float) -> Matrix:
    """A CSR array in which that share of each row, and at least one entry, is uniform on [0, 1]."""
    if as_positive(density, "density") > 1:
        raise ValueError(f"density must be at most 1, but is {density:g}.")
    each = max(1, round(density * columns))
    if rows * each > _MOST_NONZEROS:
        raise ValueError(
            f"density = {density:g} asks for {rows * each:,} nonzeros at this size, "
            f"and the limit is {_MOST_NONZEROS:,}."
        )
    index = np.int32 if columns < 2**31 else np.int64
    places = np.empty((rows, each), dtype=index)
    for row in places:
        row[:] = random.choice(columns, each, replace=False, shuffle=False)
    places.sort()
    starts = np.arange(rows + 1, dtype=index) * each
    return sp.csr_array((random.random(places.size), places.ravel(), starts), (rows, columns))
