"""The five test problems of Kong, Melo and Monteiro, as seeded generators at any size.

The defaults are the paper's. `proxpoint reproduce` runs its tables on them.
"""

from proxpoint._old_names import publish
from proxpoint.experiments._problems.completion import matrix_completion
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.quadratic_matrix import lcqm, qm
from proxpoint.experiments._problems.sparse_pca import SparsePCAInstance, sparse_pca
from proxpoint.experiments._problems.svm import svm

__all__ = ["Instance", "SparsePCAInstance", "lcqm", "matrix_completion", "qm", "sparse_pca", "svm"]

publish(__name__, __all__)
del publish
