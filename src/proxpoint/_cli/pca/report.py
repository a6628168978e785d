"""What `proxpoint pca` prints, saves and draws."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from proxpoint._cli.display.figures import saved_figure
from proxpoint._cli.display.output import print_facts, print_table, printable, say
from proxpoint._cli.display.stationarity import against_tolerance
from proxpoint._io.datasets.features import Features
from proxpoint._linalg.arrays import Array
from proxpoint.estimators._pca.estimator import SparsePCA

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LOADINGS = 15
_MOST_PANELS = 6
_LONGEST_LABEL = 24


def summary(model: SparsePCA, scores: Array | None) -> dict[str, Any]:
    """The JSON object. Each component maps names to its nonzero loadings, largest first."""
    names, components = model.loadings_.index, []
    for row in model.components_:
        order = np.argsort(-np.abs(row), kind="stable")[: np.count_nonzero(row)]
        components.append(dict(zip(names[order], row[order].tolist(), strict=True)))
    answer = {
        "status": str(model.result_.status),
        "components": components,
        "explained_variance": model.explained_variance_,
        "explained_variance_ratio": model.explained_variance_ratio_,
        "stationarity": model.result_.stationarity,
        "tol": model.result_.tol,
    }
    return answer if scores is None else answer | {"scores": scores}


def loadings_table(model: SparsePCA) -> pd.DataFrame:
    frame = _by_component(model.components_.T)
    frame.insert(0, "variable", list(model.loadings_.index))
    return frame


def scores_table(scores: Array, data: Features) -> pd.DataFrame:
    frame = _by_component(scores)
    if data.row_names is not None:
        is_usable = data.row_title and data.row_title not in frame.columns
        frame.insert(0, data.row_title if is_usable else "row", data.row_names)
    return frame


def print_summary(
    path: Path, data: Features, answer: dict[str, Any], *, is_covariance: bool
) -> None:
    rows, columns = data.values.shape
    source = "covariances" if is_covariance else f"{rows:,} rows"
    print_facts(
        {
            "Data": f"{path.name}: {source} of {columns:,} variables",
            "Status": answer["status"],
            "Stationarity": against_tolerance(answer["stationarity"], answer["tol"]),
        }
    )
    components, shares = answer["components"], answer["explained_variance_ratio"]
    print_table(
        ["component", "variables", "variance", "share %", "so far %"],
        zip(
            map(_name, range(len(components))),
            map(len, components),
            answer["explained_variance"],
            _percent(shares),
            _percent(np.cumsum(shares)),
            strict=True,
        ),
        title="Variance that each component adds to the earlier ones:",
    )
    for number, component in enumerate(components):
        if shown := [(name, f"{value:7.4f}") for name, value in _largest(component)]:
            print_table([_name(number), "loading"], shown)
        if hidden := len(component) - len(shown):
            say(f"... and {hidden:,} smaller. --loadings FILE saves them all.")


def save_plot(path: Path, source: str, answer: dict[str, Any], scores: Array | None) -> None:
    """The loadings of the first components, the variance explained, and the rows' scores."""
    components = answer["components"][:_MOST_PANELS]
    panels = len(components) + 1 + (scores is not None)
    columns = 2 if panels in (2, 4) else 3
    rows = -(-panels // columns)
    with saved_figure(path, (3.6 * columns, 2.9 * rows + 0.3)) as figure:
        figure.suptitle(f"Sparse components of {printable(source)}")
        axes = (figure.add_subplot(rows, columns, at + 1) for at in range(panels))
        slots = max(4, *(len(_largest(component)) for component in components))
        for number, component in enumerate(components):
            _draw_loadings(next(axes), number, component, slots)
        _draw_variance(next(axes), answer["explained_variance_ratio"])
        if scores is not None:
            _draw_scores(next(axes), scores)


def _draw_loadings(axes: "Axes", number: int, component: dict[str, float], slots: int) -> None:
    """Every panel has room for `slots` bars, so that all bars are equally thick."""
    shown = _largest(component)
    labels = [printable(name) for name, _ in shown]
    labels = [x if len(x) <= _LONGEST_LABEL else f"{x[: _LONGEST_LABEL - 1]}…" for x in labels]
    axes.barh(range(len(shown)), [value for _, value in shown], color=f"C{number}")
    axes.set_yticks(range(len(shown)), labels, fontsize="small")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_ylim(slots - 0.4, -0.6)
    part = f": {len(shown)} largest of {len(component):,}" if len(shown) < len(component) else ""
    axes.set(title=_name(number) + part, xlabel="loading")


def _draw_variance(axes: "Axes", shares: Array) -> None:
    numbers = np.arange(1, len(shares) + 1)
    axes.bar(numbers, 100 * shares, color=[f"C{number - 1}" for number in numbers])
    if len(shares) > 1:
        axes.plot(numbers, 100 * np.cumsum(shares), "o-", color="black", label="so far")
        axes.legend(loc="upper left")
    axes.set_xticks(numbers[:: 1 + len(numbers) // 12])
    axes.set_xlim(0, len(numbers) + 1)
    axes.set(title="Adjusted variance", xlabel="component", ylabel="% of the total")


def _draw_scores(axes: "Axes", scores: Array) -> None:
    if scores.shape[1] == 1:
        axes.hist(scores[:, 0], bins=30, color="0.4")
    else:
        axes.plot(*scores[:, :2].T, ".", color="0.3", alpha=0.6, rasterized=len(scores) > 5000)
    axes.locator_params(axis="x", nbins=4)
    axes.set(title="Scores", xlabel=_name(0), ylabel=_name(1) if scores.shape[1] > 1 else "rows")


def _largest(component: dict[str, float]) -> list[tuple[str, float]]:
    return list(component.items())[:_MOST_LOADINGS]


def _by_component(values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[_name(number) for number in range(values.shape[1])])


def _name(number: int) -> str:
    return f"PC{number + 1}"


def _percent(shares: Array) -> Array:
    return np.round(100 * shares, 1)
