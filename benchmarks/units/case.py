"""A problem with a known minimum, and the judgement of a result against it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import proxpoint as pp

# The relative error allowed in the objective, and the violation allowed in natural units.
MARGIN = 1e-4
FEASIBLE = 1e-5


class Score(NamedTuple):
    """A point's objective and its worst violation, both in natural units."""

    objective: float
    violation: float


@dataclass(frozen=True)
class Case:
    """A rescaled problem. Points are in its units, and values are in the natural ones.

    Attributes:
        name: The family.
        recipe: The choices that made it, in words.
        form: How f is given: "matrix", "operator", "jac" or "no jac".
        answer: A minimiser, in the form of `x0`.
        minimum: The objective there. proxpoint sees `factor * minimum + constant`.
        magnitude: What errors are relative to: |minimum|, or for an exact fit the objective at x0.
        score: Evaluates a point, with no code of proxpoint's.
        descend: The objective that an independent local solver reaches from a point. None if every
            local minimum is global.
    """

    name: str
    recipe: str
    form: str
    spread: float
    problem: pp.Problem
    x0: Any
    answer: Any
    minimum: float
    magnitude: float
    factor: float
    constant: float
    score: Callable[[Any], Score]
    descend: Callable[[Any], float] | None


class Judgement(NamedTuple):
    """Whether a result's status is true, with the relative error and violation at its point."""

    verdict: Literal["right", "false", "unfinished"]
    error: float
    violation: float


def judge(case: Case, result: pp.Result) -> Judgement:
    """Every case has a minimum, so `infeasible` and `unbounded` are always false."""
    objective, violation = case.score(result.x)
    error = abs(objective - case.minimum) / case.magnitude
    if not math.isfinite(error):
        error = math.inf
    if result.status != "converged":
        is_claim = result.status in ("infeasible", "unbounded")
        return Judgement("false" if is_claim else "unfinished", error, violation)
    if case.descend is not None and MARGIN < error < math.inf:  # It may be another local minimum.
        reached = min(case.descend(result.x), objective)
        error = (objective - reached) / max(abs(reached), case.magnitude)
    is_right = error <= MARGIN and violation <= FEASIBLE
    return Judgement("right" if is_right else "false", error, violation)
