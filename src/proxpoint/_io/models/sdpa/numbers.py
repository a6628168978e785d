"""The numbers in an SDPA file, apart from its comments and punctuation."""

import math
import re

from proxpoint._io.models.text import ModelError, quoted

# A comment's mark must start a word, or Fortran's 2*3 would be read as 2.
_COMMENT = re.compile(r'["*](?<!\S["*]).*')
_PLAIN = str.maketrans(",(){}Dd", "     ee")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WORD = re.compile(r"[^\s,(){}]+")


def plain(text: str) -> str:
    """The same lines without comments and punctuation, and with Fortran's 1D3 as 1e3."""
    return _COMMENT.sub("", text).translate(_PLAIN)


def words(line: str) -> list[str]:
    """What `plain` keeps of a line, as the file spells it."""
    return _WORD.findall(_COMMENT.sub("", line))


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word.translate(_PLAIN)) is not None


def finite_number(word: str, line: int) -> float:
    if is_number(word) and math.isfinite(value := float(word.translate(_PLAIN))):
        return value
    raise ModelError(f"{quoted(word)} is not a finite number.", line)
