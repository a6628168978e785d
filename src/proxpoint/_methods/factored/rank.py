"""Changes of the factor's rank."""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector
from proxpoint._linalg.lowest import spread
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.oracle.objective import Objective

_WIDER, _MOST_TRIALS = 4.0, 40


def placed(model: FactoredModel, objective: Objective, factor: Array) -> Point:
    return model.point(factor * model.spheres.shrinkage(factor), objective)


def orthogonal(factor: Array) -> Array:
    """A factor of the same matrix, whose columns are orthogonal and in descending order."""
    turned = factor @ np.linalg.svd(np.linalg.qr(factor, mode="r"), full_matrices=False)[2].T
    # A column that is short beside the others may be all that a short row has.
    matters = turned**2 > EPS**2 * np.einsum("ij,ij->i", turned, turned)[:, None]
    return np.ascontiguousarray(turned[:, matters.any(axis=0)])


def trimmed(model: FactoredModel, objective: Objective, point: Point) -> Point:
    """Without the short columns that a gradient step would remove, if that costs nothing."""
    factor = orthogonal(point.factor)
    whole = model.completed(point)
    S = model.dual_slack(whole, whole.at.gradient)
    squares = np.einsum("ij,ij->j", factor, factor)
    pushes = np.einsum("ij,ij->j", S @ factor, factor) / squares
    is_fading = squares * spread(S) <= squares.max(initial=0) * (pushes + EPS * spread(S))
    fading = np.flatnonzero(is_fading)
    drops = [fading[fading.size - (fading.size >> k) :] for k in range(fading.size.bit_length())]
    if not model.spheres.sides.size:
        drops.insert(0, np.arange(squares.size))
    for drop in drops:
        trial = placed(model, objective, np.delete(factor, drop, axis=1))
        if trial.at.merit <= point.at.merit + point.rounding:
            return trial
    return Point(factor, point.at)


def grown(
    model: FactoredModel, objective: Objective, point: Point, values: Vector, vectors: Array
) -> Point:
    """With these eigenvectors of S as new columns, at about the best common length."""
    columns = vectors * np.sqrt(values / values.sum())

    def with_share(share: float) -> Point:
        added = math.sqrt(share * (point.trace or len(vectors))) * columns
        return placed(model, objective, np.hstack([point.factor, added]))

    noise, share = point.rounding, 1e-2
    best = with_share(share)
    ratio = _WIDER if with_share(_WIDER * share).at.merit < best.at.merit else 1 / _WIDER
    for _ in range(_MOST_TRIALS):
        share *= ratio
        trial = with_share(share)
        if share > 1e2 and point.trace:
            break
        if not (trial.at.merit < best.at.merit - noise or best.at.merit == math.inf):
            break
        best = trial
    return best
