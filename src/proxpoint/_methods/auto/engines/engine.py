"""What `auto` expects of an engine."""

from abc import ABC, abstractmethod

from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Steps
from proxpoint._problem.verdicts.proofs.checks import Proof


class Engine(ABC):
    """One way to attack the whole problem, made for one run."""

    def __init__(self, run: Run) -> None:
        self.run = run

    @abstractmethod
    def step_cost(self) -> float | None:
        """The multiplications in a step, beside f's own; None if the engine does not apply.

        Asking costs no factorisation and no gradient.
        """

    @abstractmethod
    def iterates(self) -> Steps[Proof | None]:
        """Go on from `run.current`, until the driver is content or there is a proof.

        An engine that gives up returns None, and leaves its best point in `run.current` and its
        multipliers in `run.state` for the next.
        """
