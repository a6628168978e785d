"""The matrix of a semidefinite program, for JSON, tables and the screen. A factor stays one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array
from proxpoint._terms.contracts.low_rank import LowRank

MESSAGES = {
    "converged": "X and the multipliers y meet the optimality conditions, to the accuracy shown.",
    "infeasible": "No positive semidefinite X meets all the rows. SDPA calls this dual infeasible.",
    "unbounded": "The objective has no maximum. SDPA calls this primal infeasible.",
}


def labelled(x: Any) -> dict[str, Any]:
    """The factor Y of X = YYᵀ, or else the list of X's blocks."""
    if isinstance(x, LowRank):
        return {"factor": x.factor}
    return {"blocks": list(x) if isinstance(x, tuple) else [x]}


def summary(x: Mapping[str, Any]) -> list[tuple[int, int, str, float]]:
    """Each block's number, order, form and trace."""
    if (factor := x.get("factor")) is not None:
        order, rank = factor.shape
        return [(1, order, f"Y Y' with Y of size {order} x {rank}", float(np.vdot(factor, factor)))]
    return [
        (number, len(block), "a matrix", float(block.trace()))
        if block.ndim == 2
        else (number, len(block), "a diagonal", float(block.sum()))
        for number, block in enumerate(x["blocks"], 1)
    ]


def table_columns(x: Mapping[str, Any]) -> dict[str, Any]:
    """The factor row by row, or the blocks' upper triangles. Indices start at 1, as in the file."""
    if (factor := x.get("factor")) is not None:
        columns = {f"factor_{k}": column for k, column in enumerate(factor.T, 1)}
        return {"row": np.arange(1, len(factor) + 1), **columns}
    parts = (_triangle(number, block) for number, block in enumerate(x["blocks"], 1))
    joined = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("block", "row", "column", "value"), joined, strict=True))


def _triangle(number: int, block: Array) -> tuple[Any, ...]:
    rows, columns = np.triu_indices(len(block)) if block.ndim == 2 else np.diag_indices(len(block))
    values = block[rows, columns] if block.ndim == 2 else block
    return np.full(rows.size, number), rows + 1, columns + 1, values
