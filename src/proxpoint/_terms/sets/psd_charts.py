"""Low-rank charts for sets of semidefinite matrices, after Burer and Monteiro (2003)."""

import math
from abc import abstractmethod

import numpy as np
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Array, Shape, Vector, norm
from proxpoint._linalg.eigen import is_positive_definite, low_rank_eigenpairs
from proxpoint._linalg.thin import outer_square, symmetric_product
from proxpoint._terms.contracts.chart import Chart, ScaledChart

# A face is cramped once f falls this many times as steeply off it as along it.
_CRAMPED = 2.0
# No direction is taken to be softer than this share of the slack's mean eigenvalue.
_SOFTEST = 0.01
# Columns whose curvatures are within this factor may share one.
_ALIKE = 6.0


def cone_chart(x: Array) -> Chart | None:
    factor = _factor_of(x)
    return FactorChart(factor, x.shape, None) if factor.size else None


def fantope_chart(x: Array, trace: float) -> Chart:
    factor = _factor_of(x)
    if trace <= 1:
        return FactorChart(factor, x.shape, trace)
    return FantopeChart(factor, x.shape, trace)


def _factor_of(x: Array) -> Array:
    """Y with YYᵀ = x, whose columns are orthogonal and in descending order of length."""
    values, vectors = low_rank_eigenpairs(x.reshape(math.isqrt(x.size), -1))
    return np.asarray(vectors * np.sqrt(values))


def _rotated_towards(factor: Array, target: Array) -> Array:
    """The factor of the same matrix that is nearest to `target` (orthogonal Procrustes)."""
    left, _, right = np.linalg.svd(factor.T @ target, full_matrices=False)
    return np.asarray(factor @ (left @ right))


class _Factored(Chart):
    """X = YYᵀ. With μ the trace's multiplier, S = ∇f − μI is the dual slack matrix."""

    degree = 2
    has_preconditioner = True
    order: int
    rank: int
    ones = 0  # the leading columns of Y, whose eigenvalues are held at 1

    @abstractmethod
    def factor(self, coordinates: Vector) -> Array:
        """Y."""

    @abstractmethod
    def multiplier(self, factor: Array, product: Array) -> float:
        """μ, given Y and ∇f·Y."""

    def is_cramped(self, coordinates: Vector, gradient: Array) -> bool:
        """An eigenvalue of S far below −‖SY‖/‖Y‖ belongs to a column that Y lacks."""
        if self.rank == self.order:
            return False
        factor = self.factor(coordinates)
        slack, product = self._slack(factor, gradient)
        if self.ones:
            # On those columns S is meant to be negative, so turn its sign there.
            held = factor[:, : self.ones]
            slack -= held @ (2 * held.T @ product[:, : self.ones]) @ held.T
        slack.flat[:: self.order + 1] += _CRAMPED * self._steepness(factor, product)
        return not is_positive_definite(slack)

    def preconditioned(self, x: Array, gradient: Array, curvature: float) -> Chart | None:
        """The Hessian maps Δ to about 2(SΔ + cXΔ + cΔYᵀY), where c is f's curvature.

        Near a solution SX = 0, so the eigenvectors of cX − S make the left factors diagonal.
        Y's columns are orthogonal, so the right one is diagonal already (Tong, Ma and Chi, 2021).
        """
        factor = self.factor(self.start)
        slack, product = self._slack(factor, gradient)
        squares = (factor**2).sum(axis=0)
        by_column = curvature * squares + np.abs((factor * product).sum(axis=0)) / squares
        # S is only as accurate as Y is stationary (Zhang, Fattahi and Zhang, 2021).
        floor = self._steepness(factor, product) + _SOFTEST * np.abs(slack.diagonal()).mean()
        by_column += floor
        if not (least := by_column.min()) > 0:
            return None
        stiff = curvature * x.reshape(slack.shape)
        may_share = not self.ones and by_column.max() <= _ALIKE * least
        if may_share and (whitened := self._whitened(slack + stiff, by_column)):
            return whitened
        values, basis = np.linalg.eigh(stiff - slack)
        return ScaledChart(self, 2 * (np.abs(values)[:, None] + by_column), (basis, basis))

    def _whitened(self, left: Array, by_column: Vector) -> Chart | None:
        """With one shift for all the columns, Cholesky does the eigenvectors' work far sooner."""
        shift, usual = math.sqrt(by_column.min() * by_column.max()), left.diagonal().mean()
        left.flat[:: self.order + 1] += shift
        triangle, failed = lapack.dpotrf(left.T, lower=1, overwrite_a=1)
        if failed:
            return None
        shares = (abs(usual) + by_column) / (abs(usual) + shift)
        bases = lapack.dtrtri(triangle, lower=1)[0].T, triangle
        return ScaledChart(self, np.broadcast_to(2 * shares, (self.order, self.rank)), bases)

    def _steepness(self, factor: Array, product: Array) -> float:
        """‖SY‖/‖Y‖, without the part that only presses on the eigenvalues of 1."""
        held = factor[:, : self.ones]
        return norm(product - held @ (held.T @ product)) / norm(factor)

    def _slack(self, factor: Array, gradient: Array) -> tuple[Array, Array]:
        """S and SY."""
        square = gradient.reshape(self.order, -1)
        slack = square + square.T
        slack *= 0.5
        product = slack @ factor
        multiplier = self.multiplier(factor, product)
        slack.flat[:: self.order + 1] -= multiplier
        return slack, product - multiplier * factor


