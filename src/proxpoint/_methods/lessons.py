"""What one solve hands to the next, beyond the point, the multipliers and the step sizes."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

Lesson = dict[str, NDArray[Any]]

# A lesson of more numbers than this is not worth its room in every result.
MOST_NUMBERS = 750_000


class Lessons:
    """Hints, as plain arrays. They may be stale, so they guide steps and never a verdict."""

    def __init__(self, inherited: Mapping[str, Lesson] | None = None) -> None:
        self._inherited = dict(inherited or {})
        self._sources: dict[str, Callable[[], Lesson | None]] = {}

    def has(self, topic: str) -> bool:
        return topic in self._inherited

    def take(self, topic: str) -> Lesson | None:
        """A copy, and only once: whoever starts afresh has a reason to."""
        lesson = self._inherited.pop(topic, None)
        return None if lesson is None else {name: part.copy() for name, part in lesson.items()}

    def offer(self, topic: str, source: Callable[[], Lesson | None]) -> None:
        """`source` is asked when the solve ends."""
        self._sources[topic] = source

    def forget(self) -> None:
        self._inherited, self._sources = {}, {}

    def collected(self) -> dict[str, Lesson]:
        """Those learnt, and those that this solve had no use for."""
        learnt = {topic: source() for topic, source in self._sources.items()}
        return self._inherited | {
            topic: lesson
            for topic, lesson in learnt.items()
            if lesson is not None and sum(part.size for part in lesson.values()) <= MOST_NUMBERS
        }
