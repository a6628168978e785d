"""Low-rank products at some cells of a matrix, in time and memory linear in those cells.

Row i of `left` is (aᵢ, Lᵢ), row j of `right` is (bⱼ, Rⱼ), and cell (i, j) is aᵢ + bⱼ + Lᵢ·Rⱼ.
"""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector

# Multiplications that pay for starting a thread.
_WORK_PER_THREAD = 1_000_000


def sampled_product(left: Array, right: Array, rows: Indices, columns: Indices) -> Vector:
    """The cells (rows[k], columns[k]), which must lie inside the matrix."""
    from proxpoint._linalg.sampled_loops import fill_entries

    out = np.empty(len(rows))
    cells = (np.ascontiguousarray(side, dtype=np.intp) for side in (rows, columns))
    fill_entries(*cells, np.ascontiguousarray(left), np.ascontiguousarray(right), out)
    return out


class SampledMatrix:
    """The values of distinct cells, stored both by row and by column.

    Each side's gradient is then a pass in which a thread writes only to its own rows, so the
    answer does not depend on the number of threads.
    """

    def __init__(self, rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]):
        self.shape = shape
        self.by_row = sp.csr_array((values, (rows, columns)), shape=shape)
        self.by_column = self.by_row.T.tocsr()

    def add_misfit(
        self, left: Array, right: Array, left_gradient: Array, right_gradient: Array
    ) -> float:
        """Half the squared error on the cells. Its gradients are added to the two given."""
        _add_side(self.by_column, right, left, right_gradient)
        return 0.5 * _add_side(self.by_row, left, right, left_gradient)


def _add_side(matrix: Any, own: Array, other: Array, gradient: Array) -> float:
    from proxpoint._linalg.sampled_loops import add_misfit

    starts, squares = matrix.indptr, np.empty(len(own))

    def add(edges: tuple[int, int]) -> None:
        part = slice(*edges)
        cells = starts[edges[0] : edges[1] + 1], matrix.indices, matrix.data
        add_misfit(*cells, own[part], other, gradient[part], squares[part])

    threads = min(_most_threads(), matrix.nnz * own.shape[1] // _WORK_PER_THREAD)
    if threads <= 1:
        add((0, len(own)))
    else:
        # Plain threads, because Numba's own pools are unsafe under either fork or other threads.
        cuts = np.searchsorted(starts, np.arange(1, threads) * (matrix.nnz / threads))
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(add, itertools.pairwise([0, *cuts, len(own)])))
    return float(squares.sum())


def _most_threads() -> int:
    """The cores at hand, within NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    import numba

    cores, asked = int(numba.config.NUMBA_NUM_THREADS), os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdecimal() else cores
