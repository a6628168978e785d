"""MatrixCompletion: its model, its bounds, and the forms of its input."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import proxpoint as pp
from proxpoint.estimators import MatrixCompletion
from proxpoint.estimators._completion import bounds
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factored import FactoredObjective
from proxpoint.estimators._completion.factors import Factors, Penalty

FIXTURE = Path(__file__).parent / "fixtures" / "matrix_completion_v1.npz"


def planted(shape=(40, 25), *, seen=0.6, noise=0.1, seed=0):
    """A matrix of offsets plus rank 2, and a noisy copy with gaps."""
    random = np.random.default_rng(seed)
    left, right = (0.7 * random.standard_normal((side, 3)) for side in shape)
    truth = 3 + left[:, :1] + right[:, 0] + left[:, 1:] @ right[:, 1:].T
    noisy = truth + noise * random.standard_normal(shape)
    return truth, np.where(random.random(shape) < seen, noisy, np.nan)


def triples(table):
    rows, columns = np.nonzero(~np.isnan(table))
    return pd.DataFrame({"user": rows, "item": columns, "rating": table[rows, columns]})


def every_pair(shape):
    return np.indices(shape).reshape(2, -1).T


def unclipped(model):
    offsets = model.mean_ + model.user_offsets_[:, None] + model.item_offsets_
    return offsets + model.user_factors_ @ model.item_factors_.T


def rmse(first, second):
    return np.sqrt(np.mean((np.ravel(first) - np.ravel(second)) ** 2))


TRUTH, TABLE = planted()
RATINGS, PAIRS = triples(TABLE), every_pair(TABLE.shape)


@pytest.fixture(scope="module")
def model():
    return MatrixCompletion().fit(RATINGS)


@estimator_checks.parametrize_with_checks([MatrixCompletion()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_set_output_transform_pandas",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
def test_scikit_learns_checks_of_labels(name):
    getattr(estimator_checks, name)("MatrixCompletion", MatrixCompletion())


def test_factored_objective_is_the_log_sum_model_and_has_its_gradient():
    random = np.random.default_rng(0)
    cells = Cells.averaged(*RATINGS.to_numpy().T[:2].astype(int), RATINGS.rating, TABLE.shape)
    skewed = Factors(cells.mean, *(random.standard_normal((side, 4)) for side in TABLE.shape))
    at = skewed.balanced()
    objective = FactoredObjective(cells, Penalty(2.0, 5.0, 3.0, 4.0), at)
    sizes = np.linalg.svd(skewed.left[:, 1:] @ skewed.right[:, 1:].T, compute_uv=False)
    expected = np.nansum((skewed.whole_rows(skewed.left) - TABLE) ** 2) / 2
    expected += 1.5 * np.sum(at.left[:, 0] ** 2) + 2 * np.sum(at.right[:, 0] ** 2)
    expected += 10 * np.log1p(sizes / 5).sum()
    assert objective.value(objective.variable(at)) == pytest.approx(expected)

    x = objective.variable(skewed)
    move = 1e-6 * random.standard_normal(x.shape)
    assert objective.value(x) > expected
    change = objective.value(x + move) - objective.value(x - move)
    assert change == pytest.approx(2 * np.vdot(objective.gradient(x), move), rel=1e-5)


def test_dense_and_factored_forms_reach_the_same_point():
    dense, factored = (
        MatrixCompletion(alpha=1.5, max_rank=limit, tol=1e-7).fit(TABLE) for limit in (None, 20)
    )
    assert "full matrix" in dense.certified_
    assert "factors" in factored.certified_
    assert dense.result_.fun == pytest.approx(factored.result_.fun)
    assert unclipped(dense) == pytest.approx(unclipped(factored), abs=1e-4)


@pytest.mark.parametrize(("shape", "seen"), [((40, 25), 0.6), ((200, 120), 0.25)])
@pytest.mark.parametrize(("noise", "error"), [(0.0, 0.01), (0.3, 0.25)])
def test_a_planted_matrix_is_recovered(shape, seen, noise, error):
    truth, table = planted(shape, seen=seen, noise=noise)
    model = MatrixCompletion().fit(table)
    assert model.result_.success
    assert pp.verify(model.problem_, model.result_).ok
    assert rmse(model.predict(every_pair(shape)), truth) < error
    assert not model.rank_is_limited_
    assert model.n_iter_ < 1500


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_answer_follows_the_units(model, unit):
    ratings = RATINGS.assign(rating=unit * (RATINGS.rating + 100))
    least = MatrixCompletion().fit(ratings).validation_.rmse.min()
    assert least / unit == pytest.approx(model.validation_.rmse.min(), rel=1e-2)
    # Neighbouring penalties nearly tie on validation, so predictions are compared at a given one.
    scaled = MatrixCompletion(alpha=0.5 * unit).fit(ratings).predict(PAIRS)
    plain = MatrixCompletion(alpha=0.5).fit(RATINGS).predict(PAIRS)
    assert scaled / unit - 100 == pytest.approx(plain, abs=1e-2)


def test_a_binding_rank_is_reported():
    model = MatrixCompletion(max_rank=1).fit(TABLE)
    assert (model.rank_, model.rank_is_limited_) == (1, True)
    assert MatrixCompletion(max_rank=0).fit(TABLE).rank_ == 0


def test_an_unfinished_fit_warns_and_stays_within_the_bounds():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = MatrixCompletion((1, 5), max_rank=5, max_iter=1).fit(TABLE.clip(1, 5))
    assert model.constrained_cells_ == "none"
    assert 1 <= model.predict(PAIRS).min() < model.predict(PAIRS).max() <= 5


@pytest.mark.parametrize("max_rank", [None, 6])
@pytest.mark.parametrize("limits", [(2, 4), (None, 4)])
def test_bounds_are_constraints_on_every_cell(limits, max_rank):
    table = np.clip(TABLE, *limits)
    model = MatrixCompletion(limits, max_rank=max_rank).fit(table)
    assert unclipped(MatrixCompletion(max_rank=max_rank).fit(table)).max() > 4.2
    assert model.constrained_cells_ == "all"
    assert pp.verify(model.problem_, model.result_).ok
    whole = unclipped(model)
    assert np.linalg.norm(whole - np.clip(whole, *limits)) <= model.result_.feas_tol
    assert model.predict(PAIRS) == pytest.approx(np.clip(whole, *limits).ravel())
    assert model.transform(table).max() == 4


@pytest.mark.parametrize("limit", ["_MOST_SCANNED", "_MOST_NONZEROS"])
def test_past_a_limit_the_observed_cells_are_constrained_and_the_rest_clipped(limit, monkeypatch):
    monkeypatch.setattr(bounds, limit, 100)
    model = MatrixCompletion((2, 4), max_rank=6).fit(TABLE.clip(2, 4))
    excess = unclipped(model) - unclipped(model).clip(2, 4)
    assert model.constrained_cells_ == "observed"
    assert np.linalg.norm(excess[~np.isnan(TABLE)]) <= model.result_.feas_tol < excess.max()
    assert model.predict(PAIRS).max() == 4


def test_values_outside_the_bounds_are_counted():
    with pytest.warns(UserWarning, match=f"leave out {np.sum(TABLE > 5)} of"):
        MatrixCompletion((None, 5)).fit(TABLE)


@pytest.mark.parametrize(
    "arguments",
    [
        (TABLE,),
        (RATINGS.to_numpy(),),
        (RATINGS.to_numpy().tolist(),),
        (RATINGS.to_records(index=False),),
        (RATINGS.astype(str),),
        (RATINGS.sample(frac=1, random_state=0),),
        (RATINGS.assign(when=0)[["when", "rating", "item", "user"]],),
        (RATINGS[["user", "item"]].to_numpy(), RATINGS.rating),
        (sp.csc_matrix((RATINGS.rating, (RATINGS.user, RATINGS.item))),),
    ],
)
def test_every_form_of_the_same_data_gives_the_same_model(model, arguments):
    other = MatrixCompletion().fit(*arguments)
    assert other.predict(PAIRS) == pytest.approx(model.predict(PAIRS), abs=1e-3)


def test_ids_match_however_they_are_spelled(model):
    pairs = [(1, 2), ("1", "2"), (1.0, 2.0), ("1.0", np.float32(2)), (b"1", np.int8(2))]
    assert model.predict(pairs).tolist() == 5 * model.predict([[1, 2]]).tolist()
    swapped = pd.DataFrame({"item": [2], "user": [1]})
    assert model.predict(swapped) == model.predict([[1, 2]])


def test_leading_zeros_and_long_ids_stay_distinct():
    users = ["007", "7", 2**60, 2**60 + 1]
    model = MatrixCompletion().fit([(user, "film", float(k)) for k, user in enumerate(users)])
    assert set(model.users_) == set(users)


def test_unknown_ids_fall_back_to_the_offsets_and_are_counted(model):
    with pytest.warns(UserWarning, match=r"3 of 4 pairs .* user \(2\) or item \(2\)"):
        found = model.predict([("new", 3), (5, "new"), ("new", "new"), (0, 0)])
    expected = model.mean_ + np.array([model.item_offsets_[3], model.user_offsets_[5], 0])
    assert found[:3] == pytest.approx(expected)


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil"])
def test_a_stored_zero_is_an_observation(form):
    matrix = sp.coo_array(([0, 0, 6], ([0, 1, 2], [0, 1, 0])), shape=(4, 3)).asformat(form)
    model = MatrixCompletion().fit(matrix)
    assert model.mean_ == 2
    assert model.transform(matrix)[[0, 1], [0, 1]].tolist() == [0, 0]


@pytest.mark.parametrize(
    "data",
    [
        [(0, 0, 1), (0, 0, 5), (1, 1, 3)],
        sp.coo_array(([1, 5, 3], ([0, 0, 1], [0, 0, 1]))),
        sp.csr_array(([1, 5, 3], [0, 0, 1], [0, 2, 3])),
    ],
)
def test_a_repeated_pair_gets_its_mean(data):
    with pytest.warns(UserWarning, match="1 repeated"):
        model = MatrixCompletion().fit(data)
    assert model.n_repeats_ == 1
    assert model.predict([[0, 0]]) == pytest.approx(3)


def test_empty_rows_and_columns_keep_their_place_and_labels():
    frame = pd.DataFrame(TABLE, [f"u{i}" for i in range(40)], 100 + 2 * np.arange(25), copy=True)
    frame.iloc[3] = frame.iloc[:, 4] = np.nan
    model = MatrixCompletion()
    filled = model.fit_transform(frame)
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)
    assert filled.iloc[3].to_numpy() == pytest.approx(model.mean_ + model.item_offsets_)
    assert filled.loc["u3", 102] == pytest.approx(model.predict([("u3", "102")])[0])
    pd.testing.assert_frame_equal(model.transform(frame.iloc[:, ::-1]), filled.iloc[:, ::-1])


def test_new_rows_are_completed_without_refitting():
    truth, table = planted((120, 25))
    model = MatrixCompletion().fit(table[:100])
    filled = model.transform(table[100:])
    assert rmse(filled, truth[100:]) < 0.15
    assert model.transform(table[105:106])[0] == pytest.approx(filled[5])
    assert model.predict(table[:100]) == pytest.approx(unclipped(model), abs=5e-3)


def test_a_model_of_triples_completes_rows_that_are_labelled_by_item(model):
    row = pd.DataFrame(TABLE[:1], ["newcomer"], [str(j) for j in range(25)]).iloc[:, ::-1]
    assert model.transform(row).to_numpy()[:, ::-1] == pytest.approx(model.transform(TABLE[:1]))
    with pytest.raises(ValueError, match="'other' is not a known item"):
        model.transform(row.assign(other=1.0))


def test_pipelines_and_cross_validation():
    target = TRUTH.sum(axis=1)
    pipeline = make_pipeline(MatrixCompletion(alpha=1.0), LinearRegression())
    assert pipeline.fit(TABLE, target).score(TABLE, target) > 0.99
    counts = np.arange(40).reshape(20, 2)  # Whole numbers beside a target look like pairs.
    assert pipeline.fit(counts, counts[:, 0]).score(counts, counts[:, 0]) == pytest.approx(1)
    scores = cross_val_score(
        MatrixCompletion(max_rank=3),
        RATINGS[["user", "item"]],
        RATINGS.rating,
        cv=KFold(3, shuffle=True, random_state=0),
        scoring="r2",
    )
    assert scores.min() > 0.85


@pytest.mark.parametrize("count", [3, 100])
def test_top_lists_are_the_best_unrated_items(model, count, monkeypatch):
    monkeypatch.setattr("proxpoint.estimators._completion.factors._BLOCK_CELLS", 175)
    lists, whole = model.recommend(n=count), unclipped(model)
    assert lists.user.nunique() == 40
    for user, listed in lists.groupby("user"):
        expected = [j for j in np.argsort(-whole[user]) if np.isnan(TABLE[user, j])][:count]
        assert listed["item"].tolist() == expected
        assert listed["rank"].tolist() == list(range(1, len(expected) + 1))
        assert listed.prediction.to_numpy() == pytest.approx(whole[user, expected])


def test_an_unknown_user_gets_the_items_with_the_highest_offsets(model):
    with pytest.warns(UserWarning, match="1 of 1 users"):
        assert model.recommend("new", 1)["item"].item() == model.item_offsets_.argmax()


def test_a_huge_matrix_is_never_formed():
    side, random = 23_000, np.random.default_rng(0)
    cells = random.permutation(side)[:3000], random.integers(side, size=3000)
    matrix = sp.coo_array((random.integers(1, 6, 3000), cells), shape=(side, side))
    MatrixCompletion(max_rank=0).fit(TABLE)  # Compiling is not the fit's memory.
    tracemalloc.start()
    model = MatrixCompletion((1, 5), max_rank=1, alpha=2.0, tol=1e-2).fit(matrix)
    assert len(model.recommend(range(200), 2)) == 400
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    with pytest.raises(ValueError, match="fewer rows at a time"):
        model.transform(matrix)


@pytest.mark.parametrize("value", [0.0, 4.0, 1e12])
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (12, 9)])
def test_constant_data_predicts_the_constant(shape, value):
    model = MatrixCompletion((0, 1e12)).fit(np.full(shape, value))
    assert model.result_.success
    assert model.predict([[0, 0]]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({"bounds": (5, 1)}, (TABLE,), "bounds"),
        ({"bounds": (np.nan, 1)}, (TABLE,), "bounds"),
        ({"bounds": 5}, (TABLE,), "bounds"),
        ({"alpha": np.nan}, (TABLE,), "alpha"),
        ({"alpha": 0}, (TABLE,), "alpha"),
        ({"layout": "long"}, (TABLE,), "layout"),
        ({"max_rank": 1.5}, (TABLE,), "max_rank"),
        ({"validation_fraction": 1}, (TABLE,), "validation_fraction"),
        ({"layout": "triples"}, (TABLE,), "3 columns"),
        ({}, (np.full((4, 4), np.nan),), "no observed cell"),
        ({}, (TABLE * 1e200,), "too large"),
        ({}, ([("a", "b", 1), ("a", "c", "good")],), "position 1 is 'good'"),
        ({}, (RATINGS.assign(rating=np.nan),), "position 0 is nan"),
        ({}, ([("a", "b", 1), (None, "c", 2)],), "user id at position 1 is missing"),
        ({}, ([("a", "b")], [1, 2]), "1 pairs, but y has 2"),
    ],
)
def test_bad_input_is_named(settings, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        MatrixCompletion(**settings).fit(*arguments)


def test_a_saved_model_answers_alike(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = MatrixCompletion.load(tmp_path / "model")
    assert np.array_equal(loaded.predict(PAIRS), model.predict(PAIRS))
    assert np.array_equal(loaded.transform(TABLE), model.transform(TABLE))
    assert loaded.recommend().equals(model.recommend())
    assert pp.verify(model.problem_, loaded.result_).ok


def test_a_version_1_file_still_loads():
    """It was fitted to the synthetic table i·j/4 for i, j = 1..6, less its diagonal."""
    model = MatrixCompletion.load(FIXTURE)
    assert model.bounds == (0, 9)
    assert model.predict([("u3", "i3"), ("u4", "i5")]) == pytest.approx([2.25, 5], abs=0.05)
    assert model.recommend("u2")["item"].tolist() == ["i2"]
    row = pd.DataFrame([[0.5, 1, 1.5, np.nan, 2.5, 3]], columns=model.items_)
    assert model.transform(row).loc[0, "i4"] == pytest.approx(2, abs=0.05)
