"""Tables of features, with or without labels, and later files aligned to them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from proxpoint._io.datasets.alignment import align_columns, match_names, select_indices
from proxpoint._io.datasets.label_checks import note_rivals, without_full_stops
from proxpoint._io.datasets.labels import (
    LABEL_NAMES,
    find_label,
    named_label,
    read_labels,
    refuse_countless_classes,
    unify_labels,
)
from proxpoint._io.datasets.preparation import (
    UNTREATED,
    RawCells,
    Repairs,
    Treatment,
    as_categories,
    learned,
    prepared,
    summarise,
)
from proxpoint._io.datasets.schema import PreparedSchema, Schema, numbered_names
from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.numbers import word_counts
from proxpoint._io.tables.opening import open_source
from proxpoint._io.tables.options import DETECT, TableOptions
from proxpoint._io.tables.reader import read_table
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.sparse import read_libsvm, read_matrix_market
from proxpoint._io.tables.table import Table, Texts, listed
from proxpoint._solve.resume.archive import FilePath

_ID_NAMES = ("id", "rowid", "sampleid", "rownames", "unnamed:0")
_FEW_CATEGORIES = 20


@dataclass(frozen=True)
class Features:
    """A row for each sample, in file order.

    Attributes:
        values: A finite float array, or a CSR array from LIBSVM and Matrix Market. Under a
            `PreparedSchema`, `RawCells` until `prepare` has been applied.
        schema: `schema.features` names the columns, and `schema.classes` orders the labels.
        labels: An object array of text as written, or None. Sorted as text, "+1" comes before
            "-1", so take the order of the classes from the schema.
        row_names: The text of a column that names or describes the rows, if there is one.
        row_title: That column's name; "" if it has none.
        notes: Sentences for standard error on what was assumed, skipped or set aside.
        repairs: What `prepare` filled in, and the categories that it did not know.
    """

    values: Any
    schema: Schema
    labels: Texts | None = None
    row_names: Texts | None = None
    row_title: str = ""
    notes: tuple[str, ...] = ()
    repairs: Repairs = field(default_factory=Repairs)


def prepare(data: Features, schema: Schema) -> Features:
    """Fill and encode by the schema's rules, if it has any."""
    if not isinstance(data.values, RawCells):
        return data
    values, repairs = prepared(data.values, schema)
    return replace(data, values=values, schema=schema, repairs=repairs)


def read_matrix(
    path: FilePath,
    options: TableOptions = DETECT,
    treatment: Treatment = UNTREATED,
    *,
    covariance: bool = False,
) -> Features:
    """Read the numeric columns of a table, and set the others aside.

    Args:
        path: The file.
        options: How to read it; `columns` and `ignore` choose among the columns.
        treatment: Whether to fill gaps and encode text, by rules learned from this table.
        covariance: The table must be square. It comes back dense, with its rows in the order
            of its columns if both have names.

    Raises:
        ValueError: One line that names the file, the place and the cause.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        data = _read_sparse(source, options, None, is_made_dense=covariance)
    else:
        table = _read_training(source, options, treatment, ())
        # In a covariance matrix every variable counts, even one that is called "class".
        tag = None if covariance else named_label(table, table.kept(), ("label", "labels", "class"))
        data = _from_table(table, None if covariance else treatment, None, tag)
    if isinstance(data.schema, PreparedSchema):
        data = prepare(data, learned(data.schema, [summarise(data.values)]))
    return _as_covariance(source, data, options) if covariance else data


def read_labelled(
    path: FilePath, options: TableOptions = DETECT, treatment: Treatment = UNTREATED
) -> Features:
    """Read features and their class labels.

    The label is the column `options.label`; else one named label, class, target, outcome,
    response or y; else, with a note, the only column of repeated words, or the last or the first
    column if it holds a few whole numbers. A treatment leaves the cells raw, since other files
    may add to its rules.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        data = _read_sparse(source, options, None)
        if data.labels is None:
            raise source.error("the file holds no labels.")
        return data
    table = _read_training(source, options, treatment, LABEL_NAMES)
    label = find_label(table)
    refuse_countless_classes(table, label)
    note_rivals(table, label)
    return _from_table(table, treatment, label)


