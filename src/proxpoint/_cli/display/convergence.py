"""Pictures of a run's history."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from proxpoint._cli.display.figures import saved_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from proxpoint._solve.result import Result

_LINE: dict[str, Any] = {"linewidth": 1.2, "marker": ".", "markersize": 3}


def save_convergence_plot(path: Path, result: "Result", title: str, *, sign: float = 1.0) -> None:
    """The objective, times `sign`, beside the certificate's residuals."""
    with saved_figure(path) as figure:
        objective, residuals = figure.subplots(1, 2, sharex=True)
        figure.suptitle(title)
        objective.plot(result.history["njev"], sign * result.history["fun"], color="0.25", **_LINE)
        objective.set(xlabel="gradient evaluations", ylabel="objective")
        draw_history(residuals, result.history, tol=result.tol, feas_tol=result.feas_tol)


def draw_history(
    axes: "Axes",
    history: Mapping[str, Any],
    *,
    tol: float | None = None,
    feas_tol: float | None = None,
) -> None:
    """The residuals against the count of gradients, each with its tolerance as a dashed line."""
    import numpy as np

    drawn = {"stationarity": (tol, "C0")}
    if np.any(history["infeasibility"] > 0):
        drawn["infeasibility"] = (feas_tol, "C1")
    sizes = np.concatenate([[*history[name], limit or 0.0] for name, (limit, _) in drawn.items()])
    # A logarithmic axis has no zero, so an exact answer is drawn below all the others.
    floor = 0.1 * sizes[sizes > 0].min(initial=1.0)
    for name, (limit, colour) in drawn.items():
        known = np.isfinite(history[name])
        values = np.maximum(history[name][known], floor)
        axes.plot(history["njev"][known], values, color=colour, label=name, **_LINE)
        if limit:
            axes.axhline(limit, color=colour, linestyle="--", linewidth=1, label=f"{name} asked")
    axes.set(xlabel="gradient evaluations", ylabel="residual", yscale="log")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(fontsize="small")
