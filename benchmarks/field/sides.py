"""Warm up, score and time the two sides of one case."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from benchmarks.field.case import Case, Score, Settings
from benchmarks.harness import Options, race

FEASIBLE = 2e-6
MAX_TIME = 60.0


@dataclass
class Side:
    """One solver's outcome. A side that raised has only its `error`."""

    score: Score | None = None
    status: str = ""
    settings: Settings = field(default_factory=dict)
    seconds: float | None = None
    error: str = ""

    @property
    def feasible(self) -> bool:
        return self.score is not None and bool(self.score.violation <= FEASIBLE)

    def above(self, objective: float) -> float:
        """The relative excess over that objective."""
        return float((self.score.objective - objective) / abs(objective))

    def reaches(self, objective: float, tolerance: float) -> bool:
        return self.feasible and self.above(objective) <= tolerance


def compete(case: Case, options: Options) -> tuple[Side, Side]:
    """Our side and the peer's. The untimed runs that score them also warm them up."""
    ours = _attempt(_our_side, case)
    peer = _loosest_accurate(case, ours)
    sides = {"ours": ours, "peer": peer}
    solvers = {
        "ours": partial(case.ours, max_time=MAX_TIME),
        "peer": partial(_quietly, case.peer, peer.settings),
    }
    working = {name: solver for name, solver in solvers.items() if not sides[name].error}
    for name, timing in race(working, options, warm_up=False).items():
        sides[name].seconds = timing.seconds
    return ours, peer


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _loosest_accurate(case: Case, ours: Side) -> Side:
    """The peer at the first rung within tolerance of the best value known, or else the last."""
    tightest = _attempt(_peer_side, case, case.ladder[-1])
    known = [side.score.objective for side in (ours, tightest) if side.feasible]
    for settings in case.ladder[:-1]:
        side = _attempt(_peer_side, case, settings)
        if side.feasible and (not known or side.reaches(min(known), case.tolerance)):
            return side
    if not tightest.reaches(min(known, default=math.nan), case.tolerance):
        tightest.status = "short"
    return tightest


def _our_side(case: Case) -> Side:
    result = case.ours(max_time=MAX_TIME)
    return Side(case.score(result.x), result.status.value)


def _peer_side(case: Case, settings: Settings) -> Side:
    return Side(case.score(_quietly(case.peer, settings)), settings=settings)


def _quietly(peer: Callable[..., Any], settings: Settings) -> Any:
    # A peer's warning that it stopped short adds nothing to its score.
    with warnings.catch_warnings(action="ignore"):
        return peer(**settings)


def _attempt(side: Callable[..., Side], *args: Any) -> Side:
    try:
        return side(*args)
    except Exception as error:  # The other side is still worth timing.
        return Side(error=describe(error))
