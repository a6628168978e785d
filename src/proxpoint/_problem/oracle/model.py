"""The flat problem that methods see."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._linalg.operators import Operator, ScaledColumns, magnitudes
from proxpoint._problem.oracle.nonlinear import NonlinearRows, Tangent
from proxpoint._problem.oracle.rows import PenaltyRows, Rows
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import SmoothTerm, Sum


@dataclass
class Counts:
    gradients: int = 0
    proxes: int = 0
    on_gradient: Callable[[], None] | None = None
    """Lets the driver end a run in the middle of a line search, by raising."""

    def add_gradient(self) -> None:
        if self.on_gradient is not None:
            self.on_gradient()
        self.gradients += 1


@dataclass
class Model:
    """Minimise smooth(x) + regularizer(x) + target(operator(x) − offset), on flat vectors.

    The target holds the constraints' sets, and then the penalties.
    """

    layout: Layout
    smooth: SmoothTerm
    regularizer: Blocks
    operator: Operator | None
    target: Blocks
    counts: Counts = field(default_factory=Counts)
    precision: float = 8 * EPS
    """The relative error assumed in values of f."""
    offset: Vector | None = None
    concave: SmoothTerm | None = None
    """What the target lacks of the user's penalties. `smooth` holds this at Ax − b."""
    unbent: SmoothTerm | None = None
    """`smooth` less that part, so that its quadratic model errs on the high side."""
    nonlinear: NonlinearRows | None = None
    """If so, this takes the place of A, and `operator` is only its Jacobian at the start."""
    names: list[str] = field(default_factory=list)
    """What the user calls each block of the target."""

    @property
    def rows(self) -> int:
        return 0 if self.operator is None else self.operator.shape[0]

    @property
    def has_boxes(self) -> bool:
        return self.regularizer.interval is not None and self.target.interval is not None

    @property
    def has_penalties(self) -> bool:
        return not self.target.are_sets

    def image(self, x: Vector, tangent: Tangent | None = None) -> Vector:
        """Ax − b, as a new array. The tangent at x spares a call of the maps."""
        if self.operator is None:
            return np.empty(0)
        if self.nonlinear is None:
            image = self.operator.apply(x)
        else:
            image = self.nonlinear.image(x) if tangent is None else tangent.image.copy()
        if self.offset is not None:
            image -= self.offset
        return image

    def jacobian(self, tangent: Tangent | None) -> Operator:
        assert self.operator is not None
        return self.operator if tangent is None or self.nonlinear is None else tangent.jacobian

    def penalties_at(self, x: Vector) -> float:
        return self.penalties_of(self.image(x))

    def penalties_of(self, image: Vector) -> float:
        """With each part of the image moved into its penalty's domain."""
        return sum(b.value_near(b.of(image)) for b in self.target.blocks if not b.is_set)

    def rows_of(self, slack: Vector, multiplier: Vector, gap: Vector) -> Rows:
        if self.has_penalties:
            return PenaltyRows(slack, multiplier, gap, self.target)
        return Rows(slack, multiplier, gap)

    @cached_property
    def row_sizes(self) -> Vector:
        """The norm of each row of A. Rows share one value unless their term is separable."""
        if self.operator is None:
            return np.empty(0)
        if self.operator.is_identity:
            return self.operator.row_norms
        sizes = self.operator.row_norms.copy()
        for block in self.target.blocks:
            if not block.is_separable:
                sizes[block.entries] = block.by_part(np.maximum, sizes[block.entries])
        sizes[sizes == 0] = 1.0
        return sizes

    @cached_property
    def row_weights(self) -> float | Vector:
        """Penalties in these proportions equilibrate A without changing any units."""
        if self.operator is not None and self.operator.is_identity:
            return 1.0
        sizes = self.row_sizes
        return float(sizes[0] ** -2) if sizes.size and sizes.min() == sizes.max() else sizes**-2

    @cached_property
    def right_side(self) -> Vector | None:
        """b, if every constraint is an equation."""
        if (interval := self.target.interval) is None:
            return None
        lower, upper = interval
        # The first row tells most boxes from a point.
        is_point = np.array_equal(lower[:1], upper[:1]) and np.array_equal(lower, upper)
        return lower.copy() if is_point else None

    @cached_property
    def magnitudes(self) -> Operator:
        """|A|."""
        assert self.operator is not None
        return magnitudes(self.operator)

    @cached_property
    def row_sides(self) -> Vector:
        """The size of each row's smallest bound that is not zero, or zero if it has none."""
        lower, upper = (np.where(side != 0, np.abs(side), np.inf) for side in self.target.enclosure)
        sides = np.nan_to_num(np.minimum(lower, upper), posinf=0.0)
        return sides if self.offset is None else np.maximum(sides, np.abs(self.offset))

    @cached_property
    def ranges(self) -> Vector:
        """How far each variable can move in dom h."""
        lower, upper = self.regularizer.enclosure
        return upper - lower

    @cached_property
    def stiffness(self) -> Vector | None:
        return None if self.nonlinear else self.smooth.stiffness(self.layout.size)

    @cached_property
    def shared_scale_blocks(self) -> list[slice]:
        """The blocks whose entries h ties to one unit."""
        blocks = (block for block in self.regularizer.blocks if math.prod(block.shape))
        return [
            b.entries
            for b in blocks
            if not b.term.entrywise and b.term.scale_groups(b.shape) is None
        ]

    def violation(self, rows: Rows) -> float:
        """‖Ax − s‖ with each row of A scaled to length 1."""
        if isinstance(self.row_weights, float):
            return math.sqrt(self.row_weights) * rows.infeasibility
        return norm(rows.gap / self.row_sizes)

    def unconstrained(self) -> "Model":
        """f and h alone, with the same counts."""
        nothing = Blocks([], [])
        return replace(self, operator=None, target=nothing, offset=None, nonlinear=None)

    def linear_part(self) -> "Model | None":
        """The domain and the sets on linear rows, with no objective. None if there are none."""
        assert self.nonlinear is not None
        pairs = zip(self.nonlinear.parts, self.target.blocks, strict=True)
        kept = [(p.operator, block) for p, block in pairs if p.curve is None and p.operator]
        if not kept:
            return None
        operator, scales = Operator.stacked([A for A, _ in kept]), self.nonlinear.scales
        linear = self.feasibility_model()
        linear.operator = operator if scales is None else ScaledColumns(operator, scales)
        linear.target = Blocks([block.domain for _, block in kept], [b.shape for _, b in kept])
        linear.offset = None if self.offset is None else self.offset[self.nonlinear.is_curved == 0]
        return linear

    def feasibility_model(self) -> "Model":
        """The same constraints and domain, with no objective."""
        nothing = Sum([]).bind(self.layout)
        domain, sets = self.regularizer.domain(), self.target.domain()
        return Model(self.layout, nothing, domain, self.operator, sets, offset=self.offset)
