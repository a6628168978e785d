"""Filling whole rows of a table, each from its own observed cells."""

import math
from dataclasses import replace
from typing import Any

import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.inputs import stored_cells

_MOST_RETURNED_CELLS = 5 * 10**8  # 4 GB


def estimate_rows(
    table: Any, columns: Indices, factors: Factors, penalty: Penalty
) -> tuple[Array, Cells]:
    """Every cell's estimate, and the observed cells. The table holds the model's `columns`."""
    check_returnable(table.shape)
    cells = Cells.averaged(*stored_cells(table), table.shape)
    known = sp.csr_array((cells.values, (cells.rows, cells.columns)), shape=cells.shape)
    ridges = [penalty.row_ridge, *penalty.slopes(factors.singular_values)]
    factors = replace(factors, right=factors.right[columns])
    return factors.whole_rows(factors.fold_in(known, ridges)), cells


def check_returnable(shape: tuple[int, int]) -> None:
    if math.prod(shape) > _MOST_RETURNED_CELLS:
        raise ValueError(
            f"{shape[0]:,} full rows of {shape[1]:,} exceed {_MOST_RETURNED_CELLS:,} cells. "
            "Call fit, and then predict, recommend, or transform fewer rows at a time."
        )
