"""What `auto` expects of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Shown
from proxpoint._problem.verdicts.proofs.checks import Proof


class Engine(ABC):
    """One way to attack the whole problem, made for one run."""

    def __init__(self, run: Run) -> None:
        self.run = run

    @abstractmethod
    def step_cost(self, enough: float = 0.0) -> float | None:
        """The multiplications in a step; None if the engine does not apply, or would not fit.

        Asking costs no factorisation and no gradient. Any bound below `enough` will do.
        """

    @abstractmethod
    def iterates(self) -> Shown[Proof | None]:
        """Go on from `run.current`, until the driver is content or there is a proof.

        An engine that gives up returns None, and leaves its best point in `run.current` and its
        multipliers in `run.state` for the next.
        """


def in_turn(engines: Iterable[Engine]) -> Shown[Proof | None]:
    for engine in engines:
        if proof := (yield from engine.iterates()):
            return proof
    return None
