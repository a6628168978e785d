"""Excel workbooks and Parquet files."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.rows import TEXT, Rows, rows_from_lists
from proxpoint._io.tables.source import Source

MAX_WORKBOOK_BYTES = 500_000_000


def sheet_rows(source: Source, options: TableOptions) -> Rows:
    """The rows of the chosen sheet, or of the only visible one that holds a table."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles, which do not matter here.
            if size <= MAX_WORKBOOK_BYTES:
                book = load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
                sheets = _candidates(book.worksheets, options.sheet)
                if len(sheets) == 1:
                    if len(book.worksheets) > 1 and options.sheet is None:
                        source.note(
                            f"read the sheet {sheets[0].title!r}. For another, pass --sheet."
                        )
                    return rows_from_lists(_numbered(sheets[0], options.skip_rows or 0))
    except (
        *(ValueError, KeyError, IndexError, TypeError, OSError, EOFError, SyntaxError),
        *(zipfile.BadZipFile, zlib.error),
    ):
        raise source.error("the file is damaged, or is not an .xlsx workbook.") from None
    if size > MAX_WORKBOOK_BYTES:
        raise source.error(
            f"the workbook unpacks past the limit of {MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV."
        )
    if not sheets and options.sheet is None:
        raise source.error("the workbook is empty.")
    cause = "several sheets hold tables" if sheets else f"there is no sheet {options.sheet!r}"
    titles = ", ".join(repr(sheet.title) for sheet in sheets or book.worksheets)
    raise source.error(f"{cause}. Pass --sheet with one of {titles}.")


def _candidates(sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        return named or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
    filled, tables = [], []
    for sheet in sheets:
        if sheet.sheet_state != "visible":
            continue
        rows = zip(range(30), _numbered(sheet, 0), strict=False)
        widths = [sum(map(bool, cells)) for _, (_, cells) in rows]
        if widths:
            filled.append(sheet)
        if sum(width > 1 for width in widths) > 1:
            tables.append(sheet)
    return tables or filled


def _numbered(sheet: Any, skip: int) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # The stated size is often wrong, and would cut rows off.
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = [_cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and line > skip:
            yield line, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # The id 7, shown as 007.
    text = "" if value is None else str(value)
    # A fourth decimal keeps a true 1.234 from being read as grouped thousands.
    return (
        f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )


def parquet_columns(source: Source) -> tuple[list[str], list[pa.Array]]:
    """The names and columns of a Parquet file. Numbers keep their type; the rest become text."""
    import pyarrow.parquet as pq

    damaged = source.error("the file is damaged, or is not a Parquet file.")
    try:
        file = pq.ParquetFile(pa.BufferReader(source.content))
        source.check_size(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError):
        raise damaged from None
    # pandas stores its index last; a text file would have it first.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(table.num_columns), key=lambda at: table.column_names[at] not in index)
    names = [table.column_names[at].strip() for at in order]
    names = ["" if name.startswith("__index_level_") else name for name in names]
    return names, [_typed(table.column(at).combine_chunks()) for at in order]


def _typed(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    try:
        text = column.cast(TEXT)
    except pa.ArrowException:
        text = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], TEXT)
    return pc.utf8_trim_whitespace(text.fill_null(""))
