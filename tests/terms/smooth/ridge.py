"""A term that fits a variable of any shape."""

import numpy as np

from proxpoint._linalg.symmetric import diagonal
from proxpoint._terms.contracts.smooth import Effort, SmoothTerm


class Ridge(SmoothTerm):
    def __init__(self, curvature):
        self.curvature = float(curvature)

    def evaluate(self, x):
        return 0.5 * self.curvature * float(x.dot(x)), self.curvature * x

    def diagonal_hessian(self, size):
        return np.broadcast_to(self.curvature, size)

    def hessian_at(self, x):
        return diagonal(np.full(x.size, self.curvature))

    def effort(self, size):
        return Effort(float(size), float(size))
