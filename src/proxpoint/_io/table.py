"""One table, whatever file it came from: named columns of cells, and the line of each row."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from proxpoint._io import table_numbers
from proxpoint._io.table_binary import parquet_columns, sheet_rows
from proxpoint._io.table_header import count_titles, is_header, name_key
from proxpoint._io.table_numbers import Mask, as_mask
from proxpoint._io.table_options import TableOptions
from proxpoint._io.table_rows import TEXT, Rows, split_text
from proxpoint._io.table_source import Source
from proxpoint._linalg.arrays import Array, Indices

Texts = NDArray[np.object_]

_SAMPLE_ROWS = 60


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text, or of typed numbers from Parquet.

    Attributes:
        names: The header's cells; "" where a column has no name.
        lines: Where each row starts in the file.
        lengths: How many cells each row had, where the file can tell.
    """

    source: Source
    options: TableOptions
    names: list[str]
    columns: list[pa.Array]
    lines: Indices
    lengths: Indices | None = None
    separator: str | None = None

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def describe(self, positions: Sequence[int]) -> str:
        """A few columns, as a message names them."""
        return listed([repr(self.names[at]) if self.names[at] else str(at + 1) for at in positions])

    def find(self, wanted: str, flag: str) -> int:
        """The position of the column that the user gave with `flag`, by name or number."""
        for key in (str, name_key):
            found = [at for at, name in enumerate(self.names) if key(name) == key(wanted)]
            if len(found) > 1:
                raise self.source.error(f"several columns are {wanted!r}. Give {flag} a position.")
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise self.source.error(
            f"{flag} names {wanted!r}, but the columns are {self.describe(range(len(self.names)))}."
        )

    def kept(self) -> list[int]:
        """The positions of the columns that are not ignored."""
        ignored = {self.find(name, "--ignore") for name in self.options.ignore}
        return [at for at in range(len(self.names)) if at not in ignored]

    def cells(self, position: int) -> pa.Array:
        """A column as text."""
        column = self.columns[position]
        if column.type == TEXT:
            return column
        if pa.types.is_floating(column.type):
            values = column.to_numpy(zero_copy_only=False)
            whole = (values == np.round(values)) & (np.abs(values) < 2**53)
            as_integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(TEXT)
            return pc.if_else(
                np.isnan(values), "", pc.if_else(whole, as_integers, column.cast(TEXT))
            ).cast(TEXT)
        return column.cast(TEXT).fill_null("")

    def gaps(self, position: int) -> Mask:
        return table_numbers.gaps(self.cells(position))

    def is_numeric(self, position: int) -> bool:
        return table_numbers.mostly_numbers(self.columns[position])

    def texts(self, position: int, what: str | None = None) -> Texts:
        """A column as written. With `what`, such as "user", an empty cell is an error."""
        cells = self.cells(position)
        if what is not None and (empty := as_mask(pc.equal(cells, ""))).any():
            raise self.cell_error(int(empty.argmax()), position, f"the {what} is missing.")
        # Equal ids share one string, so a million rows cost a million pointers.
        coded = cells.dictionary_encode()
        distinct = coded.dictionary.to_numpy(zero_copy_only=False)
        return np.asarray(distinct[coded.indices.to_numpy()], dtype=object)

    def numbers(self, positions: Sequence[int], *, allow_gaps: bool = False) -> Array:
        """The columns as a float matrix. The first bad cell, by line, is an error."""
        values = np.empty((len(self.lines), len(positions)))
        bad = np.zeros(values.shape, np.bool_)
        written = [slot for slot, at in enumerate(positions) if self.columns[at].type == TEXT]
        may_be_plain = self.options.decimal == "." or (
            self.options.decimal is None and self.separator != ";"
        )
        pending = []
        for slot, at in enumerate(positions):
            column = self.columns[at]
            plain = (
                table_numbers.plain_numbers(column) if may_be_plain or column.type != TEXT else None
            )
            if plain is None:
                pending.append(slot)
            else:
                values[:, slot] = plain
        if pending:
            decimal = self.options.decimal or self._decimal([positions[slot] for slot in written])
            for slot in written if decimal == "," else pending:
                column = self.columns[positions[slot]]
                plain = table_numbers.plain_numbers(column) if decimal == "." else None
                if plain is None:
                    values[:, slot], bad[:, slot] = table_numbers.parse_numbers(column, decimal)
                else:
                    values[:, slot] = plain
        bad |= np.isinf(values) if allow_gaps else ~np.isfinite(values)
        if bad.any():
            row, slot = divmod(int(bad.argmax()), len(positions))
            raise self._number_error(row, positions[slot])
        return values

    def check_rows_are_whole(self) -> None:
        """Refuse a row that lacks a number at its end, since its cells may have shifted."""
        if self.lengths is None:
            return
        for position in reversed(range(int(self.lengths.min()), len(self.names))):
            if self.is_numeric(position):
                row = int((self.lengths <= position).argmax())
                raise self.source.error(
                    f"the row has {self.lengths[row]} of {len(self.names)} cells.", self.lines[row]
                )

    def cell_error(self, row: int, position: int, cause: str) -> ValueError:
        return self.source.error(f"in column {self.describe([position])}, {cause}", self.lines[row])

    def _decimal(self, positions: list[int]) -> str:
        cells = pa.concat_arrays([self.columns[at] for at in positions])
        decimal, doubtful = table_numbers.decimal_mark(
            cells, None if self.separator == ";" else "."
        )
        if doubtful is not None:
            slot, row = divmod(cells.index(doubtful).as_py(), len(self.lines))
            raise self.cell_error(
                row,
                positions[slot],
                f"{doubtful!r} may hold decimals or thousands. Pass --decimal . or --decimal ,",
            )
        return decimal

    def _number_error(self, row: int, position: int) -> ValueError:
        cell = self.cells(position)[row].as_py()
        if table_numbers.is_gap(cell):
            cause = f"the value is missing{f' ({cell!r})' if cell else ''}."
        elif table_numbers.is_number(cell) and set(cell) & set(".,") and "e" not in cell.lower():
            cause = f"{cell!r} has another decimal mark than the rest. Mend it, or pass --decimal."
        else:
            cause = f"{cell[:40]!r} is not a finite number."
            if row == 0 and self.source.format != "parquet":
                cause += " If the data starts lower down, pass --skip-rows or --header."
        return self.cell_error(row, position, cause)


