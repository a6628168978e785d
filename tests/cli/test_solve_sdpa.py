"""`proxpoint solve` on semidefinite programs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxpoint._cli.solve import matrices
from proxpoint._terms.contracts.low_rank import LowRank

# Maximise 2X₁₂ with X₁₁ + u = 4 and X₂₂ = 1: X = (2, 1)(2, 1)ᵀ, u = 0, and y = (1/2, 2).
BLOCKS = "2\n2\n2 -1\n4 1\n0 1 1 2 1\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n"


@pytest.fixture
def run(command_line):
    def run(text, *options):
        Path("model.dat-s").write_text(text, encoding="utf-8")
        return command_line("solve", "model.dat-s", *options)

    return run


def test_json_has_the_blocks_and_both_objectives(run):
    code, out, err = run(BLOCKS, "--json")
    answer = json.loads(out)
    assert (code, err, answer["block_sizes"]) == (0, "", [2, -1])
    assert [answer["objective"], answer["dual_objective"]] == pytest.approx([4, 4], abs=1e-5)
    assert answer["multipliers"] == pytest.approx({"F1": 0.5, "F2": 2}, abs=1e-4)
    assert np.allclose(answer["x"]["blocks"][0], [[4, 2], [2, 1]], atol=1e-4)


def test_the_table_holds_upper_triangles_numbered_as_in_the_file(run):
    code, out, _ = run(BLOCKS, "-o", "x.csv", "--checkpoint", "run.npz")
    assert code == 0 and "a matrix of order 3 in 2 blocks, 2 rows" in out
    table = pd.read_csv("x.csv")
    assert list(table) == ["block", "row", "column", "value"]
    assert np.allclose(table, [[1, 1, 1, 4], [1, 1, 2, 2], [1, 2, 2, 1], [2, 1, 1, 0]], atol=1e-4)


def test_a_convex_problem_gets_one_start(run):
    code, out, err = run(BLOCKS, "--starts", 4, "--json")
    assert code == 0 and "one start is enough" in err and "starts" not in json.loads(out)


def test_a_negative_diagonal_entry_is_named_as_the_conflict(run):
    code, out, _ = run(BLOCKS.replace("4 1\n", "4 -1\n"))
    assert code == 1 and "infeasible (verified)" in out and "F2   = -1" in out


def test_an_unbounded_problem_has_a_direction_in_blocks(run):
    text = "1\n2\n2 -1\n1\n0 2 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n"
    matrix, (rate,) = json.loads(run(text, "--json")[1])["direction"]["blocks"]
    assert rate > 0 and np.allclose(matrix, 0, atol=1e-6 * rate)
    assert "unbounded (verified)" in run(text)[1]


def test_a_factor_is_written_as_it_is():
    x = matrices.labelled(LowRank([[1, 2], [3, 4], [5, 6]]))
    columns = pd.DataFrame(matrices.table_columns(x)).to_dict("list")
    assert columns == {"row": [1, 2, 3], "factor_1": [1, 3, 5], "factor_2": [2, 4, 6]}
    assert matrices.summary(x)[0][-1] == 91


def test_one_block_is_solved_and_saved_as_a_factor(run):
    text = "2\n1\n2\n4 1\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n"
    code, out, _ = run(text, "--json", "-o", "x.csv")
    answer = json.loads(out)
    assert code == 0 and answer["multipliers"] == pytest.approx({"F1": 0.5, "F2": 2}, abs=1e-4)
    for factor in np.array(answer["x"]["factor"]), pd.read_csv("x.csv", index_col="row").to_numpy():
        assert np.allclose(factor @ factor.T, [[4, 2], [2, 1]], atol=1e-4)
