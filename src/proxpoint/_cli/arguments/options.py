"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, description: str, *names: str, **limits: Any) -> Any:
    """An option that takes a value, shown in the help as `metavar`."""
    return typer.Option(*names, metavar=metavar, help=description, **limits)


JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
PlotFile = Annotated[
    Path | None, option("FILE", "Save a picture: .png, .svg, .pdf or .jpg.", "--plot")
]
SaveFile = Annotated[Path | None, option("MODEL", "Save the fitted model.", "--save")]
FillFlag = Annotated[
    bool, typer.Option("--fill", help="Fill a numeric gap with its column's training median.")
]
EncodeFlag = Annotated[
    bool, typer.Option("--encode", help="Use text columns, with a 0/1 feature for each category.")
]
