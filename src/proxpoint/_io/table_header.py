"""Where a table starts among a file's rows, and whether its first row names the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from proxpoint._io.table_numbers import is_gap, is_number

_CORNER_NAMES = {"id", "name", "index", "row", "sample", "variable"}


def name_key(name: str) -> str:
    """A column's name without its letter case, blanks and word separators."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_.\-]+", "", folded) or folded


def count_titles(rows: list[list[str]], lines: list[int]) -> int:
    """How many of the first non-empty rows are titles or comments above the table."""
    lengths = Counter(len(row) for row in rows[len(rows) // 2 :])
    length = max(lengths, key=lambda found: (lengths[found], found))
    filled = max(sum(map(bool, row)) for row in rows if len(row) == length)
    for index, row in enumerate(rows[:-1]):
        cells = [cell for cell in row if cell]
        below = rows[index + 1 :]
        is_lone = len(cells) == 1 and (filled > 2 or (filled == 2 and bool(row[0])))
        if all(map(is_number, cells)):
            return index
        if is_lone and len(row) != length - 1:
            continue
        is_narrow = len(cells) < filled and len(cells) < sum(map(bool, below[0]))
        is_apart = lines[index + 1] > lines[index] + 1 or cells[0].startswith("#")
        if (is_narrow or is_apart or len(row) != length) and _words_follow(below, filled):
            continue
        # R leaves the corner out of a header, which is then one cell short.
        is_short = len(row) < length - 1 and not is_number(cells[0])
        if not (is_lone or is_short or (cells[0].startswith("#") and len(row) != length)):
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
    named = sum(
        name_key(cell.lstrip("#")) in known and cell not in column and not is_number(cell)
        for cell, column in zip(first, columns, strict=False)
    )
    numeric = _numeric_columns(body, len(first))
    above = [first[position] for position in numeric] if body else first
    numbers = [cell for cell in above if is_number(cell)]
    words = sum(not is_gap(cell) for cell in above) - len(numbers)
    if not numeric and not numbers:
        return named >= min(2, len(first))
    if not numbers:
        return words > 0
    if words >= 3 * len(numbers) or (named and words >= len(numbers)) or named >= 2:
        return True
    if words > 1:
        return None
    return bool(body) and _numbers_are_names(first, columns, numeric, bool(named))


def _numbers_are_names(
    first: list[str], columns: list[list[str]], numeric: list[int], named: bool
) -> bool | None:
    """Whether a first row of numbers holds names, such as years or the ids of items."""
    names = first[1:]
    if len(names) < 2 or not all(names) or len(set(names)) < len(names):
        return False
    if not all(first[position].isdigit() for position in numeric if position):
        return False
    has_row_names = all(columns[0]) and len(set(columns[0])) == len(columns[0])
    is_corner = not first[0] or name_key(first[0]) in _CORNER_NAMES
    if (named or is_corner) and (has_row_names or first[0]):
        return True
    unlike = [
        position
        for position in numeric
        if not any(cell.lstrip("-").isdigit() for cell in columns[position])
    ]
    if first == [str(position) for position in range(len(first))]:
        return True if len(first) > 4 or (unlike and len(columns[0]) >= 5) else None
    # Whole numbers above columns that hold none, or far above all that they hold.
    longer = [
        position
        for position in numeric
        if len(first[position])
        > 1 + max(len(re.split("[.,]", cell)[0]) for cell in columns[position])
    ]
    is_odd = len({*unlike, *longer} - {0}) >= max(2, len(numeric) - 1)
    return None if is_odd and len(columns[0]) >= 3 else False


def _column(rows: list[list[str]], position: int) -> list[str]:
    return [row[position] if position < len(row) else "" for row in rows]


def _numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    numeric = []
    for position in range(min(width, 200)):
        cells = [cell for cell in _column(rows, position) if not is_gap(cell)]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(position)
    return numeric
