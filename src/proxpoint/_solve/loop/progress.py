"""The live display on standard error."""

import math
import sys


class ProgressLine:
    """One line that rewrites itself in a terminal; in a log, a new line every few seconds."""

    def __init__(self, sign: float = 1.0) -> None:
        self._sign = sign
        self._is_terminal = sys.stderr.isatty()
        self._due = 0.0
        self._width = 0

    def is_due(self, elapsed: float) -> bool:
        if elapsed < self._due:
            return False
        self._due = elapsed + (0.1 if self._is_terminal else 5.0)
        return True

    def show(self, elapsed: float, count: str, fun: float, **residuals: float) -> None:
        known = (f"{name} {size:.0e}" for name, size in residuals.items() if math.isfinite(size))
        line = "  ".join([f"{elapsed:.1f} s", count, f"objective {self._sign * fun:.6g}", *known])
        if self._is_terminal:
            from shutil import get_terminal_size

            line = line[: get_terminal_size().columns - 1]
            line, self._width = "\r" + line.ljust(self._width), len(line)
        print(line, end="" if self._is_terminal else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
