"""What `proxpoint classify` shows: as data, as tables and as a picture."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from proxpoint._cli.classify.model import MARGIN_EDGES, Classifier, Tally
from proxpoint._cli.display.figures import saved_figure
from proxpoint._cli.display.output import print_facts, print_table, printable, say
from proxpoint._cli.display.stationarity import against_tolerance

_FEATURES_SHOWN, _CLASSES_SHOWN = 12, 10


def answer(classifier: Classifier, tallies: dict[str, Tally]) -> dict[str, Any]:
    """The object that --json prints."""
    model, schema = classifier.model, classifier.schema
    document = {
        "status": str(model.result_.status),
        "objective": model.result_.fun,
        "stationarity": model.result_.stationarity,
        "tol": model.result_.tol,
        "classes": list(schema.classes),
        "penalty": model.penalty,
        "alpha": model.alpha_,
    }
    for name, tally in tallies.items():
        prefix = "" if name == "test" else f"{name}_"
        document[f"{prefix}accuracy"] = tally.accuracy
        document[f"{name}_rows"] = int(tally.rows.sum())
        document[f"{prefix}accuracy_by_class"] = {
            label: correct / rows
            for label, rows, correct in zip(schema.classes, tally.rows, tally.correct, strict=False)
            if rows
        }
    favoured = _favoured(classifier)
    document["intercepts"] = dict(zip(favoured, model.intercept_, strict=True))
    document["coefficients"] = {
        label: dict(zip(schema.features, row.tolist(), strict=True))
        for label, row in zip(favoured, model.coef_, strict=True)
    }
    return document


def coefficient_table(classifier: Classifier) -> pd.DataFrame:
    model, favoured = classifier.model, _favoured(classifier)
    titles = ["coefficient"] if len(favoured) == 1 else [f"class {label}" for label in favoured]
    frame = pd.DataFrame(np.vstack([model.coef_.T, model.intercept_]), columns=titles)
    frame.insert(0, "feature", [*classifier.schema.features, "(intercept)"])
    return frame


def mention_accuracy(answer: dict[str, Any]) -> None:
    """For when standard output holds a table."""
    if "accuracy" in answer:
        say(f"test accuracy {_accuracy(answer, 'accuracy', 'test_rows')}", stderr=True)


def print_answer(classifier: Classifier, answer: dict[str, Any]) -> None:
    model, features = classifier.model, classifier.schema.features
    facts = {
        "Status": answer["status"],
        "Stationarity": against_tolerance(answer["stationarity"], answer["tol"]),
        "Penalty": f"{model.penalty}, alpha {model.alpha_:.3g}",
        "Features used": f"{model.coef_.any(axis=0).sum():,} of {len(features):,}",
    }
    by_class = {}
    for name, key in (("training", "training_accuracy"), ("test", "accuracy")):
        if key in answer:
            facts[f"{name.capitalize()} accuracy"] = _accuracy(answer, key, f"{name}_rows")
            by_class[f"{name} accuracy"] = answer[f"{key}_by_class"]
    print_facts(facts)
    if by_class:
        rows = [
            [
                label,
                *(
                    f"{shares[label]:.4f}" if label in shares else ""
                    for shares in by_class.values()
                ),
            ]
            for label in answer["classes"]
        ]
        print_table(["class", *by_class], rows)

    _print_strongest(classifier)


def _print_strongest(classifier: Classifier) -> None:
    effects, shown = _effects(classifier)
    favoured, rows = _favoured(classifier), []
    for at in shown:
        score = np.abs(effects[:, at]).argmax()
        numbers = float(f"{classifier.model.coef_[score, at]:.4g}"), f"{effects[score, at]:12.2f}"
        rows.append([classifier.schema.features[at], *numbers, favoured[score]])
    columns = ["feature", "coefficient", "standardised", "for class"]
    title = "Strongest features (positive favours the class):"
    if len(favoured) == 1:
        columns, title = columns[:-1], f"Strongest features (positive favours {favoured[0]}):"
    if rows:
        print_table(columns, [row[: len(columns)] for row in rows], title=title)


def save_plot(path: Path, classifier: Classifier, tallies: dict[str, Tally]) -> None:
    """The strongest features, beside the margins of the test rows or else the training rows."""
    with saved_figure(path, (9 if tallies else 5, 4)) as figure:
        panels = figure.subplots(1, 2 if tallies else 1, squeeze=False)[0]
        _draw_effects(panels[0], classifier)
        if tallies:
            name = "test" if "test" in tallies else "training"
            _draw_margins(panels[1], classifier, tallies[name])
            panels[1].set(title=f"Accuracy {tallies[name].accuracy:.3f}", ylabel=f"{name} rows")


def _draw_effects(axes: Any, classifier: Classifier) -> None:
    effects, shown = _effects(classifier)
    labels = [_short(label) for label in _favoured(classifier)]
    places = range(len(shown))
    if len(labels) == 1:
        values = effects[0, shown]
        axes.barh(places, values, color=["C1" if value > 0 else "C0" for value in values])
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.set_xlabel(f"standardised coefficient (positive favours {labels[0]})")
        axes.invert_yaxis()
    elif len(shown):
        reach = np.abs(effects).max()
        image = axes.imshow(effects[:, shown].T, "RdBu_r", aspect="auto", vmin=-reach, vmax=reach)
        axes.figure.colorbar(image, label="standardised coefficient")
        step = 1 + len(labels) // 20
        axes.set_xticks(range(0, len(labels), step), labels[::step], rotation=45, ha="right")
    axes.set_yticks(places, [_short(classifier.schema.features[at]) for at in shown])
    axes.set_title("Strongest features")


def _draw_margins(axes: Any, classifier: Classifier, tally: Tally) -> None:
    labels, counts = classifier.schema.classes, tally.margins[:-1]
    if len(labels) > _CLASSES_SHOWN:
        labels, counts = ("all classes",), counts.sum(axis=0, keepdims=True)
    bars = [
        axes.bar(MARGIN_EDGES[:-1], row, np.diff(MARGIN_EDGES), top - row, align="edge")
        for row, top in zip(counts, counts.cumsum(axis=0), strict=True)
    ]
    axes.set_ylim(0, 1.05 * max(counts.sum(axis=0).max(), 1))
    axes.axvspan(MARGIN_EDGES[0], 0, color="0.93", zorder=0)
    # The outer bars also hold every margin beyond them.
    low, high = MARGIN_EDGES[[0, -1]]
    ticks = np.linspace(low, high, 5)
    axes.set_xticks(ticks, [f"≤ {low:g}", *(f"{tick:g}" for tick in ticks[1:-1]), f"≥ {high:g}"])
    axes.set_xlabel("margin of the labelled class (shaded: wrong)")
    axes.legend(bars, map(_short, labels), fontsize="small", loc="upper left")


def _favoured(classifier: Classifier) -> tuple[str, ...]:
    """The class that each row of coefficients speaks for."""
    return classifier.schema.classes[-len(classifier.model.coef_) :]


def _effects(classifier: Classifier) -> tuple[Any, Any]:
    """The standardised coefficients, and the strongest features' positions."""
    effects = classifier.model.coef_ * classifier.model.scale_
    strengths = np.abs(effects).max(axis=0)
    order = np.argsort(-strengths, kind="stable")[:_FEATURES_SHOWN]
    return effects, order[strengths[order] > 0]


def _accuracy(answer: dict[str, Any], key: str, count: str) -> str:
    return f"{answer[key]:.4f} on {answer[count]:,} rows"


def _short(name: str) -> str:
    return printable(name if len(name) <= 24 else f"{name[:23]}…")
