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

GZIP_MARK = b"\x1f\x8b"

_BLOCK = 2**20
_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    GZIP_MARK: gzip.open,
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


class DamagedError(ValueError):
    """Compressed data that cannot be unpacked. The message gives the cause, but not the file."""


def stored_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or a pipe."""
    if path.stat().st_size > limit:
        raise TooLargeError
    with path.open("rb") as file:
        if path.is_file():
            return file.read()
        content = io.BytesIO()
        content.writelines(_blocks(file, limit))
        return content.getvalue()


def unpacked(content: bytes, limit: int) -> bytes:
    """What gzip, bzip2 or xz packed; any other content as it is."""
    unpack = next((opener for mark, opener in _UNPACKERS.items() if re.match(mark, content)), None)
    if unpack is None:
        return content
    try:
        with unpack(io.BytesIO(content)) as file:
            # Measure first, so that a small file cannot fill the memory before it is refused.
            size = sum(map(len, _blocks(file, limit)))
            file.seek(0)
            return bytes(file.read(size))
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
