"""Dask arrays as chunks of whole rows, on the cluster if there is one."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._extras import import_extra
from proxpoint._linalg.arrays import refuse_masked
from proxpoint._terms.adapters.chunks import Answer, Chunks, LocalChunks, aligned, is_dask


def split_rows(
    build: Callable[..., Answer], name: str, matrix: Any, columns: Mapping[str, Any]
) -> Chunks[Answer]:
    """Compute and keep `build(rows of matrix, the same rows of each column)` for each chunk.

    Args:
        build: Checks a chunk where it lies, and returns what to keep of it.
        name: What errors call the matrix.
        matrix: A Dask array with dense or sparse chunks, or a Dask DataFrame.
        columns: By name, vectors with an entry for each row: Dask's, in memory, or None.
    """
    dask = import_extra("dask", "dask")
    matrix = as_dask_matrix(matrix, name)
    vectors = {key: _as_dask_vector(column, key) for key, column in columns.items()}
    given = [vector for vector in vectors.values() if vector is not None]
    # Columns of one DataFrame have lengths that are unknown, but equal.
    if not all(_is_unsized(a) and a.numblocks[0] == matrix.numblocks[0] for a in (matrix, *given)):
        matrix = _sized(matrix)
        vectors = {key: _aligned(vector, key, matrix, name) for key, vector in vectors.items()}
    rows = matrix.to_delayed().tolist()
    pieces = [[None] * len(rows) if v is None else v.to_delayed() for v in vectors.values()]
    built = dask.delayed(_built)
    return keep([built(build, name, *parts) for parts in zip(rows, *pieces, strict=True)])


def keep(recipes: list[Any]) -> Chunks[Any]:
    """A chunk from each delayed recipe: on the current client's workers, or in this process."""
    if (client := _current_client()) is None:
        return LocalChunks(import_extra("dask", "dask").compute(*recipes))
    from proxpoint._terms.adapters.cluster import ClusterChunks

    return ClusterChunks.computed(client, recipes)


def map_rows(function: Callable[[Any], Any], matrix: Any, example: Any) -> Any:
    """The lazy array of `function(rows)` for each chunk. `example` is its result for no rows."""
    array, dask = import_extra("dask.array", "dask"), import_extra("dask", "dask")
    parts = [
        array.from_delayed(
            dask.delayed(function)(dask.delayed(_joined)(row)),
            (length, *example.shape[1:]),
            meta=example,
        )
        for row, length in zip(matrix.to_delayed().tolist(), matrix.chunks[0], strict=True)
    ]
    return array.concatenate(parts)


def as_dask_matrix(matrix: Any, name: str) -> Any:
    """A two-dimensional Dask array with a known number of columns."""
    matrix = _as_dask_array(matrix, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}.")
    return _sized(matrix) if math.isnan(matrix.shape[1]) else matrix


def _as_dask_array(collection: Any, name: str) -> Any:
    if hasattr(collection, "to_dask_array"):
        with warnings.catch_warnings():
            # Text labels become objects, as they should.
            warnings.filterwarnings("ignore", ".*pandas extension dtypes")
            return collection.to_dask_array()
    if not hasattr(collection, "chunks"):
        raise TypeError(f"{name} must be a Dask array, not {type(collection).__name__}.")
    return collection


def _as_dask_vector(column: Any, name: str) -> Any:
    if column is None:
        return None
    if is_dask(column):
        column = _as_dask_array(column, name)
    else:
        refuse_masked(column, name)
        column = import_extra("dask.array", "dask").from_array(np.asarray(column), -1, name=False)
    if column.ndim == 2 and column.shape[1] == 1:
        return column[:, 0]
    if column.ndim != 1:
        raise ValueError(f"{name} must have one entry for each row, but has shape {column.shape}.")
    return column


def _is_unsized(array: Any) -> bool:
    return math.isnan(array.shape[0])


def _sized(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if math.isnan(array.size) else array


def _aligned(vector: Any, name: str, matrix: Any, matrix_name: str) -> Any:
    if vector is None:
        return None
    vector = _sized(vector)
    if len(vector) != len(matrix):
        raise ValueError(
            f"{name} has shape {vector.shape}, but {matrix_name} has shape {matrix.shape}."
        )
    return vector.rechunk((matrix.chunks[0],))


def _built(build: Callable[..., Answer], name: str, blocks: list[Any], *columns: Any) -> Answer:
    rows = _joined(blocks)
    if any(column is not None and len(column) != rows.shape[0] for column in columns):
        raise ValueError(f"The chunks of {name} and of its labels or weights differ in length.")
    return build(rows, *map(aligned, columns))


def _joined(blocks: list[Any]) -> Any:
    """The blocks that lie side by side, as one. The `sparse` package's become SciPy's."""
    if any(map(np.ma.isMaskedArray, blocks)):
        return np.ma.hstack(blocks)  # Whoever checks the rows must see the mask.
    blocks = [block.tocsr() if hasattr(block, "tocsr") else block for block in blocks]
    if len(blocks) == 1:
        return aligned(blocks[0])
    return sp.hstack(blocks, format="csr") if any(map(sp.issparse, blocks)) else np.hstack(blocks)


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None
