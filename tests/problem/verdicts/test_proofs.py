"""A proof of `infeasible` or `unbounded` holds in any units, and a forged one is refused."""

import math

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from proxpoint._problem.flatten import flatten
from proxpoint._problem.verdicts.proofs.checks import (
    Ray,
    Separation,
    is_endless_descent,
    is_exactly_feasible,
    separated_distance,
    term_sizes,
)
from proxpoint._terms.contracts.layout import Layout

INF = math.inf
TINY = [1e-9, 1e-13, 1e-30]
FORMS = [np.array, lambda rows: aslinearoperator(np.array(rows, dtype=float))]


class Own:
    """A user's set, which shows only its projection."""

    def __init__(self, convex_set):
        self.project = convex_set.project


class OwnPenalty:
    """weight·‖x‖₁ on the set x₀ ≤ limit."""

    def __init__(self, weight=1.0, limit=0.0):
        self.weight, self.limit = weight, limit

    def value(self, x):
        return self.weight * np.abs(x).sum() if x[0] <= self.limit else INF

    def prox(self, x, step):
        x = np.sign(x) * np.maximum(np.abs(x) - step * self.weight, 0)
        x[0] = min(x[0], self.limit)
        return x


class OwnSimplex:
    """The textbook projection, which raises IndexError far away. Entries past `size` are free."""

    def __init__(self, size):
        self.size = size

    def project(self, x):
        ordered = np.sort(x[: self.size])[::-1]
        shifts = (ordered.cumsum() - 1) / np.arange(1, self.size + 1)
        x[: self.size] = np.maximum(x[: self.size] - shifts[ordered > shifts][-1], 0)
        return x


def floats(values):
    return np.array(values, dtype=float)


def model_of(problem, x):
    return flatten(problem, Layout.of(np.zeros(len(x)), "x"))


def distance(problem, y, x):
    with np.errstate(all="ignore"):
        return separated_distance(model_of(problem, x), Separation(floats(x), floats(y)))


def is_ray(problem, x, direction, feas_tol=INF):
    with np.errstate(all="ignore"):
        return is_endless_descent(model_of(problem, x), Ray(floats(x), floats(direction)), feas_tol)


def at_least(rows, bounds):
    return pp.Constraint(rows, pp.Box(bounds, None))


def linear(*costs):
    return pp.Quadratic(None, costs)


def scalar(fun, slope):
    return pp.Problem(pp.Smooth(lambda x: (fun(x[0]), floats([slope(x[0])])), jac=True))


def beyond(convex_set, row, level, role):
    """⟨row, x⟩ ≥ level with x in the set, and the only vector that could prove it impossible."""
    if role == "h":
        return pp.Problem(None, convex_set, at_least([row], level)), [-1]
    rows = [at_least([row], level), pp.Constraint(None, convex_set)]
    return pp.Problem(None, constraints=rows), [-1, *row]


def leaking_sets(tiny):
    """Each set lets its row pass 1, but only through the tiny coefficient."""
    open_box = floats([-1, -INF]), floats([INF, INF])
    return [
        (pp.Halfspace([1, 0], 0), [1, tiny]),
        (pp.Halfspace([1, tiny], 0), [1, 0]),
        (pp.Halfspace([1, tiny], 0), [1, 2 * tiny]),
        (pp.Halfspace([1, 0], 0).within(*open_box), [1, tiny]),
        (pp.Halfspace([1, tiny], 0).within(*open_box), [1, 0]),
        (pp.Affine([[1, 0]], 0), [1, tiny]),
        (pp.Affine([[1, 1, 0]], 0), [1, 1, tiny]),
        (pp.SecondOrderCone(), [-1, 1, tiny]),
        (pp.SecondOrderCone(), [-5, 3, 4, tiny]),
        (pp.SecondOrderCone(), [0, tiny]),
        (pp.PSDCone(), [-1, tiny, 0, 0]),
        (pp.PSDCone(), [-1, 0, 0, tiny]),
        (pp.PSDCone(), [-1, 4 * tiny, 0, -(tiny**2)]),
        (pp.PSDCone(), [-1, 1, tiny, 1, -1, 0, tiny, 0, -1]),
        (pp.Box(None, [0, 2 / tiny]), [1, tiny]),
    ]


