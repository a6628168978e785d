"""An ordinary file, however it was saved, reads like a clean one."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from proxpoint._io.datasets.features import read_matrix
from proxpoint._io.datasets.ratings import read_ratings
from proxpoint._io.tables import rows as table_rows
from proxpoint._io.tables import source as table_source
from proxpoint._io.tables import workbook as table_workbook
from proxpoint._io.tables.options import TableOptions

HEADER = ("user", "item", "rating")
TRIPLES = [
    ("007", "Amélie", 4.5),
    ("Zoë", "Up", 0.0),
    ("NA", "Amélie", 3.0),
    ("007", "Heat", -1.5),
    ("12", "Up", 2.0),
]


def text(separator=",", header=HEADER, rows=TRIPLES, cell="{}"):
    lines = [header, *rows] if header else rows
    return "".join(separator.join(map(cell.format, line)) + "\n" for line in lines)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def triples(path, **options):
    ratings = read_ratings(path, TableOptions(**options))
    return list(zip(ratings.users, ratings.items, ratings.values, strict=True))


CLEAN = text()
FRAME = pd.DataFrame(TRIPLES, columns=HEADER)
SAME_CONTENT = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    **{f"separator {mark!r}": text(mark) for mark in ("\t", ";", "|", "::", " ", " \t ", ", ")},
    **{f"no header {mark!r}": text(mark, None) for mark in (",", "\t", "::", "  ")},
    **{f"decimal comma {mark!r}": text(mark).replace(".", ",") for mark in ";\t "},
    "decimal comma, no header": text(";", None).replace(".", ","),
    "decimal comma, quoted": text(cell='"{}"').replace(".", ","),
    "sep line": "sep=;\n" + text(";"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")},
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\n,,\n" + CLEAN.replace("0.0\n", "0.0\n,,\n \n") + "\n\n",
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "padded": text(cell=" {}\u00a0"),
    "padded quotes": text(cell=' "{}" '),
    "capitals": text(header=("USER ID", "Item_Id", "RATING")),
    "other names": text(header=("who", "what", "liking")),
    "column order": FRAME[["rating", "item", "user"]].to_csv(index=False),
    "row numbers": FRAME.set_axis(["a", "b", "c"], axis=1).to_csv(),
    "R's short header": FRAME.to_csv(index_label=False, sep=" "),
    "times": FRAME.assign(time="2024-01-01 10:30").to_csv(index=False),
    "title": "Film ratings\n\n" + CLEAN,
    "padded title": "Film ratings,,\n" + CLEAN,
    "title with commas": "Ratings, spring, draft\n" + CLEAN,
    "titles of two cells": "Source,survey\nYear,2024\n" + text(header=("a", "b", "c")),
    "title of three words": "Our film ratings\n\n" + text(" ", ("a", "b", "c")),
    "title, no header": "Film ratings\n" + text(header=None),
    "comments": "# made today, by hand\n" + CLEAN.replace("0.0\n", "0.0\n# more\n"),
    "header as a comment": "# " + text(" "),
    "comments among blanks": "# name: R\n# rows: 5\n" + text(" ", None) + "# the end\n",
    "comment above a header as one": "# made by hand\n# " + text(" ") + "# done\n",
    "MATLAB's row ends": text(" ", None).replace("\n", ";\n"),
    "a spreadsheet's row ends": CLEAN.replace("\n", ";;\n"),
    "closed with the separator": text(";").replace("\n", ";\n"),
    "footnote": CLEAN + "\nSource: a survey\n",
    "total": CLEAN + "Total,,8.0\n",
    "two files joined": text(rows=TRIPLES[:2]) + "\ufeff" + text(rows=TRIPLES[2:]),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "xlsx": workbook(data=[HEADER, *TRIPLES]),
    "xlsx, no header": workbook(data=TRIPLES),
    "xlsx, set off": workbook(
        about=[["Read me"]], data=[["Title"], [], *([None, *row] for row in (HEADER, *TRIPLES))]
    ),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.astype({"item": "category"}).set_index("user").to_parquet(),
}


@pytest.mark.parametrize("form", SAME_CONTENT)
def test_every_form_gives_the_same_ratings(saved, form):
    assert triples(saved(SAME_CONTENT[form])) == TRIPLES


def test_whatever_is_skipped_or_guessed_is_noted(saved):
    content = f"Title\n{CLEAN}# remark\n{','.join(HEADER)}\nTotal,,8\n".encode("cp1252")
    notes = " ".join(read_ratings(saved(content)).notes)
    for remark in ("--encoding", "lines 1, 8 as a title", "line 9 as the header", "10 as a total"):
        assert remark in notes
    assert read_ratings(saved(CLEAN)).notes == ()


@pytest.mark.parametrize("name", ["a,b", 'say "hi"', "two\nlines", '12" vinyl', "#1", "Total"])
def test_awkward_ids_survive(saved, name):
    rows = [(name, "x", 1.0), ("b", name, 2.0), (name, "y", 7.0)]
    assert triples(saved(pd.DataFrame(rows, columns=HEADER).to_csv(index=False))) == rows


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Иван Петров", "Мария Соколова", "Война и мир"]),
        ("cp932", ["山田たろう", "すずきはなこ", "となりのトトロ"]),
    ],
)
def test_other_scripts_are_recognised(saved, encoding, names):
    rows = [(names[0], names[2], 1.0), (names[1], names[2], 2.0)]
    assert triples(saved(text(rows=rows).encode(encoding))) == rows


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "+3"], [1234.5, 2000, 3]),
        (["1.234,5", "2.000", "1,5E+3"], [1234.5, 2000, 1500]),
        (["1 234,5", "1'000", "−2,5"], [1234.5, 1000, -2.5]),
        (["$1.50", "(2.25)", "3.5-"], [1.5, -2.25, -3.5]),
        (["50%", "TRUE", "false"], [0.5, 1, 0]),
    ],
)
def test_numbers_as_people_write_them(saved, cells, values):
    content = "a\tb\n" + "".join(f"1\t{cell}\n" for cell in cells)
    assert read_matrix(saved(content)).values[:, 1].tolist() == values


@pytest.mark.parametrize(
    ("content", "flag", "options", "first"),
    [
        ("u;i;r\na;b;1,234\nc;d;5\n", "--decimal", {"decimal": ","}, ("a", "b", 1.234)),
        ("u;i;r\na;b;1.234\nc;d;5\n", "--decimal", {"decimal": "comma"}, ("a", "b", 1234)),
        ("0,1,2\n3,4,5\n", "--no-header", {"header": False}, ("0", "1", 2)),
        ("4.5,1,2\n3.5,1,3\n", "--columns", {"columns": ("2", "3", "1")}, ("1", "2", 4.5)),
        ("1,2,964982703,4\n", "--columns", {"columns": ("1", "2", "4")}, ("1", "2", 4)),
        ("a~b~1\nc~d~2\n", "--separator", {"separator": "~"}, ("a", "b", 1)),
        ("p,q,s\nx,y,z\na,b,1\nc,d,2\n", "--skip-rows", {"skip_rows": 1}, ("a", "b", 1)),
        (workbook(A=TRIPLES[1:], B=TRIPLES), "--sheet", {"sheet": "b"}, TRIPLES[0]),
    ],
    ids=range(8),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(saved, content, flag, options, first):
    with pytest.raises(ValueError, match=flag):
        triples(saved(content))
    assert triples(saved(content), **options)[0] == first


@pytest.mark.parametrize("user", ["[0, 5)", "(1, 2)", "[7]", "(2)"])
def test_an_id_in_brackets_is_no_printed_list(saved, user):
    assert triples(saved(f"{user}\ta\t1\nb\tc\t2\n"))[0] == (user, "a", 1)


def test_a_lone_column_with_decimal_commas_keeps_its_closing_semicolons(saved):
    assert read_matrix(saved("price net;\n1,5;\n2,25;\n")).values.tolist() == [[1.5], [2.25]]


def test_a_named_encoding_is_used(saved):
    content = "Wałęsa,a,1\n".encode("cp1250")
    assert triples(saved(content), encoding="cp1250") == [("Wałęsa", "a", 1)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,b,good", "'good' is not a finite number"),
        ("a,b,inf", "'inf' is not a finite number"),
        ("a,b,", "value is missing"),
        ("a,b,NaN", "value is missing"),
        (",b,1", "user is missing"),
        ("a,4", "2 of 3 cells"),
        ("a,b,4,5", "4 cells"),
        ('a,b,"4,5"', "another decimal mark"),
        ('"a,b,4', "never closed"),
    ],
)
@pytest.mark.parametrize("above", ["x,y,1\n\n", '"x\nx",y,1\n', '"x\nx",12" y,1\n'])
def test_a_bad_row_is_reported_with_its_line(saved, monkeypatch, above, row, cause):
    monkeypatch.setattr(table_rows, "_BLOCK_BYTES", 20)
    with pytest.raises(ValueError, match=f"data, line 11: .*{cause}"):
        read_ratings(saved(f"Title\n\n{CLEAN}{above}{row}\nz,z,1\n"))


def test_a_bad_first_row_is_not_taken_for_a_header(saved):
    with pytest.raises(ValueError, match=r"line 1: .*'x'"):
        read_ratings(saved("1,2,x\n1,3,4\n2,2,5\n"))


def test_a_bad_cell_in_a_sheet_is_reported_with_its_row(saved):
    with pytest.raises(ValueError, match=r"row 8: .*'\?!'"):
        read_ratings(saved(workbook(data=[HEADER, [], *TRIPLES, ("a", "b", "?!")])))


def test_typed_ids_become_their_plain_text(saved):
    frame = pd.DataFrame({"user": [1.0, 12345678901.0], "item": [2**60, 3], "rating": [1, 2]})
    assert triples(saved(frame.to_parquet())) == [("1", str(2**60), 1), ("12345678901", "3", 2)]


def other_zip():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("ratings.csv", CLEAN)
    return content.getvalue()


UNUSABLE = [
    (b"", "empty"),
    (b",,\n", "no table"),
    (bz2.compress(CLEAN.encode())[:-12], "stops early"),
    (gzip.compress(bytes(2**21)), "binary or damaged"),
    (b"user,item,rating\n", "no rows"),
    (np.random.default_rng(0).bytes(3000), "binary"),
    (gzip.compress(CLEAN.encode())[:-12], "truncated"),
    (SAME_CONTENT["xlsx"][:-99], "damaged"),
    (SAME_CONTENT["parquet"][:-99], "damaged"),
    (other_zip(), "not an .xlsx workbook"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
    (b"<!DOCTYPE html><html>", "web page"),
    (b"[[1,2,3],[4,5,6]]", "printed list"),
    (b"[1, 2, 3]\n[4, 5, 6]\n", "printed list"),
    (b"(1, 2, 3.5),\r\n(4, 5, 6),\r\n", "printed list"),
    ((CLEAN * 3).encode() + b"\xff,a,1\n", "line 19: the text is not utf-8"),
]


@pytest.mark.parametrize(("content", "cause"), UNUSABLE, ids=[cause for _, cause in UNUSABLE])
def test_an_unusable_file_gets_its_cause(saved, content, cause):
    with pytest.raises(ValueError, match=f"/data[:,].*{cause}"):
        read_ratings(saved(content))


@pytest.mark.parametrize(
    ("module", "limit", "form"),
    [
        (table_source, "MAX_BYTES", "clean"),
        (table_source, "MAX_CELLS", "parquet"),
        (table_source, "MAX_COLUMNS", "clean"),
        (table_source, "MAX_CELLS", "clean"),
        (table_workbook, "MAX_WORKBOOK_BYTES", "xlsx"),
    ],
)
def test_a_file_past_a_limit_is_refused(saved, monkeypatch, module, limit, form):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(ValueError, match="past the limit"):
        read_ratings(saved(SAME_CONTENT[form]))


def test_the_limit_counts_unpacked_bytes(saved, monkeypatch):
    monkeypatch.setattr(table_source, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="past the limit"):
        read_ratings(saved(gzip.compress(b"a,b,1\n" * 1000) + gzip.compress(b"a,b,1\n")))


@pytest.mark.parametrize(
    "options", [{"encoding": "zip"}, {"decimal": ";"}, {"format": "pdf"}, {"separator": ""}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"--{next(iter(options))}"):
        TableOptions(**options)
