"""Class labels: which column holds them, and which spellings are one class."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.numbers import is_gap
from proxpoint._io.tables.table import Table, Texts

LABEL_NAMES = ("label", "labels", "class", "target", "classlabel", "outcome", "response", "y")

MAX_CLASSES = 1000

_UNKNOWN = {"?", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>"}
_NUMBER = re.compile(r"[-+−]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]{1,3})?")


def named_label(
    table: Table, positions: Sequence[int], names: Sequence[str] = LABEL_NAMES
) -> int | None:
    """The column whose name says that it holds labels."""
    keys = {name_key(table.names[at]): at for at in positions}
    # Beside an x, a y is more likely a coordinate.
    names = [name for name in names if name in keys and (name != "y" or "x" not in keys)]
    return keys[names[0]] if names else None


def find_label(table: Table) -> int:
    """The column given by flag or by name; else the one that looks most like classes."""
    if table.options.label is not None:
        return table.find(table.options.label, "--label")
    kept = table.kept()
    if len(kept) < 2:
        raise table.source.error(
            "a label and a feature need two columns. If the cells were not told apart, "
            "pass --separator."
        )
    if (named := named_label(table, kept)) is not None:
        return named
    few = [at for at in kept if _could_be_classes(table, at)]
    words = [at for at in few if not table.is_numeric(at)]
    if len(words) == 1:
        position = words[0]
    elif kept[-1] in few and (not words or kept[-1] in words):
        position = kept[-1]
    elif len(few) == 1 or (kept[0] in few and not words):
        position = few[0]
    else:
        raise table.source.error(
            f"cannot tell which column holds the labels, among {table.describe(few or kept)}. "
            "Pass --label."
        )
    table.source.note(
        f"took column {table.describe([position])} as the label. If wrong, pass --label."
    )
    return position


def read_labels(table: Table, position: int) -> Texts:
    """A column of labels, none of which is missing or a stray word among numbers."""
    labels = table.texts(position, "label")
    counts = Counter(labels)
    words = [label for label in counts if not _NUMBER.fullmatch(label)]
    is_stray = len(words) == 1 and len(counts) > 2
    # Among words, "NA" and "none" may well be the names of classes.
    for word in words:
        if word in _UNKNOWN or (is_stray and (counts[word] == 1 or is_gap(word))):
            row = int((labels == word).argmax())
            raise table.cell_error(row, position, f"{word[:40]!r} is not a label like the others.")
    return labels


def check_class_count(place: object, label: str | None, count: int, rows: int) -> None:
    if count > min(max(20, rows / 2), MAX_CLASSES):
        raise ValueError(
            f"{place}: {label!r} has {count:,} different values in {rows:,} rows, "
            "too many to be classes. Name the right column with --label."
        )


def refuse_countless_classes(table: Table, position: int) -> None:
    """Refuse a column of ids or measurements before each value is made a class."""
    spellings = table.cells(position).unique()
    # A class may have several spellings, so the surplus is there to be merged.
    if len(set(map(_value, spellings[: 10 * MAX_CLASSES].to_pylist()))) > MAX_CLASSES:
        name = table.names[position] or "label"
        check_class_count(table.source.name, name, len(spellings), len(table.lines))


def _could_be_classes(table: Table, position: int) -> bool:
    cells = table.cells(position)[:5000]
    distinct = cells.unique()
    if not 2 <= len(distinct) <= max(2, min(len(cells) // 2, 100)):
        return False
    values = [_value(cell) for cell in distinct.to_pylist()]
    return all(isinstance(value, str) or value == value.to_integral_value() for value in values)


def _value(label: str) -> Decimal | str:
    if label[:1] == label[-1:] == "'" and _NUMBER.fullmatch(label[1:-1]):
        label = label[1:-1]
    return Decimal(label.replace(",", ".").replace("−", "-")) if _NUMBER.fullmatch(label) else label


def unify_labels(labels: Texts, known: Sequence[str] = ()) -> tuple[Texts, tuple[str, ...]]:
    """The labels with one spelling for each class, and the classes in their natural order.

    "+1", "1" and "1.0" are one class. A label takes the spelling in `known`, if need be in
    another letter case, and otherwise the first in the file.
    """
    codes, distinct = pd.factorize(labels)
    spellings = {_value(label): label for label in known}
    for label in distinct:
        alike = [name for name in known if name.casefold() == label.casefold()]
        spellings.setdefault(_value(label), alike[0] if len(alike) == 1 else label)
    unified = [spellings[_value(label)] for label in distinct]
    are_numbers = all(_NUMBER.fullmatch(label) for label in unified)
    classes = sorted(set(unified), key=_value if are_numbers else str)
    return np.array(unified, dtype=object)[codes], tuple(classes)
