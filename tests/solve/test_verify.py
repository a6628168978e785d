"""`verify` must refuse every forgery."""

from dataclasses import replace

import numpy as np
import pytest

import proxpoint as pp

RANDOM = np.random.default_rng(0)
SMOOTH = pp.LeastSquares(RANDOM.standard_normal((12, 9)), 3 * RANDOM.standard_normal(12))
ROWS = RANDOM.standard_normal((2, 9))
TERMS = [None, pp.Box(-0.3, 0.3), pp.L1(1), pp.Simplex(), pp.Ball(1), pp.Spectraplex()]


@pytest.mark.parametrize("regularizer", TERMS)
def test_a_zero_residual_is_not_taken_on_trust(regularizer):
    problem = pp.Problem(SMOOTH, regularizer)
    early = pp.solve(problem, max_iter=1)
    forged = replace(early, residual=0 * early.residual, stationarity=0.0, status="converged")
    assert not pp.verify(problem, forged, tol=1e-4)


@pytest.mark.parametrize("regularizer", TERMS)
@pytest.mark.parametrize("target", [pp.Box(0.1, 0.2), pp.Ball(0.05, [0.1, 0.1])])
def test_each_part_of_the_certificate_is_checked(regularizer, target):
    problem = pp.Problem(SMOOTH, regularizer, pp.Constraint(ROWS, target))
    result = pp.solve(problem, tol=1e-7)
    report = pp.verify(problem, result)
    assert report.ok
    assert (report.stationarity, report.infeasibility) == pytest.approx(
        (result.stationarity, result.infeasibility), abs=1e-12
    )
    for forgery in (
        {"x": result.x + 1e-4},
        {"x": result.x * np.nan},
        {"multipliers": [result.multipliers[0] + 1e-3]},
        {"slacks": [result.slacks[0] + 1e-4]},
    ):
        assert not pp.verify(problem, replace(result, **forgery)).ok, forgery


def test_multiplier_of_the_wrong_sign():
    problem = pp.Problem(pp.Quadratic([[2]]), constraints=pp.Constraint(None, pp.Box(1, None)))
    mirrored = pp.Problem(problem.smooth, constraints=pp.Constraint(None, pp.Box(None, 1)))
    assert not pp.verify(mirrored, pp.solve(problem)).ok


def test_narrow_set_far_from_the_origin_hides_nothing():
    problem = pp.Problem(pp.Quadratic(None, [1e-3, 0]), pp.Ball(1, [1e3, 1e3]))
    forged = replace(pp.solve(problem), x=np.array([1e3, 1e3]), residual=np.zeros(2))
    assert not pp.verify(problem, forged, tol=1e-5).ok


def test_proofs_do_not_carry_over_to_a_solvable_problem():
    def rows(upper):
        return pp.Problem(
            None, constraints=pp.Constraint([[1], [1]], pp.Box([1, None], [None, upper]))
        )

    assert not pp.verify(rows(1), pp.solve(rows(0))).ok
    ray = pp.solve(pp.Problem(pp.Quadratic(None, [-1])))
    assert ray.status == "unbounded"
    assert not pp.verify(pp.Problem(pp.Quadratic(None, [-1]), bounds=(None, 1e30)), ray).ok
    assert not pp.verify(pp.Problem(pp.Quadratic([[1e-20]], [-1])), ray).ok


each_test = pytest.mark.parametrize("tol", [1e-6, None])


def claim(problem, x, tol, *, residual=None, slacks=(), multipliers=(), **fields):
    """A result that offers this certificate, with v = 0 unless told, and the true objective."""
    x, h = np.array(x, float), problem.regularizer
    fields.setdefault("fun", problem.smooth.value(x) + (h.value_inside(x) if h else 0))
    return replace(
        pp.solve(pp.Problem(pp.Quadratic([[1.0]], [-1.0])), tol=tol),
        x=x,
        residual=0 * x if residual is None else np.array(residual, float),
        slacks=[np.array(s, float) for s in slacks],
        multipliers=[np.array(q, float) for q in multipliers],
        **fields,
    )


