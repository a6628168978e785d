"""A term in other units is the same term, and an enclosure holds its set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxpoint as pp
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.penalties.clipped import with_bounds
from proxpoint._terms.sets.box import WholeSpace

norm = np.linalg.norm
seeds = st.integers(0, 2**32 - 1)

SHAPE = (3, 3)
NORMAL = np.array([1.0, -2.0, 0.0, 0.5, 3.0, -1.0, 0.0, 2.0, 1.0])
WEIGHTS = np.abs(NORMAL)
LOWER = np.array([-1, 0.1, -np.inf, 0, -0.2, -np.inf, 0.05, -3, 0.2]).reshape(SHAPE)
UPPER = np.array([0.3, 0.1, np.inf, np.inf, 0, 0.4, 2, 0.5, 0.6]).reshape(SHAPE)
POSITIVE = np.zeros(SHAPE), np.full(SHAPE, np.inf)

CUT = {
    "simplex": pp.Simplex(2.0),
    "ball": pp.Ball(1.5, center=np.linspace(-0.5, 0.5, 9)),
    "l1 ball": pp.L1Ball(2.0),
    "l1 ball with a center": pp.L1Ball(3.0, NORMAL / 10),
    "halfspace": pp.Halfspace(NORMAL, -0.5),
    "linf": pp.LInf(0.8),
    "max": pp.Max(),
    "l2": pp.L2(0.8),
    "groups": pp.GroupL2([1, 0, 2], 3),
}
TERMS = {
    **CUT,
    **{f"{name} in a box": term.within(LOWER, UPPER) for name, term in CUT.items()},
    "whole space": WholeSpace(),
    "affine": pp.Affine(np.random.default_rng(0).standard_normal((3, 9)), [1, 2, 3]),
    "box": pp.Box(LOWER, UPPER),
    "simplices": pp.Simplex(2.0, axis=0),
    "balls": pp.Ball(1.5, 0.1, axis=0),
    "l1 balls": pp.L1Ball(1.5**2, axis=-1),
    "point": pp.Point(NORMAL),
    "nonnegative": pp.NonNegative(),
    "second-order cone": pp.SecondOrderCone(),
    "psd cone": pp.PSDCone(),
    "spectraplex": pp.Spectraplex(),
    "fantope": pp.Fantope(2),
    "l1": pp.L1(WEIGHTS),
    "elastic net": pp.ElasticNet(WEIGHTS, 0.4),
    "l1 in a box": with_bounds(pp.L1(WEIGHTS), LOWER, UPPER),
    "pinball": pp.Pinball(WEIGHTS / 3),
    "hinge in a box": with_bounds(pp.Hinge(WEIGHTS), LOWER, UPPER),
    "entropy": pp.Entropy(WEIGHTS),
    "entropy in a box": with_bounds(pp.Entropy(0.5), LOWER, UPPER),
    "groups by index": pp.GroupL2(0.6, [[0, 5], [1, 2, 7]]),
    "groups in a cone": pp.GroupL2(0.7, 3).within(*POSITIVE),
    "total variation": pp.TotalVariation1D(0.6),
    "total variation in a cone": pp.TotalVariation1D(0.6).within(*POSITIVE),
    "nuclear": pp.Nuclear(0.9),
}
each_term = pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)


def in_other_units(term, random):
    own = Blocks([term], [SHAPE])
    spread = random.choice([0, 2, 6])
    exponents = random.uniform(-1, 1) * (6 - spread) + random.uniform(-spread, spread, 9)
    scales = own.nearest_scales(10**exponents)
    return own, own.rescaled(scales), scales


@each_term
@given(seed=seeds)
def test_the_prox_in_other_units_is_optimal_for_the_term_itself(term, seed):
    random = np.random.default_rng(seed)
    own, other, scales = in_other_units(term, random)
    y = 3 * random.standard_normal(9) / random.choice([scales, np.full(9, np.median(scales))])
    step = 10 ** random.uniform(-1, 1) / random.choice(scales) ** 2
    near = other.prox(y, step)
    x = scales * near
    value = own.value_inside(x)
    assert norm(own.project(x) - x) <= 1e-9 * (1 + norm(x))
    assert other.value_inside(near) == pytest.approx(value, rel=1e-12)
    for length in (1e-4, 1e-2, 1):
        rival = own.project(x + length * random.standard_normal(9))
        rise = (y - near) @ (rival / scales - near) / step
        rounding = 1e-9 * (np.abs(y) + np.abs(near)) @ (np.abs(rival / scales) + np.abs(near))
        assert own.value_inside(rival) >= value + rise - rounding / step - 1e-12 * abs(value)


@each_term
@given(seed=seeds)
def test_an_enclosure_holds_the_domain_in_any_units(term, seed):
    random = np.random.default_rng(seed)
    own, other, scales = in_other_units(term, random)
    far = 1e3 * np.vstack([np.eye(9), -np.eye(9), random.standard_normal((4, 9))])
    for x in map(own.project, far):
        for (lower, upper), units in ((own.enclosure, 1), (other.enclosure, scales)):
            assert np.all((lower * units - 1e-9 <= x) & (x <= upper * units + 1e-9))
