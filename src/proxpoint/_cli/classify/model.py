"""The classifier applied to files, wherever their chunks are kept."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from proxpoint._cli.display.output import print_notes
from proxpoint._io.datasets.alignment import match_names
from proxpoint._io.datasets.feature_files import FeatureFiles
from proxpoint._io.datasets.features import Features
from proxpoint._io.datasets.labels import check_class_count
from proxpoint._io.datasets.preparation import Treatment
from proxpoint._io.datasets.schema import Schema, numbered_names
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.table import listed
from proxpoint._terms.adapters.chunks import Chunks, total
from proxpoint.estimators._classifier.estimator import SigmoidClassifier
from proxpoint.estimators._classifier.samples import Samples
from proxpoint.estimators._classifier.scores import LinearRule

MARGIN_EDGES = np.linspace(-8, 8, 33)


@dataclass(frozen=True)
class Reader:
    """Reads files and folders, and passes on what was assumed about them."""

    options: TableOptions
    on_cluster: bool

    def labelled(self, path: Path, treatment: Treatment) -> tuple[Chunks[Features], Schema]:
        files = FeatureFiles(path, self.options, on_cluster=self.on_cluster)
        chunks, schema = files.read_labelled(treatment)
        print_notes(files.notes)
        sizes = total(chunks.ask(_class_sizes, schema.classes))
        count, rows = len(sizes), sizes.sum()
        if count == 1:
            raise ValueError(
                f"{path}: every label is {schema.classes[0]!r}; two classes are needed."
            )
        check_class_count(path, schema.label, count, rows)
        if lone := [repr(schema.classes[at]) for at in np.flatnonzero(sizes == 1)]:
            print_notes([f"{path}: only one row has the label {listed(lone)}. Is it mistyped?"])
        return chunks, schema

    def like(self, path: Path, schema: Schema, *, need_labels: bool) -> Chunks[Features]:
        files = FeatureFiles(path, self.options, on_cluster=self.on_cluster)
        chunks = files.read_like(schema, need_labels=need_labels)
        print_notes(files.notes)
        return chunks


@dataclass(frozen=True)
class Tally:
    """For each class: its rows, those predicted correctly, and a histogram of their margins.

    A last entry counts the rows of classes that the model lacks.
    """

    rows: Any
    correct: Any
    margins: Any

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(np.add, vars(self).values(), vars(other).values()))

    @property
    def accuracy(self) -> float:
        return float(self.correct.sum() / self.rows.sum())


@dataclass(frozen=True)
class Classifier:
    """A model, and the columns and class names of its files."""

    model: SigmoidClassifier
    schema: Schema

    @classmethod
    def unfitted(
        cls, schema: Schema, settings: dict[str, Any], positive: list[str], negative: list[str]
    ) -> Self:
        rising, falling = (
            _find(positive, schema, "--positive"),
            _find(negative, schema, "--negative"),
        )
        if both := sorted(set(rising) & set(falling)):
            raise ValueError(f"--positive and --negative both name {both[0]!r}.")
        signs = dict.fromkeys(rising, 1) | dict.fromkeys(falling, -1)
        if signs and len(schema.classes) > 2:
            raise ValueError(
                f"--positive and --negative need two classes, but there are {len(schema.classes)}."
            )
        model = SigmoidClassifier(signs=signs or None, **settings)
        model._check_parameters()
        return cls(model, schema)

    @classmethod
    def loaded(cls, path: Path) -> Self:
        model = SigmoidClassifier.load(path)
        if hasattr(model, "_schema"):
            return cls(model, model._schema)
        names = getattr(model, "feature_names_in_", numbered_names(model.n_features_in_))
        return cls(model, Schema(tuple(names), classes=tuple(map(str, model.classes_))))

    def fit(self, data: Chunks[Features], *, progress: bool) -> None:
        model, schema = self.model, self.schema
        model.feature_names_in_ = np.array(schema.features, dtype=object)
        model.n_features_in_, model.progress = len(schema.features), progress
        # As numbers the classes keep the schema's order, in which "-1" comes before "+1".
        model._fit_chunks(data.map(_samples, schema.classes))
        model.classes_ = np.array(schema.classes, dtype=object)
        model._schema, model.progress = schema, False

    def tally(self, data: Chunks[Features]) -> Tally:
        tally: Tally = total(data.ask(_tally, self._rule))
        return tally

    def predictions(self, data: Chunks[Features]) -> pd.DataFrame:
        """Each row's name if it has one, its class, and how far that class is ahead."""
        frame = pd.concat(data.ask(_predictions, self._rule), ignore_index=True)
        titles = [self.schema.label or "label", "margin"]
        if "name" in frame:
            titles.insert(0, data.ask(getattr, "row_title")[0] or "row")
            frame = frame[["name", "class", "margin"]]
        distinct = [title + "_" * titles[:at].count(title) for at, title in enumerate(titles)]
        return frame.set_axis(distinct, axis=1)

    @property
    def _rule(self) -> LinearRule:
        classes = np.array(self.schema.classes, dtype=object)
        return LinearRule(self.model.coef_, self.model.intercept_, classes)


def _find(given: list[str], schema: Schema, flag: str) -> list[str]:
    """The features that a flag names; "all" is every one."""
    words = list(dict.fromkeys(word.strip() for text in given for word in text.split(",")))
    found: list[str] = []
    for word in filter(None, words):
        (at,) = match_names(schema.features, [word])
        if at is None and word.lower() != "all":
            features = listed([repr(name) for name in schema.features])
            raise ValueError(f"{flag} names {word!r}, but the features are {features}.")
        found += schema.features if at is None else [schema.features[at]]
    return found


def _class_sizes(data: Features, classes: tuple[str, ...]) -> Any:
    return np.bincount(_class_numbers(data, classes), minlength=len(classes))


def _class_numbers(data: Features, classes: Any) -> Any:
    """−1 stands for a class that is not among these."""
    return pd.Index(classes, dtype=object).get_indexer(data.labels)


def _samples(data: Features, classes: tuple[str, ...]) -> Samples:
    return Samples(data.values, _class_numbers(data, classes), np.ones(data.values.shape[0]))


def _tally(data: Features, rule: LinearRule) -> Tally:
    slots = len(rule.classes) + 1
    numbers = _class_numbers(data, rule.classes)
    is_correct = rule.predict(data.values) == data.labels
    margins = np.clip(rule.margins(data.values, numbers), MARGIN_EDGES[0], MARGIN_EDGES[-1])
    numbers %= slots
    histogram = np.histogram2d(numbers, margins, (np.arange(slots + 1), MARGIN_EDGES))[0]
    counts = (np.bincount(chosen, minlength=slots) for chosen in (numbers, numbers[is_correct]))
    return Tally(next(counts), next(counts), histogram)


def _predictions(data: Features, rule: LinearRule) -> pd.DataFrame:
    numbers = rule.winners(data.values)
    columns: dict[str, Any] = {} if data.row_names is None else {"name": data.row_names}
    columns |= {"class": rule.classes[numbers], "margin": rule.margins(data.values, numbers)}
    return pd.DataFrame(columns).round(6)
