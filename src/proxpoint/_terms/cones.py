"""The second-order cone."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, norm
from proxpoint._terms.regularizer import ConvexSet


class SecondOrderCone(ConvexSet):
    """The set ‖x[1:]‖₂ ≤ x[0]: the first entry bounds the norm of all the others."""

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        flat = x.ravel()
        height, width = flat[0], norm(flat[1:])
        if width <= height:
            return np.array(x)
        if width <= -height:
            return np.zeros(x.shape)
        point = flat * (0.5 * (height + width) / width)
        point[0] = norm(point[1:])
        return np.reshape(point, x.shape)
