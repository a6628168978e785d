"""Every example in the manual and the README runs, and the gallery shows what it says."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from markdown_it import MarkdownIt
from typer.testing import CliRunner

import proxpoint as pp
from docs.gallery import draw
from proxpoint._cli.app import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CLUSTER_PAGE = ROOT / "docs" / "dask.md"

PYTHON = {"python", "py"}
SHELL = {"sh", "console", ""}  # An indented block has no language.
NOT_CODE = {"json", "text"}

# Of these commands only the flags are checked here. The tests named run them at a small size.
NOT_RUN = {
    "proxpoint classify train/": "needs Parquet folders and a scheduler: tests/test_dask.py",
    "proxpoint reproduce": "takes from a minute to hours: tests/experiments",
}


def blocks(page):
    return [
        token
        for token in MarkdownIt().parse(page.read_text(encoding="utf-8"))
        if token.type in ("fence", "code_block")
    ]


def programs(page):
    """Each Python block, padded so that a traceback gives the page's own line numbers."""
    return ["\n" * (b.map[0] + 1) + b.content for b in blocks(page) if b.info in PYTHON]


def commands(page):
    script = "".join(block.content for block in blocks(page) if block.info in SHELL)
    lines = (line.removeprefix("$ ") for line in script.replace("\\\n", " ").splitlines())
    return [shlex.split(line, comments=True) for line in lines if line.startswith("proxpoint ")]


def run_in_order(sources, page):
    namespace = {"__name__": "__main__"}
    for source in sources:
        exec(compile(source, str(page), "exec"), namespace)
    return namespace


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def folder_with_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@each(PAGES)
def test_no_block_escapes_under_another_language(page):
    assert {block.info for block in blocks(page)} <= PYTHON | SHELL | NOT_CODE


@each([page for page in PAGES if programs(page) and page not in (CLUSTER_PAGE, *draw.PAGES)])
def test_python_examples_run(page):
    run_in_order(programs(page), page)


def test_cluster_examples_run_on_a_cluster_of_our_own():
    from distributed import LocalCluster

    sources = programs(CLUSTER_PAGE)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        changes = {"tcp://127.0.0.1:8786": cluster.scheduler_address, "starts=64": "starts=2"}
        for printed, ours in changes.items():
            assert any(printed in source for source in sources)
            sources = [source.replace(printed, ours) for source in sources]
        namespace = run_in_order(sources, CLUSTER_PAGE)
        namespace["client"].close()
    assert len(namespace["result"].start_values) == 2


@each([page for page in PAGES if commands(page)])
def test_commands_run(page):
    for words in commands(page):
        line = shlex.join(words)
        if line.startswith(tuple(NOT_RUN)):
            command = typer.main.get_command(app).commands[words[1]]
            command.make_context(words[1], words[2:])  # Raises on an unknown flag or a bad value.
        else:
            outcome = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert outcome.exit_code == 0, f"{line}\n{outcome.output}"


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def beats_its_convex_version(e):
    return e.convex.success and error(e.result.x, e.truth) < 0.6 * error(e.convex.x, e.truth)


def is_the_quantile(e):
    excess = (e.X @ e.result.x - e.y) / e.y
    return np.mean(excess > 1e-6) <= 0.9 <= np.mean(excess > -1e-6)


def is_nearer_than_the_truth(e):
    """The truth is a correlation matrix, so the projection of G is nearer to both."""
    X, apart = e.result.x, np.linalg.norm(e.G - e.truth)
    is_valid = np.linalg.eigvalsh(X)[0] > -1e-12 and np.allclose(np.diag(X), 1)
    return is_valid and np.hypot(np.linalg.norm(X - e.G), np.linalg.norm(X - e.truth)) <= apart


def finds_each_source(e):
    return np.corrcoef(e.truth, e.result.x[1])[:3, 3:].max(axis=1).min() > 0.99


