"""Python values as a JSON tree that points into plain arrays, and back, with their types kept.

None, bool, int, float, str and list stand for themselves. Anything else is {tag: content}.
Loading builds only the classes that are listed here or that the caller names.

    array, scalar                the name of an archive member
    objects                      the shape and entries of an object array
    sparse                       the format, whether it is a SciPy matrix, the shape, and the
                                 members with the values and coordinates
    tuple, set, frozenset, dict  the entries, or the key and value pairs
    object, enum                 a class's name, and its arguments or value
    random_state                 the state of a NumPy RandomState
    float, bytes, decimal, uuid, date, datetime, timestamp
                                 the value as text; a float only if it is not finite
    index, range_index, multi_index, categorical_index, series, frame, na
                                 the parts of a pandas object
"""

import dataclasses
import datetime
import decimal
import enum
import inspect
import math
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

# The first match wins, and a Timestamp is a datetime, which is a date.
_AS_TEXT: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, repr, float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "timestamp": (pd.Timestamp, str, pd.Timestamp),
    "datetime": (datetime.datetime, str, datetime.datetime.fromisoformat),
    "date": (datetime.date, str, datetime.date.fromisoformat),
}
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}


class Codec:
    """Encodes values while it fills `arrays`, or decodes them from those arrays.

    Args:
        classes: The enums, dataclasses and other classes that may occur. An object is saved as
            its constructor's arguments, which it must keep as attributes of the same names.
        arrays: The arrays of a file that is being loaded.
    """

    def __init__(self, classes: Iterable[type], arrays: Mapping[str, Any] | None = None) -> None:
        self.classes = {kind.__name__: kind for kind in classes}
        self.arrays = dict(arrays or {})

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind is list:
            return [self.encode(entry) for entry in value]
        tag, content = self._tagged(value)
        return {tag: content}

    def _tagged(self, value: Any) -> tuple[str, Any]:
        kind = type(value)
        if self.classes.get(kind.__name__) is kind:
            if isinstance(value, enum.Enum):
                return "enum", [kind.__name__, value.value]
            return "object", [kind.__name__, self.encode(_arguments(value))]
        if kind in _COLLECTIONS.values():
            return kind.__name__, self.encode(list(value))
        if isinstance(value, Mapping):
            return "dict", [[self.encode(key), self.encode(value[key])] for key in value]
        if isinstance(value, np.generic):
            return "scalar", self._store(np.asarray(value))
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return "objects", [value.shape, self.encode(list(value.flat))]
            return "array", self._store(value)
        if sparse.issparse(value):
            entries = value.tocoo()
            parts = [self._store(part) for part in (entries.data, *entries.coords)]
            shape = [int(side) for side in value.shape]
            return "sparse", [value.format, sparse.isspmatrix(value), shape, parts]
        if isinstance(value, np.random.RandomState):
            return "random_state", self.encode(value.get_state())
        for tag, (base, to_text, _) in _AS_TEXT.items():
            if isinstance(value, base):
                return tag, to_text(value)
        tag, parts = _pandas_parts(value)
        return tag, self.encode(parts)

    def _store(self, array: Any) -> str:
        name = str(len(self.arrays))
        self.arrays[name] = array
        return name

    def decode(self, tree: Any) -> Any:
        if isinstance(tree, list):
            return [self.decode(entry) for entry in tree]
        if not isinstance(tree, dict):
            return tree
        ((tag, content),) = tree.items()
        if tag in _AS_TEXT:
            return _AS_TEXT[tag][2](content)
        content = self.decode(content)
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](content)
        match tag:
            case "enum":
                return self.classes[content[0]](content[1])
            case "object":
                return self.classes[content[0]](**content[1])
            case "dict":
                return dict(content)
            case "scalar":
                return self.arrays[content][()]
            case "array":
                return self.arrays[content]
            case "objects":
                return np.fromiter(content[1], object, len(content[1])).reshape(content[0])
            case "sparse":
                layout, is_matrix, shape, parts = content
                values, *coordinates = (self.arrays[part] for part in parts)
                build = sparse.coo_matrix if is_matrix else sparse.coo_array
                return build((values, tuple(coordinates)), shape=tuple(shape)).asformat(layout)
            case "random_state":
                generator = np.random.RandomState()
                generator.set_state(content)
                return generator
        return _pandas_value(tag, content)


def _arguments(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
    else:
        names = list(inspect.signature(type(value)).parameters)
    if not all(hasattr(value, name) for name in names):
        raise TypeError(f"a {type(value).__name__} cannot be saved")
    return {name: getattr(value, name) for name in names}


def _pandas_parts(value: Any) -> tuple[str, list[Any]]:
    if value is pd.NA:
        return "na", []
    if isinstance(value, pd.RangeIndex):
        return "range_index", [value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.MultiIndex):
        levels = [value.get_level_values(level) for level in range(value.nlevels)]
        return "multi_index", levels
    if isinstance(value, pd.CategoricalIndex):
        return "categorical_index", [value.codes, value.categories, value.ordered, value.name]
    if isinstance(value, pd.PeriodIndex):
        return "index", [value.astype(str).to_numpy(object), str(value.dtype), value.name]
    if isinstance(value, pd.Index):
        is_plain = isinstance(value.dtype, np.dtype)
        return "index", [value.to_numpy(None if is_plain else object), str(value.dtype), value.name]
    if isinstance(value, pd.Series):
        return "series", [pd.Index(value, dtype=value.dtype), value.index]
    if isinstance(value, pd.DataFrame):
        columns = [pd.Index(column, dtype=column.dtype) for _, column in value.items()]
        return "frame", [columns, value.index, value.columns]
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def _pandas_value(tag: str, parts: list[Any]) -> Any:
    match tag:
        case "na":
            return pd.NA
        case "range_index":
            return pd.RangeIndex(*parts[:3], name=parts[3])
        case "multi_index":
            return pd.MultiIndex.from_arrays(parts)
        case "categorical_index":
            return pd.CategoricalIndex(pd.Categorical.from_codes(*parts[:3]), name=parts[3])
        case "index":
            values, dtype, name = parts
            # Before pandas 3, "str" names NumPy's fixed-width text.
            is_old_text = dtype == "str" and isinstance(pd.api.types.pandas_dtype(dtype), np.dtype)
            return pd.Index(
                values, object if is_old_text else dtype, name=name, tupleize_cols=False
            )
        case "series":
            return pd.Series(parts[0], parts[1])
        case "frame":
            return pd.DataFrame(dict(enumerate(parts[0])), parts[1]).set_axis(parts[2], axis=1)
    raise KeyError(tag)
