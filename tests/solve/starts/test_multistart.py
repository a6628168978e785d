import csv

import numpy as np
import pytest

import proxpoint as pp

# Each of the four corners is a local minimum, with its own value.
CORNERS = pp.Problem(pp.Quadratic(-2 * np.eye(2), [0.1, 0.3]), bounds=(-1, 1))


def test_starts_find_every_local_value():
    result = pp.solve(CORNERS, [1, 1], starts=40)
    np.testing.assert_array_equal(result.x, [-1, -1])
    assert (result.distinct_values, len(result.start_values)) == (4, 40)
    assert "4 distinct values" in result.message
    assert pp.verify(CORNERS, result).ok


def test_workers_do_not_change_the_answer():
    random = np.random.default_rng(0)
    problem = pp.Problem(pp.Quadratic(random.standard_normal((15, 15))), bounds=(-1, 1))
    alone, together = (pp.solve(problem, starts=40, seed=3, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(alone.x, together.x)
    assert alone.start_values == together.start_values
    assert alone.start_values != pp.solve(problem, starts=40, seed=4).start_values


def test_convex_problem_has_one_value():
    rows = pp.Constraint(np.ones(3), pp.Point(30))
    problem = pp.Problem(pp.Quadratic(np.diag([1, 2, 3])), pp.L2(1), rows)
    assert pp.solve(problem, starts=8).distinct_values == 1


def test_box_qps_reach_their_published_optima(shared_data):
    folder = shared_data / "qp" / "box"
    shortfalls = []
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        numbers = np.array((folder / f"{row['name']}.in").read_text().split(), dtype=float)
        c, Q = np.split(numbers[1:], [int(numbers[0])])
        problem = pp.Problem(-pp.Quadratic(Q.reshape(len(c), -1), c), bounds=(0, 1))
        shortfalls.append(1 + pp.solve(problem, starts=256).fun / float(row["objective"]))
    assert sum(shortfall < 1e-6 for shortfall in shortfalls) >= 12
    assert max(shortfalls) == pytest.approx(0, abs=0.01)


def test_starts_keep_to_a_domain_that_no_bound_states():
    result = pp.minimize(
        lambda x: (np.sum(x - np.log(x)), 1 - 1 / x), np.ones(8), jac=True, starts=12
    )
    assert (len(result.start_values), result.distinct_values) == (12, 1)


@pytest.mark.parametrize(
    ("units", "factor", "constant"),
    [([1, 1], 1, 0), ([1e-6, 1e6], 1, 0), ([1e6, 1e-6], 1e-30, 0), ([1, 1], 1, 1e8)],
)
@pytest.mark.parametrize(("tilt", "count"), [(0, 1), (1e-3, 2)])
def test_distinct_values_do_not_depend_on_units(units, factor, constant, tilt, count):
    units = np.array(units, float)

    def wells(x):
        a, b = x / units
        value = (a * a - 1) ** 2 + tilt * a + (b - 1) ** 2 * (2 + b * b)
        slopes = 4 * a * (a * a - 1) + tilt, 2 * (b - 1) * (2 + b * b + b * (b - 1))
        return factor * value + constant, factor * np.array(slopes) / units

    result = pp.minimize(wells, units / 2, jac=True, bounds=(-2 * units, 2 * units), starts=8)
    assert (len(result.start_values), result.distinct_values) == (8, count)
