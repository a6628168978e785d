"""Write `release_1/`: checkpoints, saved models and pickles as the first release stored them.

The files are evidence, so never remake them to make a test pass. To add to them, run this from
the top of the checkout against commit 4bb9414, with the `test` extra installed, and commit only
the new files:

    mkdir ../release-1 && git archive 4bb9414 src | tar -x -C ../release-1
    PYTHONPATH=../release-1/src python -m tests.stored.make_release_1 ../release-1

It prints every proxpoint global that the pickles name. Each pickle is a dictionary that holds the
object beside what the release computed from it. The release could not pickle a smooth term built
on a `LinearOperator`, so there is none here.
"""

import inspect
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import dask.array as da
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from proxpoint import estimators, experiments
from tests.stored import recipes
from tests.stored.recipes import definite, normal

FOLDER = Path(__file__).with_name("release_1")

MODEL_FILE = """\
Maximize
 profit: 3 x + 2 y + [ - 2 x^2 - 2 y^2 ] / 2
Subject To
 room: x + y <= 2
Bounds
 0 <= x <= 4
 0 <= y <= 4
End
"""


def store(group, name, **contents):
    path = FOLDER / group / f"{name}.pickle"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(pickle.dumps(contents, protocol=4))


def solved(problem, x0=None, **settings):
    result = pp.solve(problem, x0, **settings)
    assert result.success, result
    return result


