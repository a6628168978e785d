"""SparsePCA."""

import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from proxpoint._solve.verify import verify
from proxpoint.estimators._pca.estimator import SparsePCA
from proxpoint.estimators._pca.model import Deviation
from proxpoint.experiments import sparse_pca

BAKERY = Path(__file__).resolve().parents[2] / "examples" / "bakery.csv"
FIXTURE = Path(__file__).parent / "fixtures" / "sparse_pca_v1.npz"


@pytest.fixture
def bakery():
    return pd.read_csv(BAKERY, index_col="batch")


@pytest.fixture(scope="module")
def colon(shared_data):
    return np.log(pd.read_csv(shared_data / "pca" / "colon.csv").iloc[:, 1:].to_numpy())


def correlated(rows, columns, seed=0):
    random = np.random.default_rng(seed)
    factors = random.standard_normal((rows, 3)) @ random.standard_normal((3, columns))
    return 5 + factors + random.standard_normal((rows, columns))


def largest_variance(matrix, count):
    sets = np.array(list(itertools.combinations(range(len(matrix)), count)))
    return np.linalg.eigvalsh(matrix[sets[:, :, None], sets[:, None, :]])[:, -1].max()


def assert_certified(model):
    assert model.result_.success
    assert verify(model.problem_, model.result_).ok
    assert np.array(model.result_.x) == pytest.approx(model.components_, abs=1e-6)


@estimator_checks.parametrize_with_checks(
    [SparsePCA(2, 3, starts=2), SparsePCA(alpha=0.1, standardize=True, starts=1)]
)
def test_follows_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .*feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
def test_follows_scikit_learn_on_data_frames(check):
    check("SparsePCA", SparsePCA(starts=1))


@pytest.mark.parametrize("count", range(2, 9))
def test_pitprops_equals_the_exhaustive_optimum(shared_data, count):
    matrix = pd.read_csv(shared_data / "pca" / "pitprops.csv", index_col=0)
    model = SparsePCA(1, count, covariance=True).fit(matrix)
    assert model.explained_variance_[0] == pytest.approx(largest_variance(matrix.to_numpy(), count))


@pytest.mark.parametrize(("count", "reference"), [(62, 37.58), (129, 68.13), (533, 200.85)])
def test_colon_matches_the_truncated_power_method(colon, count, reference, monkeypatch):
    sizes, evaluate = [], Deviation.evaluate
    monkeypatch.setattr(Deviation, "evaluate", lambda f, x: sizes.append(x.size) or evaluate(f, x))
    model = SparsePCA(1, count).fit(colon)
    assert np.count_nonzero(model.components_) == count
    assert model.transform(colon).var(ddof=1) >= 0.98 * reference
    assert len(sizes) < 1000
    assert sizes.count(colon.shape[1]) < 100
    assert_certified(model)


@pytest.mark.parametrize("seed", range(6))
def test_finds_the_planted_support(seed):
    instance = sparse_pca(s=(5, 10, 15)[seed % 3], seed=seed)
    for limit in ({"n_nonzero": len(instance.support)}, {"alpha": 1.0}):
        model = SparsePCA(covariance=True, **limit).fit(instance.covariance)
        assert np.flatnonzero(model.components_).tolist() == instance.support.tolist()


@pytest.mark.parametrize("alpha", [0.2, 1.0, 3.0, 1e6])
def test_alpha_is_the_price_of_a_variable(alpha):
    X = correlated(40, 9)
    best = max(largest_variance(np.cov(X.T), k) - alpha * k for k in range(1, 10))
    model = SparsePCA(alpha=alpha).fit(X)
    net = model.explained_variance_[0] - alpha * np.count_nonzero(model.components_)
    assert net == pytest.approx(best, abs=1e-8)
    assert_certified(model)


@pytest.mark.parametrize("limit", [{"n_nonzero": 500}, {"alpha": 0}])
@pytest.mark.parametrize("shape", [(50, 8), (12, 130)])
def test_without_sparsity_it_is_pca(limit, shape):
    X = correlated(*shape)
    ours, theirs = SparsePCA(3, starts=1, **limit).fit(X), PCA(3).fit(X)
    assert ours.components_ == pytest.approx(theirs.components_, abs=1e-7)
    assert ours.explained_variance_ratio_ == pytest.approx(theirs.explained_variance_ratio_)
    assert ours.inverse_transform(ours.transform(X)) == pytest.approx(
        theirs.inverse_transform(theirs.transform(X))
    )


def test_variance_of_correlated_components_counts_once():
    X = correlated(30, 12)
    model = SparsePCA(4, [5, 3, 3, 1]).fit(X)
    scores = model.transform(X)
    assert np.count_nonzero(model.components_, axis=1).tolist() == [5, 3, 3, 1]
    assert model.explained_variance_ == pytest.approx(np.linalg.qr(scores).R.diagonal() ** 2 / 29)
    assert model.explained_variance_.sum() < 0.99 * scores.var(axis=0, ddof=1).sum()
    assert_certified(model)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("shape", [(40, 10), (10, 120)])
