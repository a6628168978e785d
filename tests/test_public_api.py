"""The public surface is kept for good. An addition is recorded here; nothing is taken out."""

import dataclasses
import inspect
import re
import subprocess
import sys
import tomllib
from importlib import metadata, resources
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import proxpoint as pp
from proxpoint import estimators, experiments, maps
from proxpoint._cli.app import app
from proxpoint._methods.catalogue import METHODS

ROOT = Path(__file__).resolve().parents[1]

SOLVING = """
    Constraint(A, S)
    Map(fun, jac=None, hess=None)
    Penalty(A, g, b=None)
    Problem(smooth, regularizer=None, constraints=(), bounds=None, *, shape=None, penalties=())
    minimize(fun, x0, *, args=(), jac=None, hess=None, hessp=None, regularizer=None,
        constraints=(), bounds=None, penalties=(), **settings)
    read_problem(path)
    LowRank(Y)
    scipy_method(fun, x0, args=(), *, jac=None, hess=None, hessp=None, bounds=None,
        constraints=(), callback=None, **options)
    solve(problem, x0=None, *, method='auto', tol=None, rtol=None, feas_tol=None,
        max_iter=1000000, max_time=None, callback=None, progress=False, warm_start=None,
        checkpoint=None, starts=1, seed=0, n_jobs=None)
    verify(problem, result, *, tol=None, feas_tol=None)
"""
METHOD_OBJECTS = """
    AG(*, scheme='warm', penalty=None)
    AIPP(*, scheme='cold', penalty=None, step=None, sigma=0.3)
    GeneralDescent(propose, step=None, theta=4.0, tau=10000.0, returns_error=False, *,
        scheme='warm', penalty=None)
    NCFISTA(*, scheme='warm', penalty=None, damping=1.05, relative_step=0.99)
    RAIPP(step=None, theta=4.0, tau=10000.0, adaptive=True, variant=None, *, scheme='warm',
        penalty=None)
    UPFAG(*, scheme='warm', penalty=None, gamma1=0.4, gamma2=0.4, gamma3=1.0, delta=0.01,
        sigma=1e-10)
"""
SMOOTH_TERMS = """
    Cauchy(A, b, scale=2.385, *, weights=None)
    Huber(A, b, scale=1.345, *, weights=None)
    LeastSquares(A, b, *, weights=None)
    Logistic(X, y, *, weights=None)
    Poisson(A, b, *, weights=None)
    Quadratic(Q, c=None, constant=0.0)
    Sigmoid(X, y, *, weights=None)
    Smooth(fun, jac=None, *, hess=None, hessp=None, args=(), lipschitz=None,
        weak_convexity=None)
    Tukey(A, b, scale=4.685, *, weights=None)
"""
PENALTIES = """
    ElasticNet(l1=1.0, l2=1.0)
    Entropy(weight=1.0)
    GroupL2(weight, groups)
    Hinge(weight=1.0)
    L1(weight=1.0)
    L2(weight=1.0)
    LInf(weight=1.0)
    LogDet(weight=1.0)
    LogSum(weight=1.0, theta=1.0)
    MCP(weight=1.0, gamma=3.0)
    Max()
    Nuclear(weight=1.0)
    Pinball(q)
    SCAD(weight=1.0, gamma=3.7)
    Spectral(penalty)
    TotalVariation(weight=1.0)
    TotalVariation1D(weight=1.0)
"""
SETS = """
    Affine(A, b)
    Ball(radius=1.0, center=None, *, axis=None)
    Box(lower=None, upper=None)
    Fantope(k)
    Halfspace(a, b)
    L1Ball(radius=1.0, center=None, *, axis=None)
    NonNegative()
    PSDCone()
    Point(b)
    SecondOrderCone()
    Simplex(total=1.0, *, axis=None)
    Spectraplex()
"""
ESTIMATORS = """
    MatrixCompletion(bounds=None, *, alpha=None, theta=None, max_rank=None, layout='auto',
        validation_fraction=0.1, tol=None, max_iter=20000, random_state=0, progress=False)
    SigmoidClassifier(penalty='l2', *, alpha=None, signs=None, constraints=None,
        fit_intercept=True, class_weight=None, tol=1e-06, max_iter=10000, progress=False)
    SparsePCA(n_components=1, n_nonzero=None, *, alpha=None, covariance=False,
        standardize=False, starts=12, random_state=0, progress=False)
"""
EXPERIMENTS = """
    Instance(problem, x0, gradient_norm, rho, feas_tol)
    SparsePCAInstance(problem, x0, gradient_norm, rho, feas_tol, covariance, support)
    lcqm(l=50, n=200, m=1.0, M=10.0, density=0.01, seed=0, *, random_b=False)
    matrix_completion(ratings=None, beta=0.5, mu=1.4142135623730951, theta=2.0, *,
        shape=(610, 9724), density=0.017, seed=0)
    qm(l=50, n=200, m=1.0, M=100.0, density=0.025, seed=0)
    sparse_pca(n=100, s=5, k=1, nu=100.0, b=0.1, maximize=False, seed=0, *, samples=100,
        orthogonal=True)
    svm(n=1000, k=500, density=0.05, seed=0, *, ridge=2.0)
"""
MODULES = {
    pp: SOLVING + METHOD_OBJECTS + SMOOTH_TERMS + PENALTIES + SETS,
    estimators: ESTIMATORS,
    experiments: EXPERIMENTS,
    maps: "diagonal(n) differences(shape, order=1, axis=None) sums(shape, axis)",
}

