"""What a search has found so far, and its checkpoint.

That is version 2 of the format. Beside `sizes`, `probe` and `fingerprint`, it holds the fields of
a `Tally`, and the `terms` that decided them. No verdict is kept: the best start is run again.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._solve.resume.checkpoint import SEARCH_VERSION, Checkpoint

COUNTS = "nit", "nfev", "njev", "nprox"
_PLAIN = "finished", "totals", "random", "is_first_best"
_LISTS = "values", "errors"
_POINTS = "x0", "anchor", "best_start", "best_anchor"


@dataclass(frozen=True)
class Tally:
    x0: Vector
    random: dict[str, Any]  # the generator's state as the round of the next start begins
    anchor: Vector  # the best point as of then
    best_start: Vector
    best_anchor: Vector
    is_first_best: bool = True
    finished: int = 0
    values: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()
    totals: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTS, 0))


def save_tally(checkpoint: Checkpoint, tally: Tally, terms: dict[str, Any], probe: Vector) -> None:
    header = {"terms": terms, **{name: getattr(tally, name) for name in _PLAIN}}
    arrays = {name: np.asarray(getattr(tally, name)) for name in (*_POINTS, *_LISTS)}
    checkpoint.write(SEARCH_VERSION, header, arrays, probe)


def load_tally(checkpoint: Checkpoint, terms: dict[str, Any]) -> Tally | None:
    if (found := checkpoint.read(SEARCH_VERSION)) is None:
        return None
    header, arrays = found
    with checkpoint.expecting_all_parts():
        for name, value in terms.items():
            if (saved := header["terms"][name]) != value:
                raise ValueError(
                    f"{checkpoint.path} is the checkpoint of a search with {name}={saved}, not "
                    f"{value}. Delete it, or choose another path."
                )
        fields: dict[str, Any] = {name: header[name] for name in _PLAIN}
        fields |= {name: arrays[name] for name in _POINTS}
        fields |= {name: tuple(arrays[name].tolist()) for name in _LISTS}
        return Tally(**fields)
