"""Models that must be read, and read right."""

import bz2
import gzip
import lzma
import warnings

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint._io.models.reader import read_problem

INF = np.inf

MPS = """\
NAME          SAMPLE
ROWS
 N  cost
 G  low
 L  high
 E  même
COLUMNS
    x         cost               1.5   low                2.0
    x         high              -1.0
    y         cost              -2.0   low                1.0
    y         même               3.0
RHS
    rhs       low                2.0   high               6.0
    rhs       même               9.0   cost              -4.0
BOUNDS
 UP bnd       x                 20.0
 FR bnd       y
QUADOBJ
    x         x                 -8.0
    x         y                  2.0
ENDATA
"""
LP = """\
\\ The same model.
Minimize
 cost: 1.5 x - 2 y + 4 + [ -8 x ^ 2 + 4 x * y ] / 2
Subject To
 low: 2 x + y >= 2
 high: - x <= 6
 même: 3 y = 9
Bounds
 x <= 20
 y free
End
"""
EXPECTED = {
    "Q": [[-8, 2], [2, 0]],
    "c": [1.5, -2],
    "constant": 4,
    "A": [[2, 1], [-1, 0], [0, 3]],
    "rows": [[2, -INF, 9], [INF, 6, 9]],
    "bounds": [[0, -INF], [20, INF]],
}
TRIANGLE = MPS[MPS.index("QUADOBJ") : MPS.index("ENDATA")]


def numbers(problem):
    (constraint,) = problem.constraints
    return {
        "Q": problem.smooth.Q.toarray().tolist(),
        "c": problem.smooth.c.tolist(),
        "constant": problem.smooth.constant,
        "A": constraint.A.toarray().tolist(),
        "rows": [constraint.S.lower.tolist(), constraint.S.upper.tolist()],
        "bounds": [side.tolist() for side in problem.bounds],
    }


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.mps"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            problem = read_problem(path)
        read.warnings = [str(warning.message) for warning in caught]
        return problem

    return read


SAVED_AS = {
    "utf-8": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "dos end mark": lambda text: text + "\x1a",
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "minus signs": lambda text: text.replace("-", "−"),
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "flush left": lambda text: "\n".join(line.strip() for line in text.splitlines()),
}


@pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_model_reads_the_same_however_it_was_saved(read, text, way, capfd):
    problem = read(SAVED_AS[way](text))
    assert numbers(problem) == EXPECTED
    assert problem.variable_names == ("x", "y")
    assert problem.row_names == ("low", "high", "même")
    assert problem.sense == "min"
    assert len(read.warnings) == (way == "cp1252")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.QPS", "a.qps", "a.MPS.GZ", "a.Lp", "a", "é ü.txt"])
def test_the_name_of_the_file_does_not_matter(read, name):
    assert numbers(read(MPS, name)) == numbers(read(LP, name)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rhs  ", "low  "),  # A set named like a row.
        ("bnd", "x"),
        ("rhs", "   "),
        ("bnd", "   "),
        ("x ", "RHS "),
        ("x ", "name "),
        ("x ", "$x "),
        ("low", "MARKER"),
        ("high", "ENDATA"),
        ("low", "l o"),  # Fixed format.
        ("x  ", "x 1"),
        ("1.5", "15D-1"),
        ("ROWS", "rows"),
        ("ROWS", "* A comment.\nROWS"),
        ("-1.0\n", "-1.0   $ a comment\n"),
        ("NAME          SAMPLE\n", ""),
        (" G  low", " N  unused\n G  low"),
        ("ROWS\n", "OBJNAME\n cost\nROWS\n N  unused\n"),
        ("ROWS", "OBJSENSE\n    MIN\nROWS"),
        (" FR bnd       y", " MI bnd y\n UP bnd y 1e30"),
        (" FR bnd       y", " FR bnd y 0\n FR bnd x\n LO bnd x 0\n UP bnd x 20"),
        ("QUADOBJ", "QSECTION cost"),
        (TRIANGLE, "QUADOBJ\n y x 2\n x x -8\n"),
        (TRIANGLE, "QMATRIX\n x x -8\n x y 2\n y x 2\n"),
        (TRIANGLE, "QMATRIX\n x x -8\n x y 1\n y x 3\n"),
        ("ENDATA", "ENDATA\nWritten by a program."),
    ],
)
def test_other_ways_to_write_the_same_mps_model(read, old, new):
    assert old in MPS
    assert numbers(read(MPS.replace(old, new))) == EXPECTED


def test_a_column_may_come_in_pieces(read):
    piece = "    x         high              -1.0\n"
    assert numbers(read(MPS.replace(piece, "").replace("RHS\n", f"{piece}RHS\n"))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        *(
            MPS.replace("ROWS", f"{sense}\nROWS")
            for sense in ("OBJSENSE\n    MAX", "OBJSENSE MAX", "OBJSENSE MAXIMIZE", "objsense\nmax")
        ),
        MPS.replace("ENDATA", "OBJSENSE\n MAX\nENDATA"),
        LP.replace("Minimize", "Maximize"),
    ],
)
def test_a_maximised_objective_is_negated(read, text):
    problem = read(text)
    negated = {"Q": [[8, -2], [-2, 0]], "c": [-1.5, 2], "constant": -4}
    assert numbers(problem) == EXPECTED | negated
    assert problem.sense == "max"
    assert problem.objective(-7.0) == 7.0


