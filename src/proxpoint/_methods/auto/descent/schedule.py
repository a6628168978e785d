"""Which phase goes next."""

from collections.abc import Sequence

from proxpoint._methods.auto.descent.phase import BUDGET, Phase
from proxpoint._problem.oracle.objective import Iterate


class Schedule:
    """Phases in order of preference, unless one has been failing or crawling."""

    def __init__(self, phases: Sequence[Phase]) -> None:
        self._phases = phases
        self._rejections = dict.fromkeys(phases, 0)
        self._rests = dict.fromkeys(phases, 0)
        self._slow_rounds = 0
        self._benched: tuple[Phase, float] | None = None

    def next_round(self) -> list[Phase]:
        playing = [phase for phase in self._phases if not self._rests[phase]]
        self._rests = {phase: max(rest - 1, 0) for phase, rest in self._rests.items()}
        return playing

    def reject(self, phase: Phase) -> None:
        """A phase that keeps failing sits out more and more rounds."""
        self._rests[phase] = 2 ** self._rejections[phase] - 1
        self._rejections[phase] = min(self._rejections[phase] + 1, 5)

    def accept(self, phase: Phase, start: Iterate, end: Iterate, gradients: int) -> None:
        """One that passes but crawls makes way now and then, for as long as the next is faster."""
        self._rejections[phase] = 0
        pace = (start.merit - end.merit) / max(gradients, 1)
        if self._benched is not None:
            benched, its_pace = self._benched
            if phase is not benched and pace > its_pace:
                self._rests[benched] = 1
            else:
                self._benched = None
        elif gradients < BUDGET or end.stationarity < 0.5 * start.stationarity:
            self._slow_rounds = 0
        else:
            self._slow_rounds += 1
            if self._slow_rounds >= 4 and self._slow_rounds.bit_count() == 1:
                self._rests[phase], self._benched = 1, (phase, pace)
