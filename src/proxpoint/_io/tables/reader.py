"""From a file's rows to its table: what stands around it is noted, and the header is taken off."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from proxpoint._io.tables import numbers as table_numbers
from proxpoint._io.tables.header import count_titles, is_header, name_key
from proxpoint._io.tables.numbers import as_mask
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.parquet import parquet_columns
from proxpoint._io.tables.rows import Rows, split_text
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.table import Table, listed
from proxpoint._io.tables.workbook import sheet_rows
from proxpoint._linalg.arrays import Indices

_SAMPLE_ROWS = 60
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt):?")


def read_table(
    source: Source,
    options: TableOptions,
    known: Collection[str] = (),
    *,
    needs_numbers: bool = True,
) -> Table:
    """The table in a text, xlsx or Parquet file.

    Args:
        source: The opened file.
        options: What the user said about it.
        known: Column names to expect, which help to tell a header from data.
        needs_numbers: Whether a single row of words must be a header, and cannot be the data.
    """
    if source.format == "parquet":
        stored = parquet_columns(source)
        if not stored.columns or not len(stored.columns[0]):
            raise source.error("the table has no rows.")
        lines = np.arange(1, len(stored.columns[0]) + 1)
        first = 0 if stored.counts_from_zero else 1
        return Table(source, options, stored.names, stored.columns, lines, first_row_id=first)
    is_sheet = source.format == "xlsx"
    rows, separator = (
        (sheet_rows(source, options), None) if is_sheet else split_text(source, options)
    )
    given = (*options.columns, *options.ignore, options.label or "1")
    keys = {name_key(name) for name in (*known, *(name for name in given if not name.isdecimal()))}
    if separator == " ":
        rows = _without_comments(source, rows)
    rows = _without_remarks(source, rows, options, keys)
    is_lone = needs_numbers and len(rows) == 1 and options.header is None
    if is_lone and not any(map(table_numbers.is_number, rows.row(0))):
        raise source.error("the table has a header but no rows.")
    names, rows = _take_header(source, rows, options, keys)
    source.check_size(len(rows), len(names))
    if (rows.lengths > len(names)).any() and (extra := rows.count_filled(len(names))).any():
        row = int((extra > 0).argmax())
        raise source.error(
            f"the row has {rows.lengths[row]} cells, but the table has {len(names)} columns. "
            "Put quotes around a cell that holds the separator, or pass --separator.",
            rows.lines[row],
        )
    columns = [rows.column(position) for position in range(len(names))]
    used = [at for at, name in enumerate(names) if name or _holds_something(columns[at])]
    if not any(names):
        used = list(range(used[0], used[-1] + 1))  # An empty column between others is data.
    lengths = None if is_sheet else np.searchsorted(used, rows.lengths)
    names, columns = [names[at] for at in used], [columns[at] for at in used]
    return _without_total(Table(source, options, names, columns, rows.lines, lengths, separator))


def _holds_something(column: Any) -> bool:
    return bool(column[0].as_py() or pc.any(pc.not_equal(column, "")).as_py())


def _sample(rows: Rows) -> list[list[str]]:
    count = _SAMPLE_ROWS if rows.lengths[:_SAMPLE_ROWS].max(initial=0) < 1000 else 20
    return [rows.row(index) for index in range(min(len(rows), count))]


def _without_comments(source: Source, rows: Rows) -> Rows:
    """Blanks cut a comment into cells. The last one above the data may be NumPy's header."""
    first = rows.column(0)
    is_comment = np.array(as_mask(pc.equal(first, "#")))
    is_data = ~is_comment & as_mask(pc.not_equal(first, ""))
    above = np.flatnonzero(is_comment[: is_data.argmax()])
    # Octave's comments read "name: value".
    if len(above) and not any(cell.endswith(":") for cell in rows.row(above[-1])):
        is_comment[above[-1]] = False
    if not (is_comment.any() and is_data.any()):
        return rows
    _note_skipped(source, rows.lines[is_comment], "a title or comment")
    return rows.select(~is_comment)


