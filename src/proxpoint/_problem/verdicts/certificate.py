"""The check of a certificate (x, v, s, q) against a bound on ‖v‖ in the user's units."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector, norm
from proxpoint._linalg.fused import distance, pieces, plus_multiple
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._terms.blocks import Block

_ROUNDINGS = 8
# At the origin there is no rounding to stay above, and any short step will do.
_LEAST_SIZE = 1e-12


@dataclass(frozen=True)
class Report:
    """What a check found.

    Attributes:
        ok: Whether the verdict holds.
        stationarity: ‖v‖, plus the amount by which the inclusions are missed.
        infeasibility: ‖Ax − s‖.
        message: The finding in words.
    """

    ok: bool
    stationarity: float
    infeasibility: float
    message: str

    def __bool__(self) -> bool:
        return self.ok


def check_certificate(model: Model, at: Iterate, tol: float) -> tuple[str | None, float]:
    """Check v ∈ ∇f(x) + ∂h(x) + Aᵀq, s ∈ S, q ∈ N_S(s) and ‖v‖ ≤ tol.

    Returns the fault, if any, and ‖v‖ plus the amount by which the inclusions are missed.
    """
    x, u, s, q = at.point, at.subgradient, at.rows.slack, at.rows.multiplier
    assert u is not None
    abnormal = 0.0
    for block in model.target.blocks if model.rows else ():
        # A normal vector is a subgradient of the indicator; its error reaches v through A.
        if gain := float(model.row_sizes[block.entries].max(initial=0)):
            abnormal += gain * miss_of(block, block.of(s), block.of(q), tol / gain)
    miss = sum(miss_of(b, b.of(x), b.of(u), tol) for b in model.regularizer.blocks)
    # An honest multiplier balances the gradient, so only the gradient's rounding is forgiven.
    rounding = _ROUNDINGS * EPS * (at.slope + abs(at.regularization) / (at.size or math.inf) + tol)
    stationarity = at.stationarity + abnormal + max(0.0, miss - rounding)
    fault = None
    if not abnormal <= 0.1 * tol:
        fault = "s is outside S, or q is not a normal vector of S at s."
    elif not stationarity <= tol and at.stationarity <= tol:
        fault = "x is outside the domain of h, or v is not in ∇f(x) + ∂h(x) + Aᵀq."
    elif not stationarity <= tol:
        fault = f"Stationarity is {stationarity:.1e}, above the tolerance {tol:.1e}."
    elif tol < EPS * norm(u) and model.regularizer.interval is None:
        fault = f"Rounding in the prox of h hides anything as small as {tol:.1e}."
    elif model.rows and not norm(multiplier_rounding(model, at)) <= tol + rounding:
        fault = "The multipliers are so large that their rounding hides the residual."
    return fault, stationarity


def multiplier_rounding(model: Model, at: Iterate) -> Vector:
    """The error in each entry of Aᵀq, apart from those that a bound would hold all the same."""
    assert model.operator is not None and at.subgradient is not None
    if model.operator.is_identity and model.regularizer.interval is None:
        return np.zeros(1)  # Aᵀq is q itself, and the prox's own rounding is checked.
    rounding = EPS * model.magnitudes.adjoint(np.abs(at.rows.multiplier))
    lower, upper = model.regularizer.box_hull
    is_pressed = at.point == np.where(at.subgradient > 0, upper, lower)
    rounding[(is_pressed & (np.abs(at.subgradient) > rounding)) | (lower == upper)] = 0.0
    return rounding


def miss_of(block: Block, x: Array, u: Array, resolution: float) -> float:
    """How far u is from ∂h(x), beyond what rounding explains; errors of `resolution` show."""
    term = block.term
    if (interval := block.domain.interval(block.shape)) is not None:
        off_box = _miss_of_box(x.ravel(), u.ravel(), *interval)
        if term is block.domain or off_box == np.inf:
            return off_box
    # u ∈ ∂h(x) exactly when prox(x + t·u) = x. A long step would hide errors in a bounded set,
    # so take the shortest at which rounding stays at a hundredth of the resolution.
    size = max(norm(x), term.magnitude, _LEAST_SIZE)
    step = 100 * term.precision * size / (max(resolution, term.precision * norm(u)) or size)
    target = plus_multiple(x.ravel(), step, u.ravel()).reshape(x.shape)
    moved = distance(term.prox(target, step).ravel(), x.ravel())
    if not moved < np.inf:
        return np.inf
    return max(0.0, moved - term.precision * (size + step * norm(u))) / step


def _miss_of_box(x: Vector, u: Vector, lower: Vector, upper: Vector) -> float:
    """The length of the part of u that is not normal to the box; ∞ if x is outside."""
    miss = 0.0
    for part in pieces(x.size):
        own, pull, low, high = x[part], u[part], lower[part], upper[part]
        if np.any((own < low) | (own > high)):
            return np.inf
        is_loose = ((pull > 0) & (own < high)) | ((pull < 0) & (own > low))
        miss = math.hypot(miss, norm(pull[is_loose]))
    return miss
