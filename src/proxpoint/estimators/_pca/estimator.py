"""Principal components that each use a few variables."""

import math
import time
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from proxpoint._linalg.arrays import Array, Vector, as_count, as_positive, refuse_masked
from proxpoint._problem.problem import Problem
from proxpoint._solve.loop.progress import ProgressLine
from proxpoint._terms.blocks import OnBlock
from proxpoint._terms.contracts.layout import consecutive
from proxpoint._terms.contracts.smooth import Sum
from proxpoint.estimators._pca.covariance import Covariance, from_matrix, from_samples
from proxpoint.estimators._pca.model import Count, Deviation, Price, Sparsity
from proxpoint.estimators._pca.search import Search, solve_model
from proxpoint.estimators._saving import SavingMixin

_TOL = 1e-6

# A component has at least one variable, so the price stays below the largest variance.
_HIGHEST_PRICE = 0.99


class SparsePCA(SavingMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Principal components that each use a few variables.

    Each component solves the Fantope model with MCP for the variance that the earlier ones
    leave, and is refitted on its variables. It is the best stationary point from several starts,
    which need not be the best of all. `X` may be dense, sparse or a DataFrame.

    Args:
        n_components: How many components to find.
        n_nonzero: The most variables in a component: one number, or one for each component.
            With neither this nor `alpha`, the square root of the number of variables.
        alpha: Instead of `n_nonzero`, the variance that a variable must add to earn its place.
            With `standardize`, that is its squared correlation with the component.
        covariance: `fit` is given a covariance or correlation matrix, not samples. The rows for
            `transform` must then be centred already.
        standardize: Scale each variable to variance 1, as variables in different units need.
        starts: How many variables each component is started from, besides the ordinary
            principal component.
        random_state: Seeds the eigensolver and, past 10,000 variables, the screening of starts.
        progress: Show a live line on standard error.

    Attributes:
        components_: Shape (n_components, n_features). Each row has length 1, and its largest
            entry is positive.
        loadings_: The same numbers as a DataFrame, with a labelled row for each variable.
        explained_variance_: The variance of each component's scores after regressing them on
            the earlier ones, so that none counts twice.
        explained_variance_ratio_: The same, as shares of the total variance.
        mean_: What is subtracted from each variable.
        scale_: What each variable is then divided by.
        problem_: The components' models side by side, on all variables, each with its covariance
            divided by its explained variance. It refers to the data, and `save` leaves it out.
        result_: The solver's `Result` for `problem_`. Its `x` holds the rows of `components_`.
    """

    _unsaved = ("problem_",)

    def __init__(
        self,
        n_components: int = 1,
        n_nonzero: int | Sequence[int] | None = None,
        *,
        alpha: float | None = None,
        covariance: bool = False,
        standardize: bool = False,
        starts: int = 12,
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.n_components = n_components
        self.n_nonzero = n_nonzero
        self.alpha = alpha
        self.covariance = covariance
        self.standardize = standardize
        self.starts = starts
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the components of the rows of `X`, or of the covariance matrix `X`."""
        covariance, mean, scale, labels = self._read(X)
        total = float(covariance.variances[covariance.is_live].sum())
        searches, components = self._find_components(covariance)
        pairs = zip(searches, components, strict=True)
        variances = np.array([row @ search.covariance.times(row) for search, row in pairs])
        if (found := np.count_nonzero(variances)) < len(variances):
            warnings.warn(
                f"The data has variance for {found} of the {len(variances)} components only. "
                "The others are zero.",
                stacklevel=2,
            )
        self.problem_ = _side_by_side(searches, variances)
        self.result_ = solve_model(self.problem_, tuple(components), _TOL)
        if not self.result_.success:
            warnings.warn(f"The fit ended as {self.result_.status}.", ConvergenceWarning, 2)
        self.components_, self.mean_, self.scale_ = components, mean, scale
        self.explained_variance_ = variances
        self.explained_variance_ratio_ = variances / (total or 1.0)
        self.loadings_ = pd.DataFrame(components.T, labels, self.get_feature_names_out(), copy=True)
        return self

    def transform(self, X: Any) -> Any:
        """Each row's score on each component."""
        check_is_fitted(self, "components_")
        refuse_masked(X, "X")
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        used = np.flatnonzero(self.components_.any(axis=0))
        # Unlike BLAS, a sparse product rounds a row in the same way alone and in a batch.
        weights = sp.csr_array((self.components_ / self.scale_)[:, used].T)
        if sp.issparse(X):
            return (X[:, used] @ weights).toarray() - self.mean_[used] @ weights
        return (X[:, used] - self.mean_[used]) @ weights

    def inverse_transform(self, X: Any) -> Any:
        """The rows nearest to the mean that have these scores."""
        check_is_fitted(self, "components_")
        refuse_masked(X, "X")
        scores = check_array(X, dtype=np.float64)
        if scores.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {scores.shape[1]} columns, but n_components is {len(self.components_)}."
            )
        return scores @ np.linalg.pinv(self.components_.T) * self.scale_ + self.mean_

    def _read(self, X: Any) -> tuple[Covariance, Vector, Vector, Any]:
        """The covariance, and the variables' means, scales and labels."""
        refuse_masked(X, "X")
        labels = X.columns if isinstance(X, pd.DataFrame) else None
        is_labelled_matrix = self.covariance and labels is not None and labels.is_unique
        if is_labelled_matrix and X.index.is_unique and set(X.index) == set(X.columns):
            X = X.loc[labels]
        fewest = 1 if self.covariance else 2
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, ensure_min_samples=fewest)
        if labels is None:
            labels = getattr(self, "feature_names_in_", [f"x{i}" for i in range(X.shape[1])])
        if self.covariance:
            return *from_matrix(X, bool(self.standardize), labels), labels
        return *from_samples(X, bool(self.standardize)), labels

    def _limits(self, size: int) -> list[Sparsity]:
        """One for each component."""
        components = as_count(self.n_components, "n_components")
        if components > size:
            raise ValueError(f"n_components is {components}, but X has only {size} feature(s).")
        if self.alpha is not None:
            if self.n_nonzero is not None:
                raise ValueError("Give n_nonzero or alpha, not both.")
            return [Price(as_positive(self.alpha, "alpha", allow_zero=True))] * components
        given: Any = math.ceil(math.sqrt(size)) if self.n_nonzero is None else self.n_nonzero
        counts = list(given) if np.ndim(given) else [given] * components
        if len(counts) != components:
            raise ValueError(
                f"n_nonzero has {len(counts)} numbers, but n_components is {components}. "
                "Give one number, or one for each component."
            )
        return [Count(as_count(count, "n_nonzero")) for count in counts]

    def _find_components(self, covariance: Covariance) -> tuple[list[Search], Array]:
        limits, starts = self._limits(covariance.size), as_count(self.starts, "starts")
        random, began = check_random_state(self.random_state), time.perf_counter()
        searches, components = [], np.zeros((len(limits), covariance.size))
        with closing(ProgressLine()) as line:
            for number, limit in enumerate(limits):
                largest = covariance.variances[covariance.is_live].max(initial=0.0)
                if isinstance(limit, Price):
                    limit = Price(min(limit.price, _HIGHEST_PRICE * largest))
                searches.append(search := Search(covariance, limit))
                if not largest:
                    continue
                for tried, best in enumerate(search.best_so_far(starts, random), 1):
                    if self.progress and line.is_due(elapsed := time.perf_counter() - began):
                        line.show(elapsed, f"component {number + 1}  start {tried}", best.value)
                components[number] = search.refined(best.loadings)
                covariance = covariance.deflated(components[number])
        return searches, components

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _side_by_side(searches: Sequence[Search], variances: Vector) -> Problem:
    """One problem with a block for each component, in units that give its answer length 1."""
    blocks = consecutive([search.covariance.size for search in searches])
    smooth, limits = [], []
    for search, variance, entries in zip(searches, variances, blocks, strict=True):
        smooth.append((1.0, OnBlock(Deviation(search.covariance, variance or 1.0), entries)))
        limits.append(search.sparsity.in_units(variance or 1.0))
    return Problem(Sum(smooth), tuple(limits))
