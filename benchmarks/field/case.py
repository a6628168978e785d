"""What a problem hands to the race."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import proxpoint as pp

Settings = dict[str, Any]


class Score(NamedTuple):
    objective: float
    violation: float = 0.0


@dataclass(frozen=True)
class Case:
    """One problem's data, closed over by its two solvers and by the score that both answers get.

    Attributes:
        ours: Builds the problem and solves it. Keywords go on to `solve`.
        peer: Builds the peer's model and returns its point. Keywords are a rung of the ladder.
        ladder: The peer's settings, from the loosest to the tightest.
        tolerance: How far, relatively, an objective may lie above the one it is compared with.
    """

    size: str
    ours: Callable[..., pp.Result]
    peer_name: str
    peer: Callable[..., Any]
    ladder: Sequence[Settings]
    score: Callable[[Any], Score]
    tolerance: float = 1e-5


def scaled(size: int, scale: float, least: int = 2) -> int:
    return max(round(size * scale), least)


def worst(*excesses: Any) -> float:
    """The largest of the amounts by which constraints fail. A NaN is kept."""
    return float(np.max([np.max(excess) for excess in excesses], initial=0.0))
