"""What came of each problem in a set, and the summary of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean
from typing import Any

from benchmarks.harness import Options, Table


@dataclass(frozen=True)
class Outcome:
    """One problem's outcome.

    Attributes:
        failure: Why it does not count as solved. Empty if it does.
        is_false: The verdict is refuted, which is worse than giving none.
        costs: Our cost over the peer's, by heading. Empty unless both solved it.
        details: The columns of its row.
    """

    name: str
    failure: str = ""
    is_false: bool = False
    peer_solved: bool = False
    costs: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        return f"FALSE: {self.failure}" if self.is_false else self.failure or "solved"


def mean_cost(outcomes: Sequence[Outcome], heading: str) -> float | None:
    costs = [each.costs[heading] for each in outcomes if heading in each.costs]
    return geometric_mean(costs) if costs else None


def is_reliable(outcomes: Sequence[Outcome], share: float) -> bool:
    """At least this share is solved, and no verdict is false."""
    solved = sum(not each.failure for each in outcomes)
    return solved / len(outcomes) >= share and not any(each.is_false for each in outcomes)


def tables(
    title: str, parts: Mapping[str, Sequence[Outcome]], share: float, note: str, options: Options
) -> list[Table]:
    """A line for each part of the set and for the whole, of which `share` should be solved."""
    everything = [each for part in parts.values() for each in part]
    groups = {name: part for name, part in parts.items() if part}
    if len(groups) > 1:
        groups["all"] = everything
    failures = [f"{each.name} ({each.verdict})" for each in everything if each.failure]
    lines = [{"set": name} | _summary(group, share) for name, group in groups.items()]
    summary = Table(title, lines, [f"Not solved: {', '.join(failures) or 'none'}.", note])
    if not options.rows:
        return [summary]
    rows = [
        {"problem": each.name, "verdict": each.verdict, **each.details, **each.costs}
        for each in everything
    ]
    return [Table(f"{title}, one by one", rows), summary]


def _summary(outcomes: Sequence[Outcome], share: float) -> dict[str, Any]:
    headings = dict.fromkeys(heading for each in outcomes for heading in each.costs)
    return {
        "solved": sum(not each.failure for each in outcomes),
        "of": len(outcomes),
        "false": sum(each.is_false for each in outcomes),
        f"{share:.0%}, none false": is_reliable(outcomes, share),
        "peer solved": sum(each.peer_solved for each in outcomes),
        "both solved": sum(each.peer_solved and not each.failure for each in outcomes),
    } | {heading: mean_cost(outcomes, heading) for heading in headings}