def read_like(
    path: FilePath, schema: Schema, options: TableOptions = DETECT, *, need_labels: bool = False
) -> Features:
    """Read a file to test or predict on, with the columns of the training file.

    Columns are matched by name in any order or letter case, and by position where either file
    has no names. A LIBSVM file may have fewer or more columns. Pass the answer to `prepare`.

    Args:
        path: The file.
        schema: The training file's, or `Schema(names)` for a model fitted in Python.
        options: How to read it. `columns`, `ignore` and `label` are in the schema already.
        need_labels: Read the labels, in the training file's spelling, and refuse a file that
            has none. Otherwise `labels` is None, and the column may be absent or unfilled.
    """
    source = open_source(path, options)
    if source.format in ("libsvm", "mtx"):
        if isinstance(schema, PreparedSchema) and schema.categories:
            raise source.error("the model reads text columns, which this format cannot hold.")
        data = _read_sparse(source, options, schema)
    else:
        known = [*schema.as_read().features, *schema.layout, *LABEL_NAMES]
        table = read_table(source, options, known)
        positions, label = align_columns(table, schema.as_read(), need_labels)
        labels = read_labels(table, label) if need_labels and label is not None else None
        columns = dict(zip(schema.as_read().features, positions, strict=True))
        advice = " A model that is fitted with --fill fills gaps."
        data = _assemble(table, columns, label, schema, labels, advice)
    if not need_labels:
        return replace(data, labels=None)
    if data.labels is None:
        column = f" in a column {schema.label!r}" if schema.label else ""
        raise source.error(f"there are no labels{column} to test against. Name them with --label.")
    labels = without_full_stops(source, data.labels, schema.classes)
    labels, classes = unify_labels(labels, schema.classes)
    if schema.classes and (
        unseen := [repr(name) for name in classes if name not in schema.classes]
    ):
        source.note(f"the model has no class {listed(unseen)}.")
    return replace(data, labels=labels, notes=tuple(source.notes))


def _read_training(
    source: Source, options: TableOptions, treatment: Treatment, known: tuple[str, ...]
) -> Table:
    """In a table of words alone, a header shows only in that its words never come again."""
    table = read_table(source, options, known)
    if not treatment.encode or table.has_header or options.header is not None:
        return table
    everything = range(len(table.names))
    if any(map(table.is_numeric, everything)):
        return table
    columns = [table.texts(at) for at in everything if not _seldom_repeats(table, at)]
    if not columns or any(column[0] in column[1:] for column in columns):
        return table
    source.note(f"took line {table.lines[0]} as the header. If it is data, pass --no-header.")
    return read_table(source, replace(options, header=True), known)


def _from_table(
    table: Table, treatment: Treatment | None, label: int | None, tag: int | None = None
) -> Features:
    """`treatment` is None where the flags do not apply, so that no message suggests them."""
    source = table.source
    positions, text = _choose_features(table, treatment, label, tag)
    names = list(table.names)
    for at in positions:
        names[at] = names[at] or f"x{at + 1}"
    features = tuple(names[at] for at in positions)
    if len(set(features)) < len(features):
        raise source.error(
            f"several columns are {Counter(features).most_common(1)[0][0]!r}. Rename them, or "
            "pass --ignore with a position."
        )
    schema, labels = Schema(features, layout=tuple(names)), None
    if label is not None:
        labels, classes = unify_labels(read_labels(table, label))
        names[label] = names[label] or "label"
        schema = Schema(features, names[label], classes, tuple(names))
    fill, encode = (treatment.fill, treatment.encode) if treatment else (False, False)
    if fill or (encode and text):
        schema = PreparedSchema(
            **vars(schema),
            numeric=tuple(names[at] for at in positions if at not in text),
            fills={} if fill else None,
            categories={names[at]: () for at in text if encode},
        )
    advice = " Pass --fill to put each column's median in its gaps"
    advice += ", and --encode to use the text columns." if text and not encode else "."
    columns = dict(zip(features, positions, strict=True))
    return _assemble(table, columns, label, schema, labels, advice if treatment else "")


def _choose_features(
    table: Table, treatment: Treatment | None, label: int | None, tag: int | None
) -> tuple[list[int], list[int]]:
    """The columns to use, and those that hold categories. `tag` holds labels that nobody needs."""
    others = [at for at in table.chosen() if at != label]
    encode = treatment is not None and treatment.encode
    text = [
        at
        for at in others
        if not table.is_numeric(at) or (at != tag and _holds_codes(table, at, treatment))
    ]
    if table.options.columns and others:
        if text and treatment and not encode and not table.gaps(text[0]).all():
            cell = table.cells(text[0])[row := int(table.gaps(text[0]).argmin())].as_py()
            cause = f"{cell[:40]!r} is not a finite number. Pass --encode to use text."
            raise table.cell_error(row, text[0], cause)
        return others, text if encode else []
    empty = [at for at in text if table.gaps(at).all()]
    ids = [at for at in others if (at == tag or _is_id(table, at)) and at not in empty]
    text = [at for at in text if at not in {*empty, *ids}]
    unique = [at for at in text if _seldom_repeats(table, at)]
    categories = [at for at in text if at not in unique]
    aside = {*empty, *ids, *(unique if encode else text)}
    is_advised = bool(treatment and categories and not encode)
    if len(aside) == len(others):
        advice = " Pass --encode to use text." * is_advised
        raise table.source.error(
            f"no column holds numbers.{advice} If the cells were not told apart, pass --separator."
        )
    if encode:
        table.note_set_aside(unique, "ids or free text, whose values seldom repeat")
    else:
        table.note_set_aside(text, "text" + ". Pass --encode to use categories" * is_advised)
    table.note_set_aside(ids, "ids or labels")
    table.note_set_aside(empty, "empty")
    return [at for at in others if at not in aside], categories