@pytest.mark.parametrize("role", ["h", "S"])
@pytest.mark.parametrize("wrap", [lambda convex_set: convex_set, Own])
@pytest.mark.parametrize("tiny", TINY)
def test_a_tiny_coefficient_is_not_a_zero(tiny, wrap, role):
    for index, (convex_set, row) in enumerate(leaking_sets(tiny)):
        problem, y = beyond(wrap(convex_set), row, 1, role)
        for start in (0.0, -1.0):
            assert not distance(problem, y, np.full(len(row), start)), index


@pytest.mark.parametrize("role", ["h", "S"])
@pytest.mark.parametrize("wrap", [lambda convex_set: convex_set, Own])
@pytest.mark.parametrize(
    ("convex_set", "row", "support"),
    [
        (pp.Halfspace([1, 1e-30], 2), [3, 3e-30], 6),
        (pp.Halfspace([0.1, 0.3, 0], 1), [0.7, 2.1, 0], 7),
        (pp.Halfspace([1, 1], 1).within(floats([0, 0]), floats([INF, INF])), [1, 2], 2),
        (pp.Halfspace([1, 1], 3).within(floats([0, -INF]), floats([1, INF])), [2, 1], 4),
        (pp.Halfspace([1, 1], 3).within(floats([0, -INF]), floats([1, 1])), [2, 1], 3),
        (pp.Halfspace([1, 1], 1).within(floats([0, 0]), floats([INF, INF])), [-1, -2], 0),
        (pp.Affine([[1, 2, 3], [1, -1, 1]], [1, 2]), [2, 1, 4], 3),
        (pp.SecondOrderCone(), [-0.5, 0.3, 0.4], 0),
        (pp.SecondOrderCone(), [-1, 1e-30, 0], 0),
        (pp.PSDCone(), [-0.1, 0.6, 0, -0.9], 0),
        (pp.PSDCone(), [-1, 1, -1, 0], 0),
        (pp.Ball(1, [3, 1]), [1, 0], 4),
        (pp.Ball(1, [3, 1]), [1, 1e-30], 4),
        (pp.Simplex(), [1, 2, 0], 2),
    ],
)
def test_the_distance_is_the_true_one(convex_set, row, support, wrap, role):
    if wrap is Own and row == [-1, 1, -1, 0]:
        row = [-1, 0, 0, 0]
    start = np.zeros(len(row))
    problem, y = beyond(wrap(convex_set), row, support + 1, role)
    for scale in (1, 1e-200, 1e200):
        found = distance(problem, scale * floats(y), start)
        assert found == pytest.approx(1 / np.linalg.norm(y), rel=1e-3)
    assert not distance(*beyond(wrap(convex_set), row, support, role), start)


def test_an_affine_set_in_mixed_units():
    units = floats([1e-9, 1, 1e9, 1])
    rows = floats([[0.1, 0.2, 0.3, 0.7], [0.3, 0.1, 0, -0.7], [1, 0, 1, 1]]) * units
    affine = pp.Affine(rows * [[1e9], [1], [1e-9]], [1e9, 2, 0])
    problem, y = beyond(affine, floats([0.4, 0.3, 0.3, 0]) * units, 4, "h")
    assert distance(problem, y, [0] * 4) == pytest.approx(1)
    assert not distance(*beyond(pp.Affine([[1, 1e-30, 1]], 0), [1, 0, 1], 1, "h"), [0] * 3)


def test_the_domain_of_a_penalty():
    assert distance(*beyond(OwnPenalty(), [1, 0], 1, "h"), [0, 0]) == pytest.approx(1, rel=1e-3)
    for tiny in TINY:
        assert not distance(*beyond(OwnPenalty(), [1, tiny], 1, "h"), [0, 0])


def test_a_steep_penalty_is_no_wall():
    class Exponential:
        def value(self, x):
            return np.exp(x).sum()

        def prox(self, x, step):
            u = np.minimum(x, np.log(np.maximum(x, 1) / step))
            for _ in range(50):
                u -= (u + step * np.exp(u) - x) / (1 + step * np.exp(u))
            return u

    assert not distance(*beyond(OwnPenalty(1e60, INF), [1], 1, "h"), [0])
    assert not distance(*beyond(Exponential(), [1], 700, "h"), [0])


