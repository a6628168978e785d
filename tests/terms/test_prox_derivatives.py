"""The derivative of each prox, against differences of the prox itself."""

import numpy as np
import pytest
import scipy.sparse as sp

import proxpoint as pp
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.magnified import magnified
from proxpoint._terms.penalties.clipped import Clipped, with_bounds
from proxpoint._terms.sets.box import WholeSpace

SHAPE, SIZE, STEP = (2, 4), 8, 0.7
_rng = np.random.default_rng(0)
LOWER, UPPER = -_rng.uniform(0.1, 1, SHAPE), _rng.uniform(0.2, 1, SHAPE)
SCALES, CENTER = _rng.uniform(0.2, 5, SHAPE), _rng.normal(0, 0.2, SHAPE)
SOME_ZERO = np.array([[1.0, 0, 2, 0.5], [0, 1, 1, 3]])
ZEROS, OPEN = np.zeros(SHAPE), np.full(SHAPE, np.inf)

SEPARATE_SCALES = {
    "box": pp.Box(LOWER, UPPER),
    "nonnegative": pp.NonNegative(),
    "l1": pp.L1(SOME_ZERO),
    "elastic net": pp.ElasticNet(SOME_ZERO, SCALES),
    "pinball": pp.Pinball(SOME_ZERO / 3),
    "hinge": pp.Hinge(SOME_ZERO),
    "linf": pp.LInf(1.5),
    "max": pp.Max(),
    "entropy": pp.Entropy(SOME_ZERO),
    "simplex": pp.Simplex(2.0),
    "ball": pp.Ball(1.5, CENTER),
    "l1 ball": pp.L1Ball(2.0),
    "l1 ball with a center": pp.L1Ball(2.0, CENTER),
    "halfspace": pp.Halfspace(SOME_ZERO - 0.5, 0.3),
}
BOUNDABLE = SEPARATE_SCALES | {
    "l2": pp.L2(1.5),
    "groups": pp.GroupL2([1.0, 0.5, 0.0, 1.0], [[0, 5, 2], [1, 7], [3], [4]]),
    "rows": pp.GroupL2(1.0, 4),
    "ball of no radius": pp.Ball(0.0),
    "l1 ball of no radius": pp.L1Ball(0.0),
}
TERMS = {
    **BOUNDABLE,
    **{f"{name} in a box": with_bounds(t, LOWER, UPPER) for name, t in BOUNDABLE.items()},
    **{f"{name} in a cone": with_bounds(t, ZEROS, OPEN) for name, t in BOUNDABLE.items()},
    **{f"{name} rescaled": t.rescaled(SCALES) for name, t in SEPARATE_SCALES.items()},
    "ball in a box rescaled": pp.Ball(1.0, CENTER).within(LOWER, UPPER).rescaled(SCALES),
    "l2 away from zero": pp.L2(1.0).within(UPPER / 2, 2 * UPPER),
    "simplices": pp.Simplex(2.0, axis=0),
    "balls": pp.Ball(1.5, 0.1, axis=0),
    "l1 balls": pp.L1Ball(1.5**2, axis=-1),
    "point": pp.Point(CENTER),
    "whole space": WholeSpace(),
    "affine": pp.Affine(_rng.normal(size=(3, SIZE)), 1.0),
    "affine of no rank": pp.Affine(np.zeros((1, SIZE)), 0.0),
    "cone": pp.SecondOrderCone(),
    "variation": pp.TotalVariation1D(SOME_ZERO[:, :3]),
    "variation in a box": pp.TotalVariation1D(0.5).within(ZEROS - 0.3, ZEROS + 0.6),
    "magnified penalty": magnified(pp.L2(1.0), 4.0),
    "magnified set": magnified(pp.Simplex(), 0.25),
}


def as_matrix(derivative):
    return np.array([derivative.apply(unit) for unit in np.eye(derivative.diagonal.size)])