TABLE_FLAGS = """--format --encoding --separator --decimal --header --no-header --skip-rows --sheet
    --columns --ignore"""
OUTPUT_FLAGS = "--json -o --output --plot"
COMMANDS = {
    "demo": "--seed --plot",
    "solve": f"""model --method --tol --rtol --feas-tol --max-time --max-iter --starts --seed --jobs
        --checkpoint {OUTPUT_FLAGS}""",
    "complete": f"""ratings --bounds --test --predict --top --save --load --alpha --max-rank
        --max-iter --wide --long {OUTPUT_FLAGS} {TABLE_FLAGS}""",
    "pca": f"""path --components --nonzeros --alpha --covariance --standardize --save --load
        --fill --encode --loadings {OUTPUT_FLAGS} {TABLE_FLAGS}""",
    "classify": f"""train --test --predict --save --load --penalty --alpha --positive --negative
        --fill --encode --balanced --max-iter --scheduler --label {OUTPUT_FLAGS} {TABLE_FLAGS}""",
    "reproduce": f"tables --size --method --max-time --ratings --seed {OUTPUT_FLAGS}",
}


def pinned(listing):
    """Each name in the listing, with its parameters on one line."""
    return dict(re.findall(r"(\w+)(\(.*?\))(?= \w+\(|$)", " ".join(listing.split())))


def parameters(function):
    """The parameters as a caller sees them: names, kinds and defaults."""
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(bare))


def signatures(owner, names):
    return {name: parameters(getattr(owner, name)) for name in names}


def public_fields(record):
    return [field.name for field in dataclasses.fields(record) if not field.name.startswith("_")]


each_module = pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)


@each_module
def test_names_and_signatures(module):
    records = {"Result", "Status"} if module is pp else set()
    assert records <= set(module.__all__)
    assert signatures(module, set(module.__all__) - records) == pinned(MODULES[module])


@each_module
def test_nothing_is_public_by_accident(module):
    visible = {name for name in vars(module) if not name.startswith("_")}
    assert visible - {"cvxpy", "estimators", "experiments", "maps"} == set(module.__all__)


