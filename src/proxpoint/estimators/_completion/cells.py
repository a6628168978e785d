"""The observed cells of a matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.sampled import SampledMatrix


@dataclass(frozen=True, eq=False)
class Cells:
    """Distinct cells in row-major order, with their values."""

    rows: Indices
    columns: Indices
    values: Vector
    shape: tuple[int, int]

    @classmethod
    def averaged(
        cls, rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]
    ) -> "Cells":
        """From cells in any order. One that is given several times gets the mean of its values."""
        flat, slots = np.unique(rows.astype(np.intp) * shape[1] + columns, return_inverse=True)
        means = np.bincount(slots, values) / np.bincount(slots)
        return cls(flat // shape[1], flat % shape[1], means, shape)

    def __len__(self) -> int:
        return len(self.values)

    def where(self, is_kept: Any) -> "Cells":
        return Cells(self.rows[is_kept], self.columns[is_kept], self.values[is_kept], self.shape)

    def holding(self, values: Vector) -> Any:
        """A sparse matrix with `values` in these cells."""
        layout = self.centered.by_row
        return sp.csr_array((values, layout.indices, layout.indptr), shape=self.shape)

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def spread(self) -> float:
        """The unit of every tolerance: the standard deviation, if that is more than rounding."""
        return max(float(self.values.std()), 1e-9 * abs(self.mean)) or 1.0

    @cached_property
    def centered(self) -> SampledMatrix:
        return SampledMatrix(self.rows, self.columns, self.values - self.mean, self.shape)