def assert_is_a_contraction(matrix):
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-14)
    values = np.linalg.eigvalsh(matrix)
    assert values[0] >= -1e-12 and values[-1] <= 1 + 1e-12


def assert_matches_differences(term, x, direction):
    ahead, behind = (term.prox(x + move * direction, STEP) for move in (1e-6, -1e-6))
    product = term.prox_derivative(x, STEP).apply(direction.ravel())
    np.testing.assert_allclose(product, (ahead - behind).ravel() / 2e-6, atol=1e-6)


@pytest.mark.parametrize("name", TERMS)
def test_derivative_matches_differences(name):
    term, rng = TERMS[name], np.random.default_rng(1)
    assert term.has_prox_derivative
    for spread in np.geomspace(0.05, 5, 16):
        x = spread * rng.normal(size=SHAPE)
        x[0, 0] *= 3  # Reaches both halves of the cone.
        assert_matches_differences(term, x, rng.normal(size=SHAPE))
        assert_is_a_contraction(as_matrix(term.prox_derivative(x, STEP)))


@pytest.mark.parametrize("name", TERMS)
def test_derivative_at_a_kink_is_still_a_contraction(name):
    term = TERMS[name]
    for x in (ZEROS, LOWER, CENTER, ZEROS + 1, term.prox(3 * UPPER, STEP)):
        assert_is_a_contraction(as_matrix(term.prox_derivative(x, STEP)))


@pytest.mark.parametrize(
    "term", [pp.Box(0, 1), pp.L1(), pp.L2(), pp.Ball(), pp.Simplex(), pp.TotalVariation1D()]
)
def test_variable_may_be_one_number(term):
    assert_matches_differences(term, np.array(2.0), np.array(1.0))


@pytest.mark.parametrize("name", [name for name, term in TERMS.items() if term.entrywise])
def test_entrywise_term_takes_a_step_for_each_entry(name):
    term, x = TERMS[name], 8 * CENTER
    points, slopes = term.prox(x, SCALES), term.prox_derivative(x, SCALES).diagonal
    for entry, step in enumerate(SCALES.flat):
        assert points.flat[entry] == pytest.approx(term.prox(x, step).flat[entry])
        assert slopes[entry] == pytest.approx(term.prox_derivative(x, step).diagonal[entry])


def test_entry_on_a_bound_is_held():
    derivative = pp.Box(0, 1).prox_derivative(np.array([0, 0.5, 1]), STEP)
    assert derivative.diagonal.tolist() == [0, 1, 0] and derivative.rows is None


def test_each_fused_run_has_one_sparse_row():
    x = np.array([0, 0.1, 5, 10, 10.1, 9.9])
    derivative = pp.TotalVariation1D(1.0).prox_derivative(x, 1.0)
    assert derivative.rows.toarray().tolist() == [[1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1]]


@pytest.mark.parametrize(
    ("names", "is_sparse"),
    [
        (["box", "l1"], False),
        (["ball", "box", "affine"], False),
        (["simplex", "l1", "variation", "cone", "rows"], True),
        (["cone"] * 60, True),
    ],
)
def test_blocks_join_their_derivatives(names, is_sparse):
    blocks = Blocks([TERMS[name] for name in names], [SHAPE] * len(names))
    x, direction = np.random.default_rng(2).normal(size=(2, SIZE * len(names)))
    assert blocks.has_prox_derivative
    assert_matches_differences(blocks, x, direction)
    assert sp.issparse(blocks.prox_derivative(x, STEP).rows) == is_sparse


def test_wrapper_has_a_derivative_only_if_its_term_has():
    assert not magnified(pp.PSDCone(), 2.0).has_prox_derivative
    assert not Clipped(pp.MCP(1.0), pp.Box(0, 1)).has_prox_derivative
    assert not Blocks([pp.L1(), pp.Nuclear(1.0)], [SHAPE, SHAPE]).has_prox_derivative