def test_dense_sparse_and_covariance_input_agree(shape, standardize):
    X = np.maximum(correlated(*shape) - 6, 0)
    settings = {"n_components": 2, "n_nonzero": 4, "standardize": standardize}
    dense, sparse = (SparsePCA(**settings).fit(data) for data in (X, sp.csc_matrix(X)))
    matrix = SparsePCA(covariance=True, **settings).fit(np.cov(X.T))
    for model in (sparse, matrix):
        assert model.explained_variance_ratio_ == pytest.approx(dense.explained_variance_ratio_)
    assert dense.transform(sp.csr_array(X)) == pytest.approx(dense.transform(X))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_row_scores_the_same_alone_and_in_a_batch(form):
    X = correlated(20, 60)
    model = SparsePCA(2, 30).fit(X)
    alone = [model.transform(form(row[None]))[0] for row in X]
    assert np.array_equal(alone, model.transform(form(X)))


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_units_do_not_matter(factor):
    X = correlated(20, 30)
    expected = SparsePCA(2, 5).fit(X).components_
    assert SparsePCA(2, 5).fit(factor * X).components_ == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 3, 4])
def test_ties_still_give_the_count(count):
    twins = np.repeat(correlated(20, 4), 2, axis=1)
    for matrix in (np.cov(twins.T), np.eye(8) + 0.5):
        model = SparsePCA(1, count, covariance=True).fit(matrix)
        assert np.count_nonzero(model.components_) == count
        assert model.explained_variance_[0] == pytest.approx(largest_variance(matrix, count))
        assert_certified(model)


def test_components_beyond_the_rank_are_zero():
    X = np.column_stack([correlated(3, 5), np.full(3, 0.1)])
    with pytest.warns(UserWarning, match="2 of the 4 components"):
        model = SparsePCA(4, 6, standardize=True).fit(X)
    assert model.explained_variance_.sum() == pytest.approx(5)
    assert not model.components_[2:].any()
    assert not model.components_[:, -1].any()
    assert_certified(model)


def test_wide_data_never_forms_its_covariance():
    random = np.random.default_rng(0)
    X = random.standard_normal((40, 4000))
    X[:, 100:108] += 2 * random.standard_normal((40, 1))
    tracemalloc.start()
    model = SparsePCA(1, 8, standardize=True, starts=3).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.flatnonzero(model.components_).tolist() == list(range(100, 108))
    assert peak < 8 * 4000**2 / 10


def test_keeps_labels_in_a_pipeline(bakery):
    pipeline = make_pipeline(StandardScaler(), SparsePCA(3, [4, 4, 3]), LinearRegression())
    pipeline.set_output(transform="pandas").fit(bakery, bakery["humidity"])
    assert pipeline[:2].transform(bakery).index.equals(bakery.index)
    last = pipeline[1].loadings_["sparsepca2"]
    assert set(last[last != 0].index) == {"humidity", "dough_moisture", "proof_height"}
    years = pd.DataFrame(correlated(9, 3), columns=[2001, 2002, 2003])
    assert SparsePCA().fit(years).loadings_.index.equals(years.columns)


def test_rows_of_a_covariance_frame_are_matched_by_label(bakery):
    model = SparsePCA(1, 4, covariance=True)
    expected = model.fit(bakery.corr()).components_
    assert model.fit(bakery.corr().iloc[::-1]).components_ == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({"n_nonzero": 2, "alpha": 1.0}, np.eye(3), "not both"),
        ({"n_nonzero": 0}, np.eye(3), "n_nonzero must be a whole number"),
        ({"n_nonzero": [1, 2]}, np.eye(3), "2 numbers, but n_components is 1"),
        ({"alpha": -1}, np.eye(3), "alpha must be at least 0"),
        ({"n_components": 4}, np.eye(3), "only 3 feature"),
        ({}, [[1.0, 2.0]], "1 sample"),
        ({}, 1e200 * np.eye(2), "overflows"),
        ({"covariance": True}, np.ones((3, 2)), "square"),
        ({"covariance": True}, [[1, 0.5], [0, 1]], "symmetric, but row x0, column x1"),
        ({"covariance": True}, [[1, 0], [0, -1]], "x1 has variance -1"),
        ({"covariance": True}, [[1, 2], [2, 1]], "x0 and x1 have covariance 2"),
    ],
)
def test_bad_input_is_named(settings, X, message):
    with pytest.raises(ValueError, match=message):
        SparsePCA(**settings).fit(X)


def test_an_indefinite_matrix_gets_a_warning():
    with pytest.warns(UserWarning, match="negative eigenvalue"):
        model = SparsePCA(1, 2, covariance=True).fit(1.9 * np.eye(3) - 0.9)
    assert model.explained_variance_ == pytest.approx([1.9])


def test_ctrl_c_ends_the_whole_fit(monkeypatch):
    calls, evaluate = itertools.count(), Deviation.evaluate

    def interrupted(term, x):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return evaluate(term, x)

    monkeypatch.setattr(Deviation, "evaluate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        SparsePCA().fit(correlated(20, 30))


def test_progress_goes_to_standard_error(capsys):
    SparsePCA(progress=True).fit(correlated(9, 4))
    out, err = capsys.readouterr()
    assert not out
    assert "component 1" in err


def test_a_saved_model_scores_alike(bakery, tmp_path):
    model = SparsePCA(3, [4, 4, 3], standardize=True).fit(bakery)
    model.save(tmp_path / "model")
    for loaded in (SparsePCA.load(tmp_path / "model"), SparsePCA.load(FIXTURE)):
        assert loaded.get_params() == model.get_params()
        assert loaded.transform(bakery) == pytest.approx(model.transform(bakery))
        pd.testing.assert_frame_equal(loaded.loadings_, model.loadings_)
        assert verify(model.problem_, loaded.result_).ok
