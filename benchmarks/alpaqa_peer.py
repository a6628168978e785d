"""alpaqa's PANOC and augmented Lagrangian method on a `Task`."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from benchmarks.check import Answer, Task, Vector
from benchmarks.contest import Meter
from benchmarks.harness import Options, require


@dataclass(frozen=True)
class Alpaqa:
    """The settings that matter. All but `memory` and `max_time` are the ALM's.

    Attributes:
        memory: The number of L-BFGS pairs.
        penalty: The first penalty.
        growth: The most that it is multiplied by in one update.
        first_tol: The first inner tolerance, as a multiple of the last.
        tightening: The inner tolerance's factor at each update.
        single_penalty: Keep one penalty for all rows, instead of one for each.
        max_time: Seconds after which the latest iterate is returned.
    """

    memory: int
    penalty: float = 1.0
    growth: float = 10.0
    first_tol: float = 1e4
    tightening: float = 0.1
    single_penalty: bool = False
    max_time: float = 120.0

    def __str__(self) -> str:
        return (
            f"L-BFGS memory {self.memory}, {'one penalty' if self.single_penalty else 'penalties'} "
            f"from {self.penalty:g} with growth {self.growth:g}, inner tolerance from "
            f"{self.first_tol:g} times the last with factor {self.tightening:g}"
        )

    def solve(self, task: Task, options: Options) -> Answer:
        alpaqa = require("alpaqa")
        oracle = _Oracle(task, options)
        watch = _Watch(task, options, self.max_time)
        unlimited = timedelta(days=1)
        solver = alpaqa.PANOCSolver(
            {
                # ‖v‖₂ for the exact residual v of a prox-gradient step: proxpoint's own measure.
                "stop_crit": alpaqa.ApproxKKT2,
                # One call of f gives its gradient too, so never ask for the two apart.
                "eager_gradient_eval": True,
                "max_iter": 10**8,
                "max_time": unlimited,
            },
            alpaqa.LBFGSDirection({"memory": self.memory}),
        )
        solver.set_progress_callback(watch)
        problem, multipliers = alpaqa.Problem(oracle), None
        with suppress(_Finished):
            if task.A is None:
                x, _ = solver(problem, {"tolerance": task.tol}, task.x0, asynchronous=False)
            else:
                outer = alpaqa.ALMSolver(self._outer(task) | {"max_time": unlimited}, solver)
                x, multipliers, _ = outer(problem, task.x0, asynchronous=False)
        x, multipliers = watch.found or (x, multipliers)
        return Answer(x, multipliers, oracle.fun.calls, oracle.proxes, oracle.fun.share())

    def _outer(self, task: Task) -> dict[str, Any]:
        return {
            "tolerance": task.tol,
            # Its own test is in the largest entry, and must not end the run before the watch does.
            "dual_tolerance": task.feas_tol / math.sqrt(task.A.shape[0]),
            "initial_penalty": self.penalty,
            "penalty_update_factor": self.growth,
            "initial_tolerance": self.first_tol * task.tol,
            "tolerance_update_factor": self.tightening,
            "single_penalty_factor": self.single_penalty,
            "max_iter": 1000,
        }


class _Finished(Exception):
    pass


class _Watch:
    """Ends the run at the first iterate, inner ones included, that meets both tolerances."""

    def __init__(self, task: Task, options: Options, max_time: float) -> None:
        self.task, self.clock, self.deadline = task, options.clock, options.clock() + max_time
        self.found: tuple[Vector, Vector] | None = None

    def __call__(self, info: Any) -> None:
        is_met = info.ε <= self.task.tol and (
            np.linalg.norm((info.y_hat - info.y) / info.Σ) <= self.task.feas_tol
        )
        if is_met or self.clock() > self.deadline:
            self.found = info.x_hat.copy(), info.y_hat.copy()
            raise _Finished


class _Oracle:
    """A task under the method names that alpaqa calls."""

    def __init__(self, task: Task, options: Options) -> None:
        self.task, self.fun, self.proxes = task, Meter(task.fun, options.clock), 0
        self.num_variables = task.x0.size
        self.num_constraints = 0 if task.A is None else task.A.shape[0]
        self.transposed = None if task.A is None else task.A.T

    def eval_objective(self, x: Vector) -> float:
        return self.fun(x)[0]

    def eval_objective_gradient(self, x: Vector, gradient: Vector) -> None:
        gradient[:] = self.fun(x)[1]

    def eval_augmented_lagrangian_and_gradient(
        self, x: Vector, y: Vector, penalties: Vector, gradient: Vector, _: Vector, moved: Vector
    ) -> float:
        """Fused, as alpaqa's own version calls f twice. It reads the new multipliers in `moved`."""
        value, slope = self.fun(x)
        if not self.num_constraints:
            gradient[:] = slope
            return value
        excess = y / penalties
        excess += self.task.A @ x
        excess -= np.clip(excess, self.task.lower, self.task.upper)
        np.multiply(penalties, excess, out=moved)
        np.add(slope, self.transposed @ moved, out=gradient)
        return value + 0.5 * (moved @ excess)

    def eval_proximal_gradient_step(
        self, step: float, x: Vector, gradient: Vector, point: Vector, move: Vector
    ) -> float:
        self.proxes += 1
        np.multiply(gradient, -step, out=move)
        move += x
        point[:], value = self.task.prox(move, step)
        np.subtract(point, x, out=move)
        return value

    def eval_constraints(self, x: Vector, image: Vector) -> None:
        if self.num_constraints:
            image[:] = self.task.A @ x

    def eval_constraints_gradient_product(self, x: Vector, y: Vector, product: Vector) -> None:
        product[:] = self.transposed @ y if self.num_constraints else 0.0

    def eval_projecting_difference_constraints(self, image: Vector, excess: Vector) -> None:
        if self.num_constraints:
            np.subtract(image, np.clip(image, self.task.lower, self.task.upper), out=excess)

    def eval_projection_multipliers(self, y: Vector, largest: float) -> None:
        np.clip(y, -largest, largest, out=y)
