"""Masked arrays in the estimators, and the classifier's `problem_`."""

import pickle

import numpy as np
import pandas as pd
import pytest

import proxpoint as pp
from proxpoint.estimators import MatrixCompletion, SigmoidClassifier, SparsePCA

X = np.random.default_rng(0).normal(size=(30, 4))
Y = (X[:, 0] > 0).astype(int)


def masked(values):
    hidden = np.ma.array(values, copy=True)
    hidden.data.flat[2] = -999
    return np.ma.masked_equal(hidden, -999)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("X", lambda: SigmoidClassifier().fit(masked(X), Y)),
        ("y", lambda: SigmoidClassifier().fit(X, masked(Y))),
        ("sample_weight", lambda: SigmoidClassifier().fit(X, Y, masked(np.ones(30)))),
        ("X", lambda: SigmoidClassifier().fit(X, Y).predict(list(masked(X)))),
        ("y", lambda: SigmoidClassifier().fit(X, Y).score(X, masked(Y))),
        ("X", lambda: SparsePCA().fit(masked(X))),
        ("X", lambda: SparsePCA().fit(X).transform(masked(X))),
        ("X", lambda: SparsePCA(1).fit(X).inverse_transform(masked(X[:, :1]))),
    ],
)
def test_masked_entries_are_refused_by_name(name, call):
    with pytest.raises(ValueError, match=f"^{name} has masked"):
        call()


@pytest.mark.parametrize("form", [np.ma.array, list, lambda table: table.astype(int)])
def test_a_masked_cell_is_a_gap_to_complete(form):
    table = masked(np.outer(np.arange(1.0, 9), [1, 2, 3]))
    gapped = table.filled(np.nan)
    expected = MatrixCompletion(random_state=0).fit(gapped).transform(gapped)
    found = MatrixCompletion(random_state=0).fit(form(table)).transform(form(table))
    assert found == pytest.approx(expected)


def test_pandas_output_after_a_fit_to_triples_keeps_the_labels():
    ratings = pd.DataFrame({"user": [0, 0, 1, 1], "item": list("abab"), "rating": [1.0, 2, 3, 4]})
    model = MatrixCompletion(alpha=1.0).set_output(transform="pandas").fit(ratings)
    assert model.transform(pd.DataFrame({"b": [7.0], "a": [np.nan]})).loc[0, "b"] == 7
    assert model.transform(np.array([[7.0, np.nan]])).iloc[0, 0] == 7


def test_a_masked_rating_is_no_rating():
    with pytest.raises(ValueError, match="position 2"):
        MatrixCompletion().fit([[0, 0], [0, 1], [1, 0], [1, 1]], masked([1, 2, 3, 4]))


@pytest.mark.parametrize(
    ("settings", "labels"),
    [({}, Y), ({"penalty": "mcp", "signs": 1}, Y), ({"penalty": "l1"}, X[:, :3].argmax(axis=1))],
)
def test_the_classifiers_result_can_be_verified(settings, labels, tmp_path):
    model = SigmoidClassifier(**settings).fit(X, labels)
    model.save(tmp_path / "model")
    for copy in (pickle.loads(pickle.dumps(model)), SigmoidClassifier.load(tmp_path / "model")):
        assert not hasattr(copy, "problem_")
    assert pp.verify(model.problem_, model.result_).ok
