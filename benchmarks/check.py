"""The one check that every solver's answer goes through. It uses none of proxpoint's code."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import norm

Vector = np.ndarray
# Maps a point and a step to prox_{step·h}(point), and h there.
Prox = Callable[[Vector, float], tuple[Vector, float]]


@dataclass(frozen=True, eq=False)
class Task:
    """Minimise f(x) + h(x) subject to lower ≤ Ax ≤ upper, on flat vectors.

    `fun` gives the value and gradient of f. `step` is that of the check's prox-gradient step.
    """

    fun: Callable[[Vector], tuple[float, Vector]]
    prox: Prox
    x0: Vector
    tol: float
    feas_tol: float = 1e-6
    A: Any = None
    lower: Any = None
    upper: Any = None
    step: float | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's point, and what it cost. `share` is the part of the time spent in f."""

    x: Vector
    multipliers: Vector | None = None
    gradients: int | None = None
    proxes: int | None = None
    share: float | None = None


@dataclass(frozen=True)
class Check:
    """What an answer is worth.

    Attributes:
        residual: ‖x − prox(x − t(∇f(x) + Aᵀq))‖/t.
        infeasibility: The distance from x to dom h, with that from Ax to its bounds.
        complementarity: ‖Ax − clip(Ax + q)‖, which is zero when q is normal to the bounds at Ax.
        bargain: How much objective the infeasibility has bought, to first order.
    """

    objective: float
    residual: float
    infeasibility: float
    complementarity: float
    bargain: float
    met: bool

    def is_as_good(self, other: "Check", closeness: float) -> bool:
        """Compare objectives, relative to max(1, |objective|), with no credit for infeasibility."""
        bar = other.objective + other.bargain
        return bool(self.objective + self.bargain <= bar + closeness * max(1.0, abs(bar)))


def check(task: Task, answer: Answer) -> Check:
    x = answer.x
    value, gradient = task.fun(x)
    nearest, penalty = task.prox(x, 0.0)
    infeasibility, complementarity, bargain = float(norm(x - nearest)), 0.0, 0.0
    if task.A is not None:
        image, q = task.A @ x, answer.multipliers
        gradient = gradient + task.A.T @ q
        violation = image - np.clip(image, task.lower, task.upper)
        infeasibility = math.hypot(infeasibility, norm(violation))
        complementarity = float(norm(image - np.clip(image + q, task.lower, task.upper)))
        bargain = float(q @ violation)

    # As the step shrinks, the residual rises to the distance from 0 to the subdifferential, which
    # is what the solvers bound. This step is about as short as rounding allows.
    step = task.step or min(1e-3, 1e-9 * (1 + norm(x)) / task.tol)
    residual = float(norm(x - task.prox(x - step * gradient, step)[0]) / step)
    is_feasible = infeasibility <= task.feas_tol and complementarity <= task.feas_tol
    met = bool(residual <= task.tol and is_feasible)
    return Check(float(value + penalty), residual, infeasibility, complementarity, bargain, met)
