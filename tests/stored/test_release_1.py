"""What the first release stored still opens, and still works. `make_release_1.py` wrote it."""

import dataclasses
import importlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone

import proxpoint as pp
from proxpoint import estimators
from tests.stored import recipes
from tests.stored.recipes import flat

FOLDER = Path(__file__).with_name("release_1")
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())

# For a formula, which only rounding may change; and for a solve, which may take another path.
SAME = {"rtol": 1e-9, "atol": 1e-12}
NEAR = {"rtol": 0, "atol": 1e-3}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def each(group, suffix="pickle"):
    names = sorted(path.stem for path in (FOLDER / group).glob(f"*.{suffix}"))
    assert names, f"{group} is missing from {FOLDER}."
    return pytest.mark.parametrize("name", names)


fresh_and_used = pytest.mark.parametrize("state", ["fresh", "used"])


def load(group, name):
    return pickle.loads((FOLDER / group / f"{name}.pickle").read_bytes())


def and_repickled(stored):
    assert repr(stored)
    return stored, pickle.loads(pickle.dumps(stored))


def solved(problem, x0=None, **settings):
    result = pp.solve(problem, x0, **settings)
    assert result.success, result.message
    assert pp.verify(problem, result).ok
    return result


def assert_fields(stored, fields):
    for name, value in fields.items():
        assert_equal(getattr(stored, name), pp.Status(value) if name == "status" else value, name)


@pytest.fixture
def checkpoint(name, tmp_path):
    """A copy, since a resumed run writes to its file."""
    return Path(shutil.copy(FOLDER / "checkpoints" / f"{name}.npz", tmp_path))


def stored_point(checkpoint):
    with np.load(checkpoint) as arrays:
        return arrays["point"]


@each("checkpoints", "npz")
def test_checkpoint_resumes_to_the_planted_answer(name, checkpoint):
    case = recipes.CHECKPOINTED[name]()
    # The second run opens what the first wrote over the old file.
    for _ in range(2):
        result = solved(case.problem(), case.x0, checkpoint=checkpoint, **case.settings)
        assert case.distance(result.x, case.answer) < 2e-3
        assert_allclose(flat(([], *result.multipliers)), case.multipliers, rtol=1e-2, atol=1e-3)


@each("checkpoints", "npz")
def test_checkpoint_replaces_the_start(name, checkpoint):
    case, point = recipes.CHECKPOINTED[name](), stored_point(checkpoint)
    result = pp.solve(case.problem(), case.x0, checkpoint=checkpoint, max_iter=0, **case.settings)
    # Certifying a point takes a prox-gradient step, so the result is only near it.
    assert case.distance(result.x, point) < 0.25 * case.distance(case.x0, point)
    assert case.distance(stored_point(checkpoint), point) < 1e-9


@each("checkpoints", "npz")
def test_resumed_run_evaluates_f_at_the_stored_point(name, checkpoint):
    case, point, distances = recipes.CHECKPOINTED[name](), stored_point(checkpoint), []

    def watched(x):
        distances.append(case.distance(x, point))
        return case.smooth.value(x), case.smooth.gradient(x)

    problem = case.problem(smooth=pp.Smooth(watched, jac=True))
    pp.solve(problem, case.x0, checkpoint=checkpoint, max_iter=1, **case.settings)
    assert min(distances) < 1e-9


@each("checkpoints", "npz")
def test_checkpoint_of_another_problem_is_refused_and_kept(name, checkpoint):
    case, before = recipes.CHECKPOINTED[name](), checkpoint.read_bytes()
    # A multiple of f may be the same problem once rescaled, but it has other multipliers.
    others = [case.problem(smooth=2 * case.smooth), case.problem(regularizer=pp.L1(0.123))]
    if len(case.multipliers):
        others.append(case.problem(constraints=case.parts["constraints"][::-1]))
    for other in others:
        with pytest.raises(ValueError, match="another problem"):
            pp.solve(other, case.x0, checkpoint=checkpoint, **case.settings)
    assert checkpoint.read_bytes() == before


def expected_of(name):
    return json.loads((FOLDER / "models" / f"{name}.json").read_text())


def assert_stored_outputs(estimator, name, tolerances=SAME):
    found = recipes.outputs(estimator, recipes.ESTIMATOR_DATA[name]()[1])
    for method, expected in expected_of(name)["outputs"].items():
        if np.asarray(expected).dtype.kind == "f":
            assert_allclose(found[method], expected, **tolerances)
        else:
            assert_array_equal(found[method], expected)


