"""Tables written atomically, with text that a spreadsheet will not run as a formula."""

import gzip
import re
import sys
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import pandas as pd

from proxpoint._io.printable import printable
from proxpoint._io.tables.apostrophes import FORMULA, guarded
from proxpoint._solve.resume.archive import FilePath, atomic_write

_SEPARATORS = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t", ".tab": "\t"}
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_576, 16_384, 32_767


def check_destination(path: FilePath | None) -> None:
    """Raise ValueError if `write_table` would refuse `path`. Call it before long work."""
    if path is None or str(path) == "-":
        return
    target = Path(path)
    if _suffix(target) not in _SEPARATORS and target.suffix.lower() not in (".xlsx", ".parquet"):
        raise ValueError(f"{path}: the name must end in .csv, .tsv, .xlsx or .parquet.")
    if target.is_dir():
        raise ValueError(f"{path} is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise ValueError(f"{path}: the folder {target.parent} does not exist.")


def write_table(
    frame: pd.DataFrame, path: FilePath | None = None, *, numbers: Collection[str] = ()
) -> None:
    """Write the columns of `frame`, without its index.

    Args:
        frame: Numeric columns are written as numbers, and text stays text.
        path: Its suffix picks CSV or TSV (either with .gz), xlsx or Parquet. None or "-" prints
            CSV on standard output.
        numbers: Columns whose text counts as a number wherever it spells one, such as the class
            labels "+1" and "-1". Not for ids.
    """
    check_destination(path)
    if path is None or str(path) == "-":
        _print(_guarded(frame, numbers).to_csv(index=False, lineterminator="\n"))
        return
    target = Path(path)
    with atomic_write(path) as file:
        if _suffix(target) == ".parquet":
            _write_parquet(frame, file)
        elif _suffix(target) == ".xlsx":
            _write_sheet(frame, file, numbers, target)
        else:
            separator = _SEPARATORS[_suffix(target)]
            text = _guarded(frame, numbers).to_csv(sep=separator, index=False, lineterminator="\n")
            is_packed = target.suffix.lower() == ".gz"
            file.write(gzip.compress(text.encode(), 6, mtime=0) if is_packed else text.encode())


def _print(text: str) -> None:
    """A terminal gets what it can safely show. A pipe gets the bytes of a CSV file."""
    if sys.stdout.isatty():
        sys.stdout.write("\n".join(map(printable, text.split("\n"))))
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    else:
        sys.stdout.write(text)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _guarded(frame: pd.DataFrame, numbers: Collection[str]) -> pd.DataFrame:
    safe = frame.copy(deep=False)
    for position, (name, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column):
            cells = [_guard(cell, name in numbers) for cell in column.tolist()]
            safe.isetitem(position, pd.Series(cells, frame.index, object))
    safe.columns = [_guard(name, False) for name in frame.columns]
    return safe


def _guard(cell: Any, may_be_number: bool) -> Any:
    if not isinstance(cell, str) or (may_be_number and _PLAIN_NUMBER.fullmatch(cell)):
        return cell
    # A lone carriage return is not quoted by the CSV writer, and would start a new row.
    return guarded(cell.replace("\r\n", "\n").replace("\r", "\n"))


def _write_parquet(frame: pd.DataFrame, file: IO[bytes]) -> None:
    typed = frame.rename(columns=str)
    for position, (_, column) in enumerate(frame.items()):
        # A Parquet column has one type, so ids that mix numbers and words become text.
        if pd.api.types.infer_dtype(column) in ("mixed", "mixed-integer"):
            typed.isetitem(position, column.map(str, na_action="ignore"))
    typed.to_parquet(file, index=False)


def _write_sheet(
    frame: pd.DataFrame, file: IO[bytes], numbers: Collection[str], path: Path
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    _check_fits_sheet(frame, path)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("proxpoint")

    def cell(value: Any, may_be_number: bool) -> Any:
        if pd.isna(value) is True:
            return None
        if pd.api.types.is_number(value) and abs(value) < 1e15:
            return value
        if pd.api.types.is_float(value) and abs(value) < float("inf"):
            return value
        if may_be_number and _PLAIN_NUMBER.fullmatch(str(value)):
            return float(value)
        # Whole numbers past 15 digits come here too: a spreadsheet would round such an id.
        text = WriteOnlyCell(sheet, str(value))
        text.data_type = "s"
        if FORMULA.match(text.value):
            text.quotePrefix = True
        return text

    sheet.append([cell(name, False) for name in frame.columns])
    numeric = [name in numbers for name in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        sheet.append(list(map(cell, row, numeric)))
    book.save(file)


def _check_fits_sheet(frame: pd.DataFrame, path: Path) -> None:
    advice = "Write a .csv or .parquet file."
    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise ValueError(
            f"{path}: {len(frame):,} rows by {frame.shape[1]:,} columns do not fit a sheet. "
            f"{advice}"
        )
    for cells in (frame.columns, *(column for _, column in frame.items())):
        for cell in cells.tolist():
            if isinstance(cell, str) and (len(cell) > _CELL_LENGTH or _NOT_IN_XML.search(cell)):
                raise ValueError(f"{path}: a sheet cannot hold the text {cell[:40]!r}. {advice}")
