"""Fill the paper's tables cell by cell, saving each so that an interrupted run goes on."""

import hashlib
import json
import warnings
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from proxpoint._solve.resume.archive import atomic_write
from proxpoint.experiments._problems.completion import matrix_completion
from proxpoint.experiments._tables.cell import Cell, run_cell
from proxpoint.experiments._tables.methods import paper_method
from proxpoint.experiments._tables.published import Row, Table, listed


@dataclass(frozen=True)
class Place:
    """Where a cell stands."""

    table: Table
    row: Row
    method: str


@dataclass(frozen=True)
class Run:
    """The settings of a run, and the folder that holds its cells."""

    folder: Path
    size: str = "small"
    time_limit: float = 120.0
    seed: int = 0
    ratings: Path | None = None

    def row_arguments(self, row: Row) -> dict[str, Any]:
        """Those that tell the rows of a table apart."""
        return dict(row.small if row.small and self.size == "small" else row.arguments)

    def label(self, row: Row) -> str:
        return listed(self.row_arguments(row))

    def common_arguments(self, table: Table) -> dict[str, Any]:
        if self.ratings is not None and table.generator is matrix_completion:
            return {"ratings": self.ratings}
        return {**(table.small if self.size == "small" else {}), **table.common, "seed": self.seed}

    def tolerances(self, table: Table) -> dict[str, Any]:
        """Those that differ from the paper's."""
        return dict(table.small_tolerances) if self.size == "small" else {}

    def pending(self, tables: Iterable[Table], methods: Collection[str] = ()) -> list[Place]:
        """The cells left to run, of these methods or of all. Tables can have cells in common."""
        places: dict[Path, Place] = {}
        for table in tables:
            for row in table.rows:
                for method in table.methods:
                    if method in methods or not methods:
                        place = Place(table, row, method)
                        places.setdefault(self._path(place), place)
        return [place for place in places.values() if not self._is_done(place)]

    def fill(self, place: Place) -> Cell:
        """Run one cell and save it."""
        # A fresh instance leaves nothing cached by one method for the next.
        instance = place.table.generator(**self._arguments(place))
        instance = replace(instance, **self.tolerances(place.table))
        method = paper_method(place.method, instance, place.table.tau)
        cell = run_cell(instance, method, self.time_limit)
        path = self._path(place)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(json.dumps({"of": self._identity(place), **asdict(cell)}).encode())
        return cell

    def saved(self, place: Place) -> Cell | None:
        path = self._path(place)
        if not path.exists():
            return None
        try:
            record = json.loads(path.read_bytes())
            if record.pop("of") == json.loads(json.dumps(self._identity(place))):
                return Cell(**record)
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        warnings.warn(f"{path} is damaged, so its cell counts as not run.", stacklevel=1)
        return None

    def _is_done(self, place: Place) -> bool:
        cell = self.saved(place)
        return cell is not None and not (cell.is_cut_off and cell.time_limit < self.time_limit)

    def _arguments(self, place: Place) -> dict[str, Any]:
        return self.row_arguments(place.row) | self.common_arguments(place.table)

    def _identity(self, place: Place) -> dict[str, Any]:
        """Everything but the time limit that decides a cell's result."""
        arguments = self._arguments(place)
        if "ratings" in arguments:
            arguments["ratings"] = self._ratings_digest
        return {
            "proxpoint": self._version,
            "problem": place.table.generator.__name__,
            "arguments": arguments,
            "method": place.method,
            "tau": place.table.tau,
            **self.tolerances(place.table),
        }

    def _path(self, place: Place) -> Path:
        identity = self._identity(place)
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        return self.folder / "cells" / f"{identity['problem']}-{place.method}-{digest[:16]}.json"

    @cached_property
    def _version(self) -> str:
        return version("proxpoint")

    @cached_property
    def _ratings_digest(self) -> str | None:
        if self.ratings is None:
            return None
        with self.ratings.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