def listed(words: Sequence[str]) -> str:
    """The first few words, and a count of the rest."""
    more = f" and {len(words) - 8:,} more" if len(words) > 8 else ""
    return ", ".join(word[:60] for word in words[:8]) + more


def read_table(source: Source, options: TableOptions, known: Collection[str] = ()) -> Table:
    """The table in a text, xlsx or Parquet file.

    Args:
        source: The opened file.
        options: What the user said about it.
        known: Column names to expect, which help to tell a header from data.
    """
    if source.format == "parquet":
        names, columns = parquet_columns(source)
        if not columns or not len(columns[0]):
            raise source.error("the table has no rows.")
        return Table(source, options, names, columns, np.arange(1, len(columns[0]) + 1))
    is_sheet = source.format == "xlsx"
    rows, separator = (
        (sheet_rows(source, options), None) if is_sheet else split_text(source, options)
    )
    rows = _without_remarks(source, rows, options)
    names, rows = _take_header(source, rows, options, {name_key(name) for name in known})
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
    return Table(source, options, names, columns, rows.lines, lengths, separator)


def _holds_something(column: Any) -> bool:
    return bool(column[0].as_py() or pc.any(pc.not_equal(column, "")).as_py())


def _sample(rows: Rows) -> list[list[str]]:
    count = _SAMPLE_ROWS if rows.lengths[:_SAMPLE_ROWS].max(initial=0) < 1000 else 20
    return [rows.row(index) for index in range(min(len(rows), count))]


def _without_remarks(source: Source, rows: Rows, options: TableOptions) -> Rows:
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
        remark[: count_titles(sample, rows.lines[: len(sample)].tolist())] = True
    if np.median(filled) > 1:
        lone = np.flatnonzero(filled == 1)
        first_cells = rows.select(lone).column(0)
        remark[lone] |= as_mask(pc.starts_with(first_cells, "#")) & (rows.lengths[lone] == 1)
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
