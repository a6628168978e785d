"""A file's bytes, however they were compressed, and the Unicode form that they are in."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

_GZIP_MARK = b"\x1f\x8b"

_BLOCK = 2**20
_GZIP_BEST_RATIO = 1032
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    _GZIP_MARK: gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32's marks come first, because one of them begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class TooLargeError(ValueError):
    """The content is past the limit. Each reader words this for its own kind of file."""


class StatedTooLargeError(TooLargeError):
    """A gzip file's last four bytes state a size past the limit, unless it was cut short."""


class DamagedError(ValueError):
    """Compressed data that cannot be unpacked. The message gives the cause, but not the file."""


def read_content(
    path: Path, limit: int, survey: Callable[[Iterator[bytes]], None] = lambda blocks: None
) -> bytes:
    """The content of a file or a pipe, unpacked if gzip, bzip2 or xz packed it.

    It is measured first, a block at a time, so that it cannot fill the memory before it is
    refused. `survey` sees those blocks, and may raise.
    """
    if path.stat().st_size > limit:
        raise TooLargeError
    with path.open("rb") as file:
        if path.is_file():
            return _unpacked(file, limit, survey)
        piped = io.BytesIO()
        piped.writelines(_blocks(file, limit))
        return _unpacked(piped, limit, survey)


def _unpacked(file: IO[bytes], limit: int, survey: Callable[[Iterator[bytes]], None]) -> bytes:
    stored = file.seek(0, io.SEEK_END)
    file.seek(max(0, stored - 4))
    stated = int.from_bytes(file.read(4), "little")
    file.seek(0)
    head = file.read(16)
    file.seek(0)
    if head.startswith(_GZIP_MARK) and limit < stated < _GZIP_BEST_RATIO * stored:
        raise StatedTooLargeError
    unpack = next((opener for mark, opener in _UNPACKERS.items() if re.match(mark, head)), None)
    if unpack is None:
        survey(_blocks(file, limit))
        file.seek(0)
        return file.read()
    try:
        with unpack(file) as content:
            blocks = _blocks(content, limit)
            survey(blocks)
            for _ in blocks:
                pass
            size = content.tell()
            content.seek(0)
            return bytes(content.read(size))
    except EOFError:
        raise DamagedError("the compressed data stops early, so the file is truncated.") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise DamagedError(f"the compressed data is damaged ({error}).") from None


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark declares."""
    marked = (found for mark, found in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    return next(marked, None)


def unmarked_utf16(content: bytes) -> str | None:
    """UTF-16's byte order, if zeros fall on every other byte as they do for ASCII in it."""
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(stream: IO[bytes], limit: int) -> Iterator[bytes]:
    size = 0
    while block := stream.read(_BLOCK):
        size += len(block)
        if size > limit:
            raise TooLargeError
        yield block
        if size == _BLOCK and not block.strip(b"\0"):
            return  # No format starts so, and an endless device need not be read on.
