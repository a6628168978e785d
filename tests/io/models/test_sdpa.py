"""Sparse SDPA files: what they mean, how they may be spelled, and what is refused."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._io.models.sdpa import entries

SDPLIB = Path(__file__).resolve().parents[4] / "shared" / "data" / "sdp"
# Maximise 2X₁₂ + 0.75u with X₁₁ + u = 4 and X₂₂ + v = 1. With t = X₁₁, the value
# 2√t + 0.75(4 − t) is greatest at t = 16/9, where it is 13/3.
MIXED = """\
2
2
2 -2
4 1
0 1 1 2 1
0 2 1 1 0.75
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
"""
# The first example in SDPA's manual, whose optimum is −41.9.
MANUAL = "3\n1\n2\n48 -8 20\n0 1 1 1 -11\n0 1 2 2 23\n1 1 1 1 10\n1 1 1 2 4\n2 1 2 2 -8\n"
MANUAL += "3 1 1 2 -8\n3 1 2 2 -2\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pp.read_problem(path)

    return read


@pytest.fixture
def peak_memory():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def test_blocks_are_solved_without_a_start(read):
    problem = pickle.loads(pickle.dumps(read(MIXED)))
    result = pp.solve(problem)
    assert (problem.sense, problem.block_sizes, problem.row_names) == ("max", (2, -2), ("F1", "F2"))
    assert result.success and pp.verify(problem, result).ok
    assert problem.objective(result.fun) == pytest.approx(13 / 3)
    assert result.x[0] == pytest.approx(np.array([[16 / 9, 4 / 3], [4 / 3, 1]]), abs=1e-4)
    assert result.x[1] == pytest.approx([20 / 9, 0], abs=1e-4)
    assert result.multipliers[0] == pytest.approx([3 / 4, 4 / 3], abs=1e-4)


def test_the_example_of_the_manual_has_its_published_answer(read):
    problem = read(MANUAL)
    result = pp.solve(problem, np.eye(2))
    assert problem.objective(result.fun) == pytest.approx(-41.9)
    assert result.x == pytest.approx(np.array([[5.9, -1.375], [-1.375, 1]]), abs=1e-5)
    assert result.multipliers[0] == pytest.approx([-1.1, -2.7375, -0.55], abs=1e-5)


def test_one_diagonal_block_is_a_linear_program(read):
    problem = read("1\n1\n-2\n6\n0 1 1 1 1\n0 1 2 2 4\n1 1 1 1 1\n1 1 2 2 2")
    (x,) = pp.solve(problem).x
    assert x == pytest.approx([0, 3], abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        f'"A title, with 3 numbers: 1 2\n* and more\n\n{MIXED}* The end',
        MIXED.replace("2\n2\n2 -2\n", "  2 = mDIM\n2=nblocks\n(2, -2) block sizes\n"),
        MIXED.replace("4 1\n", "{+4.0,\n* between\n+1.}\n"),
        MIXED.replace("0.75", "7.5D-01 * a remark").replace("4 1\n", ".4d1 1E0\n"),
        MIXED.replace("0 1 1 2 1", "\n0.0e0 1.0 2 1 1"),
        MIXED.replace(" ", ","),
        MIXED.replace(" ", "\t").replace("\n", "\r\n").encode("utf-16"),
        MIXED.replace("\n", "\r").replace("-", "−").encode("utf-8-sig"),
        f'"Modèle\n{MIXED}'.encode("cp1252"),
        *(module.compress(MIXED.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(12),
)
def test_spelling_does_not_change_the_problem(read, content):
    problem = read(content)
    (rows,) = problem.constraints
    assert problem.smooth.c.tolist() == [0, -1, -1, 0, -0.75, 0]
    assert rows.A.toarray().tolist() == [[1, 0, 0, 0, 1, 0], [0, 0, 0, 1, 0, 1]]
    assert rows.S.b.tolist() == [4, 1]


@pytest.mark.parametrize("chunk", [8, 2**20])
@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("2\n2\n", "2.5\n2\n", 1, "whole number"),
        ("2\n2\n", "2 2\n", 1, "this line has more"),
        ("2 -2", "2 0", 3, "other than 0"),
        ("4 1\n", "4,5 1,5\n", 4, "this line has more"),
        ("4 1\n", "4\n", 5, "too few"),
        ("4 1\n", "4 nan\n", 4, "'nan' is not a finite number"),
        (MIXED[10:], "", 4, "ends after 1"),
        ("0.75", "NaN", 6, "'NaN' is not a finite number"),
        ("0.75", "1D999", 6, "'1D999' is not a finite number"),
        ("0.75", "2*3", 6, r"'2\*3' is not"),
        ("0.75", "0,75", 6, "this line has 6"),
        ("2 2 2 2 1", "2 2 2", 10, "this line has 3"),
        ("1 1 1 1 1", "\n* gap\n3 1 1 1 1", 9, "matrix is 3, .* from 0 to 2"),
        ("1 1 1 1 1", "1 0 1 1 1", 7, "block is 0"),
        ("1 1 1 1 1", "1 1 1.5 1 1", 7, "row is 1.5"),
        ("1 1 1 1 1", "1 1 1 3 1", 7, "column is 3"),
        ("1 2 1 1 1", "1 2 1 2 1", 8, "block 2 is diagonal"),
        ("2 1 2 2 1", "1 1 1 1 1", 9, "already given on line 7"),
        ("2 1 2 2 1", "0 1 2 1 1", 9, "already given on line 5"),
        ("2 1 2 2 1\n2 2 2 2 1\n", "", 8, "truncated"),
        ("2 2 2 2 1\n", "2 2 2 2 1\n*INTEGER\n*1\n", 11, "integer variables"),
        ("2 2 2 2 1\n", "2 2 2 2 1\n*RANK1\n*1\n", 11, "rank one"),
        (MIXED[MIXED.index("0 1") :], "{ {{0, 1}, {1, 0}} {1, 0} }\n" * 3, 5, "dense SDPA"),
    ],
)
def test_damage_is_refused_with_its_line(read, monkeypatch, chunk, old, new, line, cause):
    monkeypatch.setattr(entries, "_CHUNK", chunk)
    with pytest.raises(ValueError, match=f"model, line {line}: .*{cause}"):
        read(MIXED.replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("2\n1\n2\n0 1\n2 1 1 1 1", "matrix 1 has no entries"),
        (
            "6\n1\n6\n1\n0 1 1 2 3\n" + "".join(f"{i} 1 {i} {i} 1\n" for i in range(1, 7)),
            "line 5 looks like an entry",
        ),
    ],
)
def test_what_may_be_damage_gets_a_warning(read, content, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(content)


@pytest.mark.parametrize(
    "head", ["9999999999\n1\n2", "1\n9999999\n2", "1\n1\n1e300", "1\n2\n3000 1", "1\n1\n-9999999"]
)
def test_a_size_past_a_limit_is_refused_before_it_is_allocated(read, peak_memory, head):
    with pytest.raises(ValueError, match=r"line \d: .*the limit is"):
        read(f"{head}\n1\n1 1 1 1 1")
    assert peak_memory() < 2**22


def test_one_large_block_takes_memory_in_proportion_to_its_order(read, peak_memory):
    n = 100_000
    problem = read(f"1\n1\n{n}\n1\n0 1 {n} 1 2\n1 1 {n - 1} {n} 3")
    A = problem.constraints[0].A
    assert (problem.shape, A.shape, A.indices.dtype) == ((n, n), (1, n * n), np.int64)
    assert (A.indices.tolist(), A.data.tolist()) == ([n * n - n - 1, n * n - 2], [3, 3])
    assert problem._default_start().factor.shape == (n, 1)
    assert peak_memory() < 200 * n


@pytest.mark.skipif(not SDPLIB.is_dir(), reason="the SDPLIB files are absent")
@pytest.mark.parametrize(
    ("name", "rows", "order"), [("theta2", 498, 100), ("gpp124-2", 125, 124), ("maxG11", 800, 800)]
)
def test_sdplib_files_have_their_published_sizes(name, rows, order):
    problem = pp.read_problem(SDPLIB / f"{name}.dat-s.gz")
    assert (len(problem.row_names), problem.block_sizes) == (rows, (order,))
