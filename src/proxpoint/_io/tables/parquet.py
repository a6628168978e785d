"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proxpoint._io.tables.rows import TEXT
from proxpoint._io.tables.source import MAX_COLUMNS, Source


@dataclass(frozen=True)
class ParquetColumns:
    """Numbers keep their type, and the rest become text. A pandas index comes first.

    pandas's default index, 0, 1, 2 and so on, is no column: `counts_from_zero` stands for it.
    """

    names: list[str]
    columns: list[pa.Array]
    counts_from_zero: bool


def check_parquet(source: Source, content: IO[bytes]) -> None:
    """Refuse a file past the limits, before it is in memory."""
    import pyarrow.parquet as pq

    with _reading(source):
        try:
            # The footer lists every column after a root, and takes kilobytes of memory for each.
            file = pq.ParquetFile(content, thrift_container_size_limit=MAX_COLUMNS + 1)
        except OSError as error:
            if "Exceeded size limit" not in str(error):
                raise
            raise source.error(f"the table is past the limit of {MAX_COLUMNS:,} columns.") from None
        _check_size(source, content, file.metadata)


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise  # Arrow's is also an ArrowException, but says nothing against the file.
    except (pa.ArrowException, OSError, UnicodeError):
        raise source.error("the file is damaged, or is not a Parquet file.") from None


def parquet_columns(source: Source) -> ParquetColumns:
    import pyarrow.parquet as pq

    with _reading(source):
        table = pq.ParquetFile(pa.BufferReader(source.content)).read()
    _note_counted_times(source, table.schema)
    index, stored = _pandas_index(table), table.column_names
    # pandas stores its index last; a text file would have it first.
    levels = [stored.index(level) for level in index if level in stored]
    order = [*levels, *(at for at in range(len(stored)) if at not in levels)]
    names = ["" if stored[at].startswith("__index_level_") else stored[at].strip() for at in order]
    columns = [_typed(source, stored[at], table.column(at)) for at in order]
    # A RangeIndex is stored as a description, which outlives a filter on the rows.
    for level in index:
        if isinstance(level, dict) and level.get("kind") == "range":
            steps = range(level["start"], level["stop"], level["step"])
            name = "" if level.get("name") is None else str(level["name"]).strip()
            if not name and steps == range(len(table)):
                return ParquetColumns(names, columns, True)
            if len(steps) == len(table):
                ids = pa.array(np.arange(steps.start, steps.stop, steps.step))
                is_taken = bool(name) and name in names
                if not (is_taken and columns[names.index(name)].to_pylist() == list(steps)):
                    names, columns = ["" if is_taken else name, *names], [ids, *columns]
    return ParquetColumns(names, columns, False)


def _note_counted_times(source: Source, schema: pa.Schema) -> None:
    """Durations and periods are stored as whole numbers, which mean nothing without their unit."""
    for field in schema:
        if pa.types.is_duration(field.type):
            source.note(f"read the durations in {field.name!r} as counts of {field.type.unit}.")
        elif "pandas.period" in f"{field.type} {field.metadata}":
            source.note(f"read the periods in {field.name!r} as their numbers since 1970.")


def _pandas_index(table: pa.Table) -> list[Any]:
    try:
        return list(table.schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def _check_size(source: Source, content: IO[bytes], metadata: Any) -> None:
    """Measure the table without building it: a text stored once may fill every row."""
    import pyarrow.parquet as pq

    source.check_size(metadata.num_rows, metadata.num_columns)
    values = size = 0
    coded: dict[int, list[str]] = {}
    for group in range(metadata.num_row_groups):
        for at, part in enumerate(
            map(metadata.row_group(group).column, range(metadata.num_columns))
        ):
            values += part.num_values
            is_delta = any(encoding.startswith("DELTA") for encoding in part.encodings)
            if part.physical_type == "BYTE_ARRAY" and part.has_dictionary_page and not is_delta:
                coded.setdefault(group, []).append(part.path_in_schema)
            elif part.physical_type == "FIXED_LEN_BYTE_ARRAY":
                size += part.num_values * metadata.schema.column(at).length
            else:
                size += part.total_uncompressed_size
    source.check_cells(values)
    source.check_bytes(size)
    for group, paths in coded.items():
        file = pq.ParquetFile(content, metadata=metadata, read_dictionary=paths, pre_buffer=False)
        for batch in file.iter_batches(row_groups=[group], columns=paths, use_threads=False):
            size += sum(map(_text_bytes, batch.columns))
            source.check_bytes(size)


def _text_bytes(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    if pa.types.is_struct(column.type):
        return sum(map(_text_bytes, column.flatten()))
    return _text_bytes(column.values) if hasattr(column, "values") else int(column.nbytes)


def _typed(source: Source, name: str, column: pa.ChunkedArray) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.combine_chunks()
    try:
        return pc.utf8_trim_whitespace(_as_text(column).fill_null(""))
    except (OverflowError, ValueError, LookupError) as error:
        raise source.error(f"column {name!r} cannot be read ({error}).") from None


def _as_text(column: pa.ChunkedArray) -> pa.Array:
    # A cast would take a UUID's sixteen bytes for characters.
    if getattr(column.type, "extension_name", None) != "arrow.uuid":
        with suppress(pa.ArrowException):
            return column.cast(TEXT).combine_chunks()
    return pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], TEXT)