@each("models", "npz")
def test_saved_model_predicts_as_it_did(name, tmp_path):
    kind = getattr(estimators, expected_of(name)["class"])
    model = kind.load(FOLDER / "models" / f"{name}.npz")
    assert_stored_outputs(model, name)
    assert model.result_.success
    assert repr(clone(model))
    model.save(tmp_path / "again")
    assert_stored_outputs(kind.load(tmp_path / "again"), name)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("classify", ["classify", "--predict", "reordered.csv"]),
        ("classify_libsvm", ["classify", "--predict", "rows.libsvm"]),
        ("pca", ["pca", "reordered.csv"]),
        ("complete", ["complete", "--predict", "pairs.csv"]),
    ],
)
def test_command_line_model_predicts_as_it_did(name, arguments, command_line, tmp_path):
    shutil.copytree(FOLDER / "command_line", tmp_path, dirs_exist_ok=True)
    code, _, errors = command_line(*arguments, "--load", f"{name}.npz", "-o", "found.csv")
    assert code == 0, errors
    found, expected = (pd.read_csv(tmp_path / n) for n in ("found.csv", f"{name}.expected.csv"))
    pd.testing.assert_frame_equal(found, expected, **SAME)


@each("estimators")
def test_pickled_estimator_predicts_saves_and_refits(name, tmp_path):
    estimator = load("estimators", name)["estimator"]
    for copy in and_repickled(estimator):
        assert_stored_outputs(copy, name)
    if not isinstance(estimator, estimators.SigmoidClassifier):
        assert pp.verify(estimator.problem_, estimator.result_).ok
        solved(estimator.problem_, warm_start=estimator.result_, tol=estimator.result_.tol)
    estimator.save(tmp_path / "model")
    assert_stored_outputs(type(estimator).load(tmp_path / "model"), name)
    estimator.fit(*recipes.ESTIMATOR_DATA[name]()[0])
    assert estimator.result_.success
    assert_stored_outputs(estimator, name, {"rtol": 0.02, "atol": 0.05})


@fresh_and_used
@each("smooth")
def test_smooth_term_evaluates_and_solves(name, state):
    stored = load("smooth", name)
    term, point = stored[state], stored["point"]
    accuracy = {"rtol": 1e-6} if name == "callback_differences" else SAME
    for copy in and_repickled(term):
        assert_allclose(copy.value(point), stored["value"], **SAME)
        assert_allclose(copy.gradient(point), stored["gradient"], **accuracy)
    for found, known in zip(
        (term.lipschitz, term.weak_convexity), stored["constants"], strict=True
    ):
        assert known is None or found == pytest.approx(known, rel=1e-3)
    combined = 2 * term + pp.Quadratic(np.eye(point.size))
    assert_allclose(combined.gradient(point), 2 * stored["gradient"] + point, **accuracy)
    assert_allclose(solved(recipes.ridged_problem(term), point).x, stored["answer"], **NEAR)


@fresh_and_used
@each("regularizers")
def test_penalty_or_set_evaluates_and_solves(name, state):
    stored = load("regularizers", name)
    term, point = stored[state], stored["point"]
    for copy in and_repickled(term):
        assert_allclose(copy.prox(point, 0.7), stored["prox"], **SAME)
        assert_allclose([copy.value(point), copy.value(stored["prox"])], stored["values"], **SAME)
        if stored["is_set"]:
            assert_allclose(copy.project(point), stored["prox"], **SAME)
    for bounds, answer in ((None, "answer"), (stored["bounds"], "bounded_answer")):
        result = solved(recipes.nearest_point_problem(term, point, bounds))
        assert_allclose(result.x, stored[answer], **NEAR)


@fresh_and_used
@each("constraints")
def test_constraint_joins_a_new_problem(name, state):
    stored = load("constraints", name)
    for constraint in and_repickled(stored[state]):
        problem = pp.Problem(pp.LeastSquares(np.eye(5), np.arange(5)), None, constraint)
        assert_allclose(solved(problem).x, stored["answer"], **NEAR)


@fresh_and_used
@each("problems")
def test_problem_solves_and_verifies_its_result(name, state):
    stored = load("problems", name)
    earlier = stored["result"]
    for problem in and_repickled(stored[state]):
        assert pp.verify(problem, earlier).ok
    problem = stored[state]
    for result in (solved(problem, stored["x0"]), solved(problem, warm_start=earlier)):
        assert type(result.x) is type(earlier.x)
        assert_allclose(flat(result.x), flat(earlier.x), **NEAR)
        assert result.fun == pytest.approx(earlier.fun, rel=1e-4, abs=1e-6)


