"""The ids of rows and columns. 1, 1.0, "1" and "1.0" are one id; "007" and "7" are two."""

import re
from typing import Any

import numpy as np
import pandas as pd

from proxpoint._linalg.arrays import Indices

_WHOLE_NUMBER = re.compile(r"(-?(?:0|[1-9][0-9]*))(?:\.0+)?")


def id_key(label: Any) -> str:
    """The text that all spellings of an id share."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(text)) else text


def number_ids(given: Any, role: str) -> tuple[pd.Index, Indices]:
    """The distinct ids as first spelled, sorted, and the position of each given id among them."""
    spellings, codes = _distinct(given, role)
    keys = [id_key(label) for label in spellings.tolist()]
    first = {key: at for at, key in reversed(list(enumerate(keys)))}
    # Sorting makes the fit independent of the order and the spelling of the input.
    ordered = sorted(first, key=lambda key: (len(key) if key.isdecimal() else np.inf, key))
    positions = pd.Index(ordered, dtype=object).get_indexer(keys)
    return spellings[[first[key] for key in ordered]], positions[codes]


class IdLookup:
    """Finds ids among known ones, however they are spelled."""

    def __init__(self, known: pd.Index, role: str) -> None:
        self.role = role
        self.positions: dict[str, int | None] = {}
        for at, key in enumerate(map(id_key, known.tolist())):
            self.positions[key] = None if key in self.positions else at

    def find(self, given: Any) -> Indices:
        """The position of each id, or −1 for an unknown one."""
        spellings, codes = _distinct(given, self.role)
        found = [self.positions.get(id_key(label), -1) for label in spellings.tolist()]
        if None in found:
            label = spellings.tolist()[found.index(None)]
            raise ValueError(f"The fitted table has the {self.role} {label!r} more than once.")
        return np.asarray(np.array(found, dtype=np.intp)[codes])


def _distinct(given: Any, role: str) -> tuple[pd.Index, Indices]:
    is_typed = hasattr(given, "dtype") and given.dtype != object
    labels = pd.Index(given, dtype=None if is_typed else object, tupleize_cols=False)
    is_categorical = isinstance(labels, pd.CategoricalIndex)
    # A category that nobody rated still has its row or column.
    codes, spellings = (labels.codes, labels.categories) if is_categorical else labels.factorize()
    if np.any(codes < 0):
        raise ValueError(f"The {role} id at position {np.argmax(codes < 0)} is missing.")
    spellings = pd.Index(np.asarray(spellings), tupleize_cols=False).infer_objects()
    if spellings.dtype.kind == "f" and np.all((spellings % 1 == 0) & (abs(spellings) < 2**53)):
        spellings = spellings.astype(np.int64)  # They shared an array with the ratings.
    return spellings, codes
