import csv
import json
import sys

import pytest
from typer.testing import CliRunner

from proxpoint._cli.app import app
from proxpoint.experiments._tables.runner import Run


@pytest.fixture
def reproduce(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, ["reproduce", *arguments])


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("table", "cells"),
    [("qm", 42), ("svm", 28), ("lcqm", 21), ("spca", 21), ("bmc", 21), ("aipp", 18)],
)
def test_every_cell_of_the_small_size_is_verified(reproduce, tmp_path, table, cells):
    outcome = reproduce(table, "--size", "small")
    assert outcome.exit_code == 0, outcome.output
    stem = tmp_path / "proxpoint-tables" / f"{table}-small"
    records = read_csv(stem.with_suffix(".csv"))
    assert [(r["status"], r["verified"]) for r in records] == [("converged", "True")] * cells
    assert all(float(r["stationarity"]) <= float(r["tol"]) for r in records)
    assert "| auto |" in stem.with_suffix(".md").read_text(encoding="utf-8")
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_published_counts_stand_beside_ours(reproduce, no_plots):
    arguments = "svm", "--method", "r-aipp-v2"
    cells = json.loads(reproduce(*arguments, "--json").stdout)["cells"]
    assert [cell["published_iterations"] for cell in cells] == [57, 85, 97, 148]
    outcome = reproduce(*arguments)
    assert f"{cells[0]['iterations']} (57)" in outcome.stdout
    assert "pip install" in outcome.stderr


def test_an_interrupted_command_keeps_its_cells_and_goes_on(reproduce, monkeypatch, no_plots):
    fill, done = Run.fill, []

    def interrupted_once(run, place):
        done.append(place)
        if len(done) == 3:
            raise KeyboardInterrupt
        return fill(run, place)

    monkeypatch.setattr(Run, "fill", interrupted_once)
    outcome = reproduce("svm", "--method", "auto")
    assert outcome.exit_code == 1
    assert "not run" in outcome.stdout and "Interrupted" in outcome.stderr
    assert reproduce("svm", "--method", "auto").exit_code == 0
    assert len(done) == 4 + 1


def test_several_tables_share_one_plot(reproduce, tmp_path):
    assert reproduce("svm", "bmc", "--method", "auto", "--plot", "both.svg").exit_code == 0
    assert "bmc: beta = 0.5" in (tmp_path / "both.svg").read_text(encoding="utf-8")


def test_the_name_of_a_ratings_file_stays_text(reproduce, tmp_path, no_plots):
    (tmp_path / "[bold]_my_.csv").write_text("user,item,rating\n1,1,4\n1,2,3\n2,1,5\n")
    outcome = reproduce("bmc", "--method", "auto", "--ratings", "[bold]_my_.csv", "-o", "out")
    assert "ratings from [bold]_my_.csv" in outcome.stdout
    assert "&#91;bold&#93;&#95;my" in (tmp_path / "out/bmc-small.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pca"], "no table 'pca'"),
        (["svm", "--method", "aipp"], "no method 'aipp'"),
        (["--max-time", "0"], "--max-time must be positive"),
        (["--seed", "-1"], "--seed must be"),
        (["--ratings", "absent.csv"], "absent.csv"),
        (["--ratings", "empty.csv"], "empty.csv"),
        (["qm", "--ratings", "empty.csv"], "for the table bmc"),
        (["-o", "empty.csv"], "is a file"),
        (["--plot", "picture.txt"], "must end in"),
    ],
)
def test_bad_input_is_refused_before_any_cell_runs(reproduce, tmp_path, arguments, cause):
    (tmp_path / "empty.csv").touch()
    outcome = reproduce(*arguments)
    assert outcome.exit_code == 2
    assert cause in outcome.stderr and outcome.stderr.count("\n") == 1
    assert not list(tmp_path.rglob("*.json"))
