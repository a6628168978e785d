"""The paper's three applications, as scikit-learn estimators."""

from proxpoint._old_names import publish
from proxpoint.estimators._classifier.estimator import SigmoidClassifier
from proxpoint.estimators._completion.estimator import MatrixCompletion
from proxpoint.estimators._pca.estimator import SparsePCA

__all__ = ["MatrixCompletion", "SigmoidClassifier", "SparsePCA"]

publish(__name__, __all__)
del publish
