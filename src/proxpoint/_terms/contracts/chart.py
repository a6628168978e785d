"""Charts: coordinates in which a regulariser is smooth, so that L-BFGS applies."""

from abc import ABC, abstractmethod

import numpy as np

from proxpoint._linalg.arrays import Array, Vector


class Chart(ABC):
    """A smooth map y ↦ x(y) from a box into dom h, along which h is smooth too.

    A chart need only cover the face of dom h near the point it was made at. It is never
    trusted: a true prox step certifies each point that it leads to, or moves to another face.
    """

    start: Vector
    """Coordinates of the point that the chart was made at, or of one near it."""

    bounds: tuple[Vector, Vector] | None = None
    """The box that holds the coordinates, if any."""

    is_identity = False
    """Whether x(y) = y and h is zero on the box, so that the gradient in y is the residual."""

    degree = 1
    """x grows as this power of the coordinates: 2 for the factors of a matrix."""

    step: float | None = None
    """A good length for a gradient step in these coordinates, if the chart knows one."""

    has_preconditioner = False
    """Whether `preconditioned` may give a chart."""

    @abstractmethod
    def point(self, coordinates: Vector) -> tuple[Array, float]:
        """x(y) and h(x(y)). The value is infinite where y has left the chart."""

    @abstractmethod
    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        """The gradient in y of f(x(y)) + h(x(y)), given ∇f(x(y)), which is left unchanged."""

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        """Coordinates of `x` close to `near`, or None if `x` calls for a new chart.

        Staying in one chart keeps what L-BFGS has learnt about the curvature.
        """
        return None

    def covers(self, x: Array, gradient: Array) -> bool:
        """Whether the face of `x`, a point of this chart, still suffices under a new gradient.

        True where only a prox step could tell.
        """
        return True

    def is_cramped(self, coordinates: Vector, gradient: Array) -> bool:
        """Whether f falls far more steeply off the face than along it, so that it should grow."""
        return False

    def preconditioned(self, x: Array, gradient: Array, curvature: float) -> "Chart | None":
        """This new chart of `x`, in coordinates whose Hessian is near I if f's is curvature·I."""
        return None

    def within(self, lower: Vector, upper: Vector) -> "Chart | None":
        """This chart held to flat bounds on x, if its coordinates are entries of x."""
        return None


class ScaledChart(Chart):
    """A chart of a factor Y, with Y = B(Z / √curvatures) for the coordinates Z.

    `bases` holds B and B⁻ᵀ, unless B is I.
    """

    degree = 2
    step = 1.0

    def __init__(
        self, chart: Chart, curvatures: Array, bases: tuple[Array, Array] | None = None
    ) -> None:
        self.chart, self.roots = chart, np.sqrt(curvatures)
        self.basis = None if bases is None else bases[0]
        self.dual = None if bases is None else bases[1]
        self.start = np.ravel(self._turned(chart.start, self.dual) * self.roots)
        self._last = self.start, chart.start

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        return self.chart.point(self._factor(coordinates))

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        pulled = self.chart.pull_back(self._factor(coordinates), gradient)
        return np.ravel(self._turned(pulled, self.basis) / self.roots)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        located = self.chart.locate(x, gradient, self._factor(near))
        return None if located is None else np.ravel(self._turned(located, self.dual) * self.roots)

    def is_cramped(self, coordinates: Vector, gradient: Array) -> bool:
        return self.chart.is_cramped(self._factor(coordinates), gradient)

    def _factor(self, coordinates: Vector) -> Vector:
        if not np.array_equal(coordinates, self._last[0]):
            turned = coordinates.reshape(self.roots.shape) / self.roots
            factor = turned if self.basis is None else self.basis @ turned
            self._last = coordinates.copy(), factor.ravel()
        return self._last[1]

    def _turned(self, flat: Vector, basis: Array | None) -> Array:
        factor = flat.reshape(self.roots.shape)
        return factor if basis is None else basis.T @ factor
