"""Exit codes: 0 for `converged`, 1 for any other status, 2 for bad input."""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from proxpoint._cli.display.output import one_line

NOT_CONVERGED = 1
BAD_INPUT = 2


def exit_with_status(status: str) -> None:
    """End the command with code 1, unless the status is `converged`."""
    if status != "converged":
        raise typer.Exit(NOT_CONVERGED)


def reporting_bad_input(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with bad input and warnings each told in one line on standard error."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                command(*args, **kwargs)
        except BrokenPipeError:
            raise  # The reader has left, as `head` does; Typer ends quietly.
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            print_error(_cause(error))
            raise typer.Exit(BAD_INPUT) from None

    return run


def print_error(message: str) -> None:
    print(f"error: {one_line(message)}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {one_line(message)}", file=sys.stderr)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"There is not enough memory for this input. {error}"
    return str(error)