def test_a_projection_that_breaks_down_far_away():
    problem, y = beyond(OwnSimplex(3), [1, 0, 0], 2, "h")
    assert distance(problem, y, [0, 0, 0]) == pytest.approx(1, rel=1e-3)
    assert not distance(*beyond(OwnSimplex(2), [1, 0, 1e-30], 2, "h"), [0, 0, 1])
    assert not is_ray(pp.Problem(linear(-1, 0), OwnSimplex(2)), [1, 0], [1, 0])


def test_rounding_in_a_support_is_no_margin():
    # The ball reaches 5e-19, which its formula rounds to 0.
    assert not distance(*beyond(pp.Ball(1, [-1, 0]), [1, 1e-9], 1e-19, "h"), [0, 0])


@pytest.mark.parametrize("start", [[0, 0, 0], [1e16, 1, 1e16]])
def test_rounding_at_a_corner_is_no_margin(start):
    corner = [1e16, 1, 1e16]
    problem = pp.Problem(None, pp.Point(corner), at_least([[1, 1, -1]], 0.5))
    assert not distance(problem, [-1], start)


def test_rounding_in_the_right_sides_is_no_margin():
    rows = at_least([[1, 0], [0, 1], [-1, -1]], [0.1, 0.2, -0.3])
    assert not distance(pp.Problem(None, constraints=rows), [-1, -1, -1], [0, 0])


@pytest.mark.parametrize("form", FORMS)
def test_a_sum_may_cancel_to_rounding_and_no_less(form):
    def rows(last):
        return pp.Problem(None, constraints=at_least(form([[0.1, 1], [0.2, 1], [last, -2]]), 1))

    assert distance(rows(-0.3), [-1, -1, -1], [0, 0]) == pytest.approx(math.sqrt(3))
    assert not distance(rows(-0.3 + 1e-9), [-1, -1, -1], [0, 0])


def test_a_tiny_coefficient_in_a_sum_that_cancels_does_no_harm():
    rows = at_least([[1, 1e-30], [-1, 1], [0, -1]], 1)
    assert distance(pp.Problem(None, constraints=rows), [-1, -1, -1], [0, 0]) > 0


@pytest.mark.parametrize("domain", [pp.Box(-1, 1), pp.Ball(1)])
def test_a_faint_term_in_a_sum_that_need_not_cancel_does_no_harm(domain):
    problem = pp.Problem(None, domain, at_least([[1, 0], [1e-30, 1]], 2))
    assert distance(problem, [-1, -1], [0, 0]) > 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("y", [[1, 1, 1e-12], [1, 1 + 1e-12, 1e-12], [1e30, 1e30, 1]])
def test_huge_multipliers_that_cancel_hide_no_row(form, y):
    # u = v and u ≥ 1.
    rows = at_least(form([[1, -1], [-1, 1], [1, 0]]), [0, 0, 1])
    assert not distance(pp.Problem(None, constraints=rows), -floats(y), [0, 0])
    rows = at_least(form([[-1, 1], [1, 0]]), [0, 1])
    assert not distance(pp.Problem(None, pp.Affine([[1, -1]], 0), rows), -floats(y[1:]), [0, 0])


def test_a_large_operator_is_not_written_out():
    size, calls = 2000, []

    class Twice:
        shape = (2 * size, size)

        def matvec(self, x):
            calls.append(1)
            return np.append(x, -x)

        def rmatvec(self, y):
            return y[:size] - y[size:]

    problem = pp.Problem(None, constraints=at_least(Twice(), 1))
    assert distance(problem, -np.ones(2 * size), np.zeros(size)) > 0
    assert len(calls) < 100


class FiniteOnly:
    def project(self, x):
        assert np.isfinite(x).all()
        return x


def test_vectors_that_are_no_evidence():
    problem = pp.Problem(linear(-1), FiniteOnly(), at_least([[1]], 0))
    for y, x in [(0, 0), (math.nan, 0), (INF, 0), (-1, math.nan), (-1, INF)]:
        assert distance(problem, [y], [x]) == 0
        assert not is_ray(problem, [x], [-y])
    assert distance(pp.Problem(linear(1)), [1], [0]) == 0
    assert is_ray(problem, [0], [1])


