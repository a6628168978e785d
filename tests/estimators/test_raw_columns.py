"""A fit does not depend on the units or the origin of its data."""

import numpy as np
import pytest
import scipy.sparse as sp

from proxpoint.estimators import MatrixCompletion, SigmoidClassifier, SparsePCA

RANDOM = np.random.default_rng(0)
PLAIN = RANDOM.standard_normal((120, 5)) + RANDOM.standard_normal((120, 1)) * [1, 1, 0, 0.5, 0]
LABELS = PLAIN @ [1, -1, 1, 0, 0.5] + 0.3 * RANDOM.standard_normal(120) > 0
each_form = pytest.mark.parametrize("form", [np.asarray, sp.csr_array], ids=["dense", "sparse"])
# The first column holds Unix timestamps, which span days or minutes.
each_span = pytest.mark.parametrize("span", [86400, 60])


def raw(span):
    return PLAIN * [span, 1e9, 1e-9, 1, 1e-3] + [1.7e9, 0, 0, 0, 0]


@each_form
@each_span
@pytest.mark.parametrize("penalty", ["l2", "l1", "mcp"])
def test_the_classifier_gives_the_same_scores(form, span, penalty):
    expected = SigmoidClassifier(penalty).fit(PLAIN, LABELS).decision_function(PLAIN)
    fitted = SigmoidClassifier(penalty).fit(form(raw(span)), LABELS)
    assert fitted.result_.success
    assert fitted.decision_function(form(raw(span))) == pytest.approx(expected, abs=1e-3)


@each_form
@each_span
def test_standardised_components_are_the_same(form, span):
    # With two nonzeros, the first pair would tie exactly in the second component.
    expected = SparsePCA(2, 3, standardize=True).fit(PLAIN).components_
    found = SparsePCA(2, 3, standardize=True).fit(form(raw(span))).components_
    assert found == pytest.approx(expected, abs=1e-6)


@each_form
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_components_are_the_same_in_one_other_unit(form, unit):
    expected = SparsePCA(2, 2).fit(PLAIN).components_
    assert SparsePCA(2, 2).fit(form(unit * PLAIN)).components_ == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (86400, 1.7e9)])
@pytest.mark.parametrize("bounds", [None, (-2, 2)])
def test_ratings_in_any_unit(unit, origin, bounds):
    random = np.random.default_rng(0)
    table = random.standard_normal((20, 2)) @ random.standard_normal((2, 12))
    table = (table + 0.1 * random.standard_normal(table.shape)).clip(-2, 2)
    table[random.random(table.shape) < 0.3] = np.nan
    expected = MatrixCompletion(bounds).fit_transform(table)
    fitted = MatrixCompletion(bounds and tuple(origin + unit * side for side in bounds))
    found = (fitted.fit_transform(origin + unit * table) - origin) / unit
    assert fitted.result_.success and found == pytest.approx(expected, abs=1e-2)
