"""The text of a model file, however it was compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

MAX_BYTES = 256 * 2**20

_CHUNK = 2**20
_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


class ModelError(ValueError):
    """What is wrong with a model file, and on which line if it is one line's fault."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def quoted(word: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(word if len(word) <= 60 else f"{word[:57]}...")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_text(path: Path, notes: list[str]) -> str:
    """The file's text with plain line ends, spaces and minus signs. Guesses go into `notes`."""
    text = _decoded(_unpacked(_stored_bytes(path)), notes)
    for typed, plain in ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("−", "-"), ("\ufeff", ""):
        text = text.replace(typed, plain)
    text = text.rstrip().removesuffix("\x1a")  # The end-of-file mark of DOS.
    if control := _CONTROL.search(text):
        raise ModelError(
            f"it holds binary data (byte {ord(control[0]):#04x}), and a model file is text.",
            line_at(text, control.start()),
        )
    if not text:
        raise ModelError("the file is empty.")
    return text


def _stored_bytes(path: Path) -> bytes:
    _check_size(path.stat().st_size)
    content = io.BytesIO()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):  # A pipe does not know its size.
            content.write(chunk)
            _check_size(content.tell())
    return content.getvalue()


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"PK\x03\x04"):
        raise ModelError("it is a zip archive or a workbook. Give an MPS, QPS or LP file.")
    unpack = next((opener for mark, opener in _UNPACKERS.items() if content.startswith(mark)), None)
    if unpack is None:
        return content
    try:
        with unpack(io.BytesIO(content)) as file:
            # Measure first, so that a small file cannot fill the memory before it is refused.
            while file.read(_CHUNK):
                _check_size(file.tell())
            file.seek(0)
            return bytes(file.read())
    except EOFError:
        raise ModelError("the compressed data stops early, so the file is truncated.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise ModelError(f"the compressed data is damaged ({error}).") from None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(
            f"it holds more than {MAX_BYTES / 2**20:g} MiB of text, the limit for a model file. "
            "Build a larger model in Python, from sparse matrices."
        )


def _decoded(content: bytes, notes: list[str]) -> str:
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            raise ModelError(
                f"it is not valid {encoding.upper()} at byte {error.start}, "
                "so the file is truncated or binary."
            ) from None
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Keywords and numbers are ASCII in every code page: a wrong guess only misspells names.
        notes.append("it is not UTF-8, so its names are read as Western European text.")
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\x00){2}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\x00[\t-~]){2}", content) else None
