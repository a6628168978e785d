"""A file's bytes, however they were compressed, and the Unicode form that they are in."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, Any, NamedTuple

from proxpoint._io.packed_sizes import bzip2_size, gzip_size, xz_size

Survey = Callable[[Iterator[bytes]], None]


class _Packer(NamedTuple):
    """`doubt` is a sentence on how `size` could be too large."""

    mark: bytes
    open: Callable[[IO[bytes]], Any]
    size: Callable[[IO[bytes]], int]
    doubt: str = ""


_BLOCK = 2**20
_MOST_IN_MEMORY = 2**27
_PACKERS = (
    _Packer(rb"\x1f\x8b", gzip.open, gzip_size, " Or the gzip file is truncated."),
    _Packer(
        rb"BZh\d(1AY|\x17rE)",
        bz2.open,
        bzip2_size,
        " The size was judged from samples of the bzip2 file. If it is smaller, unpack it first.",
    ),
    _Packer(rb"\xfd7zXZ\x00", lzma.open, xz_size),
)
# UTF-32's marks come first, because one of them begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class TooLargeError(ValueError):
    """The content is past the limit. Each reader words this, and adds the doubt, if any."""

    def __init__(self, doubt: str = "") -> None:
        super().__init__(doubt)
        self.doubt = doubt


class DamagedError(ValueError):
    """Compressed data that cannot be unpacked. The message gives the cause, but not the file."""


@contextmanager
def open_content(path: Path, limit: int, survey: Survey) -> Iterator[IO[bytes]]:
    """The content of a file or a pipe, unpacked if gzip, bzip2 or xz packed it. It can seek.

    It is measured first, a block at a time, so that it cannot fill the memory before it is
    refused. `survey` sees those blocks, and may raise.
    """
    if path.stat().st_size > limit:
        raise TooLargeError
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        blocks = _blocks(file, limit)
        head = next(blocks, b"")
        blocks = chain([head], blocks)
        packer = next((packer for packer in _PACKERS if re.match(packer.mark, head)), None)
        if not path.is_file():
            file = stack.enter_context(_spooled(blocks, None if packer else survey))
        elif packer is None:
            survey(blocks)
        if packer is not None:
            file = stack.enter_context(_spooled(_unpacked(file, packer, limit), survey))
        file.seek(0)
        yield file


@contextmanager
def _spooled(blocks: Iterator[bytes], survey: Survey | None) -> Iterator[IO[bytes]]:
    """A copy of what can be read only once. A large one waits in a temporary file."""

    def copied() -> Iterator[bytes]:
        for block in blocks:
            try:
                copy.write(block)
            except OSError as error:
                cause = f"cannot copy it to {gettempdir()} ({error.strerror}). Set TMPDIR"
                raise OSError(error.errno, f"{cause} to a folder with more room") from None
            yield block

    with SpooledTemporaryFile(_MOST_IN_MEMORY) as copy:
        remaining = copied()
        if survey is not None:
            survey(remaining)
        for _ in remaining:
            pass
        yield copy


def _unpacked(file: IO[bytes], packer: _Packer, limit: int) -> Iterator[bytes]:
    if packer.size(file) > limit:
        raise TooLargeError(packer.doubt)
    file.seek(0)
    try:
        with packer.open(file) as content:
            yield from _blocks(content, limit)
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