def _without_remarks(
    source: Source, rows: Rows, options: TableOptions, known: Collection[str]
) -> Rows:
    """Leave out empty rows, and with a note the titles, comments and a footnote."""
    filled = rows.count_filled()
    if not filled.all():
        rows, filled = rows.select(filled > 0), filled[filled > 0]
    if not len(rows):
        raise source.error("the file holds no table.")
    source.check_size(1, int(rows.lengths[:_SAMPLE_ROWS].max()))
    remark = np.zeros(len(rows), np.bool_)
    if options.skip_rows is None:
        sample = _sample(rows)
        if source.format == "xlsx":
            width = max(map(len, sample))
            sample = [row + [""] * (width - len(row)) for row in sample]
        remark[: count_titles(sample, rows.lines[: len(sample)].tolist(), known)] = True
    if np.median(filled) > 1:
        lone = np.flatnonzero(filled == 1)
        first_cells = rows.select(lone).column(0)
        remark[lone] |= table_numbers.matching(first_cells, "^(#|```)") & (rows.lengths[lone] == 1)
        end = int(np.flatnonzero(filled > 1)[-1]) + 1
        if end < len(rows) and rows.lines[end] > rows.lines[end - 1] + 1:
            remark[end:] |= table_numbers.matching(
                rows.select(slice(end, None)).column(0), r"\S \S"
            )
    if not remark.any():
        return rows
    if remark.all():
        raise source.error("the file holds no table.")
    _note_skipped(source, rows.lines[remark], "a title or comment")
    return rows.select(~remark)


def _take_header(
    source: Source, rows: Rows, options: TableOptions, known: Collection[str]
) -> tuple[list[str], Rows]:
    first, *body = _sample(rows)
    is_text = source.format == "text"
    width = int(np.bincount(rows.lengths).argmax() if is_text else rows.lengths.max())
    if is_text and first[0] == "#" and len(first) > width:
        first = first[1:]
    lacks_corner = is_text and body and all(len(row) == len(first) + 1 and row[-1] for row in body)
    names = ["", *first] if lacks_corner else first
    header = is_header(names, body, known) if options.header is None else options.header
    if header is None:
        raise source.error(
            "this row could be column names or data. Pass --header or --no-header.", rows.lines[0]
        )
    if not header:
        return [""] * max(width, int(np.median(rows.lengths))), rows
    if options.header is None and all(map(table_numbers.is_number, first)):
        source.note(f"took line {rows.lines[0]} as the header. If it is data, pass --no-header.")
    rows = rows.select(slice(1, None))
    alike = np.flatnonzero(as_mask(pc.equal(rows.column(0), first[0])))
    if not any(map(table_numbers.is_number, first)):
        repeats = [index for index in alike[:1000] if rows.row(index) == first]
        if repeats:
            _note_skipped(source, rows.lines[repeats], "the header again")
            rows = rows.select(np.delete(np.arange(len(rows)), repeats))
    if not len(rows):
        raise source.error("the table has a header but no rows.")
    names = [names[0].removeprefix("# "), *names[1:]]
    return names + [""] * (0 if is_text else width - len(names)), rows


def _note_skipped(source: Source, lines: Indices, reason: str) -> None:
    numbers = listed([str(line) for line in lines])
    source.note(f"skipped line{'s' * (len(lines) > 1)} {numbers} as {reason}.")


def _without_total(table: Table) -> Table:
    """Leave out a last row that is called a total and does add up the rows above."""
    last = [column[-1].as_py() for column in table.columns]
    if len(table.lines) < 3 or not _TOTAL.fullmatch(next(filter(None, last), "")):
        return table
    summed = [at for at, cell in enumerate(last) if table_numbers.is_number(cell)]
    values = table.numbers([at for at in summed if table.is_numeric(at)], allow_gaps=True)
    adds_up = np.isclose(np.nansum(values[:-1], axis=0), values[-1], rtol=1e-2)
    if 2 * adds_up.sum() <= adds_up.size:
        return table
    _note_skipped(table.source, table.lines[-1:], "a total")
    columns = [column[:-1] for column in table.columns]
    lengths = None if table.lengths is None else table.lengths[:-1]
    return replace(table, columns=columns, lines=table.lines[:-1], lengths=lengths)
