"""Files that a command will write, checked before the work starts."""

import os
from collections.abc import Iterable
from pathlib import Path


def check_writable(*paths: Path | None, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    taken = {path.resolve(): "an input" for path in inputs if path is not None}
    for path in paths:
        if path is None:
            continue
        if path.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder. Give a file name.")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"Cannot write {path}: it is read-only.")
        if path.exists() and not path.is_file():
            continue  # A pipe or a device.
        target = path.resolve()
        if target in taken:
            raise ValueError(f"Cannot write {path}: it is also {taken[target]} of this command.")
        if not target.parent.is_dir():
            raise ValueError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise ValueError(f"Cannot write {path}: the folder {path.parent} is read-only.")
        taken[target] = "another output"


def check_one_printed(*, json: bool, is_piped: bool) -> None:
    """Standard output holds a JSON object or a table, never both."""
    if json and is_piped:
        raise ValueError("--json and the file name - both print to standard output. Choose one.")
