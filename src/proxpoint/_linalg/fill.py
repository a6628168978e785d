"""The cost of a sparse LDLᵀ, found before any of it is paid."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.memory import available_memory
from proxpoint._linalg.operators import Matrix

# AMD's own rule: a row with more than this many times √n entries is eliminated last.
_DENSE_ROW = 10.0
# No ordering is worth finding that could save less than this factor of the work.
_CLOSE = 2.0

# qdldl keeps a number and a 64-bit index for each entry.
_ENTRY_BYTES = 16
# Reading the signs of D copies the factor, and the rest of the solver needs room too.
_HEADROOM = 2.5
# No more than importing SciPy took, so not worth asking the system about.
_TRIFLING_BYTES = 2**25


@dataclass(frozen=True)
class Fill:
    entries: float  # the nonzeros of L below its diagonal
    work: float  # the multiplications: Σ (entries of a column)²

    @classmethod
    def of_columns(cls, counts: Indices | Vector) -> "Fill":
        heights = np.asarray(counts, dtype=np.float64)
        return cls(float(heights.sum()), float(heights @ heights))


def factor_size(upper: Matrix, enough: float) -> Fill:
    """The size of the factor of a symmetric matrix, given its CSC upper triangle and diagonal.

    Ever dearer estimates are tried, and the first whose work is at most `enough` is returned.
    So an answer below `enough` may be far too high, and one above it is close to qdldl's own.
    If the factor proves hopeless, the search ends early with an upper bound.
    """
    size = upper.shape[0]
    dense = Fill(size * (size - 1) / 2, size * (size - 1) * (2 * size - 1) / 6)
    if dense.work <= enough or size <= 1:
        return dense
    # The least work would come of no fill, and columns of one height.
    enough = max(enough, _CLOSE * max(upper.nnz - size, 0) ** 2 / size)

    natural = Fill.of_columns(_heights(_first_rows(upper.indptr, upper.indices)))
    if natural.work <= enough:
        return natural

    graph = _graph(upper)
    is_dense = np.diff(graph.indptr) > _DENSE_ROW * np.sqrt(size)
    banded = _banded(graph, np.flatnonzero(~is_dense))
    if banded.work <= enough:
        return banded

    from proxpoint._linalg.elimination import column_counts, minimum_degree

    order, is_finished = minimum_degree(graph, is_dense)
    counted = Fill.of_columns(column_counts(graph, order))
    return counted if is_finished else min(counted, natural, banded, key=lambda fill: fill.work)


def fits_in_memory(entries: float) -> bool:
    """Whether a factor with this many entries fits in what this process can still have."""
    needed = _HEADROOM * _ENTRY_BYTES * entries
    return bool(needed <= _TRIFLING_BYTES or needed <= available_memory())


def _graph(upper: Matrix) -> Matrix:
    """The whole pattern, with the stored zeros that qdldl would count too."""
    marks = np.ones(upper.indices.size, dtype=bool)
    lower = sp.csr_array((marks, upper.indices, upper.indptr), shape=upper.shape)
    return lower + lower.T


def _banded(graph: Matrix, kept: Indices) -> Fill:
    """The envelope of the `kept` rows in reverse Cuthill–McKee order, above the others in full."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    border = graph.shape[0] - kept.size
    corner = np.arange(border)
    if not kept.size:
        return Fill.of_columns(corner)
    if border:
        graph = graph[kept][:, kept]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    places = np.empty_like(order)
    places[order] = np.arange(kept.size)
    firsts = np.minimum(_first_rows(graph.indptr, places[graph.indices]), places)
    return Fill.of_columns(np.concatenate([_heights(firsts) + border, corner]))


def _first_rows(starts: Indices, rows: Indices) -> Indices:
    """The least row of each column, or the column's own number if it is empty."""
    firsts = np.arange(starts.size - 1)
    is_used = starts[1:] > starts[:-1]
    firsts[is_used] = np.minimum.reduceat(rows[: starts[-1]], starts[:-1][is_used])
    return firsts


def _heights(firsts: Indices) -> Indices:
    """The envelope's entries in each column: the rows that have begun, less those that ended."""
    return np.cumsum(np.bincount(firsts, minlength=firsts.size) - 1)