def test_an_empty_constraint_changes_nothing():
    rows = [pp.Constraint(np.zeros((0, 1)), pp.L1Ball(1)), at_least([[1]], 0)]
    assert is_ray(pp.Problem(linear(-1), constraints=rows), [0], [1])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_start_meets_each_row_in_its_own_units(unit, form):
    rows = at_least(form([[0, unit, 0], [0, 0, 1]]), [unit, 0])
    problem = pp.Problem(linear(-1, 0, 0), constraints=rows)
    assert is_ray(problem, [1e9, 1 - 1e-15, 1e9], [1, 0, 0])
    assert not is_ray(problem, [1e9, 1 - 1e-9, 1e9], [1, 0, 0])


def test_the_start_meets_feas_tol_too():
    problem = pp.Problem(linear(-1, 0), constraints=at_least([[0, 1e9]], 1e9))
    assert is_ray(problem, [0, 1 - 1e-13], [1, 0], feas_tol=1e-3)
    assert not is_ray(problem, [0, 1 - 1e-13], [1, 0], feas_tol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_distant_start_hides_no_contradiction(sign):
    sides = pp.Box([1, None], [None, 0]) if sign > 0 else pp.Box([None, 0], [-1, None])
    problem = pp.Problem(linear(-1, 0), constraints=pp.Constraint([[1, -1], [1, -1]], sides))
    assert not is_ray(problem, [1e12, 1e12], [1, 1])


def members_and_strays(tiny):
    """A member of each cone, and a point that a tiny entry puts outside it."""
    orthant = floats([-INF, 0, -INF]), floats([INF, INF, INF])
    return [
        (pp.Box([None, 0], None), [1, tiny], [1, -tiny]),
        (pp.Box(None, [None, 0]), [1, -tiny], [1, tiny]),
        (pp.Halfspace([0, 1], 0), [1, -tiny], [1, tiny]),
        (pp.Halfspace([tiny, 1], 0), [1, -tiny], [1, 0]),
        (pp.Halfspace([0, 0, 1], 0).within(*orthant), [1, tiny, 0], [1, -tiny, 0]),
        (pp.Affine([[0, 1]], 0), [1, 0], [1, tiny]),
        (pp.SecondOrderCone(), [1, 0.5, tiny], [1, 1, tiny]),
        (pp.SecondOrderCone(), [1, 0], [-tiny, 0]),
        (pp.PSDCone(), [1, 0, 0, 0], [1, tiny, tiny, 0]),
        (pp.PSDCone(), [1, 0, 0, tiny], [1, 0, 0, -tiny]),
        (pp.PSDCone(), [1, tiny, tiny, 1], [1, tiny, 0, 1]),
    ]


@pytest.mark.parametrize("role", ["h", "S"])
@pytest.mark.parametrize("tiny", TINY)
def test_a_tiny_entry_of_a_ray_is_not_a_zero(tiny, role):
    for index, (cone, member, stray) in enumerate(members_and_strays(tiny)):
        origin, cost = np.zeros(len(member)), linear(*-np.eye(len(member))[0])
        for given in (cone, Own(cone)):
            parts = (given,) if role == "h" else (None, pp.Constraint(None, given))
            problem = pp.Problem(cost, *parts)
            if given is cone:
                assert is_ray(problem, member, member), index
                assert not is_ray(problem, stray, member), index
            if given is cone or stray != [1, tiny, 0, 1]:
                assert not is_ray(problem, origin, stray), index


def test_a_ray_in_a_users_set():
    problem = pp.Problem(linear(-1, 0), Own(pp.Halfspace([-0.1, 0.3], 0.7)))
    assert is_ray(problem, [0.2, 2.4], [0.3, 0.1])
    problem = pp.Problem(linear(-1, 0), Own(pp.Box([None, 0], None)))
    assert is_ray(problem, [1e9, 0], [1, 0])
    assert not is_ray(problem, [1e9, -1e-9], [1, 0])


def test_rounding_on_the_surface_of_the_domain_is_allowed():
    for surface, point in [
        (pp.Affine([[0.1, 0.2, -0.3]], 0), [1, 1, 1]),
        (pp.SecondOrderCone(), [0.5 - 1e-15, 0.3, 0.4]),
        (pp.PSDCone(), [0.1, 0.3, 0.3 + 1e-15, 0.9 - 1e-15]),
    ]:
        assert is_ray(pp.Problem(linear(*-np.eye(len(point))[0]), surface), point, point)


def test_a_point_just_outside_a_cone_is_outside():
    for cone, point in [(pp.SecondOrderCone(), [1, 1 + 1e-9]), (pp.PSDCone(), [1, 1, 1, 1 - 1e-9])]:
        assert not is_exactly_feasible(model_of(pp.Problem(None, cone), point), floats(point))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("tiny", [1e-12, 1e-30])
def test_terms_that_cancel_hide_no_entry_of_a_ray(tiny, form):
    # x + y − z = 0 and y = z hold x at 0.
    rows = [[1, 1, -1], [0, 1, -1]]
    for parts in ([None, pp.Constraint(form(rows), pp.Point(0))], [pp.Affine(rows, 0)]):
        assert not is_ray(pp.Problem(linear(1, 0, 0), *parts), [0, 0, 0], [-tiny, 1, 1])
    slack = pp.Problem(linear(-1, 0), pp.Halfspace([-1, 1], 0))
    assert is_ray(slack, [0, 0], [1, tiny])


def test_the_allowance_in_a_row_is_no_descent():
    problem = pp.Problem(linear(1, -1), constraints=at_least([[1, -1]], 0))
    assert not is_ray(problem, [0, 0], [1, 1 + 1e-11])


@pytest.mark.parametrize("start", [-INF, INF, math.nan])
def test_a_ray_starts_where_f_is_finite(start):
    assert not is_ray(scalar(lambda x: -x if x else start, lambda x: -1), [0], [1])


@pytest.mark.parametrize("constant", [0, -1e40, 1e40])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("unit", [1e-18, 1e18])
def test_the_samples_do_not_depend_on_units(unit, scale, constant):
    def falls(fun, slope):
        problem = scalar(
            lambda x: scale * (fun(x / unit) + constant), lambda x: scale * slope(x / unit) / unit
        )
        return is_ray(problem, [unit], [1e-200 * unit])

    assert falls(lambda u: -u, lambda u: -1)
    assert falls(lambda u: -(u**4), lambda u: -4 * u**3)
    assert falls(lambda u: -np.exp(u), lambda u: -np.exp(u))
    assert falls(lambda u: -np.log(u), lambda u: -1 / u) == (constant == 0)
    assert not falls(lambda u: 0.5e-20 * u * u - u, lambda u: 1e-20 * u - 1)
    assert not falls(lambda u: 1e-40 * u**6 - u**4, lambda u: 6e-40 * u**5 - 4 * u**3)
    assert not falls(lambda u: max(-u, -1e20), lambda u: -float(u < 1e20))
    assert not falls(lambda u: u**-0.001, lambda u: -0.001 * u**-1.001)
    assert not falls(lambda u: 0.0, lambda u: 0.0)
    for edge in (-INF, INF, math.nan):
        assert not falls(lambda u, edge=edge: -u if u < 1e20 else edge, lambda u: -1)


def test_a_fall_overflows_sooner_in_single_precision():
    assert is_ray(scalar(lambda x: -(np.float32(x) ** 2), lambda x: -2 * x), [1], [1])


def test_a_short_fall_at_the_horizon_is_not_enough():
    problem = scalar(lambda x: -max(x, 1e110), lambda x: -float(x > 1e110))
    assert not is_ray(problem, [0], [1])


def test_an_entry_that_barely_moves_has_not_passed_its_minimum():
    problem = pp.Problem(pp.Quadratic(np.diag([1.0, 0]), [-1, 0]))
    assert not is_ray(problem, [0, 0], [1e-125, 1])


def singular(seed):
    """A positive semidefinite Q whose null vector is known to rounding, in mixed units."""
    random = np.random.default_rng(seed)
    null, units = random.uniform(1, 2, 4), 10 ** random.uniform(-9, 9, 4)
    root = random.standard_normal((4, 4))
    root = (root - np.outer(root @ null, null) / (null @ null)) / units
    return root.T @ root, null * units


@pytest.mark.parametrize("seed", range(8))
def test_along_the_null_space_of_a_quadratic(seed):
    Q, null = singular(seed)
    assert is_ray(pp.Problem(pp.Quadratic(Q, -1 / null)), 0 * null, null)
    for scale in (1, 1e100):
        assert not is_ray(pp.Problem(pp.Quadratic(scale * Q)), 0 * null, null)
    # The rounding in Q hides this variable's minimum from the values, but not from its slope.
    wider = np.pad(Q, (0, 1)) + np.diag([0, 0, 0, 0, 1e-30])
    assert not is_ray(pp.Problem(pp.Quadratic(wider, -np.eye(5)[4])), [0] * 5, [*null, 1])


@pytest.mark.parametrize(
    ("tail", "slope"),
    [
        (lambda y: 0.5e-20 * y * y - y, lambda y: 1e-20 * y - 1),
        (lambda y: max(-y, -1e20), lambda y: -float(y < 1e20)),
    ],
)
def test_a_distant_minimum_along_a_valley(tail, slope):
    def fun(x):
        across = x[0] - x[1]
        return across**2 + tail(x[0]), floats([2 * across + slope(x[0]), -2 * across])

    assert not is_ray(pp.Problem(pp.Smooth(fun, jac=True)), [0, 0], [1, 1])


def test_a_fall_within_the_noise_is_none():
    # Far out the fall is real and clear. Nearer in, where it must have been steady, it is not.
    def fun(x):
        across = x[0] - x[1]
        return 1e10 * np.tanh(across) * min(x[0], 1e105) - x[0], floats([-1, 0])

    assert not is_ray(pp.Problem(pp.Smooth(fun, jac=True)), [0, 0], [1, 1])


def test_a_slope_that_has_all_but_settled_has_not_turned():
    Q, null = singular(0)
    quadratic = pp.Quadratic(np.pad(Q, (0, 1)), -np.eye(5)[4])
    settling = pp.Smooth(
        lambda x: (-1e-10 * min(x[4], 1e30), -1e-10 * np.eye(5)[4] * (x[4] < 1e30)), True
    )
    assert is_ray(pp.Problem(quadratic + settling), [0] * 5, [*null, 1])


def test_f_is_sampled_only_in_the_domain():
    def fun(x):
        assert x[1] <= 1
        return -x[0], floats([-1, 0])

    assert is_ray(pp.Problem(pp.Smooth(fun, jac=True), bounds=(None, [INF, 1])), [0, 1], [1, 0])


def test_a_matrix_is_never_estimated():
    random = np.random.default_rng(0)
    A, x = random.standard_normal((2, 3, 400))
    operator = model_of(pp.Problem(None, constraints=at_least(A, 0)), x[0]).operator
    np.testing.assert_allclose(term_sizes(operator, x[0], adjoint=False), abs(A) @ abs(x[0]))
    # Too large to write out as an operator: u = v and u ≥ 1, among many unused variables.
    rows = np.pad(floats([[1, -1], [-1, 1], [1, 0]]), [(0, 0), (0, 2000)])
    problem = pp.Problem(None, constraints=at_least(rows, [0, 0, 1]))
    assert not distance(problem, [-1, -1, -1e-12], np.zeros(2002))


def test_a_users_set_that_takes_no_part_does_no_harm():
    rows = [at_least([[1], [-1]], 1), pp.Constraint(None, Own(pp.Ball(1)))]
    assert distance(pp.Problem(None, constraints=rows), [-1, -1, 0], [0]) > 0


def test_a_support_formula_resolves_any_entry():
    # A projection would round in proportion to the largest entry.
    problem, y = beyond(pp.Simplex(1e20), [-1, 0], 1e8, "h")
    assert distance(problem, y, [0, 1e20]) == pytest.approx(9e7)


def test_a_users_set_is_probed_at_its_own_size():
    problem, y = beyond(Own(pp.Ball(1e-20)), [1, 0], 2e-20, "h")
    assert distance(problem, y, [1, 0]) == pytest.approx(1e-20, rel=1e-3, abs=0)


def test_rounding_in_a_users_projection_is_no_margin():
    class Overshooting:
        def project(self, x):
            return np.where(x > 0, -1e-13 * x, x)

    assert not distance(*beyond(Overshooting(), [1], 0, "h"), [0])


def test_rounding_in_a_users_projection_turns_no_ray_back():
    for seed in range(8):
        normal, x = np.random.default_rng(seed).uniform(1, 2, (2, 3))
        plane = Own(pp.Affine([[*normal, 0]], normal @ x))
        assert is_ray(pp.Problem(linear(0, 0, 0, -1), plane), [*x, 0], [0, 0, 0, 1])
        along = [normal[1], normal[2] - normal[0], -normal[1], 0]
        assert is_ray(pp.Problem(linear(-1, 0, 0, 0), plane), [*x, 0], along)


def test_a_direction_is_tested_as_it_stands():
    # It would stay in the set if its second entry, which the projection overlooks, were larger.
    problem = pp.Problem(linear(0, 0, -1), Own(pp.Halfspace([1, -1e-9, 0], 0)))
    assert not is_ray(problem, [0, 0, 0], [1e-15, 1e-9, 1])


def test_a_halfspace_hides_no_entry_of_a_direction():
    outline, direction = pp.Halfspace([1, 1, -1], 0).outline((3,)), floats([1e-30, 1, 1])
    assert not outline.recedes(direction, 1e-11 * direction, np.zeros(3))


def test_rounding_in_the_levels_of_an_affine_set_is_no_margin():
    outline = pp.Affine(np.eye(3), [-0.1, -0.2, 0.3]).outline((3,))
    assert outline.reach(np.ones(3), np.zeros(3), np.zeros(3)) >= 0


@pytest.mark.parametrize(
    ("convex_set", "direction"),
    [
        (pp.Affine([[1, 1]], 0), [1, 1]),
        (pp.SecondOrderCone(), [-1, 1]),
        (pp.PSDCone(), [-1, 1, -1, 0]),
    ],
)
def test_each_entry_may_use_its_own_error(convex_set, direction):
    outline = convex_set.outline((len(direction),))
    for entry in (1, 2) if len(direction) == 4 else (0, 1):
        error = 1e-6 * np.eye(len(direction))[entry]
        moved = direction + 0.1 * error
        assert outline.reach(moved, 0 * error, 0 * error) == INF
        if not isinstance(convex_set, pp.Affine):
            assert outline.reach(moved, error, 0 * error) == 0
    error = np.full(len(direction), 1e-6)
    assert outline.reach(moved, error, 0 * error) == 0


def test_either_of_two_mirrored_entries_may_use_its_error():
    outline = pp.PSDCone().outline((2, 2))
    for error in 1e-6 * np.eye(4)[1:3]:
        assert outline.contains(floats([2, 1, 1 + 1e-7, 2]), error)


def status(problem, x0, **settings):
    result = pp.solve(problem, floats(x0), max_iter=300, **settings)
    if result.status in ("infeasible", "unbounded"):
        assert pp.verify(problem, result).ok
    return result.status


@pytest.mark.parametrize("role", ["h", "S"])
def test_a_solve_takes_no_tiny_coefficient_for_zero(role):
    for index, (convex_set, row) in enumerate(leaking_sets(1e-9)):
        problem, _ = beyond(convex_set, row, 1, role)
        assert status(problem, np.zeros(len(row))) != "infeasible", index


@pytest.mark.parametrize("feas_tol", [None, 1e3])
@pytest.mark.parametrize("form", FORMS)
def test_a_solve_finds_an_exact_start_or_that_there_is_none(form, feas_tol):
    def problem(upper):
        rows = form(1e-9 * floats([[0, 1, 2], [0, 1, 2]]))
        sides = pp.Box([1e-9, None], [None, 1e-9 * upper])
        return pp.Problem(linear(-1, 0, 0), constraints=pp.Constraint(rows, sides))

    assert status(problem(1), [0, 0, 0], feas_tol=feas_tol) == "unbounded"
    assert status(problem(0.5), [0, 0, 0], feas_tol=feas_tol) != "unbounded"


@pytest.mark.parametrize("seed", range(4))
def test_a_solve_finds_the_null_vector_of_a_callback(seed):
    random = np.random.default_rng(seed)
    root, c = random.standard_normal((5, 6)), random.standard_normal(6)
    smooth = pp.Smooth(lambda x: (np.sum((root @ x) ** 2) / 2 + c @ x, root @ x @ root + c), True)
    assert status(pp.Problem(smooth), np.zeros(6)) == "unbounded"
