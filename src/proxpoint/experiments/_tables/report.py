"""A table's saved cells beside the published figures, as text, Markdown and CSV."""

import csv
import io
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from proxpoint.experiments._problems.completion import matrix_completion
from proxpoint.experiments._tables.cell import Cell
from proxpoint.experiments._tables.published import Table, listed, shown
from proxpoint.experiments._tables.runner import Place, Run

Grid = list[list[str]]

LEGEND = (
    "The paper's iteration counts are in brackets, with – where it reached its limit of 4000 s. "
    "A * marks a cell that was cut off, with its figure at that moment. A cell with no mark "
    "converged, and verify accepted its certificate."
)


class Report:
    """`cells[i]` holds the saved cells of row i by method. Methods with none are left out."""

    def __init__(self, run: Run, table: Table) -> None:
        self.run, self.table = run, table
        self.cells = [
            {name: cell for name in table.methods if (cell := run.saved(Place(table, row, name)))}
            for row in table.rows
        ]
        self.methods = [name for name in table.methods if any(name in row for row in self.cells)]

    @property
    def title(self) -> str:
        common = self.run.common_arguments(self.table)
        if "ratings" in common:
            return f"{self.table.title} (ratings from {common['ratings'].name})"
        details = [f"{self.run.size} size", listed(common | self.run.tolerances(self.table))]
        if self.table.generator is matrix_completion:
            details.append("synthetic ratings")
        return f"{self.table.title} ({'; '.join(details)})"

    def notes(self) -> list[str]:
        limits = {c.time_limit for row in self.cells for c in row.values() if c.is_cut_off}
        notes = [f"Cut off at {' or '.join(f'{t:g}' for t in sorted(limits))} s."] if limits else []
        if self.run.size == "small":
            notes.append(
                "The published figures belong to the paper's sizes and tolerances, not to these."
            )
        return notes

    def grids(self) -> dict[str, Grid]:
        """Rows of text under a header row, for each measure."""
        iterations = self._grid(lambda cell: str(cell.iterations))
        objectives = self._grid(lambda cell: f"{cell.objective:.4g}")
        first = len(iterations[0]) - len(self.methods)
        for row, line in zip(self.table.rows, iterations[1:], strict=True):
            published = dict(zip(self.table.published_methods, row.iterations, strict=True))
            for at, name in enumerate(self.methods, first):
                if name in published:
                    line[at] += f" ({published[name] or '–'})"
        if self.table.rows[0].objective is not None:
            column = ["published", *(f"{row.objective:.3g}" for row in self.table.rows)]
            objectives = [[*line, text] for line, text in zip(objectives, column, strict=True)]
        return {
            "Iterations": iterations,
            "CPU seconds": self._grid(lambda cell: f"{cell.cpu_seconds:.2f}"),
            "Objective": objectives,
        }

    def records(self) -> list[dict[str, Any]]:
        """One flat record for each saved cell."""
        records = []
        for row, cells in zip(self.table.rows, self.cells, strict=True):
            published = dict(zip(self.table.published_methods, row.iterations, strict=True))
            for name, cell in cells.items():
                records.append(
                    {
                        "table": self.table.name,
                        "size": self.run.size,
                        **self.run.row_arguments(row),
                        "method": name,
                        **{key: value for key, value in asdict(cell).items() if key != "curve"},
                        "published_iterations": published.get(name),
                        "published_objective": row.objective,
                    }
                )
        return records

    def csv(self) -> str:
        records, text = self.records(), io.StringIO()
        writer = csv.DictWriter(text, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
        return text.getvalue()

    def markdown(self) -> str:
        parts = [f"# {_escaped(self.title)}", " ".join([LEGEND, *self.notes()]).replace("*", r"\*")]
        for measure, grid in self.grids().items():
            parts += [f"## {measure}", markdown_table(grid)]
        return "\n\n".join(parts) + "\n"

    def _grid(self, measure: Callable[[Cell], str]) -> Grid:
        grid = [[*self.table.rows[0].arguments, *self.methods]]
        for row, cells in zip(self.table.rows, self.cells, strict=True):
            line = [shown(value) for value in self.run.row_arguments(row).values()]
            for name in self.methods:
                line.append(
                    measure(cells[name]) + _mark(cells[name]) if name in cells else "not run"
                )
            grid.append(line)
        return grid


def markdown_table(grid: Grid) -> str:
    header, *body = ([text.replace("*", r"\*") for text in line] for line in grid)
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, ["--:"] * len(header), *body))


def _mark(cell: Cell) -> str:
    if cell.is_solved:
        return ""
    if cell.is_cut_off:
        return "*"
    return " unverified" if cell.status == "converged" else f" {cell.status}"


def _escaped(text: str) -> str:
    """A file's name must not turn into Markdown or HTML."""
    return "".join(
        f"&#{ord(letter)};" if letter in "\\`*_[]<>&|#~" or not letter.isprintable() else letter
        for letter in text
    )
