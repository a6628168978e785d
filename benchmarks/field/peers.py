"""The peers that no library ships, and the call to Clarabel."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

_MAX_ITER = 5000
_CLARABEL_TOLERANCES = "tol_gap_abs", "tol_gap_rel", "tol_feas"
CLARABEL_LADDER = {}, {"tol": 1e-9}, {"tol": 1e-10}


def clarabel(model: Any, variable: Any, tol: float | None = None) -> np.ndarray:
    """The variable's value at the solution of a CVXPY model."""
    settings = {} if tol is None else dict.fromkeys(_CLARABEL_TOLERANCES, tol)
    model.solve(solver="CLARABEL", **settings)
    if variable.value is None:
        raise RuntimeError(f"Clarabel ended as {model.status}.")
    return variable.value


def alternating_projections(G: np.ndarray, tol: float = 1e-7) -> np.ndarray:
    """The nearest correlation matrix, by Higham's projections with Dykstra's correction."""
    unit, correction = G, np.zeros_like(G)
    for _ in range(_MAX_ITER):
        shifted = unit - correction
        values, vectors = np.linalg.eigh(shifted)
        factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
        semidefinite = factor @ factor.T
        correction = semidefinite - shifted
        unit = semidefinite.copy()
        np.fill_diagonal(unit, 1.0)
        if np.linalg.norm(np.diag(semidefinite) - 1) <= tol * np.linalg.norm(unit):
            break
    # Scaling to a unit diagonal keeps it semidefinite, so an early stop is still feasible.
    lengths = np.sqrt(np.diag(semidefinite))
    return semidefinite / np.outer(lengths, lengths)


def inexact_alm(M: np.ndarray, weight: float, tol: float = 1e-7) -> np.ndarray:
    """The low-rank part of M, by Lin, Chen and Ma's inexact augmented Lagrangian method."""
    spectral, frobenius = np.linalg.norm(M, 2), np.linalg.norm(M)
    multiplier = M / max(spectral, np.abs(M).max() / weight)
    penalty, growth = 1.25 / spectral, 1.5
    largest_penalty = 1e7 * penalty
    low_rank = np.zeros_like(M)
    for _ in range(_MAX_ITER):
        target = M + multiplier / penalty
        rest = target - low_rank
        errors = rest - np.clip(rest, -weight / penalty, weight / penalty)
        left, values, right = np.linalg.svd(target - errors, full_matrices=False)
        rank = np.count_nonzero(values > 1 / penalty)
        low_rank = (left[:, :rank] * (values[:rank] - 1 / penalty)) @ right[:rank]
        residual = M - low_rank - errors
        if np.linalg.norm(residual) <= tol * frobenius:
            break
        multiplier += penalty * residual
        penalty = min(growth * penalty, largest_penalty)
    return low_rank


def nnls_by_pixel(spectra: np.ndarray, pixels: np.ndarray, weight: float = 1e3) -> np.ndarray:
    """Abundances, with their sum held near 1 by one heavily weighted row."""
    system = np.vstack([spectra.T, np.full(len(spectra), weight)])
    targets = np.column_stack([pixels, np.full(len(pixels), weight)])
    return np.array([nnls(system, target)[0] for target in targets])
