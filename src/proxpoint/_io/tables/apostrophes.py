"""Apostrophes in a CSV cell: a guard against formulas, or quotes around a number."""

import re

from proxpoint._io.tables.numbers import is_number

FORMULA = re.compile(r"'*\s*[=+\-@]")


def guarded(text: str) -> str:
    """The cell that a spreadsheet will not run, and that `unguarded` turns back into `text`."""
    is_closed = text.endswith("'")
    if FORMULA.match(text) or (is_closed and text[0] == "'" and is_number(text.strip("'"))):
        # With one apostrophe at each end, the id -5' would be a number in quotes.
        return f"'{text}'" if is_closed else f"'{text}"
    return text


def unguarded(cell: str) -> str:
    """The text of a cell that starts with an apostrophe."""
    text = cell[1:].removesuffix("'")
    return text if guarded(text) == cell or (cell.endswith("'") and is_number(text)) else cell
