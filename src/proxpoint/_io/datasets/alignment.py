"""Finding the features of a training file in a later one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from proxpoint._io.datasets.labels import named_label, unify_labels
from proxpoint._io.datasets.schema import Schema, numbered_names
from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.table import Table, listed


def align_columns(table: Table, schema: Schema, need_labels: bool) -> tuple[list[int], int | None]:
    """Where the schema's features and its label stand in the table."""
    names: Sequence[str] = table.names
    matched = match_names(names, schema.features)
    is_numbered = any(schema.features == numbered_names(len(matched), first) for first in (0, 1))
    if schema.is_named_by_place and not is_numbered:
        # The file may count its features from 1, where the model counts every column.
        is_numbered = True
        if None in matched:
            matched = match_names(names, numbered_names(len(matched)))
    if not table.has_header or (is_numbered and all(at is None for at in matched)):
        names = _names_by_position(table, schema)
        matched = match_names(names, schema.features)
        if table.has_header or not is_numbered:
            table.source.note("matched its columns to the model's by position.")
    positions = [at for at in matched if at is not None]
    if len(positions) < len(matched):
        pairs = zip(schema.features, matched, strict=True)
        absent = listed([repr(name) for name, at in pairs if at is None])
        raise table.source.error(
            f"the model needs one column each for {absent}, but the columns are "
            f"{table.describe(range(len(names)))}."
        )
    spare = sorted(set(range(len(names))) - set(positions))
    label = match_names(names, [schema.label or "label"])[0]
    if label is None and need_labels and table.options.label is not None:
        label = table.find(table.options.label, "--label")
    elif label is None:
        label = named_label(table, spare)
    return positions, label if label in spare else None


def match_names(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """The one column of each name: as written, else in another case, else spaced otherwise."""
    found: list[int | None] = [None] * len(wanted)
    for key in (str, str.casefold, name_key):
        keys = [key(name) for name in names]
        counts, taken = Counter(keys), set(found)
        free = {name: at for at, name in enumerate(keys) if counts[name] == 1 and at not in taken}
        pairs = zip(wanted, found, strict=True)
        found = [free.pop(key(name), None) if at is None else at for name, at in pairs]
        if None not in found:
            break
    return found


def _names_by_position(table: Table, schema: Schema) -> Sequence[str]:
    label = schema.label or "label"
    without_label = tuple(name for name in schema.layout if name != label)
    for names in (schema.layout, without_label, schema.features):
        if len(names) == len(table.names):
            return names
    if len(table.names) == len(schema.features) + 1 and schema.classes:
        for end, names in ((-1, (*schema.features, label)), (0, (label, *schema.features))):
            if set(unify_labels(table.texts(end), schema.classes)[1]) <= set(schema.classes):
                return names
    raise table.source.error(
        f"the table has {len(table.names)} columns, but the model has {len(schema.features)} "
        "features, and there are no names to match them by."
    )


def select_indices(source: Source, values: Any, schema: Schema, first: int) -> Any:
    """The model's columns of a LIBSVM matrix, in which an absent index is zero."""
    features = schema.features
    if schema.is_named_by_place:
        features = numbered_names(len(features))  # LIBSVM does not count the label's column.
    if all(name[:1] == "x" and name[1:].isdecimal() and len(name) < 10 for name in features):
        indices = np.array([int(name[1:]) for name in features])
    else:
        indices = np.arange(first, first + len(features))
    values.resize(values.shape[0], max(values.shape[1], indices.max() + 1))
    selected = values[:, indices]
    if unused := values.nnz - selected.nnz:
        source.note(f"passed over {unused:,} of its values, in columns that the model lacks.")
    return selected
