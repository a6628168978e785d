"""What every benchmark shares: its options, the way it is timed, and what it hands back.

A benchmark is a function from `Options` to a `Report`, named in `__main__.BENCHMARKS`.
"""

import csv
import gc
import importlib
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from types import ModuleType
from typing import Any

# A solver has had its repeats once they add up to this many seconds.
_BUDGET = 20.0
# Shorter calls are timed in batches of this many seconds.
_SHORTEST_SAMPLE = 0.02


class Skip(Exception):
    """The benchmark cannot run here. The message says why."""


@dataclass(frozen=True)
class Options:
    """The command line's settings.

    Attributes:
        quick: Use small problems that take a few seconds.
        only: Patterns for the problems to take from a public set. With none, all are taken.
        skip: Patterns for those to leave out.
        rows: Report each problem of a public set, besides the summary.
    """

    data: Path
    repeats: int = 5
    quick: bool = False
    seed: int = 0
    clock: Callable[[], float] = time.perf_counter
    only: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    rows: bool = False

    def data_path(self, name: str) -> Path:
        path = self.data / name
        if not path.exists():
            raise Skip(f"{path} is absent; pass --data with the folder that holds {name}.")
        return path

    def chosen(self, names: Iterable[str], quick: Sequence[str]) -> list[str]:
        """The names that were asked for. The patterns in `quick` serve a quick run."""
        only = self.only or (quick if self.quick else ["*"])
        names = [name for name in names if _matches(name, only) and not _matches(name, self.skip)]
        if not names:
            raise Skip("none of its problems was chosen; see --only and --skip.")
        return names


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name.upper(), pattern.upper()) for pattern in patterns)


def published_optima(folder: Path) -> dict[str, float]:
    with (folder / "optima.csv").open(encoding="utf-8") as file:
        return {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}


@dataclass
class Table:
    """Rows that map a column's heading to a string, number, bool or None."""

    title: str
    rows: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)


@dataclass
class Ratio:
    """The peer's time over ours, so that more is better, beside the least that we aim for.

    Attributes:
        accurate: Our answer passed its check, and is as good as the peer's.
        at_least: The peer stopped short of the tolerance, so the true ratio is larger.
    """

    work: str
    peer: str
    value: float
    target: float | None = None
    accurate: bool = True
    at_least: bool = False

    @property
    def reached(self) -> bool | None:
        return None if self.target is None else bool(self.accurate and self.value >= self.target)


@dataclass
class Report:
    tables: list[Table] = field(default_factory=list)
    ratios: list[Ratio] = field(default_factory=list)

    def __add__(self, other: "Report") -> "Report":
        return Report(self.tables + other.tables, self.ratios + other.ratios)


@dataclass
class Timing:
    """A solver's times in seconds, and what its last call returned."""

    samples: list[float] = field(default_factory=list)
    answer: Any = None

    @property
    def seconds(self) -> float:
        return statistics.median(self.samples)


def require(module: str) -> ModuleType:
    """Import a peer, or skip the benchmark."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Skip(f"{module} is not installed ({error}); `make bench` installs it.") from None


def race(
    solvers: Mapping[str, Callable[[], Any]], options: Options, *, warm_up: bool = True
) -> dict[str, Timing]:
    """Time the solvers in turns, so that a change in the machine's load reaches them all.

    Each one's first call is a warm-up, and is not counted. For very slow solvers, warm up on a
    small problem instead and pass `warm_up=False`.
    """
    timings = {name: Timing() for name in solvers}
    batches = dict.fromkeys(solvers, 1)
    if warm_up:
        for name, solver in solvers.items():
            seconds, _ = _timed(solver, 1, options.clock)
            batches[name] = max(1, int(_SHORTEST_SAMPLE / max(seconds, 1e-4)))
    for _ in range(options.repeats):
        for name, solver in solvers.items():
            timing = timings[name]
            if sum(timing.samples) < _BUDGET:
                timing.answer = None
                seconds, timing.answer = _timed(solver, batches[name], options.clock)
                timing.samples.append(seconds)
    return timings


def _timed(solver: Callable[[], Any], calls: int, clock: Callable[[], float]) -> tuple[float, Any]:
    gc.collect(1)
    start = clock()
    for _ in range(calls):
        answer = solver()
    return (clock() - start) / calls, answer


def in_fresh_process(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """What a module-level function returns in a new interpreter, and that one's peak MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def _with_peak(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    return function(*args), peak_megabytes()


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "linux":
        # getrusage would count the parent's peak too: Linux carries it across exec.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        return require("psutil").Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