def _holds_codes(table: Table, position: int, treatment: Treatment | None) -> bool:
    """Whether the words among a column's numbers are meant, as in 2, 3, 4+ or in ticket numbers.

    A slip does not repeat, and a word for a gap stands among many different numbers.
    """
    if treatment is None or _is_id(table, position):
        return False
    if not (words := word_counts(table.columns[position])):
        return False
    are_levels = max(words.values()) > 1 and len(table.cells(position).unique()) <= _FEW_CATEGORIES
    if not are_levels and len(words) <= _FEW_CATEGORIES:
        return False
    word = next(iter(words))
    if not treatment.encode:
        cause = f"{word[:40]!r} is not a finite number. Pass --encode to read the column as text."
        raise table.cell_error(table.cells(position).index(word).as_py(), position, cause)
    table.source.note(
        f"read column {table.describe([position])} as text, since it holds "
        f"{listed([*map(repr, words)])} among its numbers."
    )
    return True


def _seldom_repeats(table: Table, position: int) -> bool:
    """Whether a text column names rows rather than groups, so that nothing can be learned."""
    filled = table.cells(position).filter(~table.gaps(position))
    count = len(filled.unique())
    return count == len(filled) > 1 or count > max(_FEW_CATEGORIES, len(filled) / 2)


def _is_id(table: Table, position: int) -> bool:
    """Whether a column is called id, or is the unnamed index that pandas and R write first."""
    name = name_key(table.names[position])
    is_index = position == 0 and not name and table.has_header
    return name in _ID_NAMES or (is_index and table.is_distinct(position))


def _numbers(table: Table, positions: list[int], gap_advice: str | None) -> Any:
    """The numeric columns. Gaps are NaN, unless there is advice to refuse them with."""
    values = table.numbers(positions, allow_gaps=True)
    if (gaps := np.isnan(values)).any():
        if gap_advice is not None:
            row, slot = divmod(int(gaps.argmax()), len(positions))
            cell = table.cells(positions[slot])[row].as_py()
            cause = f"the value is missing{f' ({cell!r})' if cell else ''}.{gap_advice}"
            raise table.cell_error(row, positions[slot], cause)
        table.check_rows_are_whole()
    return values


def _assemble(
    table: Table,
    columns: dict[str, int],
    label: int | None,
    schema: Schema,
    labels: Texts | None,
    gap_advice: str,
) -> Features:
    if isinstance(schema, PreparedSchema):
        numeric = [columns[name] for name in schema.numeric]
        words = np.empty((len(table.lines), len(schema.categories)), dtype=object)
        for slot, name in enumerate(schema.categories):
            words[:, slot] = as_categories(table.texts(columns[name]))
            table.note_lookalikes(pa.array([*dict.fromkeys(words[:, slot])]), "categories")
        numbers = _numbers(table, numeric, gap_advice if schema.fills is None else None)
        values: Any = RawCells(numbers, words)
    else:
        values = _numbers(table, list(columns.values()), gap_advice)
    spare = sorted(set(range(len(table.names))) - {*columns.values(), label})
    naming = [at for at in spare if _is_id(table, at)]
    naming = naming or [at for at in spare if not (table.is_numeric(at) or table.gaps(at).all())]
    data = Features(values, schema, labels, notes=tuple(table.source.notes))
    if not naming:
        return data
    return replace(data, row_names=table.texts(naming[0]), row_title=table.names[naming[0]])


def _read_sparse(
    source: Source, options: TableOptions, like: Schema | None, *, is_made_dense: bool = False
) -> Features:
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
        labels, classes = unify_labels(labels)
    if like is not None:
        if source.format == "libsvm":
            values = select_indices(source, values, like, first)
        return Features(values, like, labels, notes=tuple(source.notes))
    if source.format == "libsvm":
        values = values[:, first:]
    if 0 in values.shape:
        raise source.error("the file holds no features.")
    if is_made_dense and not options.columns:
        source.check_size(values.shape[0], values.shape[1] - len(options.ignore))
    names = numbered_names(values.shape[1], first)
    if options.columns or options.ignore:
        kept = Table(source, options, list(names), [], np.zeros(0, np.intp)).chosen()
        values, names = values[:, kept], tuple(names[at] for at in kept)
    schema = Schema(names, None if labels is None else "label", classes)
    return Features(values, schema, labels, notes=tuple(source.notes))


def _as_covariance(source: Source, data: Features, options: TableOptions) -> Features:
    values, names = data.values, data.schema.features
    if data.row_names is not None:
        order = [at for at in match_names(list(data.row_names), names) if at is not None]
        # Rows go with their columns only when the user has chosen columns.
        is_whole = len(order) == len(data.row_names) or options.columns or options.ignore
        if len(order) == len(names) and is_whole:
            values, data = values[order], replace(data, row_names=data.row_names[order])
    if values.shape[0] != values.shape[1]:
        raise source.error(
            f"a covariance matrix is square, but this has {values.shape[0]:,} rows and "
            f"{values.shape[1]:,} numeric columns."
        )
    source.check_size(*values.shape)
    return replace(data, values=values.toarray() if sparse.issparse(values) else values)
