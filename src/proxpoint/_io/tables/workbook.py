"""Excel workbooks."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.rows import Rows, rows_from_lists
from proxpoint._io.tables.source import Source

MAX_WORKBOOK_BYTES = 500_000_000

_BLOCK = 2**20
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
# A cell with only a style closes itself. Up to column Z, no sheet has rows enough for the limit.
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(</f>)?(<v ?/>|<v></v>)?</c>')


def sheet_rows(source: Source, options: TableOptions) -> Rows:
    """The rows of the chosen sheet, or of the only visible one that holds a table."""
    from openpyxl import load_workbook

    # openpyxl parses all the text, and a sheet that states no size, before it opens one.
    is_surveyed = _survey_lone_sheet(source)
    with _reading(source):
        book = load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        sheets = _candidates(book.worksheets, options.sheet)
    if len(sheets) == 1:
        if len(book.worksheets) > 1 and options.sheet is None:
            source.note(f"read the sheet {sheets[0].title!r}. For another, pass --sheet.")
        if not is_surveyed:
            _survey(source, sheets[0]._get_source())
        with _reading(source):
            return rows_from_lists(_numbered(sheets[0], options.skip_rows or 0))
    if not sheets and options.sheet is None:
        raise source.error("the workbook is empty.")
    cause = "several sheets hold tables" if sheets else f"there is no sheet {options.sheet!r}"
    titles = ", ".join(repr(sheet.title) for sheet in sheets or book.worksheets)
    raise source.error(f"{cause}. Pass --sheet with one of {titles}.")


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


def _survey_lone_sheet(source: Source) -> bool:
    """Survey the only sheet, or return False."""
    with _reading(source):
        archive = zipfile.ZipFile(io.BytesIO(source.content))
        members = list(filter(_SHEET.fullmatch, archive.namelist()))
        if len(members) != 1:
            return False
        xml = archive.open(members[0])
    _survey(source, xml)
    return True


def _survey(source: Source, xml: IO[bytes]) -> None:
    """Check the sheet's XML, since openpyxl pads every row and gives an unknown value as empty."""
    from openpyxl.utils import column_index_from_string

    rows, width, uncomputed = 0, 1, None
    for block in _xml_blocks(source, xml):
        rows += block.count(b"</row>") or block.count(b":row>")
        columns = {column.decode() for column in _FAR_CELL.findall(block)}
        width = max([width, *map(column_index_from_string, columns)])
        source.check_size(rows, width)
        uncomputed = uncomputed or (_UNCOMPUTED.search(block) if b"<f" in block else None)
    if uncomputed:
        source.note(
            f"formulas with no stored value, as in {uncomputed[1].decode()}, are read as empty. "
            "Open the workbook in a spreadsheet and save it."
        )


def _xml_blocks(source: Source, xml: IO[bytes]) -> Iterator[bytes]:
    with xml:
        while True:
            with _reading(source):
                block = xml.read(_BLOCK)
            if not block:
                return
            yield block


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
