"""Tables of features, with or without labels, and later files aligned to them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from proxpoint._io.labels import LABEL_NAMES, find_label, named_label, unify_labels
from proxpoint._io.schema import Schema, numbered_names
from proxpoint._io.table import Table, Texts, listed, read_table
from proxpoint._io.table_header import name_key
from proxpoint._io.table_options import DETECT, TableOptions
from proxpoint._io.table_source import Source, open_source
from proxpoint._io.table_sparse import read_libsvm, read_matrix_market
from proxpoint._solve.archive import FilePath

_ID_NAMES = ("id", "rowid", "sampleid", "rownames", "unnamed:0")
_UNKNOWN = pa.array(["?", "NA", "N/A", "#N/A", "NaN", "nan", "NULL"], pa.large_string())


@dataclass(frozen=True)
class Features:
    """A row for each sample, in file order.

    Attributes:
        values: A finite float array, or a CSR array from LIBSVM and Matrix Market.
        schema: `schema.features` names the columns, and `schema.classes` orders the labels.
        labels: An object array of text as written, or None. Sorted as text, "+1" comes before
            "-1", so take the order of the classes from the schema.
        row_names: The text of a column that names or describes the rows, if there is one.
        row_title: That column's name; "" if it has none.
        set_aside: The columns that were not used, other than the label and those ignored.
        notes: Sentences for standard error on what was assumed, skipped or set aside.
    """

    values: Any
    schema: Schema
    labels: Texts | None = None
    row_names: Texts | None = None
    row_title: str = ""
    set_aside: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def read_matrix(
    path: FilePath, options: TableOptions = DETECT, *, covariance: bool = False
) -> Features:
    """Read the numeric columns of a table, and set the others aside.

    Args:
        path: The file.
        options: How to read it; `columns` and `ignore` choose among the columns.
        covariance: The table must be square. It comes back dense, with its rows in the order
            of its columns if both have names.

    Raises:
        ValueError: One line that names the file, the place and the cause.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        data = _read_sparse(source, options, None)
    else:
        table = read_table(source, options, [*options.columns, *options.ignore])
        data = _from_table(table, None)
    return _as_covariance(source, data) if covariance else data


def read_labelled(path: FilePath, options: TableOptions = DETECT) -> Features:
    """Read features and their class labels.

    The label is the column `options.label`; else one named label, class, target, outcome,
    response or y; else, with a note, the only column of repeated words, or the last or the first
    column if it holds a few whole numbers.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        data = _read_sparse(source, options, None)
        if data.labels is None:
            raise source.error("the file holds no labels.")
        return data
    table = read_table(source, options, [*LABEL_NAMES, *options.columns, options.label or "y"])
    return _from_table(table, find_label(table))


def read_like(
    path: FilePath, schema: Schema, options: TableOptions = DETECT, *, need_labels: bool = False
) -> Features:
    """Read a file to test or predict on, with the columns of the training file.

    Columns are matched by name in any order or letter case, and by position where either file
    has no names. A LIBSVM file may have fewer or more columns.

    Args:
        path: The file.
        schema: The training file's, or `Schema(names)` for a model fitted in Python.
        options: How to read it. `columns`, `ignore` and `label` are in the schema already.
        need_labels: Read the labels, in the training file's spelling, and refuse a file that
            has none. Otherwise `labels` is None, and the column may be absent or unfilled.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        data = _read_sparse(source, options, schema)
    else:
        table = read_table(
            source, options, [*schema.features[:1000], *schema.layout[:1000], *LABEL_NAMES]
        )
        positions, label = _align(table, schema, need_labels)
        data = _assemble(table, positions, label, schema)
        if need_labels and label is not None:
            data = replace(data, labels=unify_labels(_labels(table, label), schema.classes)[0])
    if need_labels and data.labels is None:
        column = f" in a column {schema.label!r}" if schema.label else ""
        raise source.error(f"there are no labels{column} to test against. Name them with --label.")
    return data if need_labels else replace(data, labels=None)


