"""Charts: coordinates in which a regulariser is smooth, so that L-BFGS applies."""

from abc import ABC, abstractmethod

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

    def preconditioned(self, x: Array, gradient: Array) -> "Chart | None":
        """This chart in coordinates that even out the curvature of the face at `x`."""
        return None

    def within(self, lower: Vector, upper: Vector) -> "Chart | None":
        """This chart held to flat bounds on x, if its coordinates are entries of x."""
        return None