def bowl(*center):
    return pp.Quadratic(np.eye(len(center)), -np.array(center, float))


# Each holds x = (1, 0) with the outward normal (1, 0).
WALLS = {
    "box": pp.Box(None, [1, None]),
    "ball": pp.Ball(1),
    "l1 ball": pp.L1Ball(1),
    "halfspace": pp.Halfspace([1, 0], 1),
}
HUGE = [1e8, 1e11, 1e13, 1e15, 1e19]


@each_test
@pytest.mark.parametrize("size", HUGE)
@pytest.mark.parametrize("A", [None, np.eye(2)], ids=["identity", "matrix"])
@pytest.mark.parametrize("wall", WALLS.values(), ids=WALLS)
@pytest.mark.parametrize("canceller", ["h", "row"])
def test_a_huge_multiplier_hides_no_slope(tol, size, A, wall, canceller):
    # x₀ = 1 is all that the rows allow. A flat wall leaves x₁ free.
    is_flat = isinstance(wall, pp.Box | pp.Halfspace)
    x, push = [1, 0], np.array([size, 0])
    if is_flat:
        rows, q = [pp.Constraint(A, pp.Box([1, None], None))], [-push]
    else:
        rows, q = [pp.Constraint(A, wall)], [-push]  # Only the wrong sign could cancel it.
    if canceller == "row":
        rows, q = [*rows, pp.Constraint(A, wall)], [*q, push]
    for center in [(1, 0.01)] if is_flat else [(1, 0.01), (0.9, 0)]:
        problem = pp.Problem(bowl(*center), wall if canceller == "h" else None, rows)
        assert not pp.verify(problem, claim(problem, x, tol, slacks=[x] * len(q), multipliers=q))


@each_test
@pytest.mark.parametrize("size", HUGE)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "h", [None, pp.NonNegative(), pp.L1(0.1), pp.L2(0.1), pp.Simplex(), pp.Affine([[1, 1]], [1])]
)
@pytest.mark.parametrize("target", [pp.Point([1.0]), pp.Ball(0, [1.0])])
def test_a_huge_multiplier_of_a_repeated_row_hides_no_slope(tol, size, sign, h, target):
    is_repeated_by_h = isinstance(h, pp.Simplex | pp.Affine)
    q = [[sign * size], [-sign * size]][: 2 - is_repeated_by_h]
    problem = pp.Problem(bowl(0.51, 0.49), h, [pp.Constraint([[1, 1]], target)] * len(q))
    forged = claim(problem, [0.5, 0.5], tol, slacks=[[1]] * len(q), multipliers=q)
    assert not pp.verify(problem, forged)


@each_test
@pytest.mark.parametrize("size", HUGE)
@pytest.mark.parametrize("A", [None, np.eye(2)], ids=["identity", "matrix"])
@pytest.mark.parametrize("h", [None, pp.L1(0.1), pp.Ball(5), pp.Affine([[1, 1]], [1])])
def test_a_huge_multiplier_of_a_repeated_set_hides_no_slope(tol, size, A, h):
    q = [[size, size], [-size, -size]][: 2 - isinstance(h, pp.Affine)]
    problem = pp.Problem(bowl(0.51, 0.49), h, [pp.Constraint(A, pp.Affine([[1, 1]], [1]))] * len(q))
    forged = claim(problem, [0.5, 0.5], tol, slacks=[[0.5, 0.5]] * len(q), multipliers=q)
    assert not pp.verify(problem, forged)


@each_test
@pytest.mark.parametrize("size", HUGE)
def test_a_huge_multiplier_does_not_hide_a_step_off_a_bound(tol, size):
    # x₀ = x₁ may rise together from their bounds, which the two equal rows seem to forbid.
    rows = pp.Constraint([[1, -1], [1, -1]], pp.Point([0, 0]))
    problem = pp.Problem(bowl(0.01, 0.01), pp.NonNegative(), rows)
    forged = claim(problem, [0, 0], tol, slacks=[[0, 0]], multipliers=[[size, -size]])
    assert not pp.verify(problem, forged)


