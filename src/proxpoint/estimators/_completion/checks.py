"""What is checked before a fit: the estimator's parameters, and the data against them."""

import math
import warnings
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import as_count, as_positive
from proxpoint._terms.sets.box import Box
from proxpoint.estimators._completion import inputs, procedure
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.fit import Fitter


def checked_fitter(model: Any, cells: Cells) -> Fitter:
    """The fitter for these cells, with the defaults that follow their size."""
    if model.layout not in ("auto", "triples", "table"):
        raise ValueError(f"layout must be 'auto', 'triples' or 'table', not {model.layout!r}.")
    if (share := as_positive(model.validation_fraction, "validation_fraction")) >= 1:
        raise ValueError(f"validation_fraction must be below 1, but is {share:g}.")
    limit = procedure.default_max_rank(cells.shape) if model.max_rank is None else model.max_rank
    return Fitter(
        _as_interval(model.bounds),
        min(as_count(limit, "max_rank", least=0), *cells.shape),
        procedure.default_accuracy(cells) if model.tol is None else as_positive(model.tol, "tol"),
        as_count(model.max_iter, "max_iter"),
        bool(model.progress),
    )


def _as_interval(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    try:
        lower, upper = bounds
        box = Box(lower, upper)
        return float(box.lower.item()), float(box.upper.item())
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be two numbers, the lower one first, but is {bounds!r}."
        ) from None


def warn_of_oddities(data: inputs.Observations, bounds: tuple[float, float]) -> None:
    if data.repeats:
        warnings.warn(
            f"A pair that is rated again gets the mean of its ratings ({data.repeats:,} repeated).",
            stacklevel=4,
        )
    values = data.cells.values
    if outside := np.count_nonzero((values < bounds[0]) | (values > bounds[1])):
        warnings.warn(
            f"The bounds leave out {outside:,} of the observed values, which run from "
            f"{values.min():g} to {values.max():g}.",
            stacklevel=4,
        )
