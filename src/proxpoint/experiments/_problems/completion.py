"""Bounded matrix completion with a log-sum penalty on the singular values."""

import math
import os
import warnings
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Vector, as_count, as_positive, norm
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._terms.penalties.concave import LogSum
from proxpoint._terms.penalties.spectral import Spectral
from proxpoint._terms.sets.box import Box
from proxpoint._terms.smooth.callback import Smooth
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.sampling import seeded, sparse_uniform

_SYNTHETIC_RANK = 5
# One matrix of this size takes 1.6 GB, and a method holds dozens.
_MOST_CELLS = 2 * 10**8


def matrix_completion(
    ratings: str | os.PathLike[str] | None = None,
    beta: float = 0.5,
    mu: float = math.sqrt(2),
    theta: float = 2.0,
    *,
    shape: tuple[int, int] = (610, 9724),
    density: float = 0.017,
    seed: int = 0,
) -> Instance:
    """Minimise ½‖P(X − A)‖² + μ Σ β log(1 + σᵢ(X)/θ) subject to 0 ≤ X ≤ 5, from zero.

    P keeps the entries at which A holds a rating. X is a dense matrix, and the paper's parameters
    predict badly: for predictions, use `estimators.MatrixCompletion`.

    Args:
        ratings: A file of (user, item, rating) rows, such as MovieLens's ratings.csv. When left
            out, the ratings are synthetic: low rank plus noise, in half stars from 0.5 to 5.
            Of a pair that the file rates twice, the last rating counts.
        beta: β.
        mu: μ.
        theta: θ.
        shape: The numbers of synthetic users and items. The default is that of the paper's data.
        density: The share of items that each synthetic user has rated.
        seed: Seeds the synthetic ratings.
    """
    weight = as_positive(mu, "mu") * as_positive(beta, "beta")
    penalty = LogSum(weight, theta)
    misfit = _synthetic(shape, density, seed) if ratings is None else _from_file(ratings)
    problem = Problem(
        # The paper takes m to be twice the penalty's curvature, which the library counts once.
        Smooth(misfit, jac=True, lipschitz=1.0, weak_convexity=penalty.curvature),
        regularizer=Spectral(penalty),
        constraints=Constraint(None, Box(0.0, 5.0)),
        shape=misfit.shape,
    )
    # The penalty's concave part belongs to f, but has no gradient at zero.
    return Instance(problem, np.zeros(misfit.shape), norm(misfit.values), rho=5e-2, feas_tol=1e-2)


@dataclass(frozen=True, eq=False)
class _Misfit:
    """Half the squared error on the observed cells, and its gradient."""

    shape: tuple[int, int]
    users: Indices
    items: Indices
    values: Vector

    def __call__(self, x: Array) -> tuple[float, Array]:
        errors = x[self.users, self.items] - self.values
        gradient = np.zeros(self.shape)
        gradient[self.users, self.items] = errors
        return 0.5 * float(errors @ errors), gradient


def _from_file(path: str | os.PathLike[str]) -> _Misfit:
    import pandas as pd

    from proxpoint._io.datasets.ratings import read_ratings

    ratings = read_ratings(path)
    for note in ratings.notes:
        warnings.warn(note, stacklevel=3)
    users, user_ids = pd.factorize(ratings.users, sort=True)
    items, item_ids = pd.factorize(ratings.items, sort=True)
    shape = _checked_shape(len(user_ids), len(item_ids), str(path))
    kept = ~pd.Index(users * shape[1] + items).duplicated(keep="last")
    if not kept.all():
        warnings.warn(
            f"{path}: where a pair is rated again, the last rating counts "
            f"({np.sum(~kept):,} replaced).",
            stacklevel=3,
        )
    return _Misfit(shape, users[kept], items[kept], ratings.values[kept])


def _checked_shape(users: int, items: int, source: str) -> tuple[int, int]:
    if users * items > _MOST_CELLS:
        raise ValueError(
            f"{source}: {users:,} users by {items:,} items is too large for the paper's dense "
            f"model, whose limit is {_MOST_CELLS:,} cells. MatrixCompletion has no such limit."
        )
    return users, items


def _synthetic(shape: tuple[int, int], density: float, seed: int) -> _Misfit:
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be (users, items), but is {shape!r}.")
    rows, columns = _checked_shape(
        as_count(shape[0], "users"), as_count(shape[1], "items"), "shape"
    )
    random = seeded(seed)
    users, items = sparse_uniform(random, rows, columns, density).tocoo().coords
    tastes, traits = (random.standard_normal((side, _SYNTHETIC_RANK)) for side in (rows, columns))
    liking = np.einsum("ij,ij->i", tastes[users], traits[items]) / math.sqrt(_SYNTHETIC_RANK)
    stars = 3.5 + 0.8 * liking + 0.5 * random.standard_normal(len(users))
    return _Misfit((rows, columns), users, items, np.clip(np.round(2 * stars) / 2, 0.5, 5.0))
