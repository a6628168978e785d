"""Doubts about labels: another column that may hold them, and a test file's other spellings."""

from collections.abc import Sequence

import numpy as np

from proxpoint._io.datasets.labels import LABEL_NAMES, named_label, unify_labels
from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.table import Table, Texts

# A passenger has a class, and a survey a response, whatever is to be predicted.
_EVERYDAY_NAMES = ("class", "outcome", "response", "y")
_FEW_CLASSES = 20


def note_rivals(table: Table, label: int) -> None:
    """Name the other candidates, if the label was chosen for its name alone."""
    name = name_key(table.names[label])
    if table.options.label is not None or name not in LABEL_NAMES:
        return
    kept = table.kept()
    others = [at for at in kept if at != label]
    keys = {name_key(table.names[at]) for at in kept}
    names = [other for other in LABEL_NAMES if other != "y" or "x" not in keys]
    rivals = [at for at in others if named_label(table, [at], names) is not None]
    if not rivals and name in _EVERYDAY_NAMES and not table.options.columns:
        # The last column is where a label belongs, so there only a yes or no is a rival.
        most = 2 if label == kept[-1] else min(_FEW_CLASSES, max(2, len(table.lines) // 2))
        ends_first = dict.fromkeys([others[-1], *others])
        rivals = [at for at in ends_first if 2 <= len(table.cells(at).unique()) <= most]
    if rivals:
        table.source.note(
            f"took column {table.describe([label])} as the label, for its name. If the label is "
            f"{'among ' * (len(rivals) > 1)}{table.describe(rivals)}, pass --label."
        )


def without_full_stops(source: Source, labels: Texts, classes: Sequence[str]) -> Texts:
    """Labels that are known classes but for a final full stop, as in UCI Adult's test file."""
    mended = {}
    for label in dict.fromkeys(labels):
        if label.endswith("."):
            spellings = np.array([label, label[:-1]], dtype=object)
            written, bare = unify_labels(spellings, classes)[0]
            if written not in classes and bare in classes:
                mended[label] = bare
    if not mended:
        return labels
    source.note(f"read labels such as {next(iter(mended))!r} without their final full stop.")
    return np.array([mended.get(label, label) for label in labels], dtype=object)
