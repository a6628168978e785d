"""The flat problem that methods see."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector
from proxpoint._linalg.operators import Operator
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.layout import Layout
from proxpoint._terms.smooth import SmoothTerm, Sum


@dataclass
class Counts:
    gradients: int = 0
    proxes: int = 0


@dataclass
class Model:
    """Minimise smooth(x) + regularizer(x) subject to operator(x) ∈ target, on flat vectors."""

    layout: Layout
    smooth: SmoothTerm
    regularizer: Blocks
    operator: Operator | None
    target: Blocks
    counts: Counts = field(default_factory=Counts)
    precision: float = 8 * EPS
    """The relative error assumed in values of f."""

    @property
    def rows(self) -> int:
        return 0 if self.operator is None else self.operator.shape[0]

    @cached_property
    def row_sizes(self) -> Vector:
        """The norm of each row of A. Rows share one value unless their set is a box."""
        if self.operator is None:
            return np.empty(0)
        sizes = self.operator.row_norms.copy()
        for block in self.target.blocks:
            if block.domain.interval(block.shape) is None:
                sizes[block.entries] = sizes[block.entries].max()
        sizes[sizes == 0] = 1.0
        return sizes

    def feasibility_model(self) -> "Model":
        """The same constraints and domain, with no objective."""
        nothing = Sum([]).bind(self.layout)
        return Model(self.layout, nothing, self.regularizer.domain(), self.operator, self.target)
