import copy
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint._terms.penalties.concave import MCP, SCAD, LogSum
from proxpoint._terms.penalties.norms import L1
from proxpoint._terms.penalties.spectral import Nuclear, Spectral

norm = np.linalg.norm

SPECTRA = {
    "even": np.linspace(9, 0.5, 30),
    "steep": np.geomspace(1e3, 1e-12, 30),
    "dominated": np.r_[1e4, np.linspace(2, 0.9, 29)],
    "more dominated": np.r_[1e8, np.linspace(2, 0.9, 29)],
    "repeated": np.repeat([4.0, 1.0, 0.0], 10),
    "zero": np.zeros(30),
}
each_spectrum = pytest.mark.parametrize("values", SPECTRA.values(), ids=SPECTRA)
each_shape = pytest.mark.parametrize("shape", [(30, 70), (70, 30), (30, 30)])


def with_spectrum(shape, values):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((side, 30)))[0] for side in shape)
    return (left * values) @ right.T


@pytest.fixture
def decompositions(monkeypatch):
    """The name and shape of each decomposition made."""
    calls = []

    def counted(original, matrix, **options):
        calls.append((original.__name__, matrix.shape))
        return original(matrix, **options)

    for original in (np.linalg.svd, np.linalg.eigh):
        monkeypatch.setattr(np.linalg, original.__name__, partial(counted, original))
    return calls


@each_shape
@each_spectrum
@pytest.mark.parametrize("penalty", [L1(1), MCP(1, 3), SCAD(1), LogSum(2, 2)])
def test_prox_and_value_act_on_the_singular_values(shape, values, penalty):
    x, term = with_spectrum(shape, values), Spectral(penalty)
    assert term.value(x) == pytest.approx(penalty.value(values), abs=1e-12 * values[0])
    for step in (1e-9, 1e-3, 1):
        shrunk = penalty.prox(values, step)
        point = term.prox(x, step)
        assert norm(point - with_spectrum(shape, shrunk)) <= term.precision * norm(x)
        assert term.value(point) == pytest.approx(penalty.value(shrunk), abs=1e-10 * values[0])


@each_shape
@each_spectrum
@pytest.mark.parametrize("penalty", [MCP(1, 3), SCAD(1), LogSum(2, 2)])
def test_the_split_acts_on_the_singular_values(shape, values, penalty):
    x = with_spectrum(shape, values)
    convex, smooth = Spectral(penalty).split(shape)
    value, gradient = smooth.evaluate(x.ravel())
    expected = with_spectrum(shape, penalty.split((30,))[1].gradient(values))
    assert norm(gradient - expected.ravel()) <= 1e-11 * norm(x)
    assert convex.value(x) + value == pytest.approx(penalty.value(values), abs=1e-10 * values[0])


@pytest.mark.parametrize("shape", [(70, 4000), (4000, 70)])
@pytest.mark.parametrize("threshold", [0.0, 1.0, 9.3], ids=["exact", "full rank", "low rank"])
def test_prox_of_a_matrix_that_is_mostly_zero(shape, threshold):
    random = np.random.default_rng(0)
    x = random.standard_normal(shape) * (random.random(shape) < 0.02)
    x[:, 0] = x[0] = 0.0
    left, values, right = np.linalg.svd(x, full_matrices=False)
    expected = (left * np.maximum(values - threshold, 0)) @ right
    assert_allclose(Nuclear(threshold).prox(x, 1.0), expected, atol=1e-11)


def test_one_gram_matrix_serves_prox_value_and_gradient(decompositions):
    shape = (30, 70)
    convex, smooth = Spectral(LogSum(2, 2)).split(shape)
    point = convex.prox(with_spectrum(shape, SPECTRA["even"]), 2.0).copy()
    convex.value_inside(point)
    value, gradient = smooth.evaluate(point.ravel())
    assert decompositions == [("eigh", (30, 30))]
    fresh = Spectral(LogSum(2, 2)).split(shape)[1].evaluate(point.ravel())
    assert value == pytest.approx(fresh[0])
    assert_allclose(gradient, fresh[1], atol=1e-12)


@pytest.mark.parametrize("shape", [(30, 70), (70, 30)])
def test_a_chart_hands_its_factors_to_the_concave_part(shape, decompositions):
    convex, smooth = Spectral(MCP(1, 3)).split(shape)
    x = convex.prox(with_spectrum(shape, SPECTRA["even"]), 8.0)
    chart = convex.chart(x, x)
    moved, _ = chart.point(chart.start + 0.1)
    gradient = smooth.evaluate(moved.ravel())[1]
    assert decompositions[1:] == [("svd", (30, 4))]
    assert_allclose(gradient, copy.deepcopy(smooth).evaluate(moved.ravel())[1], atol=1e-12)


def test_a_changed_matrix_is_decomposed_again():
    term = Nuclear(1)
    point = term.prox(with_spectrum((30, 70), SPECTRA["even"]), 2.0)
    point[-1, -1] += 1
    assert term.value(point) == pytest.approx(norm(point, "nuc"))


def test_a_pickle_carries_no_matrix_and_keeps_the_sharing(decompositions):
    parts = Spectral(MCP(1, 3)).split((30, 70))
    x = with_spectrum((30, 70), SPECTRA["even"])
    parts[0].prox(x, 1.0)
    assert len(pickle.dumps(parts)) < x.nbytes / 5
    convex, smooth = pickle.loads(pickle.dumps(parts))
    smooth.evaluate(convex.prox(x, 1.0).ravel())
    assert len(decompositions) == 2


def test_extreme_matrices():
    assert_array_equal(Nuclear(1).prox([[-3.0]], 1.0), [[-2]])
    assert np.isnan(Nuclear(1).prox(np.full((2, 2), np.nan), 1.0)).all()
    x = with_spectrum((30, 70), SPECTRA["even"])
    for scale in (1e-170, 1e170):
        assert_allclose(Nuclear(scale).prox(scale * x, 1) / scale, Nuclear().prox(x, 1), atol=1e-12)
