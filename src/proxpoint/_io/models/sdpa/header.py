"""The head of an SDPA file: the number of constraints, the blocks, and the vector c."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proxpoint._io.models.sdpa.numbers import finite_number, is_number, words
from proxpoint._io.models.text import ModelError
from proxpoint._linalg.arrays import Shape, Vector

# A few bytes can declare any size, so each is checked before anything is allocated for it.
MAX_CONSTRAINTS = 5_000_000
MAX_BLOCKS = 100_000
MAX_ORDER = 1_000_000
MAX_DENSE_ENTRIES = 5_000_000

_ENTRY = re.compile(r"\d+( [1-9]\d*){3} \S+")


@dataclass(frozen=True)
class Header:
    """A block's shape is (k, k), or (k,) if it is diagonal. `end` is where the entries start."""

    shapes: tuple[Shape, ...]
    c: Vector
    end: int

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))


def is_one_matrix(shapes: tuple[Shape, ...]) -> bool:
    return len(shapes) == 1 and len(shapes[0]) == 2


def read_header(text: str, notes: list[str]) -> Header:
    lines = _Lines(text, notes)
    constraints, shapes = _sizes(lines)
    c = np.array(lines.numbers(constraints, "the vector c"))
    return Header(shapes, c, lines.end)


def check_limits(head: str) -> None:
    """Refuse the sizes in a file's first lines. Other faults wait for the whole text."""
    try:
        _sizes(_Lines(head, []))
    except _LimitError:
        raise
    except ModelError:
        return


class _LimitError(ModelError):
    """A size is past its limit."""


class _Lines:
    """Reads lists of numbers. Each starts on a new line, and a label such as =mdim may follow."""

    def __init__(self, text: str, notes: list[str]) -> None:
        self.line, self.end = 0, 0
        self._text, self._notes = text, notes

    def numbers(self, count: int, name: str) -> list[float]:
        found: list[float] = []
        expected = f"an SDPA file needs {count:,} number{'s' * (count != 1)} for {name}"
        for row in self._rows():
            if not found:
                first_line, first_row = self.line, row
            missing = count - len(found)
            if any(map(is_number, row[missing : missing + 1])):
                cause = f"{expected}, but this line has more."
                if found:
                    cause = f"{expected}, but has {len(found):,} before this line, too few."
                raise ModelError(cause, self.line)
            found += [finite_number(word, self.line) for word in row[:missing]]
            if len(found) == count:
                if _looks_like_entry(row) and not _looks_like_entry(first_row):
                    self._notes.append(
                        f"line {self.line} looks like an entry, but is read as the end of {name}, "
                        f"which starts on line {first_line}. Check that no number is missing."
                    )
                return found
        raise ModelError(f"{expected}, but this one ends after {len(found):,}.", self.line)

    def _rows(self) -> Iterator[list[str]]:
        while self.end < len(self._text):
            start = self.end
            self.end = self._text.find("\n", start) + 1 or len(self._text)
            self.line += 1
            if row := words(self._text[start : self.end].partition("=")[0]):
                yield row


def _looks_like_entry(row: list[str]) -> bool:
    return len(row) == 5 and _ENTRY.fullmatch(" ".join(row)) is not None


def _sizes(lines: _Lines) -> tuple[int, tuple[Shape, ...]]:
    constraints = _count(lines, "constraints", MAX_CONSTRAINTS)
    blocks = _count(lines, "blocks", MAX_BLOCKS)
    return constraints, _shapes(lines.numbers(blocks, "the list of block sizes"), lines.line)


def _count(lines: _Lines, noun: str, limit: int) -> int:
    (count,) = lines.numbers(1, f"the count of {noun}")
    if not (count.is_integer() and count >= 1):
        raise ModelError(
            f"an SDPA file's count of {noun} is a whole number from 1 up, not {count:g}.",
            lines.line,
        )
    if count > limit:
        raise _LimitError(f"it has {count:,.15g} {noun}, and the limit is {limit:,}.", lines.line)
    return int(count)


def _shapes(sizes: list[float], line: int) -> tuple[Shape, ...]:
    for size in sizes:
        if not (size.is_integer() and size):
            raise ModelError(f"a block's size is a whole number other than 0, not {size:g}.", line)
    shapes = tuple((int(size),) * 2 if size > 0 else (int(-size),) for size in sizes)
    if is_one_matrix(shapes):
        if sizes[0] > MAX_ORDER:
            cause = f"the matrix has order {sizes[0]:,.15g}, and the limit is {MAX_ORDER:,}."
            raise _LimitError(cause, line)
    elif (entries := sum(size * size if size > 0 else -size for size in sizes)) > MAX_DENSE_ENTRIES:
        raise _LimitError(
            f"the blocks have {entries:,.15g} entries in all, and the limit is "
            f"{MAX_DENSE_ENTRIES:,}. Only a single semidefinite block may be larger.",
            line,
        )
    return shapes
