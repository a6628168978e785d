"""The `proxpoint` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer

from proxpoint._cli.classify.command import classify
from proxpoint._cli.complete.command import complete
from proxpoint._cli.demo.command import demo
from proxpoint._cli.display.exits import BAD_INPUT, print_error, reporting_bad_input
from proxpoint._cli.pca.command import pca
from proxpoint._cli.reproduce.command import reproduce
from proxpoint._cli.solve.command import solve

# Typer does not export the class of all usage errors.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, solve, complete, pca, classify, reproduce):
    app.command()(reporting_bad_input(command))


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"proxpoint {version('proxpoint')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Nonconvex optimisation with nothing to tune, and a verdict that can be checked."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks a character must not cost the user a finished answer.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = app(sys.argv[1:] or ["--help"], prog_name="proxpoint", standalone_mode=False)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "proxpoint"
        print_error(f"{error.format_message()} (see {command} --help)")
        code = BAD_INPUT
    sys.exit(code)
