"""What the driver expects of a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.verdicts.proofs.checks import Proof

Outcome = TypeVar("Outcome")

# Every loop yields once an iteration, so the driver can stop it anywhere. None stands for
# an iteration on an auxiliary problem, which has no point to show.
Steps = Generator[Iterate | None, None, Outcome]


@dataclass(frozen=True)
class Sketch:
    """An iteration whose point is worked out only if it is looked at."""

    fun: float
    iterate: Callable[[], Iterate]


Shown = Generator[Iterate | Sketch | None, None, Outcome]


@dataclass
class State:
    """What a method has learnt, kept current so that a later run can go on from it."""

    multipliers: Vector | None = None  # q
    penalty: float | None = None  # c
    step: float | None = None  # t ≈ 1/M, the length of a prox-gradient step
    prox_step: float | None = None  # λ
    was_refuted: bool = False  # a point that met the goal has proved to be far from the answer
    most_work: float = math.inf  # multiplications in one step, past which a limit would be missed


class Diagnostics(Protocol):
    """Looks for proofs on the side, without touching the method's own iterates."""

    def has_run_off(self, iterate: Iterate) -> bool: ...

    def has_left_constraints(self, iterate: Iterate) -> bool: ...

    def explain(self, drift: Vector | None) -> Steps[Proof | None]: ...

    def confirm(self, point: Vector, multipliers: Vector) -> Steps[Proof | None]: ...


# The search uses auto's solvers, which rest on the paper's, so the driver hands it to a method.
Diagnose = Callable[[Model, Iterate, Goal], Diagnostics]


class Method(ABC):
    """Immutable settings, and a generator of iterates."""

    accuracy: ClassVar[float] = 1e-6
    """The default rtol."""

    takes_leads: ClassVar[bool] = False
    """Whether the method may be run again, from a better point that a refused verdict found."""

    def check(self, model: Model) -> None:  # noqa: B027
        """Raise ValueError if the method cannot run on this problem."""

    @abstractmethod
    def run(
        self, model: Model, start: Iterate, state: State, goal: Goal, diagnose: Diagnose
    ) -> Shown[Proof | None]:
        """Yield iterates until the driver is content.

        Return a proof that no solution exists, or None when no further progress is possible.
        """


def silently(steps: Steps[Outcome]) -> Steps[Outcome]:
    """Run on an auxiliary problem, whose iterates mean nothing to the driver."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
        yield None
