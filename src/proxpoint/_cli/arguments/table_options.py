"""The flags that say how to read a data file, declared once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from proxpoint._io.tables.options import TableOptions

Command = Callable[..., None]


def _flag(kind: Any, names: str, text: str, metavar: str | None = None) -> Any:
    option = typer.Option(
        names, help=text, metavar=metavar, show_default=False, rich_help_panel="Reading files"
    )
    return Annotated[kind | None, option]


_FOR_EVERY_FILE = {
    "format": _flag(str, "--format", "text, xlsx, parquet, mtx or libsvm.", "NAME"),
    "encoding": _flag(str, "--encoding", "The text encoding, such as cp1250.", "NAME"),
    "separator": _flag(str, "--separator", "What stands between cells; or tab, or space.", "TEXT"),
    "decimal": _flag(str, "--decimal", "The decimal mark: point or comma.", "MARK"),
    "header": _flag(bool, "--header/--no-header", "Whether the first row names the columns."),
    "skip_rows": _flag(int, "--skip-rows", "How many lines stand above the table.", "N"),
    "sheet": _flag(str, "--sheet", "A workbook's sheet, by name or position.", "NAME"),
    "columns": _flag(
        list[str],
        "--columns",
        "The columns to use, by name or position from 1. For ratings: USER,ITEM,RATING.",
        "A,B,...",
    ),
    "ignore": _flag(list[str], "--ignore", "Columns to leave out.", "A,B,..."),
}
_ON_REQUEST = {
    "label": _flag(str, "--label", "The column of class labels, by name or position.", "COLUMN"),
    "wide": _flag(bool, "--wide/--long", "A column for each item, or a row for each rating."),
}


def table_flags(*extra: str) -> Callable[[Command], Command]:
    """Give a Typer command the flags for reading files, gathered in its `table` parameter.

        @table_flags("label")
        def classify(train: Path, *, table: TableOptions) -> None: ...

    Args:
        extra: "label" or "wide", for the commands that have a use for them.
    """
    flags = _FOR_EVERY_FILE | {name: _ON_REQUEST[name] for name in extra}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(*arguments: Any, **values: Any) -> None:
            given = {name: values.pop(name, None) for name in flags}
            for name in ("columns", "ignore"):
                words = (word.strip() for text in given[name] or () for word in text.split(","))
                given[name] = tuple(word for word in words if word)
            try:
                table = TableOptions(**given)
            except ValueError as error:
                raise typer.BadParameter(str(error)) from None
            command(*arguments, **values, table=table)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [parameter for name, parameter in own.items() if name != "table"] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        # Typer builds its options from the signature and the annotations.
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
