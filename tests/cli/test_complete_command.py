"""`proxpoint complete`."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
RATINGS, TEST = EXAMPLES / "ratings.csv", EXAMPLES / "ratings-test.csv"


@pytest.fixture
def run(command_line):
    return partial(command_line, "complete")


def rows(text):
    return pd.read_csv(io.StringIO(text), dtype={"user": str, "item": str})


def test_the_reported_error_is_that_of_the_saved_predictions(run):
    code, out, _ = run(RATINGS, "--bounds", 1, 5, "--test", TEST, "--json", "-o", "out.csv")
    answer, saved, test = json.loads(out), rows(Path("out.csv").read_text()), rows(TEST.read_text())
    assert (code, answer["status"], answer["constrained_cells"]) == (0, "converged", "all")
    assert saved[["user", "item", "rating"]].equals(test)
    assert saved.prediction.between(1, 5).all()
    assert answer["rmse"] == pytest.approx(np.sqrt(np.mean((saved.prediction - test.rating) ** 2)))
    assert answer["rmse"] < 0.5 * test.rating.std()


def test_a_saved_model_predicts_lists_and_draws_alike(run):
    Path("pairs.csv").write_text("item,user\nfilm03,007\nfilm03,7\n=new,007\n")
    _, first, err = run(RATINGS, "--bounds", 1, 5, "--predict", "pairs.csv", "--save", "m")
    assert run("--load", "m", "--predict", "pairs.csv") == (0, first, err)
    assert rows(first).user.tolist() == ["007", "7", "007"]
    assert "'=new" in first
    assert "2 of the 3 pairs" in err

    top = rows(run("--load", "m", "--top", 2)[1])
    assert len(top) == 160
    assert top.merge(rows(RATINGS.read_text()), on=["user", "item"]).empty
    chosen = json.loads(run("--load", "m", "--top", 2, "--predict", "pairs.csv", "--json")[1])
    assert [row["user"] for row in chosen["top"]] == ["007", "007", "7", "7"]

    _, out, _ = run("--load", "m", "--test", TEST, "--plot", "fit.svg")
    assert "1 to 5, as constraints on every cell" in out
    assert "validation RMSE" in Path("fit.svg").read_text()


def test_a_wide_table_keeps_its_empty_row_and_column(run):
    Path("wide.csv").write_text("name,a,b,c,d\nann,0,2,,\nbob,,,,\ncy,3,,4,\n")
    answer = json.loads(run("wide.csv", "--wide", "--top", 9, "--json", "--plot", "p.png")[1])
    assert (answer["users"], answer["items"], answer["ratings"]) == (3, 4, 4)
    assert len(answer["top"]) == 8


def test_repeats_are_reported(run):
    Path("r.csv").write_text("user,item,rating\n1,a,1\n1.0,a,5\n2,b,3\n")
    _, out, err = run("r.csv", "--json")
    assert (json.loads(out)["repeats"], json.loads(out)["users"]) == (1, 2)
    assert "mean of its ratings" in err


def test_an_unfinished_fit_exits_with_1(run):
    assert run(RATINGS, "--max-iter", 1)[0] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "RATINGS"),
        ((RATINGS, "--bounds", 5, 1), "--bounds"),
        ((RATINGS, "--alpha", -1), "alpha"),
        ((RATINGS, "--test", "absent.csv", "--save", "m"), "absent.csv"),
        ((RATINGS, "-o", "out.csv"), "--top"),
        ((RATINGS, "--top", 1, "--json", "-o", "-"), "standard output"),
        (("--load", RATINGS), "not a proxpoint model"),
        (("--load", "m", "--bounds", 1, 5), "--load"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, arguments, cause):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(Path().iterdir())


def test_movielens_is_predicted_better_than_by_tuned_svd(run, shared_data):
    ratings = pd.read_csv(shared_data / "movielens" / "ratings.csv")
    is_held = np.arange(len(ratings)) % 10 == 9
    ratings[~is_held].to_csv("train.csv", index=False)
    ratings[is_held].to_csv("test.csv", index=False)
    code, out, _ = run("train.csv", "--bounds", 0.5, 5, "--test", "test.csv", "--json")
    assert code == 0
    assert json.loads(out)["rmse"] <= 0.842
