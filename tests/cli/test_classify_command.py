"""`proxpoint classify`. The pump data is synthetic."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxpoint.estimators._classifier.estimator import SigmoidClassifier

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
TRAIN, TEST = EXAMPLES / "pumps.csv", EXAMPLES / "pumps-test.csv"


@pytest.fixture
def run(command_line):
    return partial(command_line, "classify")


@pytest.fixture
def answer(run):
    def answer(*arguments):
        code, out, err = run(*arguments, "--json")
        assert code == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return answer


def columns(path):
    frame = pd.read_csv(path, index_col="id")
    return frame.drop(columns="label"), frame["label"]


def test_the_command_agrees_with_the_estimator(answer):
    model = SigmoidClassifier().fit(*columns(TRAIN))
    document = answer(TRAIN, "--test", TEST, "--predict", TEST)
    assert document["accuracy"] == model.score(*columns(TEST))
    assert document["predictions"] == model.predict(columns(TEST)[0]).tolist()
    expected = dict(zip(model.feature_names_in_, model.coef_[0], strict=True))
    assert document["coefficients"] == {"worn": pytest.approx(expected)}


def test_people_get_a_table_a_picture_and_the_coefficients(run):
    code, out, _ = run(TRAIN, "--test", TEST, "--plot", "fit.svg", "-o", "weights.csv")
    assert code == 0
    assert "test accuracy" in out and "positive favours worn" in out
    assert "vibration_mm_s" in Path("fit.svg").read_text()
    assert pd.read_csv("weights.csv")["feature"].tolist() == [*columns(TRAIN)[0], "(intercept)"]


def test_a_saved_model_predicts_reordered_columns_without_labels(run):
    first = run(TRAIN, "--save", "model", "--predict", TEST)[1]
    columns(TEST)[0].iloc[:, ::-1].rename(columns=str.upper).to_csv("new.csv")
    assert run("--load", "model", "--predict", "new.csv")[:2] == (0, first)
    assert pd.read_csv(io.StringIO(first)).columns.tolist() == ["id", "label", "margin"]


@pytest.mark.parametrize("labels", [(2, 4), (-1.0, 1.0), (False, True)])
def test_a_model_saved_in_python_is_used(answer, labels):
    X, y = columns(TRAIN)
    y = np.array(labels)[(y == "worn").astype(int)]
    model = SigmoidClassifier().fit(X.to_numpy(), y)
    model.save("model")
    X.assign(label=y).to_csv("rows.csv", index=False)
    assert answer("--load", "model", "--test", "rows.csv")["accuracy"] == model.score(X.values, y)


@pytest.mark.parametrize(("low", "high"), [("-1", "+1"), ("2", "4"), ("9", "10")])
def test_libsvm_labels_stay_as_written_and_a_test_file_may_have_fewer_columns(run, low, high):
    Path("train").write_text(f"{high} 1:2 3:1\n{low} 1:-2 2:1\n{high} 1:1\n{low} 1:-1\n")
    Path("test").write_text(f"{low} 1:-3\n{high} 1:3\n")
    _, out, err = run("train", "--test", "test", "--predict", "test", "--save", "model")
    assert [line.split(",")[0] for line in out.split()] == ["label", low, high]
    assert "test accuracy 1.0000" in err
    assert SigmoidClassifier.load("model").coef_[0, 0] > 0


def test_several_classes_and_one_that_the_model_lacks(run, answer):
    rows = [f"{x + shift},{name}" for x, name in enumerate("abc") for shift in np.arange(20) / 100]
    Path("train.csv").write_text("\n".join(["x,label", *rows]))
    Path("test.csv").write_text("x,label\n0,a\n1.1,b\n2,c\n2,d\n")
    document = answer("train.csv", "--test", "test.csv", "--alpha", 1e-3, "--plot", "fit.png")
    assert document["accuracy"] == 0.75
    assert list(document["coefficients"]) == ["a", "b", "c"]
    assert "two classes" in run("train.csv", "--positive", "x")[2]


def test_a_label_that_occurs_once_is_pointed_out(run):
    Path("typo.csv").write_text(TRAIN.read_text().replace("sound", "sound.", 1))
    assert "only one row has the label 'sound.'" in run("typo.csv")[2]


def test_penalty_and_sign_flags(answer):
    weights = answer(TRAIN, "--penalty", "L1", "--negative", "Hours")["coefficients"]["worn"]
    assert weights["hours"] == weights["humidity"] == 0 < weights["vibration_mm_s"]
    assert min(answer(TRAIN, "--positive", "all")["coefficients"]["worn"].values()) == 0


def test_names_stay_text(run):
    rows = "=1+1,-2,@low\n+cmd,2,[red]\x1b[2J\n" * 3
    Path("odd.csv").write_text(f"id,=SUM(A1) [bold]$x^$,label\n{rows}")
    _, out, _ = run("odd.csv", "--predict", "odd.csv", "-o", "out.csv", "--plot", "fit.png")
    assert "[bold]" in out and "[red]" in out and "\x1b" not in out
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=1+1,'@low,")


def test_a_folder_of_parquet_files_reads_like_one_table(answer):
    frame = pd.read_csv(TRAIN).sort_values("label", kind="stable")
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    for number in range(12):  # The last two are empty, and the first holds one class.
        part = frame.iloc[20 * number : 20 * number + 20]
        part.iloc[:, :: 1 - 2 * (number % 2)].to_parquet(f"parts/{number}.parquet", index=False)
    frame.to_csv("all.csv", index=False)
    parts, whole = (answer(path, "--predict", path) for path in ("parts", "all.csv"))
    assert parts["predictions"] == whole["predictions"]
    assert parts["coefficients"]["worn"] == pytest.approx(whole["coefficients"]["worn"])


def test_an_unfinished_fit_exits_with_1(run):
    code, _, err = run(TRAIN, "--max-iter", 1)
    assert code == 1 and "max_iter" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a TRAIN file or --load"),
        (["--load", TRAIN], "is not a proxpoint model"),
        (["--load", "model", "--penalty", "l1"], "do not apply"),
        ([TRAIN, "--penalty", "ridge"], "penalty must be"),
        ([TRAIN, "--positive", "age"], "--positive names 'age'"),
        ([TRAIN, "--positive", "hours", "--negative", "all"], "both name 'hours'"),
        ([TRAIN, "--label", "hours"], "too many to be classes"),
        ([TRAIN, "--test", "absent.csv", "--save", "model"], "absent.csv"),
        (["same.csv"], "same.csv: every label is 'a'"),
        (["same.csv", "-o", "same.csv"], "also an input"),
        (["bad.csv"], "bad.csv, line 3"),
        (["empty"], "holds no Parquet file"),
        (["broken"], "0.parquet: the file is damaged"),
        ([TRAIN, "--scheduler", "nonsense"], "tcp://HOST:PORT"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, message):
    Path("same.csv").write_text("x,label\n1,a\n2,a\n")
    Path("bad.csv").write_text("x,label\n1,a\noops,b\n3,b\n")
    Path("empty").mkdir()
    Path("broken").mkdir()
    Path("broken/0.parquet").write_text("PAR1")
    code, out, err = run(*arguments)
    (error,) = (line for line in err.splitlines() if not line.startswith("note:"))
    assert (code, out) == (2, "") and message in error
    assert not Path("model").exists()
