"""The classifier's smooth term: a loss of the class scores, in standard units.

The variable has a row for each score (one for two classes, else one for each class), and a
column for each feature and then for the intercept.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector
from proxpoint._linalg.operators import Matrix, Operator
from proxpoint._terms.adapters.chunks import Chunks
from proxpoint._terms.smooth.chunked_rows import ChunkedRows
from proxpoint._terms.smooth.linear_model import LinearModel
from proxpoint._terms.smooth.losses import LogisticLoss, SigmoidLoss
from proxpoint._terms.smooth.rows import LocalRows, Loss
from proxpoint.estimators._classifier.samples import Samples, Scaling, nearness


@dataclass(frozen=True, eq=False)
class ClassScores:
    """Builds the terms for samples whose labels are the numbers of their classes."""

    samples: Chunks[Samples]
    scaling: Scaling
    classes: int

    @property
    def shape(self) -> tuple[int, int]:
        return 1 if self.classes == 2 else self.classes, self.scaling.scale.size + 1

    def sigmoid(self) -> LinearModel:
        loss = SigmoidLoss() if self.classes == 2 else _SoftmaxSigmoidLoss()
        return self._mean(loss, near_only=False)

    def logistic(self, *, near_only: bool) -> LinearModel:
        """The convex loss that gives a start; `near_only` mutes the rows that lie far away."""
        loss = LogisticLoss() if self.classes == 2 else _SoftmaxLogisticLoss()
        return self._mean(loss, near_only=near_only)

    def _mean(self, loss: Loss, *, near_only: bool) -> LinearModel:
        rows = self.samples.map(_as_rows, self.scaling, self.shape, near_only)
        return LinearModel(loss, ChunkedRows.of(rows), mean=True)


@dataclass(frozen=True, eq=False)
class LinearRule:
    """All that it takes to predict, and so all that is sent to a worker."""

    coefficients: Array
    intercepts: Vector
    classes: Any

    def scores(self, X: Matrix) -> Array:
        scores = np.asarray(X @ self.coefficients.T + self.intercepts)
        return scores[:, 0] if len(self.coefficients) == 1 else scores

    def winners(self, X: Matrix) -> Indices:
        scores = self.scores(X)
        return np.asarray(scores > 0 if scores.ndim == 1 else scores.argmax(axis=1), np.intp)

    def predict(self, X: Matrix) -> Any:
        return self.classes[self.winners(X)]

    def margins(self, X: Matrix, numbers: Indices) -> Vector:
        """How far the score of each row's given class is ahead of the best other."""
        scores = self.scores(X)
        if scores.ndim == 1:
            return np.where(numbers == 1, scores, -scores)
        given = np.arange(len(scores)), numbers
        own, scores[given] = scores[given], -np.inf
        return np.asarray(own - scores.max(axis=1))


def in_user_units(variable: Array, center: Vector, scale: Vector) -> tuple[Array, Vector]:
    """The coefficients and intercepts that give the same scores on unscaled features."""
    coefficients = variable[:, :-1] / scale
    return coefficients, variable[:, -1] - coefficients @ center


def _as_rows(
    samples: Samples, scaling: Scaling, shape: tuple[int, int], near_only: bool
) -> LocalRows:
    X, center = samples.X, scaling.center
    if not sp.issparse(X) and (np.abs(center) > 1e5 * scaling.scale).any():
        # Subtracting the centre's score from each row's would cancel most of their digits.
        X, center = X - center, np.zeros_like(center)
    design = _Design(X, center, scaling.scale)
    operator = Operator((X.shape[0], shape[0] * shape[1]), design.scores, design.adjoint)
    weights = samples.weights * nearness(samples, scaling) if near_only else samples.weights
    return LocalRows(
        operator, 2.0 * samples.labels - 1 if shape[0] == 1 else samples.labels, weights
    )


@dataclass(frozen=True, eq=False)
class _Design:
    """Scaling the variable instead of X spares a copy, and keeps a sparse X sparse."""

    X: Matrix
    center: Vector
    scale: Vector

    def scores(self, x: Vector) -> Array:
        """A row of scores for each class; a vector for two classes."""
        variable = x.reshape(-1, self.scale.size + 1)
        coefficients, intercepts = in_user_units(variable, self.center, self.scale)
        if len(variable) == 1:
            return np.asarray(self.X @ coefficients[0] + intercepts[0])
        return np.ascontiguousarray((self.X @ coefficients.T + intercepts).T)

    def adjoint(self, slopes: Array) -> Vector:
        sums = slopes.sum(axis=-1, keepdims=True)
        products = ((self.X.T @ slopes.T).T - sums * self.center) / self.scale
        gradient: Array = np.hstack([products, sums])
        return gradient.ravel()


class _SoftmaxSigmoidLoss:
    """2(1 − p), where p = softmax(2·scores) at the true class: 1 − tanh(margin) for two."""

    curvature = (-4.0, 4.0)

    def __call__(self, predictions: Array, targets: Vector) -> tuple[Vector, Array]:
        surprise, slopes = _SoftmaxLogisticLoss()(2 * predictions, targets)
        chance = np.exp(-surprise)
        slopes *= 4 * chance
        return 2 * (1 - chance), slopes


class _SoftmaxLogisticLoss:
    """−log p, where p = softmax(scores) at the true class."""

    curvature = (0.0, 0.5)

    def __call__(self, predictions: Array, targets: Vector) -> tuple[Vector, Array]:
        truth = np.asarray(targets, dtype=np.intp), np.arange(targets.size)
        shifted = predictions - predictions.max(axis=0)
        chances = np.exp(shifted)
        sums = chances.sum(axis=0)
        chances /= sums
        chances[truth] -= 1
        return np.log(sums) - shifted[truth], chances
