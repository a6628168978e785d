"""`proxpoint reproduce`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from proxpoint._cli.arguments.options import JsonFlag, PlotFile


class Size(StrEnum):
    small = "small"
    paper = "paper"


def reproduce(
    tables: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="TABLE", help="qm, svm, lcqm, spca, bmc or aipp; all when left out."
        ),
    ] = None,
    size: Annotated[
        Size, typer.Option(help="The small size takes under a minute, and the paper's an hour.")
    ] = Size.small,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="Run this method's column only. May be repeated."),
    ] = None,
    max_time: Annotated[
        float, typer.Option(metavar="S", help="Cut a cell off after this many seconds.")
    ] = 120.0,
    ratings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ratings for bmc, which otherwise makes synthetic ones."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the instances.")] = 0,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="FOLDER", help="Holds the tables and saved cells."),
    ] = Path("proxpoint-tables"),
    json: JsonFlag = False,
    plot: PlotFile = None,
) -> None:
    """Run the tables of the paper by Kong, Melo and Monteiro.

    Each table gets `auto` as an extra column and the published figures beside ours, and is saved
    as CSV, Markdown and a convergence plot. Every cell is saved as it finishes: repeat the command
    to go on after an interruption, or with a larger --max-time to retry the cells that were cut
    off. A saved cell serves only the same instance, ratings, method and version. The small size
    also loosens most tolerances, as each title says. The exit code is 0 when every cell was
    verified or cut off.
    """
    from proxpoint._cli.reproduce.run import run_tables
    from proxpoint.experiments._tables.runner import Run

    run = Run(output, size.value, max_time, seed, ratings)
    run_tables(run, tables or [], method or [], as_json=json, plot=plot)
