"""Excel workbooks."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any, NamedTuple

from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.rows import Rows, rows_from_lists
from proxpoint._io.tables.source import Source

MAX_WORKBOOK_BYTES = 500_000_000

_BLOCK = 2**20
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
# A cell with only a style closes itself. Up to column Z, no sheet has rows enough for the limit.
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(</f>)?(<v ?/>|<v></v>)?</c>')


class _StoredSheet(NamedTuple):
    title: str
    member: str
    is_visible: bool


def sheet_rows(source: Source, options: TableOptions) -> Rows:
    """The rows of the chosen sheet, or of the only visible one that holds a table."""
    from openpyxl import load_workbook

    with _reading(source):
        archive, stored = _stored_sheets(source)
    wanted = _wanted(source, stored, options.sheet)
    # openpyxl parses all the text, and every sheet that states no size, before it opens one.
    uncomputed = {
        sheet.title: _survey(source, archive, sheet, is_alone=len(wanted) == 1) for sheet in wanted
    }
    with _reading(source):
        content = io.BytesIO(source.content)
        book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
        sheets = _tables([book[sheet.title] for sheet in wanted])
    if not sheets:
        raise source.error(
            "the workbook is empty." if options.sheet is None else "the sheet is empty."
        )
    if len(sheets) > 1:
        raise source.error(f"several sheets hold tables. {_choice(sheets)}")
    if len(stored) > 1 and options.sheet is None:
        source.note(f"read the sheet {sheets[0].title!r}. For another, pass --sheet.")
    if cell := uncomputed[sheets[0].title]:
        source.note(
            f"formulas with no stored value, as in {cell}, are read as empty. "
            "Open the workbook in a spreadsheet and save it."
        )
    with _reading(source):
        return rows_from_lists(_numbered(sheets[0], options.skip_rows or 0))


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles, which do not matter here.
            yield
    except (
        *(ValueError, LookupError, TypeError, AttributeError, OSError, EOFError, SyntaxError),
        *(zipfile.BadZipFile, zlib.error, RuntimeError),  # The last: a zip with a password.
    ):
        raise source.error(
            "the file is damaged, or is not an .xlsx workbook. If it is a zip archive, unpack it."
        ) from None


def check_workbook(source: Source, content: IO[bytes]) -> None:
    """Refuse an archive that is past the limit or of another kind, before it is in memory."""
    with _reading(source), zipfile.ZipFile(content) as archive:
        size = sum(member.file_size for member in archive.infolist())
        members, head = archive.namelist(), b""
        if "xl/workbook.xml" in members:
            with archive.open("xl/workbook.xml") as book:
                head = book.read(_BLOCK)
    if size > MAX_WORKBOOK_BYTES:
        raise source.error(
            f"the workbook unpacks past the limit of {MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV."
        )
    if _STRICT in head or "xl/workbook.bin" in members:
        kind = "Strict Open XML" if _STRICT in head else "binary, .xlsb"
        raise source.error(f"the workbook is {kind}. Save it as 'Excel Workbook (.xlsx)' or CSV.")


def _stored_sheets(source: Source) -> tuple[zipfile.ZipFile, list[_StoredSheet]]:
    """The archive, and its sheets of cells, none of which is read."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(source.content), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    return reader.archive, [
        _StoredSheet(sheet.name, link.target, sheet.state == "visible")
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    ]


def _wanted(source: Source, sheets: list[_StoredSheet], name: str | None) -> list[_StoredSheet]:
    if name is None:
        return [sheet for sheet in sheets if sheet.is_visible]
    named = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if named := named or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == name]:
        return named
    raise source.error(f"there is no sheet {name!r}. {_choice(sheets)}")


def _choice(sheets: list[Any]) -> str:
    return f"Pass --sheet with one of {', '.join(repr(sheet.title) for sheet in sheets)}."


def _survey(
    source: Source, archive: zipfile.ZipFile, sheet: _StoredSheet, *, is_alone: bool
) -> str | None:
    """Check the size in the sheet's XML, and find a cell whose formula has no stored value.

    openpyxl would pad every row, and give such a cell as empty.
    """
    from openpyxl.utils import column_index_from_string

    if not is_alone:
        source = replace(source, name=f"{source.name}, sheet {sheet.title!r}")
    rows, width, uncomputed = 0, 1, None
    for block in _xml_blocks(source, archive, sheet.member):
        rows += block.count(b"</row>") or block.count(b":row>")
        columns = {column.decode() for column in _FAR_CELL.findall(block)}
        width = max([width, *map(column_index_from_string, columns)])
        source.check_size(rows, width)
        uncomputed = uncomputed or (_UNCOMPUTED.search(block) if b"<f" in block else None)
    return uncomputed[1].decode() if uncomputed else None


def _xml_blocks(source: Source, archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    with _reading(source):
        xml = archive.open(member)
    with xml:
        while True:
            with _reading(source):
                block = xml.read(_BLOCK)
            if not block:
                return
            yield block


def _tables(sheets: list[Any]) -> list[Any]:
    """The sheets that hold a table, or else those that hold anything."""
    filled, tables = [], []
    for sheet in sheets:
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
        cells = ["" if cell.value is None else _cell_text(cell) for cell in row]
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
    text = str(value)
    # A fourth decimal keeps a true 1.234 from being read as grouped thousands.
    return (
        f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )
