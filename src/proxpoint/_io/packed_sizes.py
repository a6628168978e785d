"""How much a compressed file holds, found without unpacking it, which may take minutes.

Each answer errs on the low side, and is 0 where the file does not tell.
"""

import bz2
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import IO

_WINDOW = 2**21

_GZIP_HEADER = re.compile(rb"(?s)\x1f\x8b\x08[\0-\x1f].{4}[\0\2\4][\0-\x0d\xff]")
_GZIP_BEST_RATIO = 1032
# Bytes that look like a header by chance do not go on to unpack this far.
_GZIP_TRIAL = 1024

_XZ_HEADER = _XZ_FOOTER = 12
_XZ_NUMBER = re.compile(rb"[\x80-\xff]{0,8}[\0-\x7f]")

_BZIP2_BLOCK_MARK, _BZIP2_END_MARK = 0x314159265359, 0x177245385090
_BZIP2_SAMPLES = 12


def gzip_size(file: IO[bytes]) -> int:
    """Each member ends with its size modulo 2³² (RFC 1952). A cut file ends with anything."""
    total = 0
    for start, end in pairwise([0, *_later_members(file), file.seek(0, io.SEEK_END)]):
        stated = int.from_bytes(_read(file, end - 4, 4), "little")
        total += stated if stated < _GZIP_BEST_RATIO * (end - start) else 0
    return total


def _later_members(file: IO[bytes]) -> Iterator[int]:
    for start in range(1, file.seek(0, io.SEEK_END), _WINDOW):
        window = _read(file, start, _WINDOW + 4 * _GZIP_TRIAL)
        for header in _GZIP_HEADER.finditer(window):
            at = header.start()
            if at < _WINDOW and _starts_member(window[at : at + 4 * _GZIP_TRIAL]):
                yield start + at


def _starts_member(packed: bytes) -> bool:
    member = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        return len(member.decompress(packed, _GZIP_TRIAL)) == _GZIP_TRIAL or member.eof
    except zlib.error:
        return False


def xz_size(file: IO[bytes]) -> int:
    """Each stream ends with an index of its blocks' packed and unpacked sizes."""
    total, end = 0, file.seek(0, io.SEEK_END)
    while end > _XZ_HEADER + _XZ_FOOTER:
        footer = _read(file, end - _XZ_FOOTER, _XZ_FOOTER)
        length = 4 * (int.from_bytes(footer[4:8], "little") + 1)
        if not footer.endswith(b"YZ") or length > _WINDOW:
            break
        end -= _XZ_FOOTER + length
        index = _read(file, end, length)
        if zlib.crc32(index[:-4]).to_bytes(4, "little") != index[-4:]:
            break
        numbers = [
            sum((byte & 0x7F) << 7 * at for at, byte in enumerate(digits))
            for digits in _XZ_NUMBER.findall(index[:-4])
        ]
        # A zero and the count come first, and zeros pad the end. Blocks are padded to 4 bytes.
        total += sum(numbers[3::2])
        end -= _XZ_HEADER + sum(packed + -packed % 4 for packed in numbers[2::2])
    return total


def bzip2_size(file: IO[bytes]) -> int:
    """bzip2 states no size, but its blocks unpack one by one.

    This is the size if the whole file is packed like the worst of a few evenly spread blocks.
    """
    stored = file.seek(0, io.SEEK_END)
    starts = (stored * sample // _BZIP2_SAMPLES for sample in range(_BZIP2_SAMPLES))
    return int(stored * min(_block_ratio(_read(file, start, _WINDOW)) for start in starts))


def _block_ratio(window: bytes) -> float:
    """Unpacked bytes to a packed one, in the longest block that lies wholly in the window."""
    starts = set(_marks(window, _BZIP2_BLOCK_MARK))
    marks = sorted([*starts, *_marks(window, _BZIP2_END_MARK)])
    blocks = [(start, end) for start, end in pairwise(marks) if start in starts]
    if not blocks:
        return 0.0
    first, following = max(blocks, key=lambda block: block[1] - block[0])
    packed = window[first // 8 : following // 8 + 1]
    aligned = (int.from_bytes(packed) << first % 8).to_bytes(len(packed) + 1)[1:]
    with suppress(OSError):
        block, size = bz2.BZ2Decompressor(), 0
        # A whole byte after the block would be read as the start of another.
        aligned = b"BZh9" + aligned[: (following - first + 7) // 8]
        while not block.eof and (piece := block.decompress(aligned, _WINDOW)):
            aligned, size = b"", size + len(piece)
        return 8 * size / (following - first)
    return 0.0


def _marks(window: bytes, mark: int) -> Iterator[int]:
    """Where a mark of 48 bits starts, in bits."""
    for offset in range(8):
        whole_bytes = (mark << 8 - offset).to_bytes(7)[1:6]
        at = 0
        while (at := window.find(whole_bytes, at + 1)) > 0:
            yield 8 * (at - 1) + offset


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(max(0, start))
    return file.read(size)
