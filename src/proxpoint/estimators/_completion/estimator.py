"""The scikit-learn face of matrix completion."""

import math
import warnings
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, check_random_state, validate_data

from proxpoint._linalg.arrays import Array, Indices, as_count, as_positive
from proxpoint._terms.box import Box
from proxpoint.estimators._completion import inputs, procedure
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.dense import MOST_CELLS
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.fit import Fitter
from proxpoint.estimators._completion.ids import IdLookup
from proxpoint.estimators._completion.path import follow
from proxpoint.estimators._completion.ranking import top_items
from proxpoint.estimators._saving import SavingMixin

_MOST_RETURNED_CELLS = 5 * 10**8  # 4 GB
_TABLE_CHECKS = {"accept_sparse": "coo", "dtype": np.float64, "ensure_all_finite": "allow-nan"}


class MatrixCompletion(SavingMixin, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts ratings, or fills the gaps of a table, with offsets plus a matrix of low rank.

    Cell (i, j) is mean + aᵢ + bⱼ + Xᵢⱼ. The fit is a stationary point of half the squared error
    on the observed cells, plus λθ Σ log(1 + σₖ(X)/θ), plus a ridge on each kind of offset.

    Args:
        bounds: `(lower, upper)`, with None for an open side. No prediction leaves them.
        penalty: λ, or "auto" to choose it on a validation share of the cells.
        theta: θ: the singular value at which the penalty's slope has halved. Left out, it
            follows the spread of the data and the size of the matrix.
        max_rank: The most that the rank may grow to. Left out, there is no limit up to 10,000
            cells; above that it is 50, falling to 10 for the largest matrices.
        layout: "triples", "table", or "auto" to tell from X, as `fit` describes.
        validation_fraction: The share of the cells on which λ is chosen.
        tol: The stationarity to reach, relative to the square root of twice the objective.
            Left out, it is 1e-4, or 1e-3 above 50,000 observed cells.
        max_iter: The limit on the iterations of each solve.
        random_state: Seeds the validation share.
        verbose: Show progress on standard error.

    Attributes:
        users_: The id of each row.
        items_: The id of each column.
        mean_: The mean of the observed cells.
        user_offsets_: a.
        item_offsets_: b.
        user_factors_: L, where X = LRᵀ.
        item_factors_: R.
        singular_values_: Those of X, in falling order.
        rank_: How many there are.
        rank_is_limited_: Whether the rank has reached its limit.
        penalty_: λ.
        theta_: θ.
        validation_: A DataFrame of the penalties tried, with the `rank` and `rmse` of each.
        n_repeats_: How many values repeated a cell. Such a cell gets the mean of its values.
        constrained_cells_: The cells on which the bounds were constraints: "all", "observed" or
            "none". Predictions are clipped in any case.
        certified_: In words, the problem that `result_` is a certificate for.
        problem_: That `Problem`, for `verify`. It holds the data, and is not saved.
        result_: The `Result` of the last solve.
        n_iter_: Gradient evaluations, over all solves.
    """

    _saved_parts = (Factors, Penalty)
    _unsaved = ("problem_", "_lookups")

    def __init__(
        self,
        bounds: tuple[float | None, float | None] | None = None,
        *,
        penalty: float | str = "auto",
        theta: float | None = None,
        max_rank: int | None = None,
        layout: str = "auto",
        validation_fraction: float = 0.1,
        tol: float | None = None,
        max_iter: int = 20_000,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.bounds = bounds
        self.penalty = penalty
        self.theta = theta
        self.max_rank = max_rank
        self.layout = layout
        self.validation_fraction = validation_fraction
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to triples, to pairs and their ratings, or to a table.

        X lists cells if its columns are named like a user and an item, or if it has three
        columns (two with `y`) of which the first two hold text, or whole numbers with no gap
        anywhere. Anything else is a table. `layout` overrules this.

        Args:
            X: (user, item, rating) rows; (user, item) rows; a table with NaN in its gaps; or a
                sparse matrix, whose stored cells, zeros included, are the observed ones.
            y: The ratings of the pairs. Ignored for a table.
        """
        is_listed = self.layout == "triples" or (
            self.layout == "auto" and inputs.holds_ids(X, 3 if y is None else 2)
        )
        if not is_listed:
            return self._fit(inputs.from_table(self._table(X), X))
        data = inputs.from_triples(X, y)
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        return self._fit(data)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to the table X, and return it with its gaps filled."""
        if self.layout == "triples":
            raise ValueError("fit_transform fills a table. For triples, use fit and predict.")
        table = self._table(X)
        _check_returnable(table.shape)
        return self._fit(inputs.from_table(table, X)).transform(X)

    def transform(self, X: Any) -> Any:
        """Fill the gaps of rows, new or not, each from its own observed cells, which are kept.

        A DataFrame comes back with its labels. After a fit to triples, X has a column for each
        of `items_`, or is a DataFrame whose columns are any of those ids.
        """
        whole = self._completed(X, keeps_observed=True)
        if isinstance(X, pd.DataFrame) and (X.columns.equals(self.items_) or self._is_by_id(X)):
            return pd.DataFrame(whole, *X.axes)
        return whole

    def predict(self, X: Any) -> Array:
        """The rating of each (user, item) pair.

        A table's ids are its labels, or its positions. A pair with an unknown user or item gets
        the mean and whichever offset is known, and a warning counts such pairs. Given rows of
        the fitted table's kind in place of pairs, this returns its estimate of all their cells.
        """
        check_is_fitted(self)
        if hasattr(self, "n_features_in_") and not sp.issparse(X):
            width = 2 if self.n_features_in_ <= 3 or np.shape(X)[1:] != (3,) else 3
            if not inputs.holds_ids(X, width):
                return self._completed(X, keeps_observed=False)
        rows, columns = self._locate(*inputs.role_columns(X, 2, self._names))
        if unknown := np.count_nonzero((rows < 0) | (columns < 0)):
            warnings.warn(
                f"{unknown:,} of {len(rows):,} pairs have an unknown user ({np.sum(rows < 0):,}) "
                f"or item ({np.sum(columns < 0):,}), and are predicted from the offsets alone.",
                stacklevel=2,
            )
        return self._at(rows, columns)

    def recommend(self, users: Any = None, n: int = 10) -> pd.DataFrame:
        """Each user's `n` best unrated items, as the columns user, rank, item and prediction.

        Args:
            users: One id or a list; everyone when left out. An unknown user gets the items with
                the highest offsets, and a warning.
            n: How many for each. They are ranked before they are clipped to the bounds.
        """
        check_is_fitted(self)
        if users is None:
            labels, rows = self.users_.to_flat_index(), np.arange(len(self.users_))
        else:
            listed = list(users) if pd.api.types.is_list_like(users) else [users]
            labels = pd.Index(listed, dtype=object, tupleize_cols=False).infer_objects()
            rows = self._lookups[0].find(listed)
        if unknown := np.count_nonzero(rows < 0):
            warnings.warn(
                f"{unknown:,} of {len(rows):,} users are unknown, and are ranked from the offsets "
                "alone.",
                stacklevel=2,
            )
        places, ranks, columns, scores = top_items(
            self._factors, self._rated, rows, as_count(n, "n")
        )
        items, predictions = self.items_.to_flat_index()[columns], np.clip(scores, *self._bounds)
        return pd.DataFrame(
            {"user": labels[places], "rank": ranks, "item": items, "prediction": predictions}
        )

    def _fit(self, data: inputs.Observations) -> Self:
        cells, fitter = data.cells, self._fitter(data.cells)
        theta = procedure.default_theta(cells) if self.theta is None else self.theta
        theta = as_positive(theta, "theta")
        _warn_of_oddities(data, fitter.bounds)
        if isinstance(self.penalty, str):
            share, random = self.validation_fraction, check_random_state(self.random_state)
            penalty, start, steps = procedure.choose_penalty(fitter, cells, theta, share, random)
        else:
            slope, steps = as_positive(self.penalty, "penalty"), []
            penalty, start = follow(fitter, cells, theta, slope)
        is_dense = self.max_rank is None and math.prod(cells.shape) <= MOST_CELLS
        fit = procedure.certify(fitter, cells, penalty, start, is_dense)

        self.__dict__.pop("_lookups", None)
        self.users_, self.items_, self._names = data.users, data.items, data.names
        self._factors, self._penalty, self._bounds = fit.factors, penalty, fitter.bounds
        self._rated = cells.holding(np.ones(len(cells), dtype=bool))
        self.penalty_, self.theta_ = penalty.slope, theta
        self.validation_ = pd.DataFrame(map(astuple, steps), columns=["penalty", "rank", "rmse"])
        self.rank_is_limited_ = not is_dense and fitter.max_rank <= self.rank_ < min(cells.shape)
        self.constrained_cells_, self.certified_ = fit.constrained_cells, fit.subject
        self.problem_, self.result_ = fit.problem, fit.result
        self.n_repeats_, self.n_iter_ = data.repeats, fitter.gradients
        if not fit.result.success:
            warnings.warn(
                f"The fit ended with status {fit.result.status}. Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return self

    def _fitter(self, cells: Cells) -> Fitter:
        """Check the parameters."""
        if self.layout not in ("auto", "triples", "table"):
            raise ValueError(f"layout must be 'auto', 'triples' or 'table', not {self.layout!r}.")
        if isinstance(self.penalty, str) and self.penalty != "auto":
            raise ValueError(f"penalty must be 'auto' or a number, not {self.penalty!r}.")
        if (share := as_positive(self.validation_fraction, "validation_fraction")) >= 1:
            raise ValueError(f"validation_fraction must be below 1, but is {share:g}.")
        limit = procedure.default_max_rank(cells.shape) if self.max_rank is None else self.max_rank
        return Fitter(
            _as_interval(self.bounds),
            min(as_count(limit, "max_rank", least=0), *cells.shape),
            procedure.default_accuracy(cells) if self.tol is None else as_positive(self.tol, "tol"),
            as_count(self.max_iter, "max_iter"),
            bool(self.verbose),
        )

    def _table(self, X: Any, *, reset: bool = True) -> Any:
        return validate_data(self, inputs.unsummed(X), reset=reset, **_TABLE_CHECKS)

    def _completed(self, X: Any, *, keeps_observed: bool) -> Array:
        check_is_fitted(self)
        if self._is_by_id(X):
            table = check_array(inputs.unsummed(X), **_TABLE_CHECKS)
            columns = self._item_columns(X, table.shape[1])
        else:
            table, columns = self._table(X, reset=False), np.arange(self.n_features_in_)
        _check_returnable(table.shape)
        cells = Cells.averaged(*inputs.stored_cells(table), table.shape)
        known = sp.csr_array((cells.values, (cells.rows, cells.columns)), shape=cells.shape)
        ridges = [self._penalty.row_ridge, *self._penalty.slopes(self.singular_values_)]
        factors = replace(self._factors, right=self._factors.right[columns])
        whole = factors.whole_rows(factors.fold_in(known, ridges))
        np.clip(whole, *self._bounds, out=whole)
        if keeps_observed:
            whole[cells.rows, cells.columns] = cells.values
        return whole

    def _is_by_id(self, X: Any) -> bool:
        """Whether to match columns as ids. scikit-learn checks only labels that are text."""
        if not hasattr(self, "n_features_in_"):
            return True
        if not isinstance(X, pd.DataFrame) or hasattr(self, "feature_names_in_"):
            return False
        return not any(map(self.items_.equals, (X.columns, pd.RangeIndex(len(self.items_)))))

    def _item_columns(self, X: Any, width: int) -> Indices:
        if isinstance(X, pd.DataFrame):
            if np.all((columns := self._lookups[1].find(X.columns)) >= 0):
                return columns
            cause = f"its column {X.columns.tolist()[columns.argmin()]!r} is not a known item"
        elif width == len(self.items_):
            return np.arange(width)
        else:
            cause = f"it has {width:,} columns for {len(self.items_):,} items"
        advice = "" if hasattr(self, "n_features_in_") else " The fit read its X as triples."
        raise ValueError(f"X must have items as its columns, but {cause}.{advice}")

    @cached_property
    def _lookups(self) -> tuple[IdLookup, IdLookup]:
        return IdLookup(self.users_, "user"), IdLookup(self.items_, "item")

    def _locate(self, users: Any, items: Any) -> tuple[Indices, Indices]:
        return self._lookups[0].find(users), self._lookups[1].find(items)

    def _at(self, rows: Indices, columns: Indices) -> Array:
        return np.clip(self._factors.at(rows, columns), *self._bounds)

    @property
    def mean_(self) -> float:
        return self._factors.mean

    @property
    def user_offsets_(self) -> Array:
        return self._factors.left[:, 0]

    @property
    def item_offsets_(self) -> Array:
        return self._factors.right[:, 0]

    @property
    def user_factors_(self) -> Array:
        return self._factors.left[:, 1:]

    @property
    def item_factors_(self) -> Array:
        return self._factors.right[:, 1:]

    @property
    def singular_values_(self) -> Array:
        return self._factors.singular_values

    @property
    def rank_(self) -> int:
        return self._factors.rank

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def _as_interval(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    try:
        lower, upper = bounds
        box = Box(lower, upper)
        return float(box.lower.item()), float(box.upper.item())
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be two numbers, the lower one first, but is {bounds!r}."
        ) from None


def _check_returnable(shape: tuple[int, int]) -> None:
    if math.prod(shape) > _MOST_RETURNED_CELLS:
        raise ValueError(
            f"{shape[0]:,} full rows of {shape[1]:,} exceed {_MOST_RETURNED_CELLS:,} cells. "
            "Call fit, and then predict, recommend, or transform fewer rows at a time."
        )


def _warn_of_oddities(data: inputs.Observations, bounds: tuple[float, float]) -> None:
    if data.repeats:
        warnings.warn(
            f"A pair that is rated again gets the mean of its ratings ({data.repeats:,} repeated).",
            stacklevel=4,
        )
    values = data.cells.values
    if outside := np.count_nonzero((values < bounds[0]) | (values > bounds[1])):
        warnings.warn(
            f"The bounds leave out {outside:,} of the observed values, which run from "
            f"{values.min():g} to {values.max():g}.",
            stacklevel=4,
        )
