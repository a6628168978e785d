"""A linear classifier that no single sample can pull far."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from proxpoint._linalg.arrays import Array, as_count, as_positive, norm, refuse_masked
from proxpoint._problem.problem import Problem
from proxpoint._solve.result import Result, Status
from proxpoint._solve.solve import solve
from proxpoint._terms.adapters.chunks import Chunks, is_dask, total
from proxpoint._terms.adapters.dask_arrays import map_rows, split_rows
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.penalties.concave import MCP
from proxpoint._terms.penalties.norms import L1
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.estimators._classifier.labelled import (
    as_samples,
    checked_chunk,
    checked_columns,
    numbered_classes,
)
from proxpoint.estimators._classifier.limits import sign_bounds, standard_constraints
from proxpoint.estimators._classifier.samples import Samples, find_scaling
from proxpoint.estimators._classifier.scores import ClassScores, LinearRule, in_user_units
from proxpoint.estimators._saving import SavingMixin

_PENALTIES = ("l2", "l1", "mcp")
_START_TOL = 1e-3


class SigmoidClassifier(SavingMixin, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A linear classifier with the loss 1 − tanh(margin), which no sample can raise above 2.

    Features are standardised inside, and `coef_` is in your own units. Several classes are
    fitted together, with the loss's softmax form. The loss is not convex, so the answer is a
    stationary point, reached from a logistic regression. `X` may be dense, sparse, a DataFrame
    or a Dask array.

    Args:
        penalty: "l2", or "l1" or "mcp" to set coefficients to zero. These two keep the default
            "l2" term as well, without which the coefficients could grow for ever.
        alpha: The penalty's weight, on standardised coefficients. Left out, it follows the
            number of samples, or the sum of their weights.
        signs: 1 keeps a coefficient at or above zero, −1 at or below, and 0 leaves it free. One
            number, an array in the shape of `coef_`, or a dict by feature name or position.
        constraints: A `Constraint` or SciPy `LinearConstraint` on `coef_.ravel()`, or a list.
        fit_intercept: Whether the scores have a constant term.
        class_weight: "balanced", or a dict from class to the weight of its samples.
        tol: The stationarity to reach, in standard units.
        max_iter: Limit on the iterations of each solve.
        progress: Show a live line on standard error.

    Attributes:
        classes_: The labels, sorted. With two, a positive score means the second.
        coef_: Shape (1, n_features) for two classes, else (n_classes, n_features).
        intercept_: One for each row of `coef_`.
        alpha_: The weight that was used.
        center_: What was subtracted from each feature to standardise it.
        scale_: What each feature was then divided by.
        problem_: The `Problem` in standard units, for `verify`. It holds the data, on a cluster
            too, and is neither saved nor pickled.
        result_: Its `Result`, whose `x` is `coef_ * scale_`, with the score at `center_`
            as a last column.
        n_iter_: The iterations of that solve.
    """

    _unsaved = ("problem_",)

    def __init__(
        self,
        penalty: str = "l2",
        *,
        alpha: float | None = None,
        signs: Any = None,
        constraints: Any = None,
        fit_intercept: bool = True,
        class_weight: Mapping[Any, float] | str | None = None,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        progress: bool = False,
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.signs = signs
        self.constraints = constraints
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows of `X` and their labels `y`. A weight of 2 counts a row twice."""
        self._check_parameters()
        return self._fit_chunks(as_samples(self, X, y, sample_weight))

    def _fit_chunks(self, samples: Chunks[Samples]) -> Self:
        samples, classes, count = numbered_classes(samples, self.class_weight)
        scaling = find_scaling(samples, self.n_features_in_, centered=self.fit_intercept)
        scores = ClassScores(samples, scaling, len(classes))
        ridge, alpha = self._penalty_weights(scores, count)
        problem, result = self._solve(scores, ridge, alpha)
        if not result.success:
            advice = "Raise max_iter." if result.status == Status.MAX_ITER else result.message
            warnings.warn(f"The fit ended as {result.status}. {advice}", ConvergenceWarning, 3)
        self.classes_, self.alpha_ = classes, alpha
        self.center_, self.scale_ = scaling.center, scaling.scale
        self.coef_, self.intercept_ = in_user_units(result.x, self.center_, self.scale_)
        self.problem_, self.result_, self.n_iter_ = problem, result, result.nit
        return self

    def decision_function(self, X: Any) -> Any:
        """Each row's score, or with several classes its score for each. Not a probability."""
        return self._apply(self._rule().scores, X)

    def predict(self, X: Any) -> Any:
        """Each row's class. A Dask array gets a lazy Dask array."""
        return self._apply(self._rule().predict, X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The weighted share of the rows that are predicted correctly."""
        refuse_masked(y, "y")
        refuse_masked(sample_weight, "sample_weight")
        if not is_dask(X):
            return float(super().score(X, y, sample_weight))
        count = functools.partial(_hits, self._rule())
        X = checked_columns(self, X, reset=False)
        counts = split_rows(count, "X", X, {"y": y, "sample_weight": sample_weight})
        hits, weight = total(counts.ask(np.asarray))
        return float(hits / weight)

    def _rule(self) -> LinearRule:
        check_is_fitted(self, "coef_")
        return LinearRule(self.coef_, self.intercept_, self.classes_)

    def _apply(self, function: Callable[[Any], Any], X: Any) -> Any:
        refuse_masked(X, "X")
        if not is_dask(X):
            return function(validate_data(self, X, accept_sparse=("csr", "csc"), reset=False))
        X = checked_columns(self, X, reset=False)
        example = function(np.zeros((0, self.n_features_in_)))
        return map_rows(lambda rows: function(checked_chunk(rows)), X, example)

    def _check_parameters(self) -> None:
        if self.penalty not in _PENALTIES:
            raise ValueError(f"penalty must be 'l2', 'l1' or 'mcp', but is {self.penalty!r}.")
        if self.alpha is not None:
            as_positive(self.alpha, "alpha")
        as_positive(self.tol, "tol")
        as_count(self.max_iter, "max_iter")

    def _penalty_weights(self, scores: ClassScores, count: float) -> tuple[float, float]:
        """The weight of half the squared norm, and that of the chosen penalty."""
        # As logistic regression's usual 1/n, since tanh(m) is the logistic curve of 2m. Without
        # the floor, the loss on a large data set would sharpen into a step.
        ridge = max(4 / count, 1e-4)
        if self.penalty == "l2":
            return (ridge, ridge) if self.alpha is None else (self.alpha, self.alpha)
        # About the largest gradient that chance alone gives a useless feature.
        size = self.n_features_in_
        variance = max(scores.scaling.typical, 1.0) / size / (scores.classes - 1)
        noise = 0.4 * math.sqrt(variance * math.log(size + 1) / count)
        return ridge, noise if self.alpha is None else self.alpha

    def _solve(self, scores: ClassScores, ridge: float, alpha: float) -> tuple[Problem, Result]:
        shape = scores.shape
        names = getattr(self, "feature_names_in_", ())
        limits: dict[str, Any] = {
            "bounds": sign_bounds(self.signs, names, shape, has_intercept=self.fit_intercept),
            "constraints": standard_constraints(self.constraints, scores.scaling.scale, shape[0]),
        }
        # The intercept is held too: else it could run off to always predict the largest class.
        squares = Quadratic(ridge * sp.eye_array(math.prod(shape), format="csr"))
        slopes = np.full(shape, alpha)
        slopes[:, -1] = 0.0
        convex = None if self.penalty == "l2" else L1(slopes)
        # MCP levels off where one standard unit of a feature moves the score by 1.
        penalty = MCP(slopes, gamma=1 / alpha) if self.penalty == "mcp" else convex

        starts: list[Array] = []
        for near_only in (False, True):
            problem = Problem(scores.logistic(near_only=near_only) + squares, convex, **limits)
            start = self._run(problem, starts[0] if starts else np.zeros(shape), _START_TOL).x
            # The second start differs only when far-away rows have bent the first.
            if not starts or norm(start - starts[0]) > 0.25 * norm(start):
                starts.append(start)
        problem = Problem(scores.sigmoid() + squares, penalty, **limits)
        results = [self._run(problem, start, self.tol) for start in starts]
        return problem, min(results, key=lambda result: (not result.success, result.fun))

    def _run(self, problem: Problem, start: Array, tol: float) -> Result:
        result = solve(problem, start, tol=tol, max_iter=self.max_iter, progress=self.progress)
        if result.status == Status.INFEASIBLE:
            raise ValueError("No coefficients satisfy all of the constraints and signs.")
        return result

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in self._unsaved}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _hits(rule: LinearRule, X: Any, y: Any, weights: Any) -> Array:
    weights = np.ones(len(y)) if weights is None else as_weights(weights, "sample_weight")
    return np.array([weights @ (rule.predict(checked_chunk(X)) == y), weights.sum()])