def _from_table(table: Table, label: int | None) -> Features:
    source, options = table.source, table.options
    others = [at for at in table.kept() if at != label]
    if options.columns:
        chosen = dict.fromkeys(table.find(name, "--columns") for name in options.columns)
        positions, aside = [at for at in chosen if at in others], []
    else:
        tag = named_label(table, others) if label is None else None
        tag = None if tag is None or name_key(table.names[tag]) == "y" else tag
        if len(table.lines) in (len(others), len(others) - 1):
            tag = None  # In a covariance matrix, every variable counts.
        usable = {at: at != tag and table.is_numeric(at) and not _is_id(table, at) for at in others}
        positions, aside = (
            [at for at in others if usable[at]],
            [at for at in others if not usable[at]],
        )
    if not positions:
        raise source.error(
            "no column holds numbers. If the cells were not told apart, pass --separator."
        )
    if aside:
        source.note(
            f"set aside column{'s' * (len(aside) > 1)} {table.describe(aside)}: "
            "ids, labels or not numbers."
        )
    names = list(table.names)
    for at, number in zip(positions, numbered_names(len(positions)), strict=True):
        names[at] = names[at] or number
    features = tuple(names[at] for at in positions)
    if len(set(features)) < len(features):
        raise source.error(
            f"several columns are {Counter(features).most_common(1)[0][0]!r}. Rename them, or "
            "pass --ignore with a position."
        )
    schema, labels = Schema(features, layout=tuple(names)), None
    if label is not None:
        labels, classes = unify_labels(_labels(table, label))
        names[label] = names[label] or "label"
        schema = Schema(features, names[label], classes, tuple(names))
    data = _assemble(table, positions, label, schema)
    set_aside = tuple(table.names[at] or str(at + 1) for at in aside)
    return replace(data, labels=labels, set_aside=set_aside)


def _is_id(table: Table, position: int) -> bool:
    """Whether a column holds distinct cells under the name id, or first and under no name."""
    name = name_key(table.names[position])
    if name not in _ID_NAMES and (name or position or not table.has_header):
        return False
    return bool(name) or pc.count_distinct(table.cells(position)).as_py() == len(table.lines)


def _labels(table: Table, position: int) -> Texts:
    labels = table.texts(position, "label")
    # "none" and "-" are ordinary names of classes, but these are not.
    unknown = pc.index_in(table.cells(position), value_set=_UNKNOWN).is_valid()
    if (row := unknown.index(True).as_py()) >= 0 and (
        table.is_numeric(position) or labels[row] != "NA"
    ):
        raise table.cell_error(row, position, f"the label is missing ({labels[row]!r}).")
    return labels


def _assemble(table: Table, positions: list[int], label: int | None, schema: Schema) -> Features:
    values = table.numbers(positions)
    spare = sorted(set(range(len(table.names))) - {*positions, label})
    naming = [at for at in spare if _is_id(table, at)]
    naming = naming or [at for at in spare if not (table.is_numeric(at) or table.gaps(at).all())]
    data = Features(values, schema, notes=tuple(table.source.notes))
    if not naming:
        return data
    return replace(data, row_names=table.texts(naming[0]), row_title=table.names[naming[0]])


def _align(table: Table, schema: Schema, need_labels: bool) -> tuple[list[int], int | None]:
    """Where the schema's features and its label stand in the table."""
    names: Sequence[str] = table.names
    matched = _match(names, schema.features)
    is_numbered = schema.features == numbered_names(len(schema.features))
    if not table.has_header or (is_numbered and all(at is None for at in matched)):
        names = _names_by_position(table, schema)
        matched = _match(names, schema.features)
    positions = [at for at in matched if at is not None]
    if len(positions) < len(matched):
        absent = [
            repr(name) for name, at in zip(schema.features, matched, strict=True) if at is None
        ]
        raise table.source.error(
            f"the model needs one column each for {listed(absent)}, but the columns are "
            f"{table.describe(range(len(names)))}."
        )
    spare = sorted(set(range(len(names))) - set(positions))
    label = _match(names, [schema.label])[0] if schema.label else None
    if label is None and need_labels and table.options.label is not None:
        label = table.find(table.options.label, "--label")
    elif label is None:
        label = named_label(table, spare)
    return positions, label if label in spare else None


