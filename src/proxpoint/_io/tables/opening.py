"""From a path to a data file's content: unpacked, recognised and decoded to UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

from proxpoint._io.file_content import (
    DamagedError,
    TooLargeError,
    marked_encoding,
    open_content,
    unmarked_utf16,
)
from proxpoint._io.other_formats import other_format
from proxpoint._io.tables import source as limits
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.parquet import check_parquet
from proxpoint._io.tables.separator import DECLARED, find_separator
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.sparse_limits import check_indices, check_sides
from proxpoint._io.tables.workbook import check_workbook
from proxpoint._solve.resume.archive import FilePath

_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx",
    rb"%PDF-": "a PDF document, not a table",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not a table",
    rb'\s*(\[\s*)?\{\s*"': "JSON, not a table. Save it as CSV",
    # Read as a table, a printed list would lose the columns that touch its brackets.
    rb"\s*(\[\s*\[|(\[[-+.\d]+,|\([-+.\d]+, )[-+.\de, ]+([\])],?[\r\n]|[\])]?$))": (
        "JSON or a printed list, not a table. Save it as CSV"
    ),
}
_SPARSE_ENTRY = re.compile(rb"\d+:[^\s:;|]+")


def open_source(path: FilePath, options: TableOptions) -> Source:
    """Read `path`, which may be a pipe, and recognise its format by its content."""
    name = str(path)
    try:
        with open_content(Path(path), limits.MAX_BYTES, partial(_survey, name, options)) as file:
            return _recognised(name, file, options)
    except TooLargeError as error:
        cause = f"the data is past the limit of {limits.MAX_BYTES:,} bytes.{error.doubt}"
        raise ValueError(f"{name}: {cause}") from None
    except DamagedError as error:
        raise ValueError(f"{name}: {error}") from None
    except OSError as error:
        raise ValueError(f"{name}: {error.strerror}.") from None


def _recognised(name: str, file: IO[bytes], options: TableOptions) -> Source:
    head = file.read(4096)
    if other := other_format(head):
        raise ValueError(f"{name}: the file is {other}. Save the table as CSV, xlsx or Parquet.")
    if head.startswith(b"PK\x03\x04") or options.format == "xlsx":
        check_workbook(Source(name, "xlsx", b""), file)
        return Source(name, "xlsx", _whole(file))
    if (head.startswith(b"PAR1") and b"\0" in head) or options.format == "parquet":
        check_parquet(Source(name, "parquet", b""), file)
        return Source(name, "parquet", _whole(file))
    for signature, cause in _UNREADABLE.items():
        if re.match(signature, head[:256]):
            raise ValueError(f"{name}: the file is {cause}.")
    notes: list[str] = []
    text = _as_utf8(name, _whole(file), options.encoding, notes)
    text = text.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise ValueError(f"{name}: the file is empty.")
    known = options.format or ("text" if options.separator else None)
    return Source(name, known or _text_format(text), text, notes)


def _whole(file: IO[bytes]) -> bytes:
    # With its size known, a buffered file is read without a second copy.
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    return file.read(size)


def _survey(name: str, options: TableOptions, blocks: Iterator[bytes]) -> None:
    """Refuse text past the limits while only a block of it is in memory."""
    head, second = next(blocks, b""), next(blocks, b"")
    if not second or head.startswith((b"PK\x03\x04", b"PAR1")) or other_format(head):
        return
    rest: Iterator[bytes] = chain([head, second], blocks)
    encoding = marked_encoding(head) or unmarked_utf16(head)
    if encoding not in (None, "utf-8"):
        rest = map(str.encode, codecs.iterdecode(rest, encoding, "replace"))
    head = next(rest).removeprefix(codecs.BOM_UTF8)
    if b"\0" in head:
        return
    if b"\n" not in head:
        head, rest = head.replace(b"\r", b"\n"), (block.replace(b"\r", b"\n") for block in rest)
    head = head.split(b"\n", options.skip_rows or 0)[-1].replace(b"\r", b"")
    known = options.format or ("text" if options.separator else None)
    source = Source(name, known or _text_format(head), b"")
    if source.format == "text":
        declared = DECLARED.match(head)
        found = declared[1].decode("latin-1") if declared else find_separator(head)
        source.check_text(chain([head], rest), options.separator or found)
    elif source.format == "libsvm":
        check_indices(source, chain([head], rest), 1 + (options.skip_rows or 0))
    elif source.format == "mtx":
        check_sides(source, head)


def _as_utf8(name: str, content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = marked_encoding(content) or encoding or unmarked_utf16(content)
    if encoding is None:
        if b"\0" in content or len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > 40:
            raise ValueError(f"{name}: the file is binary or damaged, not a table.")
        if content.isascii():
            return content
        encoding = _likely_encoding(content)
        if encoding != "utf-8":
            notes.append(f"{name}: not UTF-8, so read as {encoding}. If wrong, pass --encoding.")
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{name}, line {line}: the text is not {encoding}. Name its encoding with --encoding."
        ) from None


def _likely_encoding(content: bytes) -> str:
    text = content.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - content.count("\ufffd".encode())
    if not damaged or len(text) - len(text.encode("ascii", "ignore")) > 3 * damaged:
        return "utf-8"
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:500])
    # Statistics mislead on a few accented letters, which in Western text seldom come in runs.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    is_western = sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 4
    if is_western and "\ufffd" not in sample.decode("cp1252", "replace"):
        return "cp1252"
    from charset_normalizer import from_bytes

    usual = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8_r"]
    usual += ["cp932", "cp949", "gb18030", "big5", "mac_roman", "cp850"]
    best = from_bytes(sample, cp_isolation=usual).best()
    return "utf-8" if best is None else best.encoding


def _text_format(text: bytes) -> str:
    head = text[: 1 << 16].lstrip()
    if b"%matrixmarket" in head[:200].lower():
        return "mtx"
    rows = [line.partition(b"#")[0].split() for line in head.splitlines()[:50]]
    entries = [word for row in rows for word in row[1:] or row if len(row) > 1 or b":" in word]
    paired = sum(bool(_SPARSE_ENTRY.fullmatch(word)) for word in entries)
    # A time of day after a date, as in "1,2,2024-01-01 10:30", is no index:value pair.
    delimited = sum(bool(re.search(rb"[,;|].*[,;|]|::", row[0])) for row in rows if row)
    return "libsvm" if paired > len(entries) / 2 and delimited <= len(rows) / 2 else "text"
