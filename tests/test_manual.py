"""Every example in the manual and the README runs."""

import shlex
import shutil
from pathlib import Path

import pytest
import typer
from markdown_it import MarkdownIt
from typer.testing import CliRunner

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
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def folder_with_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@each(PAGES)
def test_no_block_escapes_under_another_language(page):
    assert {block.info for block in blocks(page)} <= PYTHON | SHELL | NOT_CODE


@each([page for page in PAGES if programs(page) and page != CLUSTER_PAGE])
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