def _match(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """The one column of each name: as written, else in another case, else spaced otherwise."""
    found: list[int | None] = [None] * len(wanted)
    for key in (str, str.casefold, name_key):
        keys = [key(name) for name in names]
        counts, taken = Counter(keys), set(found)
        free = {name: at for at, name in enumerate(keys) if counts[name] == 1 and at not in taken}
        found = [
            free.pop(key(name), None) if at is None else at
            for name, at in zip(wanted, found, strict=True)
        ]
        if None not in found:
            break
    return found


def _names_by_position(table: Table, schema: Schema) -> Sequence[str]:
    layout = schema.layout or (*schema.features, schema.label or "label")
    without_label = tuple(name for name in layout if name != (schema.label or "label"))
    for names in (layout, without_label, schema.features):
        if len(names) == len(table.names):
            if schema.features != numbered_names(len(schema.features)) or table.has_header:
                table.source.note("matched its columns to the model's by position.")
            return names
    raise table.source.error(
        f"the table has {len(table.names)} columns, but the model has {len(schema.features)} "
        "features, and there are no names to match them by."
    )


def _read_sparse(source: Source, options: TableOptions, like: Schema | None) -> Features:
    labels, first = None, 1
    if source.format == "mtx":
        values = read_matrix_market(source, options).tocsr()
        if like is not None and values.shape[1] != len(like.features):
            raise source.error(
                f"the matrix has {values.shape[1]} columns, but the model has {len(like.features)}."
            )
    else:
        rows = read_libsvm(source, options)
        values, labels, first = rows.features, rows.labels, int(not rows.uses_zero)
    classes: tuple[str, ...] = ()
    if labels is not None:
        labels, classes = unify_labels(labels, like.classes if like else ())
    if like is not None:
        if source.format == "libsvm":
            values = _select_indices(source, values, like.features, first)
        return Features(values, like, labels, notes=tuple(source.notes))
    if source.format == "libsvm":
        values = values[:, first:]
    if 0 in values.shape:
        raise source.error("the file holds no features.")
    names = numbered_names(values.shape[1], first)
    if options.columns or options.ignore:
        kept = _choose(source, names, options)
        values, names = values[:, kept], tuple(names[at] for at in kept)
    label = None if labels is None else "label"
    schema = Schema(names, label, classes, names if label is None else (label, *names))
    return Features(values, schema, labels, notes=tuple(source.notes))


def _choose(source: Source, names: Sequence[str], options: TableOptions) -> list[int]:
    columns = Table(source, options, list(names), [], np.zeros(0, np.intp))
    kept = set(columns.kept())
    chosen = dict.fromkeys(columns.find(name, "--columns") for name in options.columns)
    return [at for at in chosen or range(len(names)) if at in kept]


def _select_indices(source: Source, values: Any, features: Sequence[str], first: int) -> Any:
    """The model's columns of a LIBSVM matrix, in which an absent index is zero."""
    if all(name[:1] == "x" and name[1:].isdecimal() and len(name) < 10 for name in features):
        indices = np.array([int(name[1:]) for name in features])
    else:
        indices = np.arange(first, first + len(features))
    values.resize(values.shape[0], max(values.shape[1], indices.max() + 1))
    selected = values[:, indices]
    if unused := values.nnz - selected.nnz:
        source.note(f"passed over {unused:,} of its values, in columns that the model lacks.")
    return selected


def _as_covariance(source: Source, data: Features) -> Features:
    values, names = data.values, data.schema.features
    if data.row_names is not None:
        order = _match(list(data.row_names), names)
        if None not in order:
            values = values[order]
            data = replace(data, row_names=data.row_names[order])  # type: ignore[index]
    if values.shape[0] != values.shape[1]:
        raise source.error(
            f"a covariance matrix is square, but this has {values.shape[0]:,} rows and "
            f"{values.shape[1]:,} numeric columns."
        )
    source.check_size(*values.shape)
    return replace(data, values=values.toarray() if sparse.issparse(values) else values)