@pytest.mark.parametrize(
    ("row", "size", "at", "interval"),
    [
        ("low", -3, 0, [2, 5]),
        ("high", 3, 1, [3, 6]),
        ("même", 3, 2, [9, 12]),
        ("même", -3, 2, [6, 9]),
    ],
)
def test_ranges_follow_the_standard(read, row, size, at, interval):
    problem = read(MPS.replace("BOUNDS", f"RANGES\n low {row} {size}\nBOUNDS"))
    assert [side[at] for side in numbers(problem)["rows"]] == interval


@pytest.mark.parametrize("size", [1e-300, 1e-13, 1e-12, 1e-10, 1e16, 1e25])
def test_no_mps_coefficient_is_too_small_or_too_large(read, size):
    text = MPS.replace("-1.0", str(size)).replace("1.5", str(size))
    found = numbers(read(text.replace(TRIANGLE, f"QUADOBJ\n x x {size}\n x y {size}\n")))
    assert found["A"][1][0] == found["c"][0] == size
    assert found["Q"] == [[size, size], [size, 0]]


def test_a_negative_upper_bound_frees_the_lower_one_with_a_warning(read):
    assert numbers(read(MPS.replace("20.0", "-1.0")))["bounds"] == [[-INF, -INF], [-1, INF]]
    assert "'x' has a negative upper bound" in read.warnings[0]


def test_a_sense_that_is_only_in_a_comment_is_pointed_out(read):
    assert read(f"*SENSE:Maximize\n{MPS}").sense == "min"
    assert "OBJSENSE MAX" in read.warnings[0]


def test_a_model_may_have_no_rows_or_no_objective(read):
    assert not read("Minimize\n x\nEnd").constraints
    problem = read("ROWS\n G r\nCOLUMNS\n x r 1\nENDATA")
    assert numbers(problem)["c"] == [0]
    assert numbers(problem)["rows"] == [[0], [INF]]


def test_lp_names_may_have_subscripts_and_rows_get_distinct_names(read):
    problem = read(
        "Minimize\n f[1,-2] + [ f[1,-2]^2 ]/2\n"
        "Subject To\n c: f[1,-2] + g(3,4) + g(3,4) >= 1\n c: g(3,4) ≤ 2\n g(3,4) >= 0\nEnd"
    )
    assert problem.variable_names == ("f[1,-2]", "g(3,4)")
    assert problem.row_names == ("c", "c (row 2)", "R3")
    assert numbers(problem)["A"] == [[1, 2], [0, 1], [0, 1]]


def test_the_public_models_agree_with_the_fixed_format_parser_of_highs(shared_data):
    paths = sorted(shared_data.glob("qp/*/*.mps"))
    assert len(paths) == 41
    for path in paths:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mps_parser_type_free", False)
        highs.readModel(str(path))
        model, problem = highs.getModel(), read_problem(path)
        linear, (constraint,) = model.lp_, problem.constraints
        x = np.random.default_rng(0).standard_normal(linear.num_col_)
        value = linear.offset_ + x @ linear.col_cost_
        if model.hessian_.dim_:
            triangle = columns(model.hessian_, (x.size, x.size))
            value += x @ triangle @ x - x**2 @ triangle.diagonal() / 2
        assert_allclose(problem.smooth.evaluate(x)[0], value, rtol=1e-10, err_msg=path.name)
        assert (columns(linear.a_matrix_, constraint.A.shape) != constraint.A).nnz == 0
        assert_array_equal(problem.bounds, [linear.col_lower_, linear.col_upper_])
        assert_array_equal(constraint.S.lower, linear.row_lower_)
        assert_array_equal(constraint.S.upper, linear.row_upper_)


def columns(matrix, shape):
    return sp.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=shape)


@pytest.mark.parametrize(
    "name",
    [
        *("x(1,2)", "exp(1)", "to_('A',_'1')", "km/h", "x₁", "x[a/2]", "x.1"),
        *("area_m²", "kg/m³", "m³_water", "floor_ft²[2]", "area(m²)"),
    ],
)
def test_an_lp_name_may_hold_punctuation(read, name):
    problem = read(f"Minimize\n 2 {name}\nSubject To\n {name} + y >= 1\nEnd")
    assert problem.variable_names == (name, "y")


def test_a_name_that_is_only_bounded_gets_a_warning(read):
    read(LP.replace("x <= 20", "X <= 20"))
    assert "'X' is in no row" in read.warnings[0]


def test_a_row_may_be_named_as_highs_names_its_own(read):
    problem = read("Minimize\n x\nSubject To\n HiGHS_R1: x >= 1\n x <= 2\nEnd")
    assert problem.row_names == ("HiGHS_R1", "R2")