@each_test
@pytest.mark.parametrize("regularizer", TERMS)
def test_a_point_that_is_not_stationary(tol, regularizer):
    problem = pp.Problem(SMOOTH, regularizer)
    early = replace(pp.solve(problem, tol=tol, max_iter=1), status="converged")
    assert not pp.verify(problem, early)
    assert not pp.verify(problem, replace(early, residual=0 * early.residual))


@each_test
@pytest.mark.parametrize("factor", [1 + 1e-6, -1, np.nan, np.inf])
def test_a_changed_value(tol, factor):
    problem = pp.Problem(SMOOTH, pp.L1(1))
    result = pp.solve(problem, tol=tol)
    report = pp.verify(problem, replace(result, fun=factor * result.fun))
    assert not report and "fun is" in report.message


@each_test
@pytest.mark.parametrize("wall", WALLS.values(), ids=WALLS)
def test_a_point_outside_the_domain(tol, wall):
    for x in ([2, 0], [1 + 1e-9, 0]):
        problem = pp.Problem(bowl(*x), wall)
        report = pp.verify(problem, claim(problem, x, tol))
        assert not report and "outside the domain" in report.message


@each_test
@pytest.mark.parametrize("A", [None, np.eye(2)], ids=["identity", "matrix"])
@pytest.mark.parametrize("wall", WALLS.values(), ids=WALLS)
def test_a_slack_outside_its_set_or_a_multiplier_that_points_inward(tol, A, wall):
    problem = pp.Problem(bowl(2, 0), None, pp.Constraint(A, wall))
    assert pp.verify(problem, claim(problem, [1, 0], tol, slacks=[[1, 0]], multipliers=[[1, 0]]))
    report = pp.verify(problem, claim(problem, [2, 0], tol, slacks=[[2, 0]], multipliers=[[0, 0]]))
    assert not report and "s is outside S" in report.message
    problem = pp.Problem(bowl(0.5, 0), None, pp.Constraint(A, wall))
    forged = claim(problem, [1, 0], tol, slacks=[[1, 0]], multipliers=[[-0.5, 0]])
    assert "not a normal vector" in pp.verify(problem, forged).message


@each_test
def test_a_value_that_is_not_finite(tol):
    problem = pp.Problem(pp.Smooth(lambda x: (-np.inf, 0 * x), jac=True))
    report = pp.verify(problem, claim(problem, [1], tol, fun=np.inf))
    assert not report and "not finite" in report.message


def test_tolerances_that_the_user_did_not_give_are_not_believed():
    problem = pp.Problem(bowl(1, 1))
    rough = claim(problem, [1.1, 1], None, residual=[0.1, 0])
    assert pp.verify(problem, rough, tol=0.2)
    assert pp.verify(problem, replace(rough, rtol=0.1, rtol_given=True))
    for raised in ({"tol": 1e9}, {"rtol": 0.1}, {"rtol": None}):
        assert not pp.verify(problem, replace(rough, **raised))


def test_a_default_rtol_cannot_be_raised_unseen():
    problem = pp.Problem(bowl(1, 1))
    rough = claim(problem, [1.001, 1], None, residual=[0.001, 0], rtol=0.1)
    assert "rtol = 1.0e-06" in pp.verify(problem, rough).message


@each_test
def test_a_feas_tol_that_the_user_did_not_give_is_not_believed(tol):
    problem = pp.Problem(bowl(1.1, 0), None, pp.Constraint(None, WALLS["box"]))
    rough = claim(problem, [1.1, 0], tol, slacks=[[1, 0]], multipliers=[[0, 0]], feas_tol=0.2)
    assert not pp.verify(problem, rough)
    assert pp.verify(problem, rough, feas_tol=0.2)
    assert pp.verify(problem, replace(rough, feas_tol_given=True))
    assert not pp.verify(problem, rough, feas_tol=0.05)


