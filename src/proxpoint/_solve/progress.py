"""The live display on standard error."""

import math
import sys


class ProgressLine:
    """One line that rewrites itself in a terminal; in a log, a new line every few seconds."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._due = 0.0
        self._width = 0

    def is_due(self, elapsed: float) -> bool:
        if elapsed < self._due:
            return False
        self._due = elapsed + (0.1 if self._is_terminal else 5.0)
        return True

    def show(self, elapsed: float, **facts: float) -> None:
        parts = (f"{name} {_formatted(name, x)}" for name, x in facts.items() if math.isfinite(x))
        line = f"{elapsed:5.1f} s  " + "  ".join(parts)
        if self._is_terminal:
            from shutil import get_terminal_size

            line = line[: get_terminal_size().columns - 1]
            line, self._width = "\r" + line.ljust(self._width), len(line)
        print(line, end="" if self._is_terminal else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)


def _formatted(name: str, value: float) -> str:
    if isinstance(value, int):
        return str(value)
    return f"{value:.7g}" if name == "objective" else f"{value:.0e}"
