import csv
import io
import sys

import openpyxl
import pandas as pd
import pytest

from proxpoint._io.datasets.ratings import read_ratings
from proxpoint._io.tables.output import check_destination, write_table

FORMULAS = ["=1+1", "+44 20", "-5", "@SUM(A1)", '=HYPERLINK("a","b")', '="007"']
IDS = [*FORMULAS, "'=1", "'tis", "007", "NA", "#N/A", "a,b;c", "two\nlines", "[red]é", "1e3"]
IDS += ["-5'", "-5''", "+ve'", "'5'", "''5''", "'-5'", "'-ve'", "5'", "'5", "'", "''"]
FRAME = pd.DataFrame({"user": IDS, "item": IDS[::-1], "rating": -1.25})


@pytest.mark.parametrize("suffix", ["csv", "TSV", "csv.gz", "xlsx", "parquet"])
def test_the_reader_gets_the_same_ids_back(tmp_path, suffix):
    write_table(FRAME, tmp_path / f"out.{suffix}")
    ratings = read_ratings(tmp_path / f"out.{suffix}")
    assert (ratings.users.tolist(), ratings.items.tolist()) == (IDS, IDS[::-1])
    assert set(ratings.values) == {-1.25}


def test_text_is_guarded_and_numbers_are_not(capsys):
    frame = pd.DataFrame({"=id": ["-1", "a\r=1"], "label": ["+1", "-x"], "score": [-2.5, -1]})
    write_table(frame, numbers=["label"])
    rows = list(csv.reader(capsys.readouterr().out.splitlines(keepends=True)))
    assert rows == [["'=id", "label", "score"], ["'-1", "+1", "-2.5"], ["a\n=1", "'-x", "-1.0"]]


def test_a_sheet_holds_no_formula(tmp_path):
    write_table(FRAME.assign(long=2**60), tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows(min_row=2))
    assert {tuple(cell.data_type for cell in row) for row in rows} == {("s", "s", "n", "s")}


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(ValueError, match="cannot hold"):
        write_table(pd.DataFrame({"id": ["\x1b[31m"]}), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(("name", "cause"), [("a.xls", "must end in"), ("no/a.csv", "not exist")])
def test_a_bad_destination_is_refused_early(tmp_path, name, cause):
    with pytest.raises(ValueError, match=cause):
        check_destination(tmp_path / name)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "utf-16"])
def test_a_pipe_gets_the_bytes_of_the_file(tmp_path, monkeypatch, encoding):
    frame = pd.DataFrame({"名": ["Zoë", "山田", "a\u202eb"]})
    write_table(frame, tmp_path / "out.csv")
    pipe = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, encoding, newline="\r\n"))
    write_table(frame, "-")
    assert pipe.getvalue() == (tmp_path / "out.csv").read_bytes()


def test_a_terminal_gets_controls_spelled_out(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    write_table(pd.DataFrame({"\u2066id": ["é\u202e", "\x1b[2J\x9b"]}), "-")
    assert capsys.readouterr().out.split() == [r"\u2066id", r"é\u202e", r"\x1b[2J\x9b"]
