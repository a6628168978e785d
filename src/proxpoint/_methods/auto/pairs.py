"""The pairs of L-BFGS handed from one solve to the next."""

from collections.abc import Callable
from functools import partial

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, norm
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._methods.lessons import MOST_NUMBERS, Lesson, Lessons
from proxpoint._terms.contracts.chart import Chart

_TOPIC, _RESIDUAL_TOPIC = "pairs in a chart", "pairs of the residual"
_DUAL_TOPIC = "pairs of the dual"
# Two charts are taken for the same if their starts differ by less than this share.
_NEAR = 0.3


def hand_on_pairs(lessons: Lessons, chart: Chart, inverse: InverseHessian) -> None:
    """Teach a new `inverse` what an earlier solve knew, and offer it to the next."""
    if (earlier := lessons.take(_TOPIC)) is not None:
        inverse.inherit(_in_chart(earlier, chart))
    lessons.offer(_TOPIC, partial(_lesson, chart, inverse))


def hand_on_residual_pairs(
    lessons: Lessons, size: int, step: Callable[[], float], inverse: InverseHessian
) -> float | None:
    """Likewise for the prox-gradient residual. Returns the step that inherited pairs hold for."""
    earlier = lessons.take(_RESIDUAL_TOPIC)
    lessons.offer(
        _RESIDUAL_TOPIC, lambda: {"pairs": _newest(inverse, size), "step": np.array(step())}
    )
    if earlier is None or earlier["pairs"].shape[-1] != size or not earlier["pairs"].size:
        return None
    inverse.inherit(earlier["pairs"])
    return float(earlier["step"])


def hand_on_dual_pairs(lessons: Lessons, rows: int, inverse: InverseHessian) -> None:
    """Likewise for the dual function."""
    if (earlier := lessons.take(_DUAL_TOPIC)) is not None and earlier["pairs"].shape[-1] == rows:
        inverse.inherit(earlier["pairs"])
    lessons.offer(_DUAL_TOPIC, lambda: {"pairs": _newest(inverse, rows)})


def _newest(inverse: InverseHessian, size: int) -> Array:
    return inverse.newest_pairs(MOST_NUMBERS // (2 * size or 1) - 1)


def _lesson(chart: Chart, inverse: InverseHessian) -> Lesson | None:
    if not (pairs := _newest(inverse, chart.start.size)).size:
        return None
    if (entries := _entries(chart)) is None:
        return {"pairs": pairs, "start": chart.start.copy()}
    return {"pairs": pairs, "entries": entries}


def _entries(chart: Chart) -> Indices | None:
    """Those of x that are the coordinates, if they are."""
    return np.arange(chart.start.size) if chart.is_identity else getattr(chart, "entries", None)


def _in_chart(lesson: Lesson, chart: Chart) -> Array:
    pairs, entries, start = lesson["pairs"], _entries(chart), lesson.get("start")
    if start is not None and start.size == chart.start.size:
        return pairs if norm(start - chart.start) <= _NEAR * norm(start) else pairs[:0]
    if start is not None or entries is None:
        return pairs[:0]
    _, old, new = np.intersect1d(lesson["entries"], entries, return_indices=True)
    moved = np.zeros((len(pairs), 2, entries.size))
    moved[..., new] = pairs[..., old]
    return moved
