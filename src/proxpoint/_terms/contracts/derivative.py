"""The derivative of a prox, in the form that can border a Newton system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Mask, Vector, norm
from proxpoint._linalg.operators import Matrix

# Up to this many entries, zeros included, dense rows cost less than building a sparse matrix.
_SMALL = 10_000
# From this share of nonzeros on, a dense product is the quicker one.
_FULL = 0.25


@dataclass(frozen=True)
class Derivative:
    """P = diag(diagonal) + Uᵀ diag(weights) U, on flat entries, with eigenvalues in [0, 1].

    Its arrays may be the term's own, so they must not be changed.
    """

    diagonal: Vector
    rows: Matrix | None = None  # U: dense or CSR, and None when it has no rows
    weights: Vector | None = None  # one for each row, of either sign

    def apply(self, v: Vector) -> Vector:
        product = self.diagonal * v
        if self.rows is not None:
            product += (self.weights * (self.rows @ v)) @ self.rows
        return product

    @classmethod
    def entrywise(cls, slopes: Array | Mask) -> "Derivative":
        return cls(np.asarray(slopes, dtype=np.float64).ravel())

    @classmethod
    def tangent(cls, slopes: Array | Mask, normal: Array) -> "Derivative":
        """D − Dnnᵀ D/(nᵀDn): moves at the slopes D, held to a surface with the normal n."""
        diagonal = np.asarray(slopes, dtype=np.float64).ravel()
        roots = np.sqrt(diagonal)
        scaled = roots * normal.ravel()
        if (length := norm(scaled)) == 0:
            return cls(diagonal)
        return cls(diagonal, (roots * (scaled / length))[None], np.array([-1.0]))

    @classmethod
    def grouped(
        cls, diagonal: Vector, owners: Indices, values: Vector, weights: Vector
    ) -> "Derivative":
        """A row for each group of nonzero weight, which holds the `values` of its entries."""
        is_used = weights != 0
        if not (count := int(np.count_nonzero(is_used))):
            return cls(diagonal)
        entries = np.flatnonzero(is_used[owners] & (values != 0))
        places = (is_used.cumsum() - 1)[owners[entries]], entries
        if count > 1:
            rows = sp.csr_array((values[entries], places), shape=(count, diagonal.size))
        else:
            rows = np.zeros((1, diagonal.size))
            rows[places] = values[entries]
        return cls(diagonal, rows, weights[is_used])

    @classmethod
    def joined(cls, parts: "Sequence[Derivative]") -> "Derivative":
        """The parts along the diagonal, in order."""
        if len(parts) == 1:
            return parts[0]
        diagonal = np.concatenate([part.diagonal for part in parts] or [np.empty(0)])
        placed, start = [], 0
        for part in parts:
            if part.rows is not None:
                placed.append((start, part.rows))
            start += part.diagonal.size
        if not placed:
            return cls(diagonal)
        weights = np.concatenate([part.weights for part in parts if part.weights is not None])
        return cls(diagonal, _stacked(placed, (weights.size, diagonal.size)), weights)


def _stacked(placed: list[tuple[int, Matrix]], shape: tuple[int, int]) -> Matrix:
    """The matrices one above another, each starting at its own column."""
    is_dense = all(isinstance(rows, np.ndarray) for _, rows in placed)
    size = shape[0] * shape[1]
    if is_dense and (size <= _SMALL or sum(rows.size for _, rows in placed) >= _FULL * size):
        whole, top = np.zeros(shape), 0
        for start, rows in placed:
            whole[top : top + len(rows), start : start + rows.shape[1]] = rows
            top += len(rows)
        return whole
    # SciPy's own stacking takes far longer over many small blocks.
    values, columns, lengths = [], [], [np.zeros(1, dtype=np.intp)]
    for start, rows in placed:
        if isinstance(rows, np.ndarray):
            down, across = rows.nonzero()
            values.append(rows[down, across])
            columns.append(across + start)
            lengths.append(np.bincount(down, minlength=len(rows)))
        else:
            values.append(rows.data)
            columns.append(rows.indices.astype(np.intp) + start)
            lengths.append(np.diff(rows.indptr))
    starts = np.concatenate(lengths).cumsum()
    return sp.csr_array((np.concatenate(values), np.concatenate(columns), starts), shape=shape)