@fresh_and_used
def test_problem_from_a_model_file_keeps_its_names_and_sense(state):
    problem = load("problems", "model_file")[state]
    assert (problem.variable_names, problem.row_names) == (("x", "y"), ("room",))
    assert problem.sense == "max"
    # 3x + 2y − x² − y² under x + y ≤ 2 is largest at (5/4, 3/4).
    assert problem.objective(solved(problem).fun) == pytest.approx(25 / 8, rel=1e-5)


@each("results")
def test_result_keeps_its_fields_and_its_verdict(name):
    stored = load("results", name)
    for result in (*and_repickled(stored["result"]), dataclasses.replace(stored["result"])):
        assert isinstance(result, pp.Result)
        assert_fields(result, stored["fields"])
        assert dataclasses.asdict(result).keys() >= stored["fields"].keys()
        assert result.success == (stored["fields"]["status"] == "converged")
        assert stored["fields"]["status"] in repr(result)
        assert pp.verify(stored["problem"], result).ok == (name != "max_iter")


@pytest.mark.parametrize("name", ["converged", "given_tolerances", "multi_start"])
def test_result_with_a_moved_point_fails_verification(name):
    stored = load("results", name)
    moved = dataclasses.replace(stored["result"], x=stored["result"].x + 0.5)
    assert not pp.verify(stored["problem"], moved).ok


@each("results")
def test_result_serves_as_a_warm_start(name):
    stored = load("results", name)
    earlier = stored["result"]
    result = pp.solve(stored["problem"], warm_start=earlier)
    assert result.status == ("converged" if name == "max_iter" else earlier.status)
    assert pp.verify(stored["problem"], result).ok
    if name == "multi_start":
        assert_allclose(result.x, earlier.x, **NEAR)
    elif result.success:
        assert_allclose(result.x, recipes.CHECKPOINTED["constrained"]().answer, **NEAR)


@each("results")
def test_report_keeps_its_fields(name):
    stored = load("results", name)
    for report in (*and_repickled(stored["report"]), dataclasses.replace(stored["report"])):
        assert type(report) is type(pp.verify(stored["problem"], stored["result"]))
        assert_fields(report, stored["report_fields"])
        assert bool(report) == (name != "max_iter")


def test_snapshot_keeps_its_fields():
    stored = load("other", "snapshot")
    for snapshot in (*and_repickled(stored["snapshot"]), dataclasses.replace(stored["snapshot"])):
        assert_fields(snapshot, stored["fields"])


def test_statuses_keep_their_names_and_order():
    stored = load("other", "statuses")
    assert all(status is pp.Status(name) for name, status in stored.items())
    assert list(pp.Status)[: len(stored)] == list(stored.values())


@each("methods")
def test_method_keeps_its_settings_and_solves(name):
    stored = load("methods", name)
    method, case = stored["method"], recipes.CHECKPOINTED["l1_with_bounds"]()
    for copy in (*and_repickled(method), dataclasses.replace(method)):
        assert copy == type(method)(**stored["settings"])
    result = solved(case.problem(), case.x0, method=method)
    assert_allclose(result.x, case.answer, **NEAR)
    total = pp.Constraint(np.ones((1, 2)), pp.Point([1.0]))
    problem = pp.Problem(pp.Quadratic(np.eye(2)), None, total)
    assert_allclose(solved(problem, method=method, tol=1e-3, feas_tol=1e-2).x, 0.5, atol=0.02)


@each("instances")
def test_instance_solves_to_the_papers_tolerances(name):
    stored = load("instances", name)
    for instance in (*and_repickled(stored["instance"]), dataclasses.replace(stored["instance"])):
        assert instance.tol == pytest.approx(stored["tol"])
        assert pp.verify(instance.problem, stored["result"]).ok
    solved(instance.problem, instance.x0, tol=instance.tol, feas_tol=instance.feas_tol)


def test_pickles_resolve_to_every_public_class_of_the_release():
    found = []

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.append(super().find_class(module, name))
            return found[-1]

    for path in FOLDER.rglob("*.pickle"):
        with path.open("rb") as file:
            Recorder(file).load()
    for module, names in MANIFEST["public_classes"].items():
        public = importlib.import_module(module)
        assert [name for name in names if getattr(public, name) not in found] == []
