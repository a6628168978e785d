"""The random choices that a problem's parts share: its size, its units and the form of f."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# How f is given: a built-in term on a matrix or an operator, or a callback with or without `jac`.
Form = Literal["matrix", "operator", "jac", "no jac"]

_WIDEST_SPREAD = 6.0
_MOST_WITHOUT_JAC = 30


@dataclass(frozen=True)
class Draw:
    """One problem's random choices.

    Attributes:
        rng: The source of everything else. What it yields does not depend on the units.
        size: The number of variables to aim for.
        spread: Variables and rows are rescaled by up to this many powers of ten, either way.
        factor: Multiplies f and h.
        shift: The constant added to f, as a multiple of the size of the minimum.
    """

    rng: np.random.Generator
    size: int
    form: Form
    spread: float
    factor: float
    shift: float

    def scales(self, count: int) -> Array:
        return 10 ** (self.spread * self.rng.uniform(-1, 1, count))

    def scale(self) -> float:
        return float(self.scales(1)[0])

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def moderate(self, count: int) -> Array:
        """Positive numbers near 1."""
        return self.rng.uniform(0.5, 2, count)

    def signed(self, count: int) -> Array:
        return self.moderate(count) * self.rng.choice([-1, 1], count)

    def some(self, count: int, share: float = 0.5) -> NDArray[np.bool_]:
        """A mask with about that share of its entries set, and at least one."""
        return self.rng.permutation(count) < max(1, round(share * count))


def make_draw(seed: int, forms: tuple[Form, ...], max_size: int) -> Draw:
    rng = np.random.default_rng(seed)
    form = forms[rng.integers(len(forms))]
    largest = min(max_size, _MOST_WITHOUT_JAC) if form == "no jac" else max_size
    size = round(2 * (largest / 2) ** rng.random())
    spread = rng.choice([0, rng.uniform(1, _WIDEST_SPREAD), _WIDEST_SPREAD], p=[0.1, 0.3, 0.6])
    factor = rng.choice([1, 1e-6, 1e6], p=[0.7, 0.15, 0.15])
    # At least three times the minimum, so that the sum of the two is not near zero.
    shift = rng.choice([0, -1, 1], p=[0.8, 0.1, 0.1]) * 10 ** rng.uniform(0.5, 2)
    return Draw(rng, size, form, float(spread), float(factor), float(shift))
