"""Some entries of a symmetric matrix, in time and memory linear in their number."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector, sums_at
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.sampled import sampled_product


class Pattern:
    """The flat `entries` of a matrix of this order. An entry and its mirror share one product."""

    def __init__(self, order: int, entries: Indices) -> None:
        self.order, self.entries = order, entries
        self.rows, self.columns = np.divmod(entries, order)
        upper = np.minimum(self.rows, self.columns) * order + np.maximum(self.rows, self.columns)
        pairs, self._pair_of_entry = np.unique(upper, return_inverse=True)
        self._pairs = low, high = np.divmod(pairs, order)
        self._halves = np.where(low == high, 1.0, 0.5)
        mirrored = np.flatnonzero(low != high)
        cells = np.append(low, high[mirrored]), np.append(high, low[mirrored])
        labels = np.append(np.arange(pairs.size), mirrored) + 1
        self._labelled = sp.csr_array((labels, cells), shape=(order, order))
        self._pair_of_cell = self._labelled.data - 1

    def sample(self, factor: Array) -> Vector:
        """The entries of YYᵀ."""
        padded = np.zeros((self.order, factor.shape[1] + 1))  # The first column is an offset.
        padded[:, 1:] = factor
        return sampled_product(padded, padded, *self._pairs)[self._pair_of_entry]

    def matrix(self, values: Vector) -> Matrix:
        """The symmetric part of the sparse matrix that has these entries."""
        shared = sums_at(self._pair_of_entry, values, self._halves.size) * self._halves
        cells = self._labelled
        return sp.csr_array((shared[self._pair_of_cell], cells.indices, cells.indptr), cells.shape)
