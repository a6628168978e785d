"""Models that must be refused, with the file, the place and the cause."""

import gzip
import tracemalloc

import numpy as np
import pytest

from proxpoint._io.models import text as model_text
from proxpoint._io.models.reader import read_problem

MPS = """\
NAME
ROWS
 N cost
 G low
COLUMNS
 x cost 1 low 2
 y cost 3 low 4
RHS
 rhs low 5
BOUNDS
 UP bnd x 6
QUADOBJ
 x y 7
ENDATA
"""
LP = """\
Minimize
 cost: x + 3 y
Subject To
 low: 2 x + 4 y >= 5
Bounds
 x <= 6
End
"""


@pytest.fixture
def refusal(tmp_path, capfd):
    def refusal(content):
        path = tmp_path / "model.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(ValueError) as caught:
            read_problem(path)
        message = str(caught.value)
        assert message.startswith(str(path))
        assert "\n" not in message
        assert capfd.readouterr() == ("", "")
        return message.removeprefix(str(path))

    return refusal


def place(line):
    return f", line {line}: " if line else ": "


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("low 2", "lwo 2", 6, "row 'lwo' is not declared"),
        ("low 5", "lwo 5", 9, "row 'lwo' is not declared"),
        ("bnd x", "bnd z", 11, "column 'z' is not declared"),
        ("x y 7", "x z 7", 13, "column 'z' is not declared"),
        ("low 2", "low two", 6, "'two' is not a number"),
        ("low 2", "low 2x", 6, "'2x' is not a number"),
        ("low 2", "low 2_0", 6, "'2_0' is not a number"),
        ("low 2", "low 2,5", 6, "decimal point"),
        ("low 5", "low nan", 9, "'nan' is not a number"),
        ("low 2", "low 1e999", 6, "infinite"),
        ("low 2", "low", 6, "expected a column's name"),
        ("low 2", "low 2\n x low 1", 7, "second entry in row 'low'"),
        ("low 2", "cost 2", 6, "second entry in row 'cost'"),
        ("low 5", "low 5 low 6", 9, "two values"),
        ("low 5", "low 5\n other cost 1", 10, "second set"),
        ("x 6", "x 6\n UP bnd x 7", 12, "two UP bounds"),
        ("x 6", "x 6\n LO bnd x 7", None, "variable 'x' has lower bound 7 and upper bound 6"),
        ("x 6", "x 6\n LO bnd y 1e30", None, "variable 'y' has lower bound inf"),
        ("low 5", "low 1e30", None, "row 'low' has lower bound inf"),
        (" G low", " G low\n L low", 5, "declared twice"),
        (" G low", " X low", 4, "N, E, L or G"),
        (" UP", " XX", 11, "bound's type"),
        ("BOUNDS", "BONDS", 10, "expected a section, but found 'BONDS'"),
        ("ROWS", "OBJSENSE\n BEST\nROWS", 3, "MAX or MIN"),
        ("ROWS", "OBJNAME low\nROWS", None, "not an N row"),
        ("BOUNDS", "RANGES\n set cost 1\nBOUNDS", 11, "objective cannot have a range"),
        ("x y 7", "x y 7\n y x 7", 14, "call it QMATRIX"),
        ("QUADOBJ", "QMATRIX", None, "call it QUADOBJ"),
        ("QUADOBJ", "ENDATA\nQUADOBJ", 13, "after ENDATA"),
        (" y cost", " m 'MARKER' 'INTORG'\n y cost", 8, "variable 'y' is integer"),
        ("UP bnd x 6", "BV bnd x", 11, "variable 'x' is integer"),
        ("UP bnd x 6", "bv x", 11, "variable 'x' is integer"),
        ("UP", "UI", 11, "variable 'x' is integer"),
        ("UP", "LI", 11, "variable 'x' is integer"),
        ("UP", "SC", 11, "variable 'x' is semi-continuous"),
        ("QUADOBJ", "QSECTION low", 12, "row 'low' is a quadratic constraint"),
        ("QUADOBJ", "QCMATRIX low", 12, "quadratic constraint"),
        ("QUADOBJ", "CSECTION cone 0 QUAD", 12, "cone"),
        ("QUADOBJ", "SOS", 12, "special ordered sets"),
        ("QUADOBJ", "INDICATORS", 12, "indicator"),
    ],
)
def test_a_fault_in_an_mps_file_is_named(refusal, old, new, line, cause):
    message = refusal(MPS.replace(old, new))
    assert message.startswith(place(line))
    assert cause in message


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("2 x", "2,5x", 4, "decimal point"),
        ("2 x", "2 (x + y)", 4, "multiply them out"),
        ("2 x", "2(x)", 4, "multiply them out"),
        ("2 x", "2[x-y]", 4, "multiply them out"),
        ("2 x", "{x + y}", 4, "multiply them out"),
        ("2 x", "x(y - 1 x)", 4, "multiply them out"),
        ("2 x", "abs(x)", 4, "no functions"),
        ("2 x", "log(x)", 4, "no functions"),
        ("2 x", "|x|", 4, "no functions"),
        ("2 x", "x/2", 4, "no division"),
        ("2 x", "x/y", 4, "no division"),
        ("2 x", "2×x", 4, "plain numbers"),
        ("2 x", "x²", 4, "plain numbers"),
        ("2 x", "2 m²", 4, "plain numbers"),
        ("2 x", "unit_price²", 4, "plain numbers"),
        ("2 x", "side_m + side_m²", 4, "plain numbers"),
        ("2 x", "２x", 4, "plain numbers"),
        ("2 x", "½x", 4, "plain numbers"),
        ("2 x", "x–y", 4, "plain numbers"),
        ("2 x", "5%x", 4, "plain numbers"),
        ("3 y", "3 y;", 2, "end of a line"),
        ("3 y", "3 y + nan", 2, "plain numbers"),
        ("x <= 6", "x,y <= 6", 6, "no lists"),
        ("2 x", "2 x + 1", 4, "move the constant"),
        ("2 x", "1e-15 x", 4, "the limit for an LP file"),
        ("3 y", "1e999 y", None, "infinite"),
        ("4 y", "1e999 y", None, "infinite"),
        ("x + 3 y", "x 3 y", 2, "expected `+` or `-`"),
        (">= 5", ">= five", 4, "expected a number"),
        (">= 5", ">= 1e30", None, "row 'low' has lower bound inf"),
        ("<= 6", "<= -6", None, "A lower bound is 0 unless"),
        ("2 x", "[ x ^ 2 ]", 4, "quadratic constraint"),
        ("low:", "low: b = 1 ->", 4, "indicator"),
        ("End", "General\n y\nEnd", 8, "variable 'y' is integer"),
        ("End", "Binary\n y\nEnd", 8, "variable 'y' is integer"),
        ("End", "Semi-continuous\n x\nEnd", None, "variable 'x' is semi-continuous"),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", 7, "SOS"),
        ("End", "gen y\nEnd", None, "variable 'y' is integer"),
        ("End", "End\nGeneral\n y", 8, "expected end of file"),
    ],
)
def test_a_fault_in_an_lp_file_is_named(refusal, old, new, line, cause):
    message = refusal(LP.replace(old, new))
    assert message.startswith(place(line))
    assert cause in message


