"""A classifier's training data, checked, and its classes numbered."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, validate_data

from proxpoint._linalg.arrays import Vector, refuse_masked
from proxpoint._terms.adapters.chunks import Chunks, LocalChunks, is_dask
from proxpoint._terms.adapters.dask_arrays import as_dask_matrix, split_rows
from proxpoint._terms.contracts.weights import as_weights
from proxpoint.estimators._classifier.samples import Samples


def as_samples(estimator: Any, X: Any, y: Any, weights: Any) -> Chunks[Samples]:
    """Check the data, and tell the estimator the number and names of the features."""
    for name, values in (("X", X), ("y", y), ("sample_weight", weights)):
        refuse_masked(values, name)
    if not is_dask(X):
        X, y = validate_data(estimator, X, y, accept_sparse="csr", dtype=np.float64)
        return LocalChunks([_samples(X, y, weights)])
    if y is None:
        raise ValueError("Fitting needs the labels y, but y is None.")
    X = checked_columns(estimator, X, reset=True)
    return split_rows(_checked_samples, "X", X, {"y": y, "sample_weight": weights})


def checked_columns(estimator: Any, X: Any, *, reset: bool) -> Any:
    """A Dask collection as an array, its columns noted or checked without computing it."""
    matrix = as_dask_matrix(X, "X")
    blank: Any = np.zeros((1, matrix.shape[1]))
    if hasattr(X, "columns"):
        import pandas as pd

        blank = pd.DataFrame(blank, columns=X.columns)
    validate_data(estimator, blank, reset=reset)
    return matrix


def checked_chunk(X: Any) -> Any:
    refuse_masked(X, "X")
    return check_array(X, "csr", dtype=np.float64, ensure_min_samples=0, input_name="X")


def _checked_samples(X: Any, y: Any, weights: Any) -> Samples:
    refuse_masked(y, "y")
    y = check_array(y, dtype=None, ensure_2d=False, ensure_min_samples=0, input_name="y")
    return _samples(checked_chunk(X), y, weights)


def _samples(X: Any, y: Any, weights: Any) -> Samples:
    if y.size:
        check_classification_targets(y)
    weights = as_weights(1.0 if weights is None else weights, "sample_weight")
    if weights.shape not in ((), y.shape):
        raise ValueError(f"sample_weight has shape {weights.shape}, but y has shape {y.shape}.")
    if sp.issparse(X):
        X = sp.csr_array(X if X.has_canonical_format else X.tocoo())
    return Samples(X, y, np.full(y.shape, weights))


def numbered_classes(
    samples: Chunks[Samples], class_weight: Any
) -> tuple[Chunks[Samples], Any, float]:
    """The samples with numbered labels and final weights; the classes; and the total weight."""
    found, found_weights = map(np.concatenate, zip(*samples.ask(_class_sizes), strict=True))
    classes, numbers = np.unique(found, return_inverse=True)
    sizes = np.bincount(numbers, found_weights).astype(float)
    factors = _class_factors(class_weight, classes.tolist(), sizes)
    present = classes[factors * sizes > 0].tolist()
    if not present:
        raise ValueError("Every sample has a weight of zero.")
    if len(present) == 1:
        raise ValueError(f"Fitting needs two classes, but there is one class: {present[0]!r}.")
    return samples.map(_numbered, classes, factors), classes, float(factors @ sizes)


def _class_sizes(samples: Samples) -> tuple[Any, Vector]:
    classes, numbers = np.unique(samples.labels, return_inverse=True)
    return classes, np.bincount(numbers, samples.weights).astype(float)


def _class_factors(class_weight: Any, classes: list[Any], sizes: Vector) -> Vector:
    if class_weight is None:
        return np.ones(len(classes))
    if isinstance(class_weight, Mapping):
        # A fold of a cross-validation may lack a class, so spare keys alone are no mistake.
        unknown = [label for label in class_weight if label not in classes]
        if unknown and any(label not in class_weight for label in classes):
            raise ValueError(f"class_weight names {unknown[0]!r}, which is not a class in y.")
        return as_weights([class_weight.get(label, 1.0) for label in classes], "class_weight")
    if not isinstance(class_weight, str) or class_weight != "balanced":
        raise ValueError(f"class_weight must be 'balanced' or a dict, but is {class_weight!r}.")
    share = sizes.sum() / max(np.count_nonzero(sizes), 1)
    return np.asarray(share / np.where(sizes > 0, sizes, np.inf))


def _numbered(samples: Samples, classes: Any, factors: Vector) -> Samples:
    numbers = np.searchsorted(classes, samples.labels)
    return Samples(samples.X, numbers, samples.weights * factors[numbers])
