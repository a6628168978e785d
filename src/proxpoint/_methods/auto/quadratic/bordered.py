"""Newton's system: H + ρI + c(I − P) + Aᵀc(I − P)A, with P the derivative of each prox."""

import math

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.system import FROZEN, Entries, SaddleSystem
from proxpoint._linalg.symmetric import entries_of
from proxpoint._problem.oracle.model import Model
from proxpoint._terms.contracts.derivative import Derivative

# Conjugate gradients remove a part of this rank sooner than it could be built into the matrix.
_LOW_RANK = 4
_MOST_PRODUCTS = 500
# They get a larger part too, if its factor would take more multiplications than this.
_MOST_WORK = 1e10
# The most entries that are worth finding from an operator's products.
_MOST_ENTRIES = 1e6
# Relative to the right side, a smaller remainder is rounding; and a pivot is kept above this share.
_LEAST_REMAINDER, _LEAST_PIVOT = 1e-10, 1e-12


class NewtonMatrix:
    """Factorises what is known by its entries, and leaves the rest to conjugate gradients.

    `curvature` stands for a Hessian of which only products are known.
    """

    def __init__(self, model: Model, hessian: Operator, curvature: float) -> None:
        self.model, self.hessian, size = model, hessian, hessian.shape[0]
        A = model.operator and model.operator.matrix
        self._A = sp.csr_array((0, size)) if A is None else A
        self._has_rows = A is not None
        is_known = hessian.matrix is not None
        self._H = Entries.of(hessian.matrix if is_known else curvature * sp.eye_array(size))
        self._plain: SaddleSystem | None = None
        self._products = 0

    def _learn_entries(self) -> None:
        """Once products have cost as much as a small operator's entries would, buy those."""
        size, A = self.hessian.shape[0], self.model.operator
        if self.hessian.matrix is None and size <= self._products and size * size <= _MOST_ENTRIES:
            self.hessian = Operator.of_matrix(entries_of(self.hessian))
            self._H, self._plain = Entries.of(self.hessian.matrix), None
        rows = self.model.rows
        if (
            A
            and not self._has_rows
            and rows <= self._products
            and rows * max(rows, size) <= _MOST_ENTRIES
        ):
            self._A = np.array([A.adjoint(unit) for unit in np.eye(rows)])
            self._has_rows, self._plain = True, None

    def solve(
        self, arguments: Vector, penalties: Vector, proximal: float, right: Vector, tolerance: float
    ) -> Vector | None:
        """None if the matrix proves not to be positive definite."""
        model, size = self.model, right.size
        self._learn_entries()
        own = model.regularizer.prox_derivative(arguments[:size], 1 / penalties[0])
        steps = 1 / penalties[size:]
        rows = model.target.prox_derivative(arguments[size:], steps) if model.rows else None

        def times(x: Vector) -> Vector:
            self._products += 1
            product = self.hessian.apply(x) + proximal * x + penalties[:size] * (x - own.apply(x))
            if rows is not None and model.operator is not None:
                image = model.operator.apply(x)
                product += model.operator.adjoint(penalties[size:] * (image - rows.apply(image)))
            return product

        system, diagonal = self._system(own, rows if self._has_rows else None, penalties, proximal)
        if not system.factor(diagonal, check=True):
            return None

        def preconditioned(x: Vector) -> Vector:
            return system.solve(np.concatenate([x, np.zeros(diagonal.size - size)]))[:size]

        solution, remainder = np.zeros(size), right
        direction, square = solution, math.inf
        for _ in range(_MOST_PRODUCTS):
            step = preconditioned(remainder)
            previous, square = square, float(remainder.dot(step))
            if not square > 0:
                break
            direction = step + square / previous * direction
            product = times(direction)
            if not (bend := float(direction.dot(product))) > 0:
                return None
            solution = solution + square / bend * direction
            remainder = remainder - square / bend * product
            if norm(remainder) <= max(0.5 * tolerance, _LEAST_REMAINDER * norm(right)):
                break
        return solution

    def _system(
        self, own: Derivative, rows: Derivative | None, penalties: Vector, proximal: float
    ) -> tuple[SaddleSystem, Vector]:
        size, parts = own.diagonal.size, [own] if rows is None else [own, rows]
        held = 1 - np.concatenate([part.diagonal for part in parts])
        weights = penalties[: held.size] * held
        if sum(0 if part.rows is None else part.rows.shape[0] for part in parts) > _LOW_RANK:
            system, diagonal = self._bordered(parts, weights, penalties, proximal)
            if (cost := system.cost(_MOST_WORK)) is not None and cost <= _MOST_WORK:
                return system, diagonal
        self._plain = self._plain or saddle_system(self._H, Entries.of(self._A))
        return self._plain, np.concatenate([weights[:size] + proximal, _softness(weights[size:])])

    def _bordered(
        self, parts: list[Derivative], weights: Vector, penalties: Vector, proximal: float
    ) -> tuple[SaddleSystem, Vector]:
        """Keep the matrix quasi-definite, with a row for each term +uuᵀ and a variable for −uuᵀ.

        vᵀ(D − wuuᵀ)v is the least of |v − tD⁻¹u|² in D, plus t²(1/w − uᵀD⁻¹u), over t.
        """
        size = parts[0].diagonal.size
        U = sp.block_diag(
            [sp.csr_array((0, p.diagonal.size) if p.rows is None else p.rows) for p in parts],
            format="csr",
        )
        U.eliminate_zeros()
        # The entries of one row of U share a penalty.
        own = np.concatenate([p.weights for p in parts if p.weights is not None])
        factors = (
            own
            * (abs(U) @ penalties[: weights.size])
            / np.maximum(abs(U).sum(axis=1), np.finfo(float).tiny)
        )
        images = sp.vstack([sp.eye_array(size), sp.csr_array(self._A)], format="csr")
        added, taken = U[factors < 0], U[factors > 0]
        bent = taken @ sp.diags_array(np.where(weights > 0, 1 / weights, 0.0))
        rests = np.maximum(1 / factors[factors > 0] - bent.multiply(taken).sum(axis=1), 0.0)
        A = sp.block_array([[images, -bent.T], [added @ images, None]], format="csr")
        H = self._H.padded(A.shape[1])
        softness = _softness(np.concatenate([weights, -factors[factors < 0]]))
        diagonal = np.concatenate(
            [np.full(size, proximal), rests + _LEAST_PIVOT / factors[factors > 0], softness]
        )
        return saddle_system(H, Entries.of(A)), diagonal


def _softness(weights: Vector) -> Vector:
    return -1 / np.maximum(weights, 1 / FROZEN)
