"""A share of the `units` benchmark: problems in mixed units, against other libraries' answers."""

import pytest

from benchmarks.units import FAMILIES, make_case
from benchmarks.units.sweep import run_case


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_solved_in_any_units(family):
    for seed in range(4):
        outcome = run_case(make_case(seed, 12, family=family), max_time=None, max_iter=20_000)
        assert outcome.verdict == "right" and outcome.verified, outcome
        assert outcome.error <= 1e-7, outcome


@pytest.mark.parametrize("seed", [23428, 23528])
def test_an_affine_set_with_many_rows_is_met_in_natural_units(seed):
    outcome = run_case(make_case(seed, family="affine"), max_time=None, max_iter=1000)
    assert outcome.verdict == "right" and outcome.violation <= 1e-12, outcome


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
@pytest.mark.parametrize("family", ["least squares", "l1", "ranges", "raw logistic", "decay"])
def test_the_objective_is_within_ten_times_rtol(family, rtol):
    for seed in range(3):
        outcome = run_case(make_case(seed, 12, family=family), max_time=None, rtol=rtol)
        assert outcome.status == "converged" and outcome.verified, outcome
        assert outcome.error <= 10 * rtol, outcome


@pytest.mark.parametrize("method", ["r-aipp", "upfag"])
@pytest.mark.parametrize("family", ["least squares", "timestamps", "l1", "equations", "big-m cost"])
def test_a_method_that_does_not_rescale_is_still_never_false(family, method):
    for seed in range(3):
        case = make_case(seed, 5, family=family)
        outcome = run_case(case, max_time=None, method=method, max_iter=1000)
        assert outcome.verdict in ("right", "unfinished"), outcome