def store_checkpoints():
    (FOLDER / "checkpoints").mkdir()
    for name, build in recipes.CHECKPOINTED.items():
        case, path = build(), FOLDER / "checkpoints" / f"{name}.npz"
        whole = solved(case.problem(), case.x0, **case.settings)
        limit = max(whole.nit // 4, 1)
        result = pp.solve(case.problem(), case.x0, max_iter=limit, checkpoint=path, **case.settings)
        assert result.status == "max_iter", (name, result)
        with np.load(path) as arrays:
            assert case.distance(arrays["point"], case.answer) > 1e-3, name
            if name.startswith("constrained"):
                assert arrays["multipliers"].any(), name


def smooth_terms():
    A, center, weights = normal(20, 9, 4), normal(21, 4), np.linspace(0.5, 2, 9)
    b = A @ center + 0.3 * normal(22, 9)
    y, Q = np.sign(b), definite(23, 4)
    return {
        "quadratic": pp.Quadratic(Q, center, 1.5),
        "quadratic_sparse": pp.Quadratic(sp.csr_array(Q), center),
        "quadratic_linear": pp.Quadratic(None, center),
        "least_squares": pp.LeastSquares(A, b),
        "least_squares_sparse": pp.LeastSquares(sp.csr_array(A), b, weights=weights),
        "least_squares_dask": pp.LeastSquares(da.from_array(A, chunks=(5, 4)), b),
        "huber": pp.Huber(A, b, 0.5, weights=weights),
        "cauchy": pp.Cauchy(A, b),
        "tukey": pp.Tukey(A, b),
        "logistic": pp.Logistic(A, y, weights=weights),
        "sigmoid": pp.Sigmoid(A, y),
        "sum": pp.LeastSquares(A, b) + pp.Quadratic(Q) + pp.Smooth(rosen, rosen_der),
        "multiple": 2.5 * pp.Logistic(A, y),
        "sum_of_multiples": 0.5 * (pp.Huber(A, b) + 3 * pp.Quadratic(Q)),
        "callback": pp.Smooth(rosen, rosen_der, lipschitz=1e4, weak_convexity=1e3),
        "callback_pair": pp.Smooth(recipes.quartic_with_gradient, True, args=(center,)),
        "callback_differences": pp.Smooth(recipes.quartic, args=(center,)),
        "callback_jax": pp.Smooth(recipes.quartic, "jax", args=(center,)),
        "callback_torch": pp.Smooth(recipes.quartic, "torch", args=(center,)),
    }


def store_smooth_terms():
    point = np.array([0.9, 0.7, 0.6, 0.3])
    for (name, fresh), used in zip(smooth_terms().items(), smooth_terms().values(), strict=True):
        result = solved(recipes.ridged_problem(used), point, tol=1e-7)
        store(
            "smooth",
            name,
            fresh=fresh,
            used=used,
            point=point,
            value=used.value(point),
            gradient=used.gradient(point),
            constants=(used.lipschitz, used.weak_convexity),
            answer=result.x,
        )


def regularizers():
    weights = np.linspace(0, 1, 6)
    on_vectors = {
        "l1": pp.L1(0.5),
        "l1_weighted": pp.L1(weights),
        "elastic_net": pp.ElasticNet(0.5, weights),
        "mcp": pp.MCP(weights, 2.5),
        "scad": pp.SCAD(0.5),
        "log_sum": pp.LogSum(0.5, 2.0),
        "l2": pp.L2(0.5),
        "group_l2_lists": pp.GroupL2([0.5, 2.0], [[0, 3], [1, 2, 5]]),
        "group_l2_size": pp.GroupL2(0.5, 2),
        "group_l2_labels": pp.GroupL2(0.5, [0, 1, 0, 2, 1, 2]),
        "total_variation_1d": pp.TotalVariation1D(0.5),
        "box": pp.Box(-weights, 0.5),
        "non_negative": pp.NonNegative(),
        "point": pp.Point(weights / 4),
        "ball": pp.Ball(0.5),
        "ball_centered": pp.Ball(0.5, weights / 4),
        "l1_ball": pp.L1Ball(1.5),
        "simplex": pp.Simplex(1.5),
        "halfspace": pp.Halfspace(normal(24, 6), 0.1),
        "affine": pp.Affine(normal(25, 2, 6), [0.1, -0.1]),
        "second_order_cone": pp.SecondOrderCone(),
    }
    on_matrices = {
        "nuclear": pp.Nuclear(0.5),
        "spectral_mcp": pp.Spectral(pp.MCP(0.5)),
        "spectral_elastic_net": pp.Spectral(pp.ElasticNet(0.5, 0.5)),
        "psd_cone": pp.PSDCone(),
        "spectraplex": pp.Spectraplex(),
        "fantope": pp.Fantope(1.2),
        # These act on all of a matrix, not on its rows or columns.
        "ball_matrix": pp.Ball(0.5),
        "l1_ball_matrix": pp.L1Ball(1.5),
        "simplex_matrix": pp.Simplex(),
    }
    return {
        **{name: (term, normal(24, 6)) for name, term in on_vectors.items()},
        **{name: (term, normal(26, 3, 3)) for name, term in on_matrices.items()},
    }


def store_regularizers():
    for (name, (fresh, point)), (used, _) in zip(
        regularizers().items(), regularizers().values(), strict=True
    ):
        bounds = (-0.4, 0.6)
        bounded = solved(recipes.nearest_point_problem(used, point, bounds), feas_tol=1e-8)
        result = solved(recipes.nearest_point_problem(used, point), tol=1e-7)
        prox = used.prox(point, 0.7)
        store(
            "regularizers",
            name,
            fresh=fresh,
            used=used,
            point=point,
            prox=prox,
            values=(used.value(point), used.value(prox)),
            is_set=hasattr(used, "project"),
            answer=result.x,
            bounds=bounds,
            bounded_answer=bounded.x,
        )


def constraints():
    A = normal(30, 2, 5)
    return {
        "dense": pp.Constraint(A, pp.Point([1.0, -1.0])),
        "sparse": pp.Constraint(sp.csr_array(A), pp.Box(0.5, 1)),
        "operator": pp.Constraint(aslinearoperator(A), pp.Ball(0.1, [1.0, 1.0])),
        "identity": pp.Constraint(None, pp.L1Ball(2.0)),
        "own_set": pp.Constraint(A, recipes.OwnSet()),
    }


def problems(scratch):
    """Each with its start."""
    (scratch / "model.lp").write_text(MODEL_FILE)
    rows, zero = constraints(), np.zeros(5)
    fit = pp.LeastSquares(normal(31, 9, 5), 3 * normal(32, 9))
    total = LinearConstraint(np.ones((1, 5)), 1, 2)
    return {
        "unconstrained": (pp.Problem(pp.Smooth(rosen, rosen_der), shape=3), None),
        "dense": (pp.Problem(fit, pp.L1(0.3), rows["dense"]), None),
        "sparse": (pp.Problem(fit, None, [rows["sparse"], rows["identity"]]), None),
        "bounds": (pp.Problem(fit, pp.MCP(0.3, 10), bounds=(-0.3, np.linspace(0, 1, 5))), None),
        "scipy": (pp.Problem(fit, constraints=total, bounds=Bounds(-1, 1)), None),
        "no_smooth": (pp.Problem(None, pp.L1(), rows["dense"]), zero),
        "own_objects": (pp.Problem(fit, recipes.OwnPenalty(), rows["own_set"]), None),
        "blocks_tuple": (pp.Problem(fit, (None, pp.Simplex()), total), (zero[:2], zero[2:])),
        "blocks_dict": (
            pp.Problem(fit, {"w": pp.L1(), "z": None}, bounds=({"w": -1, "z": 0}, 1)),
            {"w": zero[:3], "z": zero[3:]},
        ),
        "matrix": (recipes.nearest_point_problem(pp.PSDCone(), normal(33, 3, 3)), None),
        "model_file": (pp.read_problem(scratch / "model.lp"), None),
    }


def store_problems(scratch):
    for name, (fresh, x0) in problems(scratch).items():
        used, _ = problems(scratch)[name]
        store("problems", name, fresh=fresh, used=used, x0=x0, result=solved(used, x0))
    for (name, fresh), used in zip(constraints().items(), constraints().values(), strict=True):
        result = solved(pp.Problem(pp.LeastSquares(np.eye(5), np.arange(5)), None, used))
        store("constraints", name, fresh=fresh, used=used, answer=result.x)


def store_results():
    planted = recipes.CHECKPOINTED["constrained"]().problem()
    apart = pp.Constraint(np.ones((1, 2)), pp.Point([-1.0]))
    ray = pp.Constraint([[1.0, -1.0]], pp.Point([1.0]))
    Q = normal(40, 6, 6)
    runs = {
        "converged": (planted, {}),
        "given_tolerances": (planted, {"tol": 1e-2, "feas_tol": 1e-3, "method": "r-aipp"}),
        "max_iter": (planted, {"max_iter": 2}),
        "infeasible": (pp.Problem(pp.Quadratic(np.eye(2)), pp.NonNegative(), apart), {}),
        "unbounded": (pp.Problem(pp.Quadratic(None, [-1.0, 0]), pp.NonNegative(), ray), {}),
        "multi_start": (pp.Problem(pp.Quadratic(Q + Q.T, Q[0]), bounds=(-1, 1)), {"starts": 6}),
    }
    for name, (problem, settings) in runs.items():
        result = pp.solve(problem, **settings)
        assert result.status == (name if name in list(pp.Status) else "converged"), result
        report = pp.verify(problem, result)
        fields = {key: value for key, value in vars(result).items() if not key.startswith("_")}
        store(
            "results",
            name,
            problem=problem,
            result=result,
            fields={**fields, "status": str(result.status)},
            report=report,
            report_fields=dict(vars(report)),
        )
    snapshots = []
    pp.solve(planted, max_iter=3, callback=snapshots.append)
    store("other", "snapshot", snapshot=snapshots[-1], fields=dict(vars(snapshots[-1])))
    store("other", "statuses", **{str(status): status for status in pp.Status})


def store_methods():
    methods = {
        "ag": pp.AG(),
        "aipp": pp.AIPP(step=0.5, sigma=0.2),
        "nc_fista": pp.NCFISTA(damping=1.1),
        "upfag": pp.UPFAG(gamma1=0.5),
        "r_aipp": pp.RAIPP(),
        "r_aipp_tuned": pp.RAIPP(1.0, tau=100.0, variant="v2", scheme="cold", penalty=2.0),
        "general_descent": pp.GeneralDescent(recipes.three_gradient_steps),
    }
    for name, method in methods.items():
        store("methods", name, method=method, settings=dict(vars(method)))


def store_instances():
    instances = {
        "qm": experiments.qm(3, 4, density=0.5),
        "lcqm": experiments.lcqm(2, 4, density=0.5),
        "svm": experiments.svm(8, 6, density=0.5),
        "sparse_pca": experiments.sparse_pca(5, 2, samples=20),
        "matrix_completion": experiments.matrix_completion(shape=(5, 6), density=0.6),
    }
    for name, instance in instances.items():
        result = solved(instance.problem, instance.x0, tol=instance.tol, feas_tol=instance.feas_tol)
        store("instances", name, instance=instance, tol=instance.tol, result=result)


def store_estimators():
    Completion, PCA = estimators.MatrixCompletion, estimators.SparsePCA
    Classifier, row = estimators.SigmoidClassifier, np.ones((1, 6))
    sets = [pp.Ball(5.0), pp.L1Ball(9.0), pp.Box(-5, 5), pp.Halfspace(row[0], 9.0)]
    limits = [
        *(pp.Constraint(None, member) for member in sets),
        pp.Constraint(np.eye(6)[:2], pp.Simplex()),
        pp.Constraint(np.eye(6)[:2], pp.SecondOrderCone()),
        pp.Constraint(np.eye(6)[:1], pp.NonNegative()),
        pp.Constraint(None, pp.Affine(np.eye(6)[5:], [0.0])),
        pp.Constraint(sp.csr_array(np.eye(6)[2:3]), pp.Point([0.0])),
        LinearConstraint(row, -5, 5),
    ]
    unfitted = {
        "completion_table": Completion(alpha=0.5),
        "completion_frame": Completion((1.5, 4.5), alpha=0.5),
        "completion_triples": Completion(),
        "completion_factored": Completion(alpha=0.5, max_rank=2),
        "completion_factored_bounded": Completion((1.5, 4.5), alpha=0.2, max_rank=2),
        "pca_array": PCA(2, 3, starts=2),
        "pca_frame": PCA(2, [3, 2], standardize=True, starts=2),
        "pca_sparse": PCA(alpha=0.5, starts=2, random_state=np.random.RandomState(0)),
        "pca_wide": PCA(starts=2),
        "pca_covariance": PCA(covariance=True, starts=2),
        "classifier_binary": Classifier(),
        "classifier_multiclass": Classifier("l1", class_weight="balanced"),
        "classifier_sparse": Classifier("mcp", signs={0: 1}, class_weight={0: 1.0, 1: 2.0}),
        "classifier_constrained": Classifier(constraints=limits, fit_intercept=False),
    }
    (FOLDER / "models").mkdir()
    for name, estimator in unfitted.items():
        training, rows = recipes.ESTIMATOR_DATA[name]()
        assert estimator.fit(*training).result_.success, name
        outputs = recipes.outputs(estimator, rows)
        estimator.save(FOLDER / "models" / f"{name}.npz")
        expected = {"class": type(estimator).__name__, "outputs": outputs}
        (FOLDER / "models" / f"{name}.json").write_text(json.dumps(expected) + "\n")
        store("estimators", name, estimator=estimator)


def store_command_line_models(scratch):
    folder = FOLDER / "command_line"
    folder.mkdir()
    features = recipes.named(recipes.samples()).round(3)
    labelled = features.assign(kind=np.array(["low", "mid", "top"])[recipes.labels(3)])
    labelled.to_csv(scratch / "labelled.csv", index=False)
    features.to_csv(scratch / "features.csv", index=False)
    recipes.ratings().to_csv(scratch / "ratings.csv", index=False)
    lines = (
        " ".join([("-1", "+1")[label], *(f"{j}:{value}" for j, value in enumerate(row, 1))])
        for label, row in zip(recipes.labels(2), features.to_numpy(), strict=True)
    )
    (folder / "rows.libsvm").write_text("\n".join(lines) + "\n")
    # Only the model's schema can put these columns back in order.
    features.iloc[:12, ::-1].to_csv(folder / "reordered.csv", index=False)
    recipes.pairs().to_csv(folder / "pairs.csv", index=False)
    runs = {
        "classify": ["classify", "labelled.csv", "--label", "kind", "--penalty", "l1"],
        "classify_libsvm": ["classify", folder / "rows.libsvm"],
        "pca": ["pca", "features.csv", "--components", "2", "--standardize"],
        "complete": ["complete", "ratings.csv", "--bounds", "1", "5"],
    }
    uses = {
        "classify": ["--predict", folder / "reordered.csv"],
        "classify_libsvm": ["--predict", folder / "rows.libsvm"],
        "pca": [folder / "reordered.csv"],
        "complete": ["--predict", folder / "pairs.csv"],
    }
    for name, fitting in runs.items():
        model, output = folder / f"{name}.npz", folder / f"{name}.expected.csv"
        using = [fitting[0], *uses[name], "--load", model, "-o", output]
        for arguments in ([*fitting, "--save", model], using):
            arguments = [scratch / a if (scratch / a).exists() else a for a in arguments]
            command = [sys.executable, "-m", "proxpoint", *arguments]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def named_globals():
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    for path in FOLDER.rglob("*.pickle"):
        with path.open("rb") as file:
            Recorder(file).load()
    return sorted(pair for pair in found if pair[0].startswith("proxpoint"))


def store_manifest():
    names, classes = named_globals(), {}
    for module in (pp, estimators, experiments):
        public = [name for name in module.__all__ if inspect.isclass(getattr(module, name))]
        missing = [n for n in public if (getattr(module, n).__module__, n) not in names]
        assert not missing, f"No pickle holds {missing}."
        classes[module.__name__] = public
    versions = {name: version(name) for name in ("numpy", "scipy", "pandas", "scikit-learn")}
    manifest = {"versions": versions, "public_classes": classes}
    (FOLDER / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")
    for module, name in names:
        print(module, name)


def main(release):
    assert Path(pp.__file__).resolve().is_relative_to(Path(release).resolve()), pp.__file__
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        store_checkpoints()
        store_smooth_terms()
        store_regularizers()
        store_problems(Path(scratch))
        store_results()
        store_methods()
        store_instances()
        store_estimators()
        store_command_line_models(Path(scratch))
    store_manifest()


if __name__ == "__main__":
    main(*sys.argv[1:])
