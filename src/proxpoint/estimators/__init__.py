"""The paper's three applications, as scikit-learn estimators."""

from proxpoint.estimators._completion.estimator import MatrixCompletion
from proxpoint.estimators._sigmoid_classifier import SigmoidClassifier
from proxpoint.estimators._sparse_pca import SparsePCA

__all__ = ["MatrixCompletion", "SigmoidClassifier", "SparsePCA"]
