"""`classify` and `pca` on tables with gaps, text, no header or doubtful labels. All synthetic."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from proxpoint._cli.display.stationarity import against_tolerance
from proxpoint._io.datasets import preparation
from proxpoint._io.datasets.features import read_labelled
from proxpoint._io.tables.options import TableOptions
from proxpoint._solve.resume.archive import read_archive
from proxpoint.estimators import SigmoidClassifier, SparsePCA

NUMERIC, TEXT, FLAGS = ["age", "hours"], ["job", "sex"], ("--fill", "--encode")


def census(rows, seed=0):
    random = np.random.default_rng(seed)
    job, sex = random.integers(5, size=rows), random.integers(2, size=rows)
    age, hours = random.integers(17, 80, rows), random.normal(40, 10, rows).round(1)
    score = (age - 48) / 15 + (hours - 40) / 10 + np.array([-3, -1, 0, 1, 2])[job] + sex - 1.5
    frame = pd.DataFrame(
        {
            "age": age,
            "job": np.array(["Farm", "Sales", "Clerk", "Tech", "Exec"])[job],
            "hours": hours,
            "sex": np.array(["F", "M"])[sex],
            "target": np.where(score + random.logistic(size=rows) > 0, ">50K", "<=50K"),
        }
    )
    for name in ("job", "hours"):
        frame[name] = frame[name].mask(random.random(rows) < 0.07)
    return frame


def encoder():
    return make_column_transformer(
        (SimpleImputer(strategy="median"), NUMERIC), (OneHotEncoder(), TEXT), sparse_threshold=0
    )


@pytest.fixture
def succeed(command_line):
    """The JSON answer, and the notes on one line."""

    def succeed(*arguments):
        code, out, err = command_line(*arguments, "--json")
        assert code == 0, err
        return json.loads(out), " ".join(err.split())

    return succeed


@pytest.fixture
def refuse(command_line):
    def refuse(*arguments):
        code, _, err = command_line(*arguments)
        assert code != 0
        return " ".join(err.split())

    return refuse


def test_a_table_like_adult_matches_logistic_regression(succeed):
    train, test = census(4000), census(6000, 1)
    for name, frame, title, end in (
        ("a", train, "", "\n"),
        ("b", test, "|1x3 Cross check\n", ".\n"),
    ):
        text = frame.to_csv(header=False, index=False, na_rep="?", lineterminator=end)
        Path(name).write_text(title + text.replace(",", ", ") + "\n")
    answer, notes = succeed("classify", "a", *FLAGS, "--test", "b", "--predict", "b")
    peer = make_pipeline(encoder(), StandardScaler(), LogisticRegression()).fit(train, train.target)
    assert answer["accuracy"] == pytest.approx(peer.score(test, test.target), abs=0.005)
    assert np.mean(answer["predictions"] == test.target.to_numpy()) == answer["accuracy"]
    assert {"x1", "x3", "x2=Exec", "x2=(missing)", "x4=M"} < set(answer["coefficients"][">50K"])
    assert "full stop" in notes and f"filled {test.hours.isna().sum()} gaps" in notes


@pytest.mark.parametrize("most_dense", [0, 10**6])
def test_saved_rules_come_from_the_training_rows_alone(succeed, monkeypatch, most_dense):
    monkeypatch.setattr(preparation, "_MOST_DENSE_CELLS", most_dense)
    train, new = census(300), census(50, 1).assign(hours=lambda frame: frame.hours + 30)
    train.to_csv("train.csv", index=False, na_rep="?")
    new.iloc[:, ::-1].to_csv("new.csv", index=False)
    succeed("classify", "train.csv", *FLAGS, "--test", "new.csv", "--save", "model")
    succeed("classify", "--load", "model", "--predict", "new.csv", "-o", "out.csv")
    peer = make_pipeline(encoder(), SigmoidClassifier()).fit(train, train.target)
    margins = np.abs(peer.decision_function(new))
    assert pd.read_csv("out.csv").margin.to_numpy() == pytest.approx(margins, abs=1e-2)


def test_pca_scores_new_rows_by_the_saved_rules(succeed):
    train, new = census(200).drop(columns="target"), census(20, 1)
    train.to_csv("train.csv", index=False)
    new.to_csv("new.csv", index=False)
    succeed("pca", "train.csv", *FLAGS, "--nonzeros", 10, "--save", "model")
    answer, _ = succeed("pca", "new.csv", "--load", "model")
    peer = make_pipeline(encoder(), SparsePCA(1, n_nonzero=10)).fit(train)
    assert np.array(answer["scores"]) == pytest.approx(peer.transform(new), abs=1e-4)
    assert "job=Exec" in answer["components"][0]


@pytest.mark.parametrize(("flags", "version"), [((), 1), (("--fill",), 2), (("--encode",), 2)])
def test_only_a_model_with_rules_needs_version_2(succeed, flags, version):
    census(80).dropna().to_csv("train.csv", index=False)
    succeed("classify", "train.csv", *flags, "--save", "model")
    found, header, _ = read_archive("model", "model", 2)
    assert found == version and ("fills" in json.dumps(header)) == (version == 2)


def test_new_categories_are_counted_and_ids_name_the_rows(succeed):
    frame = census(80).assign(code=[f"p{row}" for row in range(80)])
    frame.to_csv("train.csv", index=False)
    frame[:3].assign(job=["Pilot", "Pilot", "Cook"]).to_csv("new.csv", index=False)
    _, notes = succeed("classify", "train.csv", *FLAGS, "--predict", "new.csv", "-o", "out.csv")
    assert "set aside column 'code' as ids" in notes
    assert "3 cells with a new category" in notes and "'job=Pilot' (2)" in notes
    assert pd.read_csv("out.csv").code.tolist() == ["p0", "p1", "p2"]


def test_every_file_of_a_folder_adds_its_categories(succeed):
    Path("parts").mkdir()
    census(60).to_parquet("parts/0.parquet")
    census(60, 1).assign(job="Pilot", hours=np.nan).to_parquet("parts/1.parquet")
    answer, _ = succeed("classify", "parts", *FLAGS, "--save", "model")
    assert {"job=Pilot", "job=Exec"} < set(answer["coefficients"][">50K"])
    assert SigmoidClassifier.load("model")._schema.fills["hours"] == census(60).hours.median()


@pytest.mark.parametrize("header", [True, False])
def test_a_table_of_words_alone_keeps_every_row(succeed, header):
    census(80)[[*TEXT, "target"]].to_csv("train.csv", index=False, header=header, na_rep="?")
    answer, _ = succeed("classify", "train.csv", *FLAGS)
    assert answer["training_rows"] == 80


@pytest.mark.parametrize("command", ["classify", "pca"])
def test_messages_name_the_flags(succeed, refuse, command):
    census(80).to_csv("raw.csv", index=False)
    message = refuse(command, "raw.csv")
    assert "--fill" in message and "--encode" in message
    assert "--fill" in refuse(command, "raw.csv", "--encode")
    assert "--encode" in succeed(command, "raw.csv", "--fill")[1]
    assert "--encode" in refuse(command, "raw.csv", "--columns", "age,sex")


@pytest.mark.parametrize("command", ["classify", "pca"])
def test_numbers_with_meant_words_are_text(succeed, refuse, command):
    tickets = [f"PC {row}" if row % 3 == 1 else str(row) for row in range(80)]
    frame = census(80).assign(doors=["2", "3", "4", "5more"] * 20, ticket=tickets)
    frame.to_csv("raw.csv", index=False)
    assert "'PC 1' is not a finite number. Pass --encode" in refuse(
        command, "raw.csv", "--ignore", "doors"
    )
    answer, notes = succeed(command, "raw.csv", *FLAGS, "--ignore", "age")
    assert "'doors' as text, since it holds '5more'" in notes and "'ticket' as ids" in notes
    assert command == "pca" or {"doors=2", "doors=5more"} < set(answer["coefficients"][">50K"])


@pytest.mark.parametrize(
    "cells", [["1", "0"] * 39 + ["l", "0"], [*map(str, range(78)), "unknown", "unknown"]]
)
def test_a_slip_or_a_word_among_measurements_is_not_encoded(refuse, cells):
    census(80).assign(extra=cells).to_csv("raw.csv", index=False)
    assert "line 80: in column 'extra'" in refuse("classify", "raw.csv", *FLAGS)


def test_categories_that_look_alike_are_noted(succeed):
    census(80).assign(sex=["F", "M", "f", "M"] * 20).to_csv("raw.csv", index=False)
    assert "categories 'F' and 'f' look alike" in succeed("pca", "raw.csv", *FLAGS)[1]


def test_a_short_row_is_not_filled(refuse):
    Path("short.csv").write_text("a,b,c\n1,2,3\n4,5\n6,7,9\n2,1,1\n")
    assert "2 of 3 cells" in refuse("pca", "short.csv", "--fill")


@pytest.mark.parametrize(
    ("header", "rival"),
    [
        ("class,fare,survived", "survived"),
        ("survived,fare,class", "survived"),
        ("Class,fare,target", "target"),
        ("response,fare,sick", "sick"),
        ("sex,fare,label", None),
    ],
)
def test_a_rival_for_the_label_is_named(tmp_path, header, rival):
    path = tmp_path / "table.csv"
    path.write_text(header + "".join(f"\n{i % 2},{i}.5,{i // 5}" for i in range(10)))
    notes = " ".join(read_labelled(path).notes)
    assert (f"{rival!r}, pass --label" in notes) if rival else not notes
    assert not read_labelled(path, TableOptions(label="1")).notes


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ((), ["x2", "x3", "x4"]),
        (("--ignore", 3), ["x2", "x4"]),
        (("--columns", "4,2"), ["x4", "x2"]),
    ],
)
def test_features_keep_the_files_column_numbers(succeed, flags, names):
    values = np.random.default_rng(0).normal(size=(40, 3))
    frame = pd.DataFrame(values, np.where(values[:, 0] > 0, "yes", "no"), ["x2", "x3", "x4"])
    frame.to_csv("train.csv", header=False)
    answer, _ = succeed("classify", "train.csv", *flags, "--predict", "train.csv", "--save", "m")
    assert list(answer["coefficients"]["yes"]) == names
    # Other files count the same features from 1.
    rows = frame[names].to_numpy()
    cells = (" ".join(f"{at}:{value}" for at, value in enumerate(row, 1)) for row in rows)
    Path("new.svm").write_text("".join(f"0 {row}\n" for row in cells))
    pd.DataFrame(rows).rename(columns=lambda at: f"x{at + 1}").to_csv("new.csv", index=False)
    for new in ("new.svm", "new.csv"):
        later, _ = succeed("classify", "--load", "m", "--predict", new)
        assert later["predictions"] == answer["predictions"]


@pytest.mark.parametrize("labels", [("0", "1"), ("low", "high"), ("<=50K!", ">50K!")])
def test_labels_that_match_no_class_are_refused(refuse, labels):
    frame = census(60)
    frame.to_csv("train.csv", index=False)
    frame.assign(target=labels * 30).to_csv("test.csv", index=False)
    message = refuse("classify", "train.csv", *FLAGS, "--test", "test.csv")
    assert all(repr(label) in message for label in (*labels, "<=50K", ">50K"))


@pytest.mark.parametrize(("classes", "penalty"), [(3, "l2"), (4, "l1"), (5, "l2")])
def test_the_strongest_features_of_several_classes_are_sorted(command_line, classes, penalty):
    random = np.random.default_rng(0)
    values = random.normal(size=(200, 8))
    labels = (values @ random.normal(size=(8, classes))).argmax(axis=1)
    pd.DataFrame(values).add_prefix("v").assign(label=labels).to_csv("train.csv", index=False)
    out = command_line("classify", "train.csv", "--penalty", penalty)[1]
    rows = [line.split() for line in out.splitlines() if line.strip().startswith("v")]
    sizes = [abs(float(row[2])) for row in rows]
    assert len(sizes) > 3 and sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("command", ["classify", "pca"])
def test_stationarity_is_shown_against_its_tolerance(command_line, command):
    census(80).to_csv("raw.csv", index=False)
    assert "within the tolerance" in command_line(command, "raw.csv", *FLAGS)[1]
    assert against_tolerance(1.8, 3.6) == "within the tolerance (0.5 times it)"
    assert against_tolerance(2e-9, 1e-9) == "above the tolerance (2 times it)"


def test_completion_shows_stationarity_against_its_tolerance(command_line):
    rows = (f"u{user},i{item},{user * item}\n" for user in range(4) for item in range(4))
    Path("ratings.csv").write_text("user,item,rating\n" + "".join(rows))
    assert "within the tolerance" in command_line("complete", "ratings.csv")[1]
