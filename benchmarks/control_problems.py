"""Five nonlinear plants, and their control problems by the trapezoidal rule, in CasADi."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, pi
from typing import Any

import numpy as np

from benchmarks.field.case import Score, worst
from benchmarks.harness import require

ca = require("casadi")


@dataclass(frozen=True)
class Plant:
    """Minimise ∫ cost(x, u) with x' = rate(x, u). `lower` and `upper` bound x and then u."""

    rate: Callable[[Any, Any], list[Any]]
    cost: Callable[[Any, Any], Any]
    duration: float
    lower: Sequence[float]
    upper: Sequence[float]
    first: Sequence[float]
    last: Sequence[float] | None = None


def _cart_and_pole(x: Any, u: Any) -> list[Any]:
    """A cart of 1 kg, with 0.3 kg at the end of a pole of 0.5 m."""
    sin, cos = ca.sin(x[1]), ca.cos(x[1])
    mass, force = 1 + 0.3 * sin**2, u[0] + 0.15 * sin * x[3] ** 2
    swing = -(force * cos + 1.3 * 9.81 * sin) / (0.5 * mass)
    return [x[2], x[3], (force + 0.3 * 9.81 * cos * sin) / mass, swing]


def _stirred_tank(x: Any, u: Any) -> list[Any]:
    reaction = (x[1] + 0.5) * ca.exp(25 * x[0] / (x[0] + 2))
    return [reaction - (2 + u[0]) * (x[0] + 0.25), 0.5 - x[1] - reaction]


def _effort(x: Any, u: Any) -> Any:
    return ca.sumsqr(u)


PLANTS = {
    "van-der-pol": Plant(
        lambda x, u: [(1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0]],
        lambda x, u: ca.sumsqr(x) + u[0] ** 2,
        duration=10, lower=[-0.25, -inf, -1], upper=[inf, inf, 1], first=[0, 1],
    ),
    "pendulum": Plant(
        lambda x, u: [x[1], u[0] - ca.sin(x[0]) - 0.1 * x[1]], _effort,
        duration=6, lower=[-inf, -inf, -0.9], upper=[inf, inf, 0.9], first=[0, 0], last=[pi, 0],
    ),
    "cart-pole": Plant(
        _cart_and_pole, _effort,
        duration=2, lower=[-2, -inf, -inf, -inf, -12], upper=[2, inf, inf, inf, 12],
        first=[0, 0, 0, 0], last=[1, pi, 0, 0],
    ),
    "car": Plant(
        lambda x, u: [u[0] * ca.cos(x[2]), u[0] * ca.sin(x[2]), u[1]], _effort,
        duration=5, lower=[-inf, -inf, -inf, -0.7, -0.6], upper=[inf, inf, inf, 0.7, 0.6],
        first=[0, 0, 0], last=[2, 2, 0],
    ),
    "reactor": Plant(
        _stirred_tank, lambda x, u: ca.sumsqr(x) + 0.1 * u[0] ** 2,
        duration=0.78, lower=[-inf, -inf, 0], upper=[inf, inf, 3], first=[0.09, 0.09],
    ),
}  # fmt: skip


class Transcription:
    """Minimise f within bounds, subject to rows = 0. The variable holds (x, u) at each time."""

    def __init__(self, name: str, size: int) -> None:
        self.name, plant = name, PLANTS[name]
        states, width = len(plant.first), len(plant.lower)
        times = size // width
        interval = plant.duration / (times - 1)

        point = ca.SX.sym("point", width)
        x, u = point[:states], point[states:]
        stage = ca.Function("stage", [point], [ca.vertcat(*plant.rate(x, u)), plant.cost(x, u)])
        z = ca.MX.sym("z", width * times)
        path = ca.reshape(z, width, times)
        rates, costs = stage.map(times)(path)
        moves = path[:states, 1:] - path[:states, :-1]
        rows = ca.vec(moves - interval / 2 * (rates[:, 1:] + rates[:, :-1]))
        f, q = interval * ca.sum2(costs), ca.MX.sym("q", rows.numel())

        self.program = {"x": z, "f": f, "g": rows}
        hessian, gradient = ca.hessian(f, z)
        of_z = {"f": f, "gradient": gradient, "hessian": hessian, "rows": rows}
        of_z["jacobian"] = ca.jacobian(rows, z)
        self.functions = {key: ca.Function(f"of_{key}", [z], [of_z[key]]) for key in of_z}
        bending = ca.hessian(ca.dot(q, rows), z)[0]
        self.functions["bending"] = ca.Function("bending", [z, q], [bending])

        lower, upper, x0 = np.zeros((3, times, width))
        lower[:], upper[:] = plant.lower, plant.upper
        lower[0, :states] = upper[0, :states] = plant.first
        if plant.last is not None:
            lower[-1, :states] = upper[-1, :states] = plant.last
            x0[:, :states] = np.linspace(plant.first, plant.last, times)
        self.lower, self.upper, self.x0 = lower.ravel(), upper.ravel(), x0.ravel()

    def score(self, z: np.ndarray) -> Score:
        defects = abs(self.functions["rows"](z).full())
        return Score(float(self.functions["f"](z)), worst(defects, self.lower - z, z - self.upper))
