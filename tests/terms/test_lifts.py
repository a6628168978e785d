"""Each lift, minimised over its extra variables by SciPy, is its term."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import proxpoint as pp
from proxpoint._terms.magnified import magnified
from proxpoint._terms.penalties.clipped import with_bounds
from proxpoint._terms.sets.box import WholeSpace

SHAPE, SIZE = (2, 4), 8
_rng = np.random.default_rng(0)
LOWER, UPPER = -_rng.uniform(0.1, 1, SHAPE), _rng.uniform(0.3, 1, SHAPE)
SCALES, CENTER = 2.0 ** _rng.integers(-3, 4, SHAPE), _rng.normal(0, 0.1, SHAPE)
SOME_ZERO = np.array([[1.0, 0, 2, 0.5], [0, 1, 1, 3]])
ROWS = _rng.normal(size=(3, SIZE))

ANY_SCALES = {
    "box": pp.Box(LOWER, UPPER),
    "nonnegative": pp.NonNegative(),
    "point": pp.Point(CENTER),
    "whole space": WholeSpace(),
    "l1": pp.L1(SOME_ZERO),
    "elastic net": pp.ElasticNet(SOME_ZERO, SOME_ZERO[::-1]),
    "pinball": pp.Pinball(SOME_ZERO / 3),
    "hinge": pp.Hinge(SOME_ZERO),
    "linf": pp.LInf(0.7),
    "linf of no weight": pp.LInf(0),
    "max": pp.Max(),
    "simplex": pp.Simplex(2.0),
    "ball": pp.Ball(1.5, CENTER),
    "ball of no radius": pp.Ball(0.0, CENTER),
    "l1 ball": pp.L1Ball(2.0),
    "l1 ball of no radius": pp.L1Ball(0.0),
    "l1 ball with a center": pp.L1Ball(2.0, CENTER),
    "halfspace": pp.Halfspace(SOME_ZERO - 0.5, 0.3),
}
BOUNDABLE = ANY_SCALES | {
    "l2": pp.L2(1.5),
    "groups": pp.GroupL2([1.0, 0.5, 0.0], [[0, 5, 2], [1, 7], [3]]),
}
SLICED = {
    "simplices": pp.Simplex(2.0, axis=0),
    "balls": pp.Ball(0.5, CENTER, axis=0),
    "balls of no radius": pp.Ball(0.0, CENTER, axis=0),
    "l1 balls": pp.L1Ball(0.5, CENTER, axis=0),
}
TERMS = {
    **BOUNDABLE,
    **{f"{name} in a box": with_bounds(t, LOWER, UPPER) for name, t in BOUNDABLE.items()},
    **{f"{name} rescaled": t.rescaled(SCALES) for name, t in ANY_SCALES.items()},
    **{
        f"{name} in a box rescaled": with_bounds(t, LOWER, UPPER).rescaled(SCALES)
        for name, t in ANY_SCALES.items()
    },
    "groups rescaled": pp.GroupL2(1.0, 4).rescaled(np.repeat([[2.0], [0.25]], 4, axis=1)),
    **SLICED,
    **{f"{name} rescaled": t.rescaled(SCALES[[0, 0]]) for name, t in SLICED.items()},
    "affine": pp.Affine(sp.csr_array(ROWS), 1.0),
    "affine with a repeated row": pp.Affine(ROWS[[0, 1, 1]], [1, 2, 2]),
    "cone": pp.SecondOrderCone(),
    "variation": pp.TotalVariation1D(SOME_ZERO[:, :3]),
    "variation in a box": pp.TotalVariation1D(0.5).within(0 * LOWER - 0.3, 0 * UPPER + 0.6),
    "magnified penalty": magnified(pp.L2(1.0), 4.0),
    "magnified set": magnified(pp.Simplex(), 0.25),
}


def least_cost(lift, z, slack=1e-9):
    if lift.bounds and np.any((z < lift.bounds[0] - slack) | (z > lift.bounds[1] + slack)):
        return np.inf
    rows, extra = lift.own @ z, lift.extra.toarray()
    linear = rows.size - lift.cones.sum()
    floors, start = lift.floors.copy(), linear
    for size in lift.cones:
        cone = (rows - lift.lower)[start : start + size]
        lack = np.linalg.norm(cone[1:]) - cone[0]
        if extra[start].any():
            floors[extra[start].argmax()] = lack
        elif lack > slack:
            return np.inf
        start += size
    sides = np.concatenate([(lift.upper - rows)[:linear], (rows - lift.lower)[:linear]])
    if not floors.size:
        return 0.0 if np.all(sides >= -slack) else np.inf
    matrix, used = np.vstack([extra[:linear], -extra[:linear]]), np.isfinite(sides)
    # Curved variables have floors of zero, so any positive cost has the same minimiser.
    costs = lift.costs + lift.curvatures
    found = linprog(costs, matrix[used], sides[used], bounds=[(low, None) for low in floors])
    if found.status == 2:
        return np.inf
    return lift.costs @ found.x + 0.5 * lift.curvatures @ found.x**2


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_least_cost_of_the_lift_is_the_value(term):
    assert term.has_lift
    lift, rng = term.lifted(SHAPE), np.random.default_rng(1)
    for spread in (0.1, 1, 3, 30):
        far = spread * rng.normal(size=SHAPE)
        near = term.prox(far, 0.3)
        for z in (far, near, near + 0.01 * (far - near)):
            assert least_cost(lift, z.ravel()) == pytest.approx(term.value(z), abs=1e-7)


@pytest.mark.parametrize("name", ["simplex", "ball", "l1 ball"])
@pytest.mark.parametrize("form", ["", " rescaled"])
def test_implied_bounds_are_left_out(name, form):
    lower, upper = TERMS[name + form].lifted(SHAPE).bounds or (-np.inf, np.inf)
    assert np.all(upper == np.inf)
    assert np.all(lower == (0 if name == "simplex" else -np.inf))


@pytest.mark.parametrize("term", [pp.L1(), pp.L2(), pp.Max(), pp.Ball(3), pp.TotalVariation1D()])
def test_variable_may_be_one_number(term):
    assert least_cost(term.lifted(()), np.array([2.0])) == pytest.approx(term.value(2.0))


def test_wrapper_has_a_lift_only_if_its_term_has():
    assert not magnified(pp.Fantope(2), 2.0).has_lift
    assert not with_bounds(pp.Entropy(), LOWER, UPPER).has_lift