@pytest.mark.parametrize(
    "content", [MPS.encode(), LP.encode(), MPS.encode("utf-16"), gzip.compress(MPS.encode())]
)
def test_a_file_cut_anywhere_is_called_truncated(refusal, content):
    for size in range(10, len(content) - 2):
        assert "truncated" in refusal(content[:size])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b""), "empty"),
        (b"* Nothing yet.\n", "only comments"),
        (b"NAME\nROWS\n N cost\nENDATA", "no variables"),
        (b"user,item,rating\n1,2,3\n", "does not start a model"),
        (b"PK\x03\x04\x14\x00", "zip archive"),
        (bytes(1000), "binary"),
        (np.random.default_rng(0).bytes(1000), "binary"),
        (gzip.compress(MPS.encode())[:-8] + bytes(8), "damaged"),
    ],
    ids=range(10),
)
def test_a_file_that_is_no_model_is_named_for_what_it_is(refusal, content, cause):
    assert cause in refusal(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "large.mps"
    with path.open("wb") as file:
        file.truncate(model_text.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="more than 256 MiB"):
        read_problem(path)


def test_a_file_that_unpacks_past_the_limit_never_fills_the_memory(refusal, monkeypatch):
    monkeypatch.setattr(model_text, "MAX_BYTES", 32 * 2**20)
    content = gzip.compress(b" " * 2**20) * 1000
    tracemalloc.start()
    try:
        assert "more than 32 MiB" in refusal(content)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("End", "Generals\n y x\nEnd"),
        MPS.replace(" y cost", " m 'MARKER' 'INTORG'\n y cost"),
        MPS.replace("x 6\n", "x 6\n BV bnd y\n"),
    ],
)
def test_an_integer_variable_is_refused_before_the_parsing(refusal, monkeypatch, text):
    for parser in ("read_lp", "read_mps"):
        monkeypatch.setattr(f"proxpoint._io.models.reader.{parser}", pytest.fail)
    assert "variable 'y' is integer" in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("End", "General\nBinary\nSemi-continuous\nEnd"),
        LP.replace("3 y\n", "3 y + general\n"),
        MPS.replace(" y cost", " m 'MARKER' 'INTORG'\n m 'MARKER' 'INTEND'\n y cost"),
        MPS.replace(" x ", " BV "),
    ],
)
def test_what_only_looks_like_integers_is_read(tmp_path, text):
    (tmp_path / "model").write_text(text)
    assert "y" in read_problem(tmp_path / "model").variable_names


def test_a_missing_file_and_a_wrong_type_raise_the_usual_errors(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        read_problem(tmp_path / "absent.mps")
    with pytest.raises(TypeError, match="path"):
        read_problem(3)