def test_a_result_of_the_first_release_gave_both_tolerances():
    problem = pp.Problem(bowl(1.2, 0), None, pp.Constraint(None, WALLS["box"]))
    old = claim(problem, [1.1, 0], None, residual=[-0.1, 0], slacks=[[1, 0]], multipliers=[[0, 0]])
    for name in ("rtol", "tol_given", "feas_tol_given", "rtol_given"):
        delattr(old, name)
    old.tol = old.feas_tol = 0.2
    assert pp.verify(problem, old).message.endswith("‖v‖ ≤ 2.0e-01; ‖Ax − s‖ ≤ 2.0e-01.")
    assert pp.verify(problem, old)
    assert not pp.verify(problem, old, tol=0.05)


def test_the_report_names_the_default_bounds():
    problem = pp.Problem(bowl(2, 0), None, pp.Constraint(None, WALLS["box"]))
    assert pp.verify(problem, pp.solve(problem)).message.endswith(
        "rtol = 1.0e-08 in any units; ‖Ax − s‖ ≤ 1.0e-06; each row in its own units."
    )


@each_test
@pytest.mark.parametrize(
    ("side", "gap"), [(1e-9, 1e-10), (1e-3, 5e-7), (1e6, 1e-5)], ids=["tiny", "small", "large"]
)
def test_a_row_holds_both_in_its_own_units_and_in_the_users(tol, side, gap):
    problem = pp.Problem(bowl(1), None, pp.Constraint([[side + gap]], pp.Box(None, side)))
    forged = claim(problem, [1], tol, slacks=[[side]], multipliers=[[0]])
    assert not pp.verify(problem, forged)
    assert pp.verify(problem, forged, feas_tol=2 * gap)


def test_with_tol_a_faint_row_holds_in_the_units_of_x():
    problem = pp.Problem(bowl(1.00001), None, pp.Constraint([[1e-3]], pp.Box(None, 1e-3)))
    forged = claim(problem, [1.00001], 1e-6, slacks=[[1e-3]], multipliers=[[0]])
    assert not pp.verify(problem, forged)


def test_a_small_violation_that_is_worth_much():
    side, x = 1e3, 1e3 + 5e-10
    smooth = pp.Smooth(lambda x: (1e-3 - (x[0] - side), [-1.0]), jac=True)
    problem = pp.Problem(smooth, None, pp.Constraint(None, pp.Box(None, side)))
    forged = claim(problem, [x + 1e-7], None, slacks=[[side]], multipliers=[[1]])
    assert "worth" in pp.verify(problem, forged).message


@each_test
@pytest.mark.parametrize("direction", [None, [0, 0], [-1, 0], [0, 1], [1, 1], [np.nan, 0]])
def test_a_bad_ray(tol, direction):
    problem = pp.Problem(pp.Quadratic(None, [-1, 0]), None, pp.Constraint([[0, 1]], pp.Box(-1, 1)))
    result = pp.solve(problem, tol=tol)
    assert result.status == "unbounded" and pp.verify(problem, result)
    assert not pp.verify(problem, replace(result, direction=direction))
    outside = np.array([result.x[0], 5.0])
    assert not pp.verify(problem, replace(result, x=outside, feas_tol=10.0))
    assert not pp.verify(problem, replace(result, fun=result.fun - 1 - abs(result.fun)))


def test_a_certificate_of_the_wrong_size():
    problem = pp.Problem(bowl(2, 0), None, pp.Constraint(None, WALLS["box"]))
    with pytest.raises(ValueError, match="2 rows"):
        pp.verify(problem, replace(pp.solve(problem), multipliers=[np.zeros(1)]))


