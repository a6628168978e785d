"""A saddle system whose last rows are held by semidefinite and then by second-order cones."""

from collections.abc import Callable

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.cone_product import ConeProduct, Scalings
from proxpoint._linalg.cones import Scaling
from proxpoint._linalg.saddle.conic import ConicSystem
from proxpoint._linalg.saddle.system import Entries, SaddleSystem
from proxpoint._linalg.saddle.turned import TurnedSystem
from proxpoint._linalg.semidefinite import Congruence


class ProductSystem:
    def __init__(
        self,
        A: Entries,
        cones: ConeProduct,
        plain: SaddleSystem,
        build: Callable[[Entries], SaddleSystem],
    ) -> None:
        """`plain` is what `build` gives for A."""
        self._first = sum(A.shape) - cones.size
        self._conic = ConicSystem(A, cones.second_order, build) if cones.second_order else None
        self.system = self._conic.system if self._conic else plain

    def factor(self, diagonal: Vector, scalings: Scalings, dual: float, *, check: bool) -> bool:
        """The cones' rows get −(W² + δI) in place of `diagonal`, and `dual` is δ."""
        self._diagonal = diagonal = diagonal.copy()
        if isinstance(first := scalings[0], Congruence):
            assert isinstance(self.system, TurnedSystem)
            self.system.bases, squares = first.diagonalised()
            diagonal[self._first : self._first + squares.size] = -(squares + dual)
        if self._conic and isinstance(last := scalings[-1], Scaling):
            return self._conic.factor(diagonal, last, dual, check=check)
        return self.system.factor(diagonal, check=check)

    def refined(self, right: Vector, accuracy: float) -> tuple[Vector, float]:
        if self._conic:
            return self._conic.refined(right, accuracy)
        return self.system.refined(right, self._diagonal, accuracy)
