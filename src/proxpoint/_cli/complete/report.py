"""What `proxpoint complete` prints and draws."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxpoint._cli.display.figures import saved_figure
from proxpoint._cli.display.output import print_facts, say
from proxpoint._cli.display.stationarity import against_tolerance
from proxpoint.estimators._completion.estimator import MatrixCompletion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENFORCED = {
    "all": "constraints on every cell",
    "observed": "constraints on the rated cells; the other predictions are clipped",
    "none": "constraints on no cell; predictions are clipped",
}
_MOST_BOXES = 12


def summary(model: MatrixCompletion) -> dict[str, Any]:
    result, validation = model.result_, model.validation_
    return {
        "status": str(result.status),
        "users": len(model.users_),
        "items": len(model.items_),
        "ratings": model._rated.nnz,
        "repeats": model.n_repeats_,
        "alpha": model.alpha_,
        "validation_rmse": validation["rmse"].min() if len(validation) else None,
        "rank": model.rank_,
        "rank_is_limited": model.rank_is_limited_,
        "bounds": None if model.bounds is None else model._bounds,
        "constrained_cells": model.constrained_cells_,
        "certified": model.certified_,
        "stationarity": result.stationarity,
        "infeasibility": result.infeasibility,
        "tol": result.tol,
        "feas_tol": result.feas_tol,
    }


def errors(tested: pd.DataFrame, mean: float) -> dict[str, float]:
    misses = tested["prediction"] - tested["rating"]
    return {
        "rmse": math.sqrt(np.mean(misses**2)),
        "mae": float(np.mean(np.abs(misses))),
        "rmse_of_mean": math.sqrt(np.mean((tested["rating"] - mean) ** 2)),
    }


def print_summary(answer: dict[str, Any]) -> None:
    facts = {
        "Data": "{ratings:,} ratings, {users:,} users, {items:,} items",
        "Status": "{status}",
        "Stationarity": against_tolerance(answer["stationarity"], answer["tol"]),
        "Variables": "{certified}",
        "Bounds": "none; pass --bounds LO HI to keep predictions in range",
        "Rank": "{rank}" + ", the limit; --max-rank raises it" * answer["rank_is_limited"],
        "Alpha": "{alpha:.4g}",
    }
    if answer["bounds"]:
        facts["Bounds"] = (
            "{bounds[0]:g} to {bounds[1]:g}, as " + _ENFORCED[answer["constrained_cells"]]
        )
    if answer["infeasibility"]:
        facts["Bounds"] += " (infeasibility {infeasibility:.1e})"
    if answer["validation_rmse"] is not None:
        facts["Alpha"] += ", chosen at a validation RMSE of {validation_rmse:.4g}"
    if "rmse" in answer:
        facts["Test RMSE"] = (
            "{rmse:.4g} on {test_pairs:,} ratings (always guessing the mean: {rmse_of_mean:.4g})"
        )
    print_facts({label: text.format_map(answer) for label, text in facts.items()})
    if answer["status"] == "converged":
        say()
        say("The fit is stationary in those variables. It need not be a global minimum.")


def save_plot(path: Path, model: MatrixCompletion, tested: pd.DataFrame | None) -> None:
    has_path, has_test = len(model.validation_) > 0, tested is not None
    count = 1 + has_path + has_test
    with saved_figure(path, (3.3 * count + 0.5, 3.2)) as figure:
        panels = iter(figure.subplots(1, count, squeeze=False)[0])
        if has_path:
            _draw_path(next(panels), model.validation_)
        axes = next(panels)
        axes.bar(np.arange(model.rank_) + 1, model.singular_values_)
        axes.set(title=f"Rank {model.rank_}", xlabel="component", ylabel="singular value")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        if tested is not None:
            _draw_test(next(panels), tested["rating"].to_numpy(), tested["prediction"].to_numpy())


def _draw_path(axes: "Axes", path: pd.DataFrame) -> None:
    best = path.loc[path["rmse"].idxmin()]
    axes.plot(path["alpha"], path["rmse"], marker=".")
    axes.plot(best["alpha"], best["rmse"], "o", color="C1", label="least error")
    axes.set(
        title="Choice of the penalty's weight",
        xlabel="alpha",
        ylabel="validation RMSE",
        xscale="log",
    )
    ticks = path["alpha"][:: math.ceil(len(path) / 5)]
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()
    axes.legend(frameon=True)


def _draw_test(axes: "Axes", ratings: Any, predictions: Any) -> None:
    """The spread of the predictions at each rating, or in each band of ratings."""
    levels, bands = np.unique(ratings, return_inverse=True)
    if len(levels) > _MOST_BOXES:
        edges = np.linspace(levels[0], levels[-1], _MOST_BOXES + 1)
        levels, bands = (edges[1:] + edges[:-1]) / 2, np.digitize(ratings, edges[1:-1])
    used = np.unique(bands)
    axes.boxplot(
        [predictions[bands == band] for band in used],
        positions=levels[used],
        widths=0.6 * (np.ptp(levels) or 1.0) / len(levels),
        manage_ticks=False,
        showfliers=False,
    )
    axes.plot(levels, levels, color="0.6", linestyle="--", linewidth=1, zorder=0)
    axes.set(title="Test ratings", xlabel="rating", ylabel="prediction")
