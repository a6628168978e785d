"""Filling gaps and encoding text, by rules learned from the training rows alone.

A schema keeps the rules as plain numbers and words, so that it can be saved without pickle.
scikit-learn's imputer and encoder are rebuilt from them.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder

from proxpoint._io.datasets.schema import PreparedSchema, Schema
from proxpoint._io.tables.numbers import is_gap
from proxpoint._io.tables.table import Texts, listed
from proxpoint._linalg.arrays import Array, Vector

MISSING = "(missing)"
# Indicators are mostly zeros, so a table that they make larger than this is kept sparse.
_MOST_DENSE_CELLS = 1 << 24


@dataclass(frozen=True)
class Treatment:
    """The flags --fill and --encode."""

    fill: bool = False
    encode: bool = False


UNTREATED = Treatment()


@dataclass(frozen=True)
class RawCells:
    """The numeric columns, with NaN in their gaps, and the text columns."""

    numbers: Array
    words: Texts


@dataclass(frozen=True)
class Repairs:
    """How many gaps were filled in each column, and how often each new category was met."""

    gaps: Counter[str] = field(default_factory=Counter)
    new_categories: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Repairs") -> "Repairs":
        return Repairs(self.gaps + other.gaps, self.new_categories + other.new_categories)

    def notes(self, path: object) -> tuple[str, ...]:
        kinds = (
            (self.gaps, "filled {:,} gap{} with the training rows' medians"),
            (self.new_categories, "met {:,} cell{} with a new category, which gets no indicator"),
        )
        return tuple(
            f"{path}: {sentence.format(counts.total(), 's' * (counts.total() > 1))}: "
            f"{listed([f'{name[:45]!r} ({count:,})' for name, count in counts.most_common()])}."
            for counts, sentence in kinds
            if counts
        )


def as_categories(cells: Texts) -> Texts:
    """Every spelling of a gap is one category. Among words, "none" is an answer, not a gap."""
    gaps = {cell for cell in set(cells) if is_gap(cell) and cell.lower() != "none"}
    return np.array([MISSING if cell in gaps else cell for cell in cells], dtype=object)


def summarise(cells: RawCells) -> tuple[Vector, list[Texts]]:
    """One file's medians, NaN for an empty column, and its categories."""
    medians = np.full(cells.numbers.shape[1], np.nan)
    if (is_known := ~np.isnan(cells.numbers).all(axis=0)).any():
        medians[is_known] = _imputer(cells.numbers[:, is_known]).statistics_
    return medians, OneHotEncoder().fit(cells.words).categories_ if cells.words.size else []


def learned(
    schema: PreparedSchema, summaries: Sequence[tuple[Vector, list[Texts]]]
) -> PreparedSchema:
    """The schema with its rules. Several files give the median of their medians."""
    medians, words = zip(*summaries, strict=True)
    categories = {
        name: tuple(sorted(set().union(*found)))
        for name, *found in zip(schema.categories, *words, strict=True)
    }
    fills = schema.fills
    if fills is not None and schema.numeric:
        statistics = _imputer(np.array(medians)).statistics_
        fills = dict(zip(schema.numeric, statistics.tolist(), strict=True))
    indicators = (_indicator(name, word) for name in categories for word in categories[name])
    features = (*schema.numeric, *indicators)
    name, count = Counter(features).most_common(1)[0]
    if count > 1:
        raise ValueError(f"--encode gives several features the name {name!r}. Rename a column.")
    return replace(schema, features=features, fills=fills, categories=categories)


def prepared(cells: RawCells, schema: Schema) -> tuple[Any, Repairs]:
    """The matrix of `schema.features`: the numeric columns, and then the indicators."""
    assert isinstance(schema, PreparedSchema)
    numbers, repairs = cells.numbers, Repairs()
    if schema.fills:
        counts = np.isnan(numbers).sum(axis=0).tolist()
        repairs.gaps.update(+Counter(dict(zip(schema.numeric, counts, strict=True))))
        numbers = _imputer(np.array([list(schema.fills.values())])).transform(numbers)
    if not schema.categories:
        return numbers, repairs
    for (name, known), column in zip(schema.categories.items(), cells.words.T, strict=True):
        met = Counter(column)
        new = sorted(met.keys() - known)
        repairs.new_categories.update({_indicator(name, word): met[word] for word in new})
    categories = [np.array(known, dtype=object) for known in schema.categories.values()]
    encoder = OneHotEncoder(categories=categories, handle_unknown="ignore")
    indicators = encoder.fit([[known[0] for known in categories]]).transform(cells.words)
    if len(numbers) * len(schema.features) <= _MOST_DENSE_CELLS:
        return np.hstack([numbers, indicators.toarray()]), repairs
    return sparse.csr_array(sparse.hstack([sparse.csr_array(numbers), indicators])), repairs


def _imputer(rows: Array) -> Any:
    # A mean would carry a sentinel such as 9999 into every gap.
    return SimpleImputer(strategy="median", keep_empty_features=True).fit(rows)


def _indicator(column: str, category: str) -> str:
    return f"{column}={category}"
