"""`proxpoint pca`."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

from proxpoint.estimators._pca.estimator import SparsePCA

BAKERY = Path(__file__).resolve().parents[2] / "examples" / "bakery.csv"
FIT = ("--standardize", "--nonzeros", "4,4,3")


@pytest.fixture
def run(command_line):
    return partial(command_line, "pca")


@pytest.fixture
def bakery():
    return pd.read_csv(BAKERY, index_col="batch")


def test_json_names_the_planted_groups(run, bakery):
    code, out, _ = run(BAKERY, *FIT, "--json")
    answer = json.loads(out)
    assert (code, answer["status"]) == (0, "converged")
    first, _, last = answer["components"]
    assert set(first) == {"belt_speed", "bake_minutes", "vibration", "motor_current"}
    assert set(last) == {"humidity", "dough_moisture", "proof_height"}
    largest = np.linalg.eigvalsh(bakery[list(first)].corr())[-1]
    assert answer["explained_variance"][0] == pytest.approx(largest)


def test_a_correlation_matrix_gives_the_loadings_of_its_data(run, bakery):
    bakery.corr().to_csv("matrix.csv")
    run(BAKERY, "--standardize", "--components", 2, "--alpha", 0.3, "--loadings", "data.csv")
    run("matrix.csv", "--covariance", "--components", 2, "--alpha", 0.3, "-o", "same.csv")
    pd.testing.assert_frame_equal(pd.read_csv("data.csv"), pd.read_csv("same.csv"))
    assert "pass --covariance" in run("matrix.csv")[2]


def test_a_saved_model_scores_rows_with_columns_in_any_order(run, bakery):
    run(BAKERY, *FIT, "--save", "model", "-o", "scores.csv")
    bakery.iloc[5:6, ::-1].rename(columns=str.upper).to_csv("new.csv")
    code, out, err = run("new.csv", "--load", "model")
    expected = pd.read_csv("scores.csv", index_col="batch").iloc[5:6]
    assert (code, "warning" in err) == (0, False)
    assert pd.read_csv(io.StringIO(out), index_col="batch").equals(expected)
    scores = json.loads(run("new.csv", "--load", "model", "--json")[1])["scores"]
    assert scores == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize("is_named", [True, False])
def test_loads_a_model_fitted_in_python(run, bakery, tmp_path, is_named):
    data = bakery if is_named else bakery.to_numpy()
    model = SparsePCA(2, 3).fit(data)
    model.save(tmp_path / "model")
    bakery.to_csv("new.csv", index=False)
    scores = pd.read_csv(io.StringIO(run("new.csv", "--load", "model")[1]))
    assert scores.to_numpy() == pytest.approx(model.transform(data))


def test_reads_sparse_files(run, bakery):
    dump_svmlight_file(bakery.to_numpy(), np.ones(len(bakery)), "rows.svm", zero_based=False)
    answer = json.loads(run("rows.svm", *FIT, "--json")[1])
    assert set(answer["components"][2]) == {"x3", "x8", "x14"}


def test_names_stay_text(run):
    Path("odd.csv").write_text("id,=A1,[red]$\\b$[/red]\n@x,1,2\n-y,2,5\n+z,4,7\n")
    code, out, _ = run("odd.csv", "-o", "s.csv", "--loadings", "l.csv", "--plot", "p.svg")
    assert code == 0
    assert "[red]$\\b$[/red]" in out
    assert "'=A1" in Path("l.csv").read_text()
    assert "'@x" in Path("s.csv").read_text()
    assert "Adjusted variance" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--nonzeros", "0"], "whole numbers from 1"),
        (["--nonzeros", "2,2", "--components", "3"], "2 numbers, but --components is 3"),
        (["--nonzeros", "2", "--alpha", "1"], "not both"),
        (["--components", "15"], "14 variables cannot give 15"),
        (["--covariance"], "square"),
        (["--load", "model", "--nonzeros", "2"], "Leave out"),
        (["--load", "rows.csv"], "rows.csv"),
        (["-o", "rows.csv"], "also an input"),
        (["-o", "-", "--json"], "Choose one"),
    ],
)
def test_bad_input_gets_one_line(run, bakery, arguments, message):
    bakery.to_csv("rows.csv", index=False)
    code, out, err = run("rows.csv", *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
