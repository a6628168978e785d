"""The scikit-learn face of matrix completion."""

import math
import warnings
from dataclasses import astuple
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_array, check_is_fitted, check_random_state, validate_data

from proxpoint._linalg.arrays import Array, Indices, as_count, as_positive
from proxpoint.estimators._completion import inputs, procedure
from proxpoint.estimators._completion.checks import checked_fitter, warn_of_oddities
from proxpoint.estimators._completion.dense import MOST_CELLS
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.filling import check_returnable, estimate_rows
from proxpoint.estimators._completion.ids import IdLookup
from proxpoint.estimators._completion.path import follow
from proxpoint.estimators._completion.ranking import top_items
from proxpoint.estimators._saving import SavingMixin

_TABLE_CHECKS = {"accept_sparse": "coo", "dtype": np.float64, "ensure_all_finite": "allow-nan"}


class MatrixCompletion(SavingMixin, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts ratings, or fills the gaps of a table, with offsets plus a matrix of low rank.

    Cell (i, j) is mean + aᵢ + bⱼ + Xᵢⱼ. The fit is a stationary point of half the squared error
    on the observed cells, plus λθ Σ log(1 + σₖ(X)/θ), plus a ridge on each kind of offset.

    Args:
        bounds: `(lower, upper)`, with None for an open side. No prediction leaves them.
        alpha: λ, the penalty's weight. Left out, it is chosen on a validation share of the cells.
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
        progress: Show progress on standard error.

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
        alpha_: λ.
        theta_: θ.
        validation_: A DataFrame with each `alpha` that was tried, and its `rank` and `rmse`.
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
        alpha: float | None = None,
        theta: float | None = None,
        max_rank: int | None = None,
        layout: str = "auto",
        validation_fraction: float = 0.1,
        tol: float | None = None,
        max_iter: int = 20_000,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.bounds = bounds
        self.alpha = alpha
        self.theta = theta
        self.max_rank = max_rank
        self.layout = layout
        self.validation_fraction = validation_fraction
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.progress = progress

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
        check_returnable(table.shape)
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

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the fitted table's columns."""
        check_is_fitted(self)
        if not hasattr(self, "n_features_in_"):
            # At these words, scikit-learn's set_output leaves a DataFrame's labels alone.
            raise NotFittedError(
                "A fit to triples does not provide get_feature_names_out, as transform keeps the "
                "columns that it is given."
            )
        return super().get_feature_names_out(input_features)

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
        cells, fitter = data.cells, checked_fitter(self, data.cells)
        theta = procedure.default_theta(cells) if self.theta is None else self.theta
        theta = as_positive(theta, "theta")
        warn_of_oddities(data, fitter.bounds)
        if self.alpha is None:
            share, random = self.validation_fraction, check_random_state(self.random_state)
            penalty, start, steps = procedure.choose_penalty(fitter, cells, theta, share, random)
        else:
            slope, steps = as_positive(self.alpha, "alpha"), []
            penalty, start = follow(fitter, cells, theta, slope)
        is_dense = self.max_rank is None and math.prod(cells.shape) <= MOST_CELLS
        fit = procedure.certify(fitter, cells, penalty, start, is_dense)

        self.__dict__.pop("_lookups", None)
        self.users_, self.items_, self._names = data.users, data.items, data.names
        self._factors, self._penalty, self._bounds = fit.factors, penalty, fitter.bounds
        self._rated = cells.holding(np.ones(len(cells), dtype=bool))
        self.alpha_, self.theta_ = penalty.slope, theta
        self.validation_ = pd.DataFrame(map(astuple, steps), columns=["alpha", "rank", "rmse"])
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

    def _table(self, X: Any, *, reset: bool = True) -> Any:
        return validate_data(self, inputs.unsummed(X), reset=reset, **_TABLE_CHECKS)

    def _completed(self, X: Any, *, keeps_observed: bool) -> Array:
        check_is_fitted(self)
        if self._is_by_id(X):
            table = check_array(inputs.unsummed(X), **_TABLE_CHECKS)
            columns = self._item_columns(X, table.shape[1])
        else:
            table, columns = self._table(X, reset=False), np.arange(self.n_features_in_)
        whole, cells = estimate_rows(table, columns, self._factors, self._penalty)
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
