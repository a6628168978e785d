"""Set PROXPOINT_RANDOM_PROBLEMS=1000 for the full run."""

import os

import proxpoint as pp
from tests.problem.verdicts.planted import planted_problem


def test_random_problems_get_no_false_verdict():
    count, undecided = int(os.environ.get("PROXPOINT_RANDOM_PROBLEMS", "150")), []
    for seed in range(count):
        planted = planted_problem(seed)
        result = pp.solve(planted.problem, planted.x0, max_iter=20_000)
        if result.status in ("max_iter", "stalled"):
            undecided.append(seed)
        else:
            assert result.status == planted.verdict, (seed, planted.recipe)
            assert pp.verify(planted.problem, result).ok, (seed, planted.recipe)
    assert len(undecided) <= 0.02 * count, undecided