class FactorChart(_Factored):
    """X = YYᵀ, rescaled to the given trace if there is one."""

    def __init__(self, factor: Array, shape: Shape, trace: float | None) -> None:
        self.shape, self.trace = shape, trace
        self.order, self.rank = factor.shape
        self.start = factor.ravel()

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        return outer_square(self.factor(coordinates)).reshape(self.shape), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        pulled = symmetric_product(gradient, coordinates.reshape(self.order, self.rank)).ravel()
        if self.trace is None:
            return pulled
        square = coordinates.dot(coordinates)
        tangent = pulled - (pulled.dot(coordinates) / square) * coordinates
        return np.asarray(tangent * (self.trace / square))

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factor = _factor_of(x)
        if factor.shape[1] != self.rank:
            return None
        located = _rotated_towards(factor, near.reshape(factor.shape)).ravel()
        return located if self.trace is None else located * (norm(near) / norm(located))

    def multiplier(self, factor: Array, product: Array) -> float:
        return 0.0 if self.trace is None else float(np.vdot(factor, product)) / self.trace

    def factor(self, coordinates: Vector) -> Array:
        factor = coordinates.reshape(self.order, self.rank)
        if self.trace is None:
            return factor
        return factor * (math.sqrt(self.trace) / norm(coordinates))


class FantopeChart(_Factored):
    """X = P + r·ZZᵀ/‖Z‖², where P projects on the span of U, and Z = (I − P)W.

    U holds the eigenvectors of eigenvalue 1, and W shares out the remaining trace r.
    """

    def __init__(self, factor: Array, shape: Shape, trace: float) -> None:
        self.shape = shape
        self.order, self.rank = factor.shape
        self.ones = _count_ones(factor)
        self.remainder = max(trace - self.ones, 0.0)
        self.start = factor.ravel()

    def _parts(self, coordinates: Vector) -> tuple[Array, Array, Array, Array]:
        """An orthonormal basis Q and a triangle R with QR = U, then W and Z."""
        spanning, free = np.hsplit(coordinates.reshape(self.order, self.rank), [self.ones])
        basis, triangle = np.linalg.qr(spanning)
        return basis, triangle, free, free - basis @ (basis.T @ free)

    def factor(self, coordinates: Vector) -> Array:
        basis, _, _, rest = self._parts(coordinates)
        if rest.size:
            rest *= math.sqrt(self.remainder) / norm(rest)
        return np.hstack([basis, rest])

    def multiplier(self, factor: Array, product: Array) -> float:
        if self.rank == self.ones or not self.remainder:
            return float(np.linalg.eigvalsh(factor.T @ product)[-1])
        return float(np.vdot(factor[:, self.ones :], product[:, self.ones :])) / self.remainder

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        factor = self.factor(coordinates)
        rest = factor[:, self.ones :]
        is_inside = self.remainder <= 1 or is_positive_definite(
            np.eye(rest.shape[1]) - rest.T @ rest
        )
        return outer_square(factor).reshape(self.shape), 0.0 if is_inside else math.inf

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        basis, triangle, free, rest = self._parts(coordinates)
        product = symmetric_product(gradient, np.hstack([basis, rest]))
        by_basis, by_rest = np.hsplit(product, [self.ones])
        if rest.size:
            square = np.vdot(rest, rest)
            by_rest = (by_rest - np.vdot(by_rest, rest) / square * rest) * (self.remainder / square)
            # Turning the basis moves Z = W − QQᵀW as well.
            by_basis = by_basis - by_rest @ (free.T @ basis) - free @ (by_rest.T @ basis)
        pulled = np.hstack([np.linalg.solve(triangle, by_basis.T).T, by_rest])
        return np.ravel(pulled - basis @ (basis.T @ pulled))

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factor = _factor_of(x)
        if factor.shape[1] != self.rank or _count_ones(factor) != self.ones:
            return None
        pairs = (np.hsplit(y, [self.ones]) for y in (factor, near.reshape(factor.shape)))
        return np.hstack([_rotated_towards(*pair) for pair in zip(*pairs, strict=True)]).ravel()


def _count_ones(factor: Array) -> int:
    return int(np.count_nonzero((factor**2).sum(axis=0) > 1 - 1e-10))
