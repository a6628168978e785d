"""`proxpoint reproduce` at work: check the request, fill the cells, show and save the tables."""

import importlib.util
import os
from collections.abc import Collection
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from proxpoint._cli.arguments.destinations import check_writable
from proxpoint._cli.display.exits import NOT_CONVERGED
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import print_json, print_table, say, wants_progress
from proxpoint._cli.reproduce.plot import save_overview_plot, save_table_plot
from proxpoint._linalg.arrays import as_count, as_positive
from proxpoint._solve.resume.archive import atomic_write
from proxpoint.experiments._problems.completion import matrix_completion
from proxpoint.experiments._tables.published import TABLES, Table
from proxpoint.experiments._tables.report import LEGEND, Report
from proxpoint.experiments._tables.runner import Place, Run

_SUFFIXES = (".csv", ".md", ".png")


def run_tables(
    run: Run, names: list[str], methods: list[str], *, as_json: bool, plot: Path | None
) -> None:
    names, methods = ([name.lower() for name in given] for given in (names, methods))
    _check_names(names, TABLES, "table")
    tables = [TABLES[name] for name in dict.fromkeys(names or TABLES)]
    _check_names(methods, dict.fromkeys(name for t in tables for name in t.methods), "method")
    _check_settings(run, tables)
    _prepare_outputs(run, tables, plot)

    is_finished = _fill(run, run.pending(tables, methods))
    reports = [report for table in tables if (report := Report(run, table)).methods]
    _save(reports, plot)
    if as_json:
        print_json({"cells": [record for report in reports for record in report.records()]})
    elif reports:
        _print(reports)
    if not is_finished:
        say("Interrupted. Repeat the command to go on from the saved cells.", stderr=True)
    cells = [cell for report in reports for row in report.cells for cell in row.values()]
    if not is_finished or not all(cell.is_solved or cell.is_cut_off for cell in cells):
        raise typer.Exit(NOT_CONVERGED)


def _check_names(given: list[str], known: Collection[str], kind: str) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"There is no {kind} {name!r} here. Choose from {', '.join(known)}.")


def _check_settings(run: Run, tables: list[Table]) -> None:
    as_positive(run.time_limit, "--max-time")
    as_count(run.seed, "--seed", least=0)
    if run.ratings is not None:
        if TABLES["bmc"] not in tables:
            raise ValueError("--ratings is for the table bmc, which was not chosen.")
        # bmc comes late in a run, and a bad file should be refused now.
        matrix_completion(run.ratings)


def _prepare_outputs(run: Run, tables: list[Table], plot: Path | None) -> None:
    if run.folder.exists() and not run.folder.is_dir():
        raise ValueError(f"--output {run.folder} is a file. Give a folder.")
    cells = run.folder / "cells"
    cells.mkdir(parents=True, exist_ok=True)
    if not os.access(cells, os.W_OK):
        raise ValueError(f"Cannot save cells: the folder {cells} is read-only.")
    files = [_file(run, table, suffix) for table in tables for suffix in _SUFFIXES]
    check_writable(*files, plot, inputs=[run.ratings])
    check_plot(plot)


def _file(run: Run, table: Table, suffix: str) -> Path:
    return run.folder / f"{table.name}-{run.size}{suffix}"


def _fill(run: Run, places: list[Place]) -> bool:
    """Whether every cell was run. A terminal gets a bar, and a log one line a cell."""
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    progress = Progress(
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=2,
        disable=not wants_progress(),
    )
    try:
        with progress:
            task = progress.add_task("", total=len(places))
            for number, place in enumerate(places, 1):
                name = f"{place.table.name}, {run.label(place.row)}, {place.method}"
                progress.update(task, description=name, completed=number - 1)
                cell = run.fill(place)
                if not wants_progress():
                    outcome = f"{cell.status}, {cell.iterations} iterations, {cell.seconds:.1f} s"
                    say(f"{number}/{len(places)} {name}: {outcome}", stderr=True)
    except KeyboardInterrupt:
        return False
    return True


def _save(reports: list[Report], plot: Path | None) -> None:
    can_plot = importlib.util.find_spec("matplotlib") is not None
    for report in reports:
        csv, markdown, picture = (_file(report.run, report.table, end) for end in _SUFFIXES)
        for path, text in ((csv, report.csv()), (markdown, report.markdown())):
            with atomic_write(path) as file:
                file.write(text.encode())
        if can_plot:
            save_table_plot(picture, report)
    if plot and reports:
        save_overview_plot(plot, reports)
    if not can_plot:
        say('The convergence plots need Matplotlib: pip install "proxpoint[plot]"', stderr=True)


def _print(reports: list[Report]) -> None:
    for report in reports:
        say(report.title, style="bold")
        for measure, (header, *body) in report.grids().items():
            print_table(header, body, title=measure)
        say()
    notes = dict.fromkeys(note for report in reports for note in report.notes())
    say(" ".join([LEGEND, *notes]))
    say(f"Saved in {reports[0].run.folder}")
