"""The check of a stationarity certificate (x, v, s, q)."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector, all_finite, norm
from proxpoint._linalg.fused import distance, pieces, plus_multiple
from proxpoint._problem.model import Model
from proxpoint._terms.blocks import Block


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


@dataclass(frozen=True)
class Certificate:
    point: Vector
    residual: Vector
    slack: Vector
    multiplier: Vector


def check_certificate(
    model: Model, claim: Certificate, gradient: Vector, tol: float, feas_tol: float
) -> Report:
    """Check v ∈ ∇f(x) + ∂h(x) + Aᵀq, s ∈ S, q ∈ N_S(s) and both norms. `gradient` is ∇f(x)."""
    x, v, s, q = claim.point, claim.residual, claim.slack, claim.multiplier
    if not all(map(all_finite, (x, v, s, q, gradient))):
        return Report(False, np.inf, np.inf, "The certificate or the gradient is not finite.")
    infeasibility, abnormal = 0.0, 0.0
    subgradient, terms = v - gradient, norm(gradient)
    if model.operator is not None:
        operator = model.operator
        pulled = q if operator.is_identity else operator.adjoint(q)
        subgradient -= pulled
        terms += norm(pulled)
        infeasibility = distance(x if operator.is_identity else operator.apply(x), s)
        for block in model.target.blocks:
            # A normal vector is a subgradient of the indicator; its error reaches v through A.
            gain = float(model.row_sizes[block.entries].max(initial=0)) or 1.0
            abnormal += gain * _miss(block, block.of(s), block.of(q), tol / gain)

    miss = sum(_miss(b, b.of(x), b.of(subgradient), tol) for b in model.regularizer.blocks)
    claimed = norm(v)
    stationarity = claimed + abnormal + max(0.0, miss - 4 * EPS * (terms + claimed))
    if not abnormal <= 0.1 * tol:
        fault = "s is outside S, or q is not a normal vector of S at s."
    elif not stationarity <= tol and claimed <= tol:
        fault = "x is outside the domain of h, or v is not in ∇f(x) + ∂h(x) + Aᵀq."
    elif not stationarity <= tol:
        fault = f"Stationarity is {stationarity:.1e}, above the tolerance {tol:.1e}."
    elif not infeasibility <= feas_tol:
        fault = f"Infeasibility is {infeasibility:.1e}, above the tolerance {feas_tol:.1e}."
    elif tol < EPS * norm(subgradient) and model.regularizer.interval is None:
        fault = f"Rounding in the prox of h hides anything as small as {tol:.1e}."
    else:
        return Report(True, stationarity, infeasibility, "x is stationary within the tolerances.")
    return Report(False, stationarity, infeasibility, fault)


def _miss(block: Block, x: Array, u: Array, resolution: float) -> float:
    """How far u is from ∂h(x), beyond what rounding explains; errors of `resolution` show."""
    term = block.term
    if (interval := block.domain.interval(block.shape)) is not None:
        off_box = _miss_of_box(x.ravel(), u.ravel(), *interval)
        if term is block.domain or off_box == np.inf:
            return off_box
    if term.has_gradient(x, u, 1e-2 * resolution):
        return 0.0
    # u ∈ ∂h(x) exactly when prox(x + t·u) = x. A long step would hide errors in a bounded set,
    # so take the shortest at which rounding stays at a hundredth of the resolution.
    size = max(norm(x), 1.0)
    step = 100 * term.precision * size / (max(resolution, term.precision * norm(u)) or 1.0)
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
