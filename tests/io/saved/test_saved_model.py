import datetime
import json
import pickle
import uuid
import zipfile
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from proxpoint._io.datasets.schema import Schema
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._solve.result import Result, Status
from proxpoint._solve.resume.archive import write_archive
from proxpoint._solve.solve import solve
from proxpoint._solve.verify import verify
from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box, NonNegative, Point
from proxpoint._terms.sets.cones import SecondOrderCone
from proxpoint._terms.sets.simplex import Simplex
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.estimators._saving import SavingMixin


@dataclass(frozen=True)
class Factors:
    rank: int


class Keeper(SavingMixin, BaseEstimator):
    _saved_parts = (Factors,)
    _unsaved = ("_cache",)

    def __init__(self, setting=None):
        self.setting = setting

    def fit(self, value):
        self.value_, self._cache = value, print
        return self


class Other(Keeper):
    pass


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model"


@pytest.fixture
def reloaded(path):
    def round_trip(value):
        Keeper().fit(value).save(path)
        return Keeper.load(path).value_

    return round_trip


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 2**70, 0.1, float("nan"), -float("inf"), "007", "é\0", b"\xff"],
        {"tuple": (1, [2]), 3: {4}, (5, "6"): {}},
        [np.float32(0.1), np.float64(2), np.int8(3), np.bool_(True), np.str_("a")],
        np.arange(6, dtype=np.float32).reshape(2, 3).T,
        np.array(["yes", "no"]),
        np.array([1, "1", 1.0, None, (1, 2), np.int64(4)], dtype=object),
        np.empty((0, 2), dtype=object),
        [uuid.UUID(int=1), datetime.date(2024, 1, 2), pd.Timestamp("2024-01-02 03:04"), pd.NA],
        [Status.CONVERGED, Schema(("a", "b"), "y", ("-1", "+1")), Factors(2)],
    ],
    ids=range(9),
)
def test_values_keep_their_types(reloaded, value):
    assert repr(reloaded(value)) == repr(value)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["007", "7"], name="user"),
        pd.Index([1, "1", 2.5]),
        pd.Index([2**63, 1], dtype="uint64"),
        pd.Index([1, None], dtype="Int64"),
        pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
        pd.RangeIndex(3),
        pd.CategoricalIndex(["b", "a"], ["b", "c", "a"], ordered=True),
        pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["x", "y"]),
        pd.DatetimeIndex(["2024-01-01", "2024-07-01"], tz="Europe/Paris"),
        pd.period_range("2024-01", periods=2, freq="M"),
    ],
    ids=range(10),
)
def test_pandas_labels_keep_their_types(reloaded, index):
    frame = pd.DataFrame({"a": 1.5, 2: "text"}, index)
    found_index, found_frame, found_series = reloaded((index, frame, frame["a"]))
    pd.testing.assert_index_equal(found_index, index, exact=True)
    pd.testing.assert_frame_equal(found_frame, frame)
    pd.testing.assert_series_equal(found_series, frame["a"])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparse_matrices_keep_their_format_and_stated_zeros(reloaded, kind):
    matrix = reloaded(kind(([0.0, 2.0], ([0, 1], [1, 2])), shape=(3, 4)))
    assert (type(matrix), matrix.shape, matrix.nnz, matrix.sum()) == (kind, (3, 4), 2, 2)


@pytest.mark.parametrize(
    "convex_set",
    [
        *(Box([0, None], 1), Point([1, 2]), NonNegative(), Ball(0.5, [1, 1]), L1Ball(2)),
        *(Simplex(2), Halfspace([1, 1], -2), Affine([[1, 2]], [3]), SecondOrderCone()),
    ],
    ids=lambda convex_set: type(convex_set).__name__,
)
def test_a_constraint_keeps_its_set(reloaded, convex_set):
    found = reloaded(Constraint(sparse.eye_array(2), convex_set))
    point = np.array([3.0, -4.0])
    np.testing.assert_array_equal(found.S.project(found.A @ point), convex_set.project(point))


def test_parameters_are_saved(path):
    setting = LinearConstraint([[1, 2]], 0, np.inf), Bounds(0, 1), np.random.RandomState(5)
    Keeper(setting).fit(0).save(path)
    linear, bounds, random = Keeper.load(path).setting
    assert (linear.A.tolist(), linear.ub.tolist(), bounds.ub.tolist()) == ([[1, 2]], [np.inf], [1])
    assert random.rand() == setting[2].rand()


def test_a_loaded_result_still_verifies(reloaded):
    problem = Problem(Quadratic(2 * np.eye(2)), constraints=Constraint(np.eye(2), Box(1, None)))
    result = solve(problem)
    found = reloaded(result)
    assert found.status is Status.CONVERGED
    assert verify(problem, found).ok
    for field in fields(Result):
        np.testing.assert_equal(getattr(found, field.name), getattr(result, field.name))


def test_what_needs_pickle_is_named_and_the_old_file_kept(path):
    path.write_text("old")
    with pytest.raises(TypeError, match=r"Keeper\.setting"):
        Keeper(Constraint(aslinearoperator(np.eye(2)), Ball())).fit(0).save(path)
    with pytest.raises(NotFittedError):
        Keeper().save(path)
    assert path.read_text() == "old"


def test_version_1_is_read_as_documented(path):
    state = {"value_": {"tuple": [{"array": "0"}, {"objects": [[2], [1, "1"]]}, {"float": "inf"}]}}
    header = {"estimator": "Keeper", "parameters": {"setting": 3}, "state": state}
    envelope = json.dumps({"format": "proxpoint model", "version": 1, "header": header})
    with path.open("wb") as file:
        np.savez(file, __header__=np.frombuffer(envelope.encode(), np.uint8), **{"0": [0.5]})
    model = Keeper.load(path)
    array, ids, bound = model.value_
    assert (model.setting, array.tolist(), ids.tolist(), bound) == (3, [0.5], [1, "1"], np.inf)


@pytest.mark.parametrize(
    ("version", "parameters", "cause"),
    [
        (3, {}, "version 3"),
        (1, {"later": 1}, "sets later"),
        (1, {"setting": {"object": ["Path", {"dict": []}]}}, "damaged"),
        (1, {"setting": {"array": "absent"}}, "damaged"),
        (1, None, "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused(path, version, parameters, cause):
    header = {"estimator": "Keeper", "parameters": parameters, "state": {}}
    write_archive(path, "model", version, header, {})
    with pytest.raises(ValueError, match=cause):
        Keeper.load(path)


def test_another_kind_of_file_is_refused(path):
    Keeper().fit(np.arange(9)).save(path)
    assert zipfile.is_zipfile(path)
    with pytest.raises(ValueError, match="holds a Keeper, not a Other"):
        Other.load(path)
    for content in (path.read_bytes()[:-40], pickle.dumps([1]), b""):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            Keeper.load(path)
