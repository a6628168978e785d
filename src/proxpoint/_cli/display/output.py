"""What commands print. Every string is shown as it is, never as markup or terminal escapes."""

import json
import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from proxpoint._io.printable import printable as printable


def one_line(text: object) -> str:
    return printable(" ".join(line.strip() for line in str(text).split("\n")).strip())


def wants_progress() -> bool:
    """Whether someone is watching standard error."""
    return sys.stderr.isatty()


def say(text: str = "", *, style: str = "", stderr: bool = False) -> None:
    """Print one paragraph; a terminal gets it wrapped, and a pipe gets one line."""
    console = _console(stderr=stderr)
    console.print(Text(one_line(text), style=style), soft_wrap=not console.is_terminal)


def print_notes(notes: Iterable[str]) -> None:
    """Tell on standard error what was assumed, skipped or set aside."""
    for note in notes:
        say(f"note: {note}", stderr=True)


def print_facts(facts: Mapping[str, object]) -> None:
    """Print labelled values, one a line."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in facts.items():
        table.add_row(_cell(label), _cell(value))
    _print_trimmed(table)


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[object]], *, title: str | None = None
) -> None:
    """Print a table after a blank line. Columns of numbers are aligned to the right."""
    rows = list(rows)
    table = Table(box=None, pad_edge=False, header_style="bold")
    for at, name in enumerate(columns):
        is_numeric = any(isinstance(row[at], numbers.Real) for row in rows)
        table.add_column(_cell(name), justify="right" if is_numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    say()
    if title:
        say(title)
    _print_trimmed(table)


def print_json(document: Mapping[str, Any]) -> None:
    print(to_json(document))


def to_json(document: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII. NumPy values become plain ones, and NaN and ±∞ become null."""
    return json.dumps(_jsonable(document), allow_nan=False)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _print_trimmed(table: Table) -> None:
    """Print without Rich's trailing spaces, which wrap when a window is narrowed."""
    console = _console()
    for segments in console.render_lines(table, pad=False):
        line = Text.assemble(*((part.text, part.style or "") for part in segments))
        line.rstrip()
        console.print(line)


def _cell(value: object) -> Text:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return Text(f"{float(value) + 0.0:.6g}")
    return Text(printable("" if value is None else value))


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # A pipe has no edge at which to fold a row.
    return console
