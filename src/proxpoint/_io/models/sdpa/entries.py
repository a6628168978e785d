"""The entries of an SDPA file, one on each line: matrix, block, row, column, value."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._io.models.sdpa.header import Header
from proxpoint._io.models.sdpa.numbers import finite_number, plain, words
from proxpoint._io.models.text import ModelError, line_at
from proxpoint._linalg.arrays import Array, Indices, all_finite

_FIELDS = 5
# Characters parsed at a time, which bounds the memory and the search for a damaged line.
_CHUNK = 2**20


def read_matrices(text: str, header: Header, notes: list[str]) -> Any:
    """F₀, …, Fₘ as sparse rows: blocks one after another, each in C order with both triangles."""
    try:
        table, lines = _table(text, header.end)
        matrices, upper, lower = _places(table, lines, header)
        _check_distinct(matrices * header.size + upper, lines)
    except ModelError as error:
        if not _has_dense_length(text, header):
            raise
        advice = "The file seems to be in the dense SDPA format; only the sparse one is read."
        raise ModelError(f"{error} {advice}", error.line) from None
    _check_complete(matrices, text, header.c.size, notes)
    values, is_mirrored = table[:, -1], upper != lower
    rows, columns = np.r_[matrices, matrices[is_mirrored]], np.r_[upper, lower[is_mirrored]]
    shape = (header.c.size + 1, header.size)
    stacked = sp.csr_array((np.r_[values, values[is_mirrored]], (rows, columns)), shape=shape)
    stacked.eliminate_zeros()
    return stacked


def _chunks(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def _table(text: str, start: int) -> tuple[Array, Indices]:
    """The five numbers of each entry, and its line."""
    tables, lines = [np.empty((0, _FIELDS))], [np.empty(0, np.int64)]
    first_line = line_at(text, start)
    for chunk in _chunks(text, start):
        rows = plain(chunk).split("\n")
        used = np.flatnonzero(list(map(bool, map(str.strip, rows))))
        if used.size:
            table = _parsed_at_once(rows)
            tables.append(_parsed_by_line(chunk, first_line) if table is None else table)
            lines.append(first_line + used)
        first_line += len(rows)
    return np.concatenate(tables), np.concatenate(lines)


def _parsed_at_once(rows: list[str]) -> Array | None:
    try:
        table = np.loadtxt(rows, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if table.shape[1] == _FIELDS and all_finite(table) else None


def _parsed_by_line(chunk: str, first_line: int) -> Array:
    """Slower, but it can say what is wrong and where."""
    table = []
    for line, row in enumerate(map(words, chunk.split("\n")), first_line):
        numbers = [finite_number(word, line) for word in row[: _FIELDS + 1]]
        if len(row) not in (0, _FIELDS):
            raise ModelError(
                "an entry has five numbers (matrix, block, row, column, value), "
                f"but this line has {len(row):,}.",
                line,
            )
        table += numbers
    return np.reshape(table, (-1, _FIELDS))


def _places(table: Array, lines: Indices, header: Header) -> tuple[Indices, Indices, Indices]:
    """Each entry's matrix, and its flat position in the upper triangle and in the lower."""

    def indices(field: int, name: str, least: int, most: Any) -> Indices:
        given = table[:, field]
        if (is_bad := (given < least) | (given > most) | (given != np.floor(given))).any():
            at = is_bad.argmax()
            raise ModelError(
                f"the {name} is {given[at]:.15g}, but must be a whole number from {least} to "
                f"{np.broadcast_to(most, given.shape)[at]}.",
                int(lines[at]),
            )
        return given.astype(np.int64) - least

    matrices = indices(0, "matrix", 0, header.c.size)
    blocks = indices(1, "block", 1, len(header.shapes))
    orders = np.array([shape[0] for shape in header.shapes])[blocks]
    rows, columns = indices(2, "row", 1, orders), indices(3, "column", 1, orders)
    is_diagonal = np.array([len(shape) == 1 for shape in header.shapes])[blocks]
    if (is_outside := is_diagonal & (rows != columns)).any():
        at = is_outside.argmax()
        raise ModelError(
            f"block {blocks[at] + 1} is diagonal, as its size is negative, but this entry is in "
            f"row {rows[at] + 1} and column {columns[at] + 1}.",
            int(lines[at]),
        )
    starts = np.cumsum([0, *map(math.prod, header.shapes)])[blocks]
    strides = np.where(is_diagonal, 0, orders)
    first, last = np.minimum(rows, columns), np.maximum(rows, columns)
    return matrices, starts + first * strides + last, starts + last * strides + first


def _check_distinct(keys: Indices, lines: Indices) -> None:
    """Some solvers add a repeated entry and others keep the last, so neither is assumed."""
    order = np.argsort(keys, kind="stable")
    if (repeats := order[1:][np.diff(keys[order]) == 0]).size:
        at = repeats.min()
        raise ModelError(
            f"this entry was already given on line {lines[(keys == keys[at]).argmax()]}. "
            "Give each entry once, in one triangle only.",
            int(lines[at]),
        )


def _check_complete(matrices: Indices, text: str, constraints: int, notes: list[str]) -> None:
    """The format has no end mark, so empty matrices are the only sign of lost lines."""
    empty = 1 + np.flatnonzero(np.bincount(matrices, minlength=constraints + 1)[1:] == 0)
    if constraints in empty:
        raise ModelError(
            f"the file ends with no entry for matrix {constraints}, so it seems truncated. "
            "If that matrix is zero, give it an entry of 0.",
            line_at(text, len(text)),
        )
    if empty.size:
        others = f", like {empty.size - 1:,} more" * (empty.size > 1)
        notes.append(f"matrix {empty[0]} has no entries{others}, and is read as zero.")


def _has_dense_length(text: str, header: Header) -> bool:
    missing = (header.c.size + 1) * header.size
    # Each number takes a character at least, so most sparse files need no counting.
    return missing <= len(text) and missing == sum(
        len(plain(chunk).split()) for chunk in _chunks(text, header.end)
    )
