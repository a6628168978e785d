"""Triples, pairs and tables, as users hold them in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from proxpoint._io.datasets.ratings import ROLES
from proxpoint._io.tables.header import name_key
from proxpoint._linalg.arrays import Indices, Vector
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.ids import number_ids

_LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False)
class Observations:
    """Cells with the ids of their rows and columns, and how many values repeated a cell."""

    cells: Cells
    users: pd.Index
    items: pd.Index
    repeats: int
    names: tuple[Any, ...] = ("user", "item")


def masked_as_gaps(X: Any) -> Any:
    """X with NaN in its masked cells, whose hidden values NumPy's conversions would expose."""
    if isinstance(X, list | tuple) and any(map(np.ma.isMaskedArray, X)):
        return [masked_as_gaps(row) for row in X]
    if not np.ma.isMaskedArray(X):
        return X
    if X.dtype.names:
        return pd.DataFrame({name: masked_as_gaps(X[name]) for name in X.dtype.names})
    if not np.ma.is_masked(X):
        return X.data
    return np.ma.filled(X.astype(np.float64 if X.dtype.kind in "biuf" else object), np.nan)


def as_frame(X: Any) -> pd.DataFrame:
    """Each column keeps its own type, so that a long id is not rounded to a float."""
    X = masked_as_gaps(X)
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "to_pandas"):
        return X.to_pandas()
    array = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim != 2:
        raise ValueError(
            f"X must have two dimensions, but has shape {array.shape}. Reshape your data: "
            "one pair is [[user, item]]."
        )
    return pd.DataFrame(array)


def named_roles(frame: pd.DataFrame, names: tuple[Any, ...] = ()) -> dict[str, int]:
    """The positions of the columns whose names mark them as the user, item and rating."""
    keys = {name_key(name): at for at, name in enumerate(frame.columns) if isinstance(name, str)}
    found = {}
    for slot, (role, usual) in enumerate(ROLES.items()):
        own = [name_key(name) for name in names[slot : slot + 1] if isinstance(name, str)]
        if key := next((key for key in (*own, *usual) if key in keys), None):
            found[role] = keys.pop(key)
    return found


def holds_ids(X: Any, width: int) -> bool:
    """Whether X lists cells: it names a user and an item, or has `width` columns led by ids."""
    if sp.issparse(X):
        return False
    try:
        frame = as_frame(X)
    except (TypeError, ValueError):
        return False
    if {"user", "item"} <= named_roles(frame).keys():
        return True
    if frame.shape[1] != width or frame.empty:
        return False
    leading = [frame.iloc[:, at].infer_objects() for at in (0, 1)]
    if not all(pd.api.types.is_numeric_dtype(column) for column in leading):
        return True
    if frame.isna().any(axis=None) or any(column.dtype.kind in "bc" for column in leading):
        return False
    return all((column % 1 == 0).all() for column in leading)


def role_columns(X: Any, count: int, names: tuple[Any, ...] = ()) -> list[pd.Series]:
    """The user and item columns, and the rating if `count` is 3: by name, or else in order."""
    if sp.issparse(X):
        raise TypeError("X must list (user, item) pairs, so it cannot be a sparse matrix.")
    frame, roles = as_frame(X), list(ROLES)[:count]
    found = named_roles(frame, names)
    spare = [at for at in range(frame.shape[1]) if at not in found.values()]
    missing = [role for role in roles if role not in found]
    if missing and (len(spare) < len(missing) or frame.shape[1] > 3):
        raise ValueError(
            f"X must have the {count} columns {', '.join(roles)}, in that order or by those "
            f"names, but has {frame.shape[1]}."
        )
    found |= dict(zip(missing, spare, strict=False))
    return [frame.iloc[:, found[role]] for role in roles]


def from_triples(X: Any, y: Any) -> Observations:
    users, items, *rest = role_columns(X, 3 if y is None else 2)
    values = _ratings(rest[0] if y is None else y)
    if len(values) != len(users):
        raise ValueError(f"X has {len(users)} pairs, but y has {len(values)} ratings.")
    (user_ids, rows), (item_ids, columns) = number_ids(users, "user"), number_ids(items, "item")
    cells = _cells(rows, columns, values, (len(user_ids), len(item_ids)))
    names = users.name, items.name
    names = names if all(isinstance(name, str) for name in names) else Observations.names
    return Observations(cells, user_ids, item_ids, len(values) - len(cells), names)


def from_table(table: Any, labelled: Any) -> Observations:
    """From a float array or sparse matrix, with the labels of the DataFrame that it came from."""
    rows, columns, values = stored_cells(table)
    cells = _cells(rows, columns, values, table.shape)
    is_labelled = isinstance(labelled, pd.DataFrame)
    users, items = labelled.axes if is_labelled else map(pd.RangeIndex, table.shape)
    return Observations(cells, users, items, len(values) - len(cells))


def unsummed(X: Any) -> Any:
    """X with NaN for a mask, or as float COO. SciPy's conversions would add up a repeated cell."""
    if not sp.issparse(X):
        return masked_as_gaps(X)
    entries = X.tocoo()
    values = entries.data.astype(np.result_type(entries.dtype, np.float64))
    return sp.coo_array((values, entries.coords), shape=X.shape)


def stored_cells(table: Any) -> tuple[Indices, Indices, Vector]:
    """NaN is a gap. So is a cell that a sparse matrix does not store, but not a stored zero."""
    if not sp.issparse(table):
        rows, columns = np.nonzero(~np.isnan(table))
        return rows, columns, table[rows, columns]
    entries = table.tocoo()
    is_known = ~np.isnan(entries.data)
    return entries.row[is_known], entries.col[is_known], entries.data[is_known]


def _ratings(given: Any) -> Vector:
    array = np.asarray(masked_as_gaps(given))
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise ValueError(f"y must hold one rating for each pair, but has shape {array.shape}.")
    if array.dtype.kind in "cmM":
        raise TypeError(f"The ratings must be real numbers, not {array.dtype}.")
    numbers = pd.to_numeric(pd.Series(array.ravel()), errors="coerce")
    values: Vector = numbers.to_numpy(np.float64, na_value=np.nan)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(
            f"The rating at position {bad[0]} is {array.ravel().tolist()[bad[0]]!r}, not a finite "
            "number. Leave out the pairs that have no rating."
        )
    # pandas may parse text a last digit off, where NumPy is exact.
    return array.ravel().astype(np.float64)


def _cells(rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]) -> Cells:
    if not len(values):
        raise ValueError("X has no observed cell.")
    if (largest := np.abs(values).max()) > _LARGEST_VALUE:
        raise ValueError(f"X holds {largest:.3g}, too large to square safely. Rescale the values.")
    return Cells.averaged(rows, columns, values, shape)