@each_module
def test_every_public_name_is_on_the_api_page(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(re.findall(rf"(?m)^::: {module.__name__}\.(\w+)$", page)) == set(module.__all__)


@pytest.mark.parametrize(
    ("terms", "methods"),
    [
        (SMOOTH_TERMS, "value(x) gradient(x) of(A)"),
        (PENALTIES, "value(x) prox(x, step)"),
        (SETS, "value(x) prox(x, step) project(x)"),
    ],
    ids=["smooth terms", "penalties", "sets"],
)
def test_methods_of_terms(terms, methods):
    for name in pinned(terms):
        assert signatures(getattr(pp, name), pinned(methods)) == pinned(methods), name


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("MatrixCompletion", "fit(X, y=None) predict(X) recommend(users=None, n=10) transform(X)"),
        ("SigmoidClassifier", "fit(X, y, sample_weight=None) decision_function(X) predict(X)"),
        ("SparsePCA", "fit(X, y=None) transform(X) inverse_transform(X)"),
    ],
)
def test_methods_of_estimators(name, methods):
    expected = pinned(f"{methods} save(path) load(path)")
    assert signatures(getattr(estimators, name), expected) == expected


def test_fields_of_results_snapshots_and_reports():
    problem, snapshots = pp.Problem(pp.Quadratic([[1.0]], [1.0])), []
    result = pp.solve(problem, callback=snapshots.append)
    assert isinstance(result, pp.Result) and result.success is True
    assert " ".join(public_fields(result)) == (
        "x fun status message residual multipliers slacks stationarity infeasibility tol feas_tol "
        "nit nfev njev nprox time history direction start_values distinct_values "
        "rtol tol_given feas_tol_given rtol_given"
    )
    assert set(result.history) == {"fun", "stationarity", "infeasibility", "njev", "time"}
    assert public_fields(snapshots[0]) == ["x", "fun", "nit", "stationarity", "infeasibility"]
    report = pp.verify(problem, result)
    assert public_fields(report) == ["ok", "stationarity", "infeasibility", "message"]


def test_statuses_in_the_order_that_numbers_them_for_scipy():
    assert " ".join(pp.Status) == (
        "converged infeasible unbounded max_iter max_time stalled stopped failed locally_infeasible"
    )
    assert all(status.name.lower() == status for status in pp.Status)


def test_method_names():
    assert " ".join(sorted(METHODS)) == (
        "ag aipp auto nc-fista r-aipp r-aipp-c r-aipp-v1 r-aipp-v2 upfag"
    )


def test_commands_and_flags():
    found = {
        name: {flag for option in command.params for flag in option.opts + option.secondary_opts}
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in COMMANDS.items()}


def test_import_loads_only_numpy_and_scipy():
    # What SciPy's own modules load, such as optional helpers of NumPy, is not ours to answer for.
    script = """
import sys
import scipy.linalg, scipy.sparse.linalg, scipy.special
before = set(sys.modules)
import proxpoint
print(*set(sys.modules) - before)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    loaded = set(output.stdout.decode().split())
    packages = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    assert packages - {"numpy", "scipy"} == {"proxpoint"}
    assert not loaded & {"scipy.optimize", "scipy.stats"}


def test_one_version_everywhere():
    assert pp.__version__ == metadata.version("proxpoint") == project()["version"]
    assert CliRunner().invoke(app, ["--version"]).output == f"proxpoint {pp.__version__}\n"


def test_the_package_is_marked_as_typed():
    assert resources.files(pp).joinpath("py.typed").is_file()


def project():
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def assert_installs(message, package):
    """The message must name an extra that does bring the package."""
    extra = re.search(r'pip install "\.\[(\w+)\]"', message)
    assert extra, message
    assert any(package in needed for needed in project()["optional-dependencies"][extra[1]])


@pytest.mark.parametrize("package", ["jax", "torch"])
def test_a_missing_extra_gives_its_install_command(package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError) as caught:
        pp.minimize(sum, [0.0], jac=package)
    assert_installs(str(caught.value), package)


@pytest.mark.parametrize(
    ("package", "words"),
    [
        ("matplotlib", ["solve", "farm.lp", "--plot", "never-written.png"]),
        ("distributed", ["classify", "pumps.csv", "--scheduler", "no address"]),
    ],
)
def test_a_command_that_lacks_an_extra_gives_its_install_command(
    package, words, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, package, None)
    command, example, *flags = words
    outcome = CliRunner().invoke(app, [command, str(ROOT / "examples" / example), *flags])
    assert outcome.exit_code == 2
    assert_installs(outcome.stderr, package)
