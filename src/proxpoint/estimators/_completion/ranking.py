"""Each user's best unrated items, found a block of users at a time."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint.estimators._completion.factors import Factors


def top_items(
    factors: Factors, rated: Any, rows: Indices, count: int
) -> tuple[Indices, Indices, Indices, Vector]:
    """For each listed cell: its user's place in `rows`, its rank from 1, its column and its score.

    Args:
        factors: The model.
        rated: A CSR matrix that stores the cells to leave out.
        rows: The users' rows, with −1 for one who is unknown.
        count: How many to list for each; fewer for one who has fewer unrated.
    """
    count = min(count, len(factors.right))
    columns, scores = np.empty((len(rows), count), dtype=np.intp), np.empty((len(rows), count))
    for part in factors.blocks(len(rows)):
        is_known = rows[part] >= 0
        block = factors.whole_rows(factors.left[rows[part]] * is_known[:, None])
        seen = rated[rows[part][is_known]].tocoo()
        block[np.flatnonzero(is_known)[seen.row], seen.col] = -np.inf
        best = np.sort(np.argpartition(block, -count, axis=1)[:, -count:], axis=1)
        order = np.argsort(-np.take_along_axis(block, best, axis=1), axis=1, kind="stable")
        columns[part] = np.take_along_axis(best, order, axis=1)
        scores[part] = np.take_along_axis(block, columns[part], axis=1)
    places, ranks = np.nonzero(scores > -np.inf)
    return places, ranks + 1, columns[places, ranks], scores[places, ranks]
