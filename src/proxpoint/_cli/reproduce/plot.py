"""Convergence plots of the paper's tables."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from proxpoint._cli.display.figures import saved_figure
from proxpoint._cli.display.output import printable
from proxpoint.experiments._tables.cell import Cell
from proxpoint.experiments._tables.published import COMPARED
from proxpoint.experiments._tables.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {name: f"C{at}" for at, name in enumerate((*COMPARED, "aipp"))} | {"auto": "black"}

Panels = dict[str, dict[str, Cell]]


def save_table_plot(path: Path, report: Report) -> None:
    """One panel for each row."""
    rows = zip(report.table.rows, report.cells, strict=True)
    _save(path, report.title, {report.run.label(row): cells for row, cells in rows if cells})


def save_overview_plot(path: Path, reports: list[Report]) -> None:
    """One table whole, or the first row of each of several."""
    if len(reports) == 1:
        save_table_plot(path, reports[0])
        return
    panels = {}
    for report in reports:
        rows = zip(report.table.rows, report.cells, strict=True)
        row, cells = next((row, cells) for row, cells in rows if cells)
        panels[f"{report.table.name}: {report.run.label(row)}"] = cells
    _save(path, f"The first row of each table ({reports[0].run.size} size)", panels)


def _save(path: Path, title: str, panels: Panels) -> None:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    with saved_figure(path, (max(3.2 * columns, 8), 2.6 * rows + 0.9)) as figure:
        lines: dict[str, Any] = {}
        for at, (label, cells) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, at + 1)
            _draw(axes, cells)
            axes.set_title(label, fontsize="medium")
            axes.set_xlabel("gradient evaluations" if at + columns >= len(panels) else "")
            axes.set_ylabel("" if at % columns else "residual / tolerance")
            lines |= {
                name: line for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
            }
        figure.suptitle(printable(title))
        names = [name for name in _COLOURS if name in lines]
        figure.legend(
            [lines[name] for name in names],
            names,
            loc="outside lower center",
            ncols=len(names),
            fontsize="small",
        )


def _draw(axes: "Axes", cells: dict[str, Cell]) -> None:
    """The least so far of max(‖v‖/tol, ‖Ax − s‖/feas_tol), which reaches 1 on convergence."""
    for name, cell in cells.items():
        stationarity = np.array([*cell.curve["stationarity"], cell.stationarity]) / cell.tol
        infeasibility = np.array([*cell.curve["infeasibility"], cell.infeasibility]) / cell.feas_tol
        least = np.fmin.accumulate(np.fmax(stationarity, infeasibility))
        axes.plot(
            np.maximum([*cell.curve["njev"], cell.gradients], 1),
            # An answer far better than asked would squash the other curves.
            np.maximum(least, 0.3),
            color=_COLOURS[name],
            label=name,
            marker="o" if cell.is_solved else "x",
            markevery=[-1],
            markersize=4,
            linewidth=1.2,
        )
    axes.axhline(1, color="0.6", linestyle="--", linewidth=1)
    axes.set(xscale="log", yscale="log")
    axes.minorticks_off()
