"""From the files of `proxpoint complete` to the estimator, and back to rows."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from proxpoint._cli.display.output import print_notes, say, wants_progress
from proxpoint._io.datasets.ratings import Pairs, Ratings, read_pairs, read_ratings
from proxpoint._io.tables.options import TableOptions
from proxpoint.estimators._completion.estimator import MatrixCompletion
from proxpoint.estimators._completion.ids import id_key

Names = tuple[str, ...]
_Read = TypeVar("_Read", bound=Pairs)


def prepared(
    ratings: Path | None, load: Path | None, table: TableOptions, settings: dict[str, Any]
) -> tuple[MatrixCompletion, Ratings | None]:
    """The saved model; or an unfitted one, and its ratings."""
    if load is not None:
        return MatrixCompletion.load(load), None
    assert ratings is not None
    model = MatrixCompletion(**settings, layout="triples", progress=wants_progress())
    return model, _noted(read_ratings(ratings, table))


def column_names(model: MatrixCompletion, training: Ratings | None) -> Names:
    """What the training data called the user and the item."""
    user, item = (model._names if training is None else training.names)[:2]
    return (user, item) if user != item else ("user", "item")


def read_test(path: Path, table: TableOptions) -> Ratings:
    return _noted(read_ratings(path, table))


def read_wanted(path: Path, table: TableOptions, names: Names) -> Pairs:
    # The training file may be wide, but pairs are always a list.
    return _noted(read_pairs(path, replace(table, wide=None), names))


def _noted(data: _Read) -> _Read:
    print_notes(data.notes)
    return data


def fit(model: MatrixCompletion, training: Ratings) -> None:
    sides = (training.users, training.all_users), (training.items, training.all_items)
    columns = [
        ids if every is None else pd.Categorical(ids, pd.unique(every)) for ids, every in sides
    ]
    model.fit(pd.DataFrame(dict(enumerate(columns))), training.values)
    model._names = column_names(model, training)
    model.set_params(progress=False)


def predictions(
    model: MatrixCompletion, pairs: Pairs, answer: dict[str, Any], flag: str
) -> pd.DataFrame:
    """The pairs as written, with their predictions. The counts of unknown ids join `answer`."""
    users, items = model._locate(pairs.users, pairs.items)
    unknown = int(np.sum((users < 0) | (items < 0)))
    answer[f"{flag}_pairs"], answer[f"{flag}_unknown"] = len(users), unknown
    if unknown:
        say(
            f"note: {unknown:,} of the {len(users):,} pairs in --{flag} have an unknown user "
            f"({np.sum(users < 0):,}) or item ({np.sum(items < 0):,}), and are predicted from the "
            "offsets alone.",
            stderr=True,
        )
    rows = {"user": pairs.users, "item": pairs.items}
    known = {"rating": pairs.values} if flag == "test" and isinstance(pairs, Ratings) else {}
    return pd.DataFrame(rows | known | {"prediction": model._at(users, items)})


def top_lists(model: MatrixCompletion, pairs: Pairs | None, count: int) -> pd.DataFrame:
    if pairs is None:
        return model.recommend(n=count)
    users = pd.Series(pd.unique(pairs.users), dtype=object)
    return model.recommend(users[~users.map(id_key).duplicated()], count)


def headed(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    """The rows under the training file's own words, unless one of those is taken."""
    if set(names) & (set(rows.columns) - {"user", "item"}):
        return rows
    return rows.rename(columns=dict(zip(("user", "item"), names, strict=True)))
