"""Results on the terminal, as JSON, and as a Markdown report."""

import json
import math
import os
import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import rich.box
import rich.console
import rich.table

from benchmarks.harness import Options, Ratio, Report, Table
from benchmarks.plot import plot_ratios

_PACKAGES = [
    "proxpoint", "numpy", "scipy", "numba", "alpaqa", "piqp", "highspy", "optiprofiler", "skglm",
    "scikit-learn", "scikit-surprise", "dask", "cvxpy", "clarabel", "scikit-image", "statsmodels",
    "POT", "casadi", "scs",
]  # fmt: skip


@dataclass
class Record:
    """One benchmark's outcome, and the conditions under which it ran."""

    name: str
    conditions: dict[str, str]
    report: Report = field(default_factory=Report)
    seconds: float = 0.0
    skipped: str = ""
    failed: str = ""

    @property
    def absence(self) -> str:
        """Why there are no results, or nothing when there are."""
        if self.failed:
            return f"{self.name} failed: {self.failed}"
        return self.skipped and f"{self.name} was skipped: {self.skipped}"

    def save(self, folder: Path) -> None:
        path = folder / f"{self.name}.json"
        if self.skipped and path.exists():
            return  # Missing data is no reason to lose an earlier measurement.
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(asdict(self), indent=1, default=_plain), encoding="utf-8")
        draft.replace(path)


def load(folder: Path, names: Iterable[str]) -> list[Record]:
    records = []
    for path in filter(Path.exists, (folder / f"{name}.json" for name in names)):
        saved = json.loads(path.read_text(encoding="utf-8"))
        tables = [Table(**table) for table in saved["report"]["tables"]]
        ratios = [Ratio(**ratio) for ratio in saved["report"]["ratios"]]
        records.append(Record(**saved | {"report": Report(tables, ratios)}))
    return records


def conditions(options: Options) -> dict[str, str]:
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    clock = "CPU time" if options.clock.__name__ == "process_time" else "wall time"
    sizes = ", quick sizes" if options.quick else ""
    for word, patterns in {"only": options.only, "without": options.skip}.items():
        sizes += f", {word} {' '.join(patterns)}" if patterns else ""
    return {
        "Hardware": f"{_processor()}, {os.cpu_count()} logical cores, {platform.system()}",
        "Versions": ", ".join(versions),
        "Settings": f"{clock}, up to {options.repeats} repeats, seed {options.seed}{sizes}",
    }


def show(record: Record) -> None:
    for table in record.report.tables:
        _print(table)
    print(record.absence or f"{record.name} took {record.seconds:.0f} s.", end="\n\n", flush=True)


def summarise(records: list[Record], folder: Path) -> None:
    """Print the ratios, and write report.md and ratios.png from all the saved results."""
    ratios = [ratio for record in records for ratio in record.report.ratios]
    parts = [_conditions_list(records)]
    if ratios:
        summary = _ratio_table(ratios)
        _print(summary)
        parts.append(_markdown(summary))
        if plot_ratios(ratios, folder / "ratios.png"):
            parts.append("![Each ratio beside its target](ratios.png)")
    for record in records:
        parts.extend([record.absence] if record.absence else map(_markdown, record.report.tables))
    (folder / "report.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"The report is in {folder / 'report.md'}.")


def _ratio_table(ratios: list[Ratio]) -> Table:
    rows = [
        {
            "work": ratio.work,
            "peer": ratio.peer,
            "times as fast": ("≥ " if ratio.at_least else "") + _cell(float(ratio.value)),
            "target": ratio.target,
            "as accurate": ratio.accurate,
            "reached": ratio.reached,
        }
        for ratio in ratios
    ]
    note = "Below 1, the peer is faster. ≥ marks a peer that stopped short of the tolerance."
    return Table("The peer's time over proxpoint's", rows, [note])


def _conditions_list(records: list[Record]) -> str:
    """Benchmarks can be re-run singly, so name those whose conditions differ."""
    groups: dict[tuple[str, str], list[str]] = {}
    for record in records:
        for condition in record.conditions.items():
            groups.setdefault(condition, []).append(record.name)
    return "\n".join(
        f"- {heading}: {text}" + (f" ({', '.join(names)})" if len(names) < len(records) else "")
        for (heading, text), names in sorted(groups.items())
    )


def _grid(table: Table) -> list[list[str]]:
    headings = list(dict.fromkeys(heading for row in table.rows for heading in row))
    return [headings, *([_cell(row.get(heading)) for heading in headings] for row in table.rows)]


def _cell(value: Any) -> str:
    value = _plain(value)
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if 100 <= abs(value) < 1e7:
            return f"{value:,.0f}"
        is_tiny = math.isfinite(value) and 0 < abs(value) < 1e-3
        return f"{value:.1e}" if is_tiny else f"{value:.3g}"
    return str(value)


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if hasattr(value, "item") else value


def _markdown(table: Table) -> str:
    headings, *rows = _grid(table)
    lines = [headings, ["---"] * len(headings), *rows]
    grid = "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )
    return "\n\n".join([f"### {table.title}", grid, *table.notes])


def _print(table: Table) -> None:
    headings, *rows = _grid(table)
    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading, *cells in zip(headings, *rows, strict=True):
        drawn.add_column(heading, min_width=max(map(len, [*heading.split(), *cells])))
    for row in rows:
        drawn.add_row(*row)
    console = rich.console.Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 160
    console.print(table.title, style="bold")
    console.print(drawn, crop=False)
    for note in table.notes:
        console.print(note, style="dim")


def _processor() -> str:
    with suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t: ")
    return platform.processor() or platform.machine()