def is_sinkhorns_plan(e):
    plan, (rows, columns) = np.exp(-e.C / 0.01), e.result.multipliers
    for _ in range(1000):
        plan *= (e.a / plan.sum(axis=1))[:, None]
        plan *= e.b / plan.sum(axis=0)
    by_potentials = np.exp(-(e.C + rows[:, None] + columns) / 0.01 - 1)
    return error(e.result.x, plan) < 1e-5 and error(by_potentials, plan) < 1e-5


def gains_with_few_trades(e):
    w = e.result.x
    is_safer = np.linalg.norm(e.R @ w) < 0.9501 * np.linalg.norm(e.R @ e.held)
    return is_safer and e.returns @ (w - e.held) > 0 and np.mean(abs(w - e.held) < 1e-6) > 0.5


def comes_to_rest(e):
    state = e.first
    for force in e.result.x["u"]:
        state = e.A @ state + e.B @ [force]
    return np.linalg.norm(state) < 0.01001 and abs(e.result.x["u"]).max() == pytest.approx(0.3)


def touches_each_obstacle(e):
    clearances = np.linalg.norm(e.result.x[:, None] - e.centers, axis=2) - e.radii
    has_ends = np.allclose(e.result.x[[0, -1]], e.line[[0, -1]], atol=1e-6)
    return has_ends and np.allclose(clearances.min(axis=0), 0, atol=1e-6)


def equioscillates(e):
    """The best fit by k exponentials has 2k + 1 alternating peaks of one height (Rice, 1962)."""
    errors = e.model.fun(e.result.x) - 1 / e.t
    signs = np.sign(errors[abs(errors) > (1 - 1e-5) * abs(errors).max()])
    return e.squares.success and np.count_nonzero(np.diff(signs)) == 6


def rounds_as_guaranteed(e):
    """The multipliers prove the bound, and rounding keeps 0.878 of it (Goemans and Williamson)."""
    (y,), bound = e.result.multipliers, -e.result.fun
    dual = y.sum() + e.n * np.linalg.eigvalsh(e.L.toarray() / 4 - np.diag(y))[-1]
    best = e.best @ e.L @ e.best / 4
    return dual == pytest.approx(bound, rel=1e-4) and 0.878 * bound < e.cuts.mean() < best <= bound


# For each picture in the gallery, something that is known without solving.
FACTS = {
    "denoising": lambda e: error(e.result.x, e.truth) < 0.3 * error(e.y, e.truth),
    "trend": lambda e: np.count_nonzero(abs(np.diff(e.result.x, 2)) > 1e-4) < 20,
    "trend-mcp": beats_its_convex_version,
    "basis-pursuit": lambda e: error(e.result.x, e.truth) < 1e-6,
    "quantile": is_the_quantile,
    "concave-loss": beats_its_convex_version,
    "unmixing": lambda e: error(e.result.x, e.truth) < 0.05,
    "ill-conditioned": lambda e: (
        np.linalg.cond(e.A) > 1e5 and error(e.A @ e.result.x, e.truth) < 0.1
    ),
    "robust-pca": lambda e: error(e.result.x, e.truth) < 0.01,
    "robust-pca-mcp": beats_its_convex_version,
    "correlation": is_nearer_than_the_truth,
    "max-cut": rounds_as_guaranteed,
    "nmf": finds_each_source,
    "transport": is_sinkhorns_plan,
    "portfolio": gains_with_few_trades,
    "control": comes_to_rest,
    "obstacles": touches_each_obstacle,
    "min-max": equioscillates,
}


@each(draw.PAGES)
def test_gallery_entries_converge_and_show_their_facts(page):
    entries = dict(draw.entries(page))
    assert len(entries) == page.read_text(encoding="utf-8").count("\n## ")
    for name, entry in entries.items():
        assert entry.result.status == "converged", name
        assert pp.verify(entry.problem, entry.result).ok, name
        assert FACTS[name](entry), name


def test_gallery_pictures_are_small_and_each_has_a_drawing_and_a_fact():
    pictures = list((draw.FOLDER / "img").iterdir())
    assert {picture.stem for picture in pictures} == set(FACTS)
    for picture in pictures:
        assert picture.stat().st_size < 40_000
        assert hasattr(draw, picture.stem.replace("-", "_"))
