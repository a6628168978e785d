"""A solved problem in natural units, and its statement to proxpoint in other units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

import proxpoint as pp
from benchmarks.units.blocks import Block
from benchmarks.units.case import Case, Score
from benchmarks.units.draw import Array, Draw
from benchmarks.units.limits import Limit
from benchmarks.units.losses import Loss


@dataclass(frozen=True)
class Model:
    """A problem in the flat natural variable z.

    Attributes:
        answer: A minimiser.
        start: Left out, it is zero or Gaussian.
        is_exact: The minimum is zero, so errors are relative to the objective at the start.
        descend: A local solver, from a point to a point, where there may be several minima.
    """

    loss: Loss
    blocks: Sequence[Block]
    answer: Array
    limits: Sequence[Limit] = ()
    start: Array | None = None
    is_exact: bool = False
    descend: Callable[[Array], Array] | None = None

    @property
    def scale(self) -> Array:
        return flatten([np.broadcast_to(block.scale, block.answer.shape) for block in self.blocks])

    def split(self, flat: Array) -> list[Array]:
        ends = np.cumsum([block.answer.size for block in self.blocks])
        parts = zip(np.split(flat, ends[:-1]), self.blocks, strict=True)
        return [part.reshape(block.answer.shape) for part, block in parts]

    def score(self, z: Array) -> Score:
        if not np.isfinite(z).all():
            return Score(np.inf, np.inf)
        parts = list(zip(self.blocks, self.split(z), strict=True))
        with np.errstate(all="ignore"):
            objective = self.loss.evaluate(z)[0] + sum(block.value(part) for block, part in parts)
            violations = [block.violation(part) for block, part in parts]
            violations += [limit.violation(z) for limit in self.limits]
        return Score(float(objective), float(np.max([0, *violations])))


def flatten(x: Any) -> Array:
    return (
        np.concatenate([np.ravel(part) for part in x]) if isinstance(x, tuple | list) else x.ravel()
    )


def state(model: Model, draw: Draw, name: str, seed: int) -> Case:
    scale, start = model.scale, model.start
    if start is None:
        start = draw.rng.normal(size=len(scale)) if draw.chance(0.5) else np.zeros(len(scale))
    minimum = model.score(model.answer).objective
    magnitude = abs(model.score(start).objective if model.is_exact else minimum)
    constant = draw.shift * draw.factor * magnitude

    stated = [limit.state(scale) for limit in model.limits]
    problem = pp.Problem(
        _smooth(model, draw, constant),
        _one_or_tuple([block.term for block in model.blocks]),
        [each for each in stated if not isinstance(each, optimize.Bounds)],
        next((each for each in stated if isinstance(each, optimize.Bounds)), None),
    )

    def score(x: Any) -> Score:
        return model.score(scale * flatten(x))

    def descend(x: Any) -> float:
        with np.errstate(all="ignore"):
            return model.score(model.descend(scale * flatten(x))).objective

    parts = ", ".join(part.name for part in [model.loss, *model.blocks, *model.limits])
    return Case(
        name=name,
        recipe=(
            f"seed {seed}, {name}: {parts}; {len(scale)} variables, {draw.form}, "
            f"spread {draw.spread:.2g}, factor {draw.factor:g}, constant {constant:.3g}, "
            f"from {'a natural start' if start.any() else 'zero'}"
        ),
        form=draw.form,
        spread=draw.spread,
        problem=problem,
        x0=_one_or_tuple(model.split(start / scale)),
        answer=_one_or_tuple(model.split(model.answer / scale)),
        minimum=minimum,
        magnitude=magnitude,
        factor=draw.factor,
        constant=constant,
        score=score,
        descend=descend if model.descend else None,
    )


def _smooth(model: Model, draw: Draw, constant: float) -> Any:
    scale = model.scale
    if draw.form in ("matrix", "operator"):
        term = model.loss.term(draw, scale)
        return term + pp.Quadratic(None, np.zeros(len(scale)), constant) if constant else term

    def both(x: Any) -> tuple[float, Any]:
        with np.errstate(all="ignore"):
            value, gradient = model.loss.evaluate(scale * flatten(x))
            gradient = draw.factor * scale * gradient
            return draw.factor * value + constant, _one_or_tuple(model.split(gradient))

    if draw.form == "no jac":
        return pp.Smooth(lambda x: both(x)[0])
    if draw.chance(0.5):
        return pp.Smooth(both, jac=True)
    return pp.Smooth(lambda x: both(x)[0], jac=lambda x: both(x)[1])


def _one_or_tuple(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else tuple(parts)