@pytest.mark.parametrize("regularizer", TERMS)
@pytest.mark.parametrize("target", [None, pp.Box(0.1, 0.2), pp.Ball(0.05, [0.1, 0.1])])
@pytest.mark.parametrize("rtol", [None, 1e-3])
def test_an_honest_default_result_meets_the_bounds_that_it_reports(regularizer, target, rtol):
    problem = pp.Problem(SMOOTH, regularizer, pp.Constraint(ROWS, target) if target else ())
    result = pp.solve(problem, rtol=rtol)
    assert result.success and pp.verify(problem, result)
    assert pp.verify(problem, result, tol=result.tol, feas_tol=result.feas_tol)


def in_single_precision(x):
    value, gradient = SMOOTH.value(x), SMOOTH.gradient(x)
    return float(np.float32(value)), gradient.astype(np.float32)


BLURRED = {
    "single": pp.Smooth(in_single_precision, jac=True),
    "single, no jac": pp.Smooth(lambda x: in_single_precision(x)[0]),
    "four decimals": pp.Smooth(lambda x: round(SMOOTH.value(x), 4)),
}


@pytest.mark.parametrize("smooth", BLURRED.values(), ids=BLURRED)
@pytest.mark.parametrize("regularizer", TERMS[:3])
def test_an_rtol_that_the_precision_of_f_loosened(smooth, regularizer):
    problem = pp.Problem(smooth, regularizer)
    result = pp.solve(problem, np.zeros(9), max_iter=2000)
    exact = pp.solve(pp.Problem(SMOOTH, regularizer), tol=1e-9)
    assert result.success and result.rtol > 1e-8
    assert result.fun == pytest.approx(exact.fun, rel=10 * result.rtol)
    assert pp.verify(problem, result)
    assert pp.verify(problem, result, tol=result.tol, feas_tol=result.feas_tol)
    assert not pp.verify(problem, replace(result, rtol=1e-12, rtol_given=True))


@each_test
@pytest.mark.parametrize("h", [None, pp.NonNegative()])
def test_multipliers_whose_sum_is_lost_in_rounding(tol, h):
    # Aᵀq is 1, and 0 as computed.
    problem = pp.Problem(bowl(0, 1), h, pp.Constraint([[1, 0]] * 3, pp.Point([0, 0, 0])))
    forged = claim(problem, [0, 1], tol, slacks=[[0, 0, 0]], multipliers=[[1e19, 1, -1e19]])
    assert "multipliers are so large" in pp.verify(problem, forged).message


def test_errors_in_the_multipliers_count_towards_tol():
    problem = pp.Problem(bowl(-1.02, 0), None, pp.Constraint(None, pp.Box(-5, 5)))
    fields = {"residual": [0.97, 0], "slacks": [[0, 0]], "multipliers": [[-0.05, 0]]}
    assert not pp.verify(problem, claim(problem, [0, 0], 1e-6, **fields), tol=1)


@each_test
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("h", [None, pp.L1(1e-9)])
def test_each_side_of_a_box(tol, side, h):
    for center, x in ((2, 2), (0.5, 1), (1 + 1e-15, 1 + 1e-15)):
        problem = pp.Problem(bowl(side * center), h, bounds=(-1, 1))
        assert not pp.verify(problem, claim(problem, [side * x], tol))


def test_a_point_that_is_not_a_number():
    problem = pp.Problem(bowl(1))
    assert not pp.verify(problem, replace(pp.solve(problem), x=np.array([np.nan])))


@each_test
@pytest.mark.parametrize("field", ["slacks", "multipliers"])
def test_a_certificate_that_is_not_finite(tol, field):
    problem = pp.Problem(bowl(1), None, pp.Constraint(None, pp.Box(None, None)))
    forged = claim(problem, [1], tol, **{"slacks": [[1]], "multipliers": [[0]], field: [[np.inf]]})
    assert "not finite" in pp.verify(problem, forged).message


def test_a_round_value_is_no_sign_of_single_precision():
    problem = pp.Problem(pp.Smooth(lambda x: (1 + (x - 1) @ (x - 1), 2 * (x - 1)), jac=True))
    assert "1.0e-08" in pp.verify(problem, claim(problem, [1], None)).message


