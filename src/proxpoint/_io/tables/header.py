"""Where a table starts among a file's rows, and whether its first row names the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from proxpoint._io.tables.numbers import is_gap, is_number

_CORNER_NAMES = {"id", "name", "index", "row", "sample", "variable"}


def name_key(name: str) -> str:
    """A column's name without its letter case, blanks and word separators."""
    folded = unicodedata.normalize("NFKC", name).casefold().strip("'") or name
    return re.sub(r"[\s_.\-]+", "", folded) or folded


def count_titles(rows: list[list[str]], lines: list[int], known: Collection[str]) -> int:
    """How many of the first non-empty rows are titles or comments above the table."""
    for index, row in enumerate(rows[:10]):
        cells = [cell for cell in row[:200] if cell]
        if 2 * sum(map(is_number, cells)) > len(cells):
            break
        names = {name_key(cell) for cell in cells if len(cell) > 1 and name_key(cell) in known}
        if len(names) > 1 and 2 * len(names) > len(cells) and index + 1 < len(rows):
            if index and len(row) == len(rows[index + 1]) and not row[0].startswith("#"):
                return index
            break
    lengths = Counter(len(row) for row in rows[len(rows) // 2 :])
    length = max(lengths, key=lambda found: (lengths[found], found))
    filled = max(sum(map(bool, row)) for row in rows if len(row) == length)
    for index, row in enumerate(rows[:-1]):
        cells = [cell for cell in row if cell]
        below = rows[index + 1 :]
        is_lone = len(cells) == 1 and (filled > 2 or (filled == 2 and bool(row[0])))
        if all(map(is_number, cells)):
            return index
        if is_lone:
            continue
        is_narrow = len(cells) < filled and len(cells) < sum(map(bool, below[0]))
        is_apart = lines[index + 1] > lines[index] + 1 or cells[0].startswith("#")
        if (is_narrow or is_apart or len(row) != length) and _words_follow(below, filled):
            continue
        # R leaves the corner out of a header, which is then one cell short.
        is_short = len(row) < length - 1 and not is_number(cells[0])
        if not (is_short or (cells[0].startswith("#") and len(row) != length)):
            return index
    return len(rows) - 1


def _words_follow(rows: list[list[str]], filled: int) -> bool:
    """Whether the first wide row among the next few is a header of words above numbers."""
    for index, row in enumerate(rows[:10]):
        if sum(map(bool, row)) >= max(2, filled - 1):
            numeric = _numeric_columns(rows[index + 1 :], len(row))
            words = [row[column] for column in numeric if not is_gap(row[column])]
            return bool(words) and not any(map(is_number, words))
    return False


def is_header(first: list[str], body: list[list[str]], known: Collection[str]) -> bool | None:
    """Whether `first` names the columns of `body`; None if that cannot be told.

    Args:
        first: The table's first row.
        body: Some of the rows below it.
        known: The `name_key` of names that a header of this kind of file often holds.
    """
    columns = [_column(body, position) for position in range(min(len(first), 200))]
    named = [
        position
        for position, (cell, column) in enumerate(zip(first, columns, strict=False))
        if name_key(cell.lstrip("#")) in known and (is_number(cell) or cell not in column)
    ]
    if len(named) == len(columns):
        return True
    named = [position for position in named if not is_number(first[position])]
    numeric = _numeric_columns(body, len(first))
    above = [first[position] for position in numeric] if body else first
    numbers = sum(map(is_number, above))
    words = sum(not is_gap(cell) for cell in above) - numbers
    if len(named) > 1 or set(named) & set(numeric):
        return True
    if not numbers:
        has_index = 0 in numeric and not first[0]
        return bool(numeric and (words or (named and has_index)))
    if not body:
        return False
    if words >= 3 * numbers:
        return True
    if words > 1:
        return None
    return _numbers_are_names(first, columns, numeric, bool(named))


def _numbers_are_names(
    first: list[str], columns: list[list[str]], numeric: list[int], named: bool
) -> bool | None:
    """Whether a first row of numbers holds names, such as years or the ids of items."""
    numbered = [position for position in numeric if is_number(first[position])]
    names = [first[position] for position in numbered]
    if len(set(names)) < max(2, len(names)) or not all(first[1:]):
        return False
    if not all(name.isdecimal() for name in names):
        return False
    has_row_names = all(columns[0]) and len(set(columns[0])) == len(columns[0])
    if named or name_key(first[0]) in _CORNER_NAMES or (has_row_names and not first[0]):
        return True
    odd = sum(_stands_out(first[position], columns[position]) for position in numbered)
    # pandas numbers the columns that have no names from 0.
    if names == [str(count) for count in range(len(names))] and len(first) > 2:
        return True if len(names) > 4 or odd else None
    return None if odd >= max(2, len(names) - 1) else False


def _stands_out(whole: str, column: list[str]) -> bool:
    """Whether a whole number stands above fractions only, or above far smaller numbers."""
    cells = [cell.lstrip("-+") for cell in column if not is_gap(cell)]
    longest = max(len(re.split("[.,]", cell)[0]) for cell in cells)
    is_unlike = not any(cell.isdecimal() for cell in cells) or len(whole) > longest + 1
    return is_unlike and len(column) >= 3


def _column(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] if position < len(row) else "" for row in rows]


def _numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    numeric = []
    for position in range(min(width, 200)):
        cells = [cell for cell in _column(rows, position) if not is_gap(cell)]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(position)
    return numeric
