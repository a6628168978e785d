"""`SigmoidClassifier`, on synthetic data unless a test names a public set."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, approx_fprime
from scipy.sparse.linalg import aslinearoperator
from scipy.special import softmax
from scipy.stats import norm
from sklearn.datasets import load_svmlight_files
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import proxpoint as pp
from proxpoint.estimators._classifier.estimator import SigmoidClassifier

FIXTURE = Path(__file__).parent / "fixtures" / "sigmoid_classifier_v1.npz"
# Two unit Gaussians, 3 apart, cannot be told apart more often than this.
BEST_ACCURACY = norm.cdf(1.5)


def clouds(rows=400, features=4, seed=0, informative=2):
    random = np.random.default_rng(seed)
    y = random.choice([-1, 1], rows)
    X = random.standard_normal((rows, features))
    X[:, :informative] += 1.5 / np.sqrt(informative) * y[:, None]
    return X, y


def three_in_a_row(rows=300, seed=0):
    random = np.random.default_rng(seed)
    y = random.integers(3, size=rows)
    return random.standard_normal((rows, 2)) + np.outer(y, [6, 0]), y


@parametrize_with_checks([SigmoidClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_data_frames_keep_their_labels():
    check_dataframe_column_names_consistency("SigmoidClassifier", SigmoidClassifier())


@pytest.mark.parametrize("data", [clouds(), three_in_a_row()], ids=["two", "three"])
def test_the_answer_is_stationary_for_the_documented_objective(data):
    X, y = data
    model = SigmoidClassifier().fit(X, y)
    standard = np.column_stack([(X - model.center_) / model.scale_, np.ones(len(X))])

    def objective(x):
        scores = standard @ x.reshape(model.result_.x.shape).T
        if scores.shape[1] == 1:
            losses = 1 - np.tanh(y * scores[:, 0])
        else:
            losses = 2 * (1 - softmax(2 * scores, axis=1)[np.arange(len(y)), y])
        return losses.mean() + 0.5 * model.alpha_ * x @ x

    x = model.result_.x
    assert model.result_.success
    assert objective(x.ravel()) == pytest.approx(model.result_.fun)
    assert np.linalg.norm(approx_fprime(x.ravel(), objective)) < 2e-6
    assert model.decision_function(X) == pytest.approx((standard @ x.T).squeeze())


@pytest.mark.parametrize("features", [2, 20])
@pytest.mark.parametrize(("share", "distance"), [(0.05, 20), (0.15, 20), (0.05, 1e3), (0.02, 1e6)])
def test_far_mislabelled_points_do_no_harm(features, share, distance):
    X, y = clouds(1000, features)
    wrong = int(share * len(y))
    X[:wrong, :2] += distance / np.sqrt(2)
    y[:wrong] = -1
    test = clouds(5000, features, seed=1)
    assert SigmoidClassifier().fit(X, y).score(*test) > BEST_ACCURACY - 0.025
    assert LogisticRegression(max_iter=1000).fit(X, y).score(*test) < BEST_ACCURACY - 0.05


def test_a_small_class_that_lies_far_away_is_not_taken_for_outliers():
    X = np.random.default_rng(0).standard_normal((400, 3))
    y = np.arange(400) < 20
    X[y, 0] += 100
    assert SigmoidClassifier().fit(X, y).score(X, y) == 1


def test_units_and_offsets_of_features_make_no_difference():
    X, y = clouds()
    converted = X * [1e-9, 1e7, -3, 100] + [0, 5, 1e3, 1.7e9]
    plain, other = SigmoidClassifier().fit(X, y), SigmoidClassifier().fit(converted, y)
    assert other.result_.success
    assert other.decision_function(converted) == pytest.approx(plain.decision_function(X), abs=1e-3)


def test_constant_columns_get_no_weight():
    X, y = clouds()
    padded = np.column_stack([X, np.zeros(len(X)), np.full(len(X), 0.1), np.full(len(X), 1e9 / 3)])
    model = SigmoidClassifier().fit(padded, y)
    assert model.coef_[0, :4] == pytest.approx(SigmoidClassifier().fit(X, y).coef_[0], abs=1e-4)
    assert model.coef_[0, 4:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_indicator_columns_keep_a_scale_near_one(seed):
    random = np.random.default_rng(seed)
    shares = np.array([0.001, 0.01, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99])
    X = sp.csr_array(random.random((20_000, 8)) < shares, dtype=float)
    model = SigmoidClassifier().fit(X, X[:, [3]].toarray().ravel())
    # The variance p(1 − p) for each nonzero entry is 1 − p.
    assert model.scale_ == pytest.approx(np.sqrt(1 - X.mean(axis=0)))


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array])
@pytest.mark.parametrize("data", [clouds(), three_in_a_row()], ids=["two", "three"])
def test_sparse_input_gives_the_dense_answer(form, data):
    X, y = data
    X = np.where(np.abs(X) > 0.7, X, 0)
    X[:5, 0] = 500
    expected = SigmoidClassifier().fit(X, y).coef_
    assert SigmoidClassifier().fit(form(X), y).coef_ == pytest.approx(expected, abs=1e-4)


def test_the_middle_of_three_classes_is_not_masked():
    model = SigmoidClassifier().fit(*three_in_a_row())
    assert model.coef_.shape == (3, 2)
    assert model.score(*three_in_a_row(seed=1)) > 0.98


@pytest.mark.parametrize("labels", [(2, 4), (0, 1), ("no", "yes"), (False, True), (-1.0, 1.0)])
def test_it_predicts_the_users_labels(labels):
    X, y = clouds()
    named = np.array(labels)[(y + 1) // 2]
    expected = np.array(labels)[(SigmoidClassifier().fit(X, y).predict(X) + 1) // 2]
    assert SigmoidClassifier().fit(X, named).predict(X).tolist() == expected.tolist()


def test_sparse_penalties_find_the_support_and_mcp_shrinks_it_less():
    X, y = clouds(1000, 60, informative=3)
    l1, mcp = (SigmoidClassifier(name, alpha=0.05).fit(X, y).coef_[0] for name in ("l1", "mcp"))
    assert np.flatnonzero(l1).tolist() == np.flatnonzero(mcp).tolist() == [0, 1, 2]
    assert (mcp[:3] > l1[:3]).all()


@pytest.mark.parametrize("penalty", ["l2", "l1", "mcp"])
@pytest.mark.parametrize("signs", [[-1, 1, 0, 0], {"a": -1, "b": 1}, {0: -1}])
def test_signs_hold_exactly(penalty, signs):
    X, y = clouds()
    model = SigmoidClassifier(penalty, signs=signs).fit(pd.DataFrame(X, columns=[*"abcd"]), y)
    assert model.coef_[0, 0] == 0 < model.coef_[0, 1]


def test_signs_for_each_class():
    model = SigmoidClassifier(signs={0: [1, 0, -1]}).fit(*three_in_a_row())
    assert model.coef_[0, 0] >= 0 >= model.coef_[2, 0]


ROW = np.array([[1.0, -2.0, 0.0, 0.0]])


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(ROW, 0.5, 0.5),
        pp.Constraint(sp.csr_array(ROW), pp.Point([0.5])),
        [pp.Constraint(aslinearoperator(ROW), pp.Point([0.5]))],
    ],
)
def test_linear_constraints_are_in_the_users_units(constraint):
    X, y = clouds()
    model = SigmoidClassifier(constraints=constraint).fit(X * [10, 0.1, 1, 1], y)
    assert model.result_.success
    assert ROW @ model.coef_[0] == pytest.approx(0.5, abs=1e-6)


def test_without_an_intercept_the_boundary_passes_through_zero():
    X, y = clouds()
    model = SigmoidClassifier(fit_intercept=False).fit(X + np.array([0, 0, 0, 0.5]), y)
    assert model.intercept_ == 0
    assert model.score(X, y) > 0.9


def test_balanced_weights_equal_sample_weights():
    X, y = clouds()
    X, y = X[(y == 1) | (np.arange(400) < 40)], y[(y == 1) | (np.arange(400) < 40)]
    weights = len(y) / 2 / np.where(y == 1, (y == 1).sum(), (y == -1).sum())
    balanced = SigmoidClassifier(class_weight="balanced").fit(X, y)
    assert balanced.coef_ == pytest.approx(SigmoidClassifier().fit(X, y, weights).coef_, abs=1e-4)


def test_it_is_tuned_inside_a_pipeline():
    X = np.random.default_rng(0).standard_normal((300, 2))
    pipeline = make_pipeline(PolynomialFeatures(2), SigmoidClassifier("l1"))
    search = GridSearchCV(pipeline, {"sigmoidclassifier__alpha": [1e-3, 10]}, cv=3)
    assert search.fit(X, X[:, 0] * X[:, 1] > 0).best_score_ > 0.9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"penalty": "lasso"}, "penalty must be"),
        ({"alpha": 0}, "alpha must be positive"),
        ({"signs": [1, 1]}, r"signs has shape \(2,\)"),
        ({"signs": 2}, "signs must hold"),
        ({"signs": {"age": 1}}, "'age', which is not a feature"),
        ({"class_weight": {"yes": 2}}, "'yes', which is not a class"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "A has 2 columns"),
        ({"signs": 1, "constraints": LinearConstraint([[1] * 4], ub=-1)}, "No coefficients"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        SigmoidClassifier(**settings).fit(*clouds())


def test_one_sign_for_all_of_several_classes_is_refused():
    with pytest.raises(ValueError, match="a sign for each class"):
        SigmoidClassifier(signs=1).fit(*three_in_a_row())


def test_an_unfinished_fit_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not SigmoidClassifier(max_iter=1).fit(*clouds()).result_.success


def test_saving_keeps_everything(tmp_path):
    X, y = clouds()
    X = pd.DataFrame(X, columns=[*"abcd"])
    model = SigmoidClassifier("l1", signs={"c": 1}, constraints=LinearConstraint(ROW, 0, 1))
    model.fit(X, np.where(y > 0, "yes", "no")).save(tmp_path / "model")
    loaded = SigmoidClassifier.load(tmp_path / "model")
    assert (loaded.predict(X) == model.predict(X)).all()
    assert loaded.result_.fun == model.result_.fun
    assert loaded.fit(X, y).coef_ == pytest.approx(model.coef_)


def test_a_version_1_file_still_loads():
    """It was fitted to examples/pumps.csv, in which worn pumps shake more and run hotter."""
    model = SigmoidClassifier.load(FIXTURE)
    rows = [[2.4, 60, 9000, 6.2, 50], [4.2, 69, 11_500, 5.8, 50]]
    frame = pd.DataFrame(rows, columns=model.feature_names_in_)
    assert model.predict(frame).tolist() == ["sound", "worn"]
    assert model.result_.success


def test_a9a(shared_data):
    X, y, *test = load_svmlight_files([shared_data / "libsvm" / name for name in ("a9a", "a9a.t")])
    model = SigmoidClassifier().fit(X, y)
    assert model.score(*test) >= 0.848
    assert model.result_.njev < 300
