"""The check of a stationarity certificate (x, v, s, q)."""

from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector, all_finite, norm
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
        pulled = model.operator.adjoint(q)
        subgradient -= pulled
        terms += norm(pulled)
        infeasibility = norm(model.operator.apply(x) - s)
        for block in model.target.blocks:
            # A normal vector is a subgradient of the indicator; its error reaches v through A.
            gain = float(model.row_sizes[block.entries].max(initial=0)) or 1.0
            abnormal += gain * _miss(block, block.of(s), block.of(q), tol / gain)

    miss = sum(_miss(b, b.of(x), b.of(subgradient), tol) for b in model.regularizer.blocks)
    stationarity = norm(v) + abnormal + max(0.0, miss - 4 * EPS * (terms + norm(v)))
    if not abnormal <= 0.1 * tol:
        fault = "s is outside S, or q is not a normal vector of S at s."
    elif not stationarity <= tol and norm(v) <= tol:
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
        (lower, upper), flat, pull = interval, x.ravel(), u.ravel()
        if np.any((flat < lower) | (flat > upper)):
            return np.inf
        if term is block.domain:
            return norm(pull[np.where(pull > 0, flat < upper, flat > lower)])
    # u ∈ ∂h(x) exactly when prox(x + t·u) = x. A long step would hide errors in a bounded set,
    # so take the shortest at which rounding stays at a hundredth of the resolution.
    size = max(norm(x), 1.0)
    step = 100 * term.precision * size / (max(resolution, term.precision * norm(u)) or 1.0)
    moved = norm(term.prox(x + step * u, step) - x)
    if not moved < np.inf:
        return np.inf
    return max(0.0, moved - term.precision * (size + step * norm(u))) / step
