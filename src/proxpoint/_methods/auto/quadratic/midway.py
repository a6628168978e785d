"""A point from the middle of one interior path, to start the path of a like program from.

The answer itself is too near the cones' surface to move from (Gondzio and Grothey, 2003).
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from proxpoint._methods.auto.quadratic.estimate import Estimate, Solution
from proxpoint._methods.auto.quadratic.program import Program
from proxpoint._methods.lessons import Lesson, Lessons

_TOPIC = "interior point"
# The problem has changed too much for the point, if its doubt is this many times what it was.
_OUTGROWN = 3.0


class Paths:
    """For a lifted program with cones, which has no face to start on."""

    def __init__(self, program: Program, lessons: Lessons) -> None:
        self._program, self._earlier = program, lessons.take(_TOPIC)
        self._kept: Estimate | None = None
        self._steps = 0  # that the path from afar has
        lessons.offer(_TOPIC, self._lesson)

    def follow(self, start: Solution) -> Iterator[Estimate]:
        """From the earlier point for as long as that could pay, and then from afar."""
        if (known := self._earlier) is not None and self._suits(known):
            self._steps = int(known["steps"])
            lifted = Solution(known["values"], known["multipliers"], None, (known["t"], known["z"]))
            near = self._program.from_interior(Solution(start.values, start.multipliers, lifted))
            for estimate in islice(near, self._steps):
                if _OUTGROWN * known["doubt"] < estimate.doubt < math.inf:
                    break
                yield self._noted(estimate)
        self._steps = 0
        for estimate in self._program.from_interior(start):
            self._steps += 1
            yield self._noted(estimate)

    def _suits(self, lesson: Lesson) -> bool:
        boxed = self._program.boxed
        sizes = boxed.lower.size, sum(places.size for places in boxed.bounded)
        return bool((lesson["values"].size, lesson["t"].size) == sizes)

    def _noted(self, estimate: Estimate) -> Estimate:
        self._kept = estimate if estimate.is_midway else self._kept
        return estimate

    def _lesson(self) -> Lesson | None:
        if self._kept is None:
            return self._earlier
        point = self._kept.solution().lifted
        assert point is not None and point.pairs is not None
        t, z = point.pairs
        course = {"doubt": np.array(self._kept.doubt), "steps": np.array(self._steps)}
        return {"values": point.values, "multipliers": point.multipliers, "t": t, "z": z} | course
