"""The limits on LIBSVM and Matrix Market files, checked before their text is split."""

import re
from collections.abc import Iterable

import numpy as np

from proxpoint._io.tables.source import MAX_SIDE, Source

_DIGITS = len(str(MAX_SIDE))
_LONG_INDEX = re.compile(rb"#.*|(?<!\S)([0-9]{%d,}):" % _DIGITS)
_LONGEST_WORD = 400


def check_sides(source: Source, head: bytes) -> None:
    size_line = re.sub(rb"%.*", b"", head).lstrip().partition(b"\n")[0]
    if any(float(side) > MAX_SIDE for side in re.findall(rb"\d+", size_line)[:2]):
        raise source.error(f"a side is past the limit of {MAX_SIDE:,}.")


def check_indices(source: Source, blocks: Iterable[bytes], line: int) -> None:
    """Refuse a LIBSVM index past the limit. The first block starts on `line`."""
    unfinished = b""
    for block in blocks:
        text = unfinished + block
        codes = np.frombuffer(text, np.uint8)
        for found in _LONG_INDEX.finditer(text) if _has_long_index(codes) else ():
            if found[1] and float(found[1]) > MAX_SIDE:
                raise source.error(
                    f"the index {found[1][:40].decode()} is past the limit of {MAX_SIDE:,}.",
                    line + text.count(b"\n", 0, found.start()),
                )
        line += int(np.count_nonzero(codes == ord("\n")))
        last_line = text[text.rfind(b"\n") + 1 :]
        unfinished = b"#" if b"#" in last_line else last_line[-_LONGEST_WORD:].split(b" ")[-1]


def _has_long_index(codes: np.ndarray) -> bool:
    """Whether a colon follows enough digits. A pattern's search is far slower."""
    is_digit = codes - np.uint8(ord("0")) < 10
    is_found = codes[_DIGITS:] == ord(":")
    for offset in range(_DIGITS):
        is_found &= is_digit[offset : offset + len(is_found)]
    return bool(is_found.any())