def test_a_prox_that_fails_proves_nothing():
    class Failing(pp.L2):
        def prox(self, x, step):
            return np.full_like(x, np.nan)

    problem = pp.Problem(bowl(5), Failing(1))
    assert not pp.verify(problem, claim(problem, [1], 1e-6))


def test_a_round_cap_on_f_is_no_sign_of_single_precision():
    def capped(x):
        return min(0.1 + 1e20 * (x - 1) @ (x - 1), 2), 2e20 * (x - 1)

    problem = pp.Problem(pp.Smooth(capped, jac=True))
    assert "1.0e-08" in pp.verify(problem, claim(problem, [1], None)).message


@each_test
def test_a_tiny_right_hand_side_is_not_zero(tol):
    problem = pp.Problem(bowl(2e-9), None, pp.Constraint([[1]], pp.Box(None, 1e-9)))
    assert not pp.verify(problem, claim(problem, [2e-9], tol, slacks=[[1e-9]], multipliers=[[0]]))


def test_a_maximum_with_hardly_any_slope():
    problem = pp.Problem(pp.Smooth(lambda x: (2 + np.cos(x[0]), -np.sin(x)), jac=True))
    x = np.array([2 * np.pi + 1e-6])
    report = pp.verify(problem, claim(problem, x, None, residual=-np.sin(x)))
    assert "Newton step" in report.message


def test_a_slope_that_the_values_do_not_confirm():
    problem = pp.Problem(pp.Smooth(lambda x: (1.1, x - 2), jac=True))
    assert "too large" in pp.verify(problem, claim(problem, [1], None, residual=[-1])).message


def test_an_objective_of_zero_is_not_the_end():
    problem = pp.Problem(bowl(1))
    assert not pp.verify(problem, claim(problem, [2], None, residual=[1]))


def test_a_slope_within_the_rounding_of_large_terms_may_still_lead_far():
    soft = np.array([1, -1]) / np.sqrt(2)

    def fun(x):
        across, along = x[0] + x[1] - 2e6, soft @ x - 1e3
        return 1e-3 + across**2 + 1e-11 * along**2, 2 * across + 2e-11 * along * soft

    problem, x = pp.Problem(pp.Smooth(fun, jac=True)), np.array([1e6, 1e6])
    assert not pp.verify(problem, claim(problem, x, None, residual=fun(x)[1]))


@pytest.mark.parametrize("is_row", [False, True])
def test_a_normal_so_long_that_the_projection_hides_its_errors(is_row):
    # The projection's rounding is a thousand times that of Aᵀq.
    wall, size = pp.Halfspace([1, 0], 1), 1e10
    rows = [pp.Constraint(None, pp.Box([1, None], None))]
    fields = {
        "slacks": [[1, 0]] * (1 + is_row),
        "multipliers": [[-size, 0], [size, 0]][: 1 + is_row],
    }
    if is_row:
        problem = pp.Problem(bowl(1, 0), None, [*rows, pp.Constraint(None, wall)])
    else:
        problem = pp.Problem(bowl(1, 0), wall, rows)
    assert "so large" in pp.verify(problem, claim(problem, [1, 0], None, **fields)).message


def test_a_value_beside_a_pole_is_still_checked():
    problem = pp.Problem(pp.Smooth(lambda x: (1.0 if x[0] == 1 else np.inf, 0 * x), jac=True))
    assert not pp.verify(problem, claim(problem, [1], 1e-6, fun=2.0))


def test_a_soft_direction_that_noise_hides_from_the_differences():
    def fun(x):
        return round(1 + (x[0] + x[1]) ** 2 + 1e-9 * (x[0] - x[1] - 1e4) ** 2, 6)

    problem, x = pp.Problem(pp.Smooth(fun)), np.array([1.0, -1.0])
    forged = claim(problem, x, None, residual=problem.smooth.gradient(x))
    assert "Newton step" in pp.verify(problem, forged).message
