import pytest

from benchmarks.harness import Options, Skip
from benchmarks.public_sets import model_files
from benchmarks.public_sets.tally import Outcome, is_reliable, mean_cost

# Minimise x subject to x ≥ 2 and x ≤ the given bound.
MODEL = """NAME one
ROWS
 N cost
 G least
COLUMNS
 x cost 1 least 1
RHS
 rhs least 2
BOUNDS
 UP bound x {}
ENDATA
"""


def summary(report):
    (line,) = report.tables[-1].rows
    return line["solved"], line["false"], line["peer solved"]


@pytest.mark.parametrize(
    ("bound", "listed", "counts"), [(5, 2, (1, 0, 1)), (5, 2.001, (0, 1, 0)), (1, 2, (0, 1, 0))]
)
def test_a_verdict_is_held_to_the_listed_optimum(tmp_path, bound, listed, counts):
    (tmp_path / "lp").mkdir()
    (tmp_path / "lp/one.mps").write_text(MODEL.format(bound))
    (tmp_path / "lp/optima.csv").write_text(f"name,objective\none,{listed}\n")
    assert summary(model_files.netlib(Options(tmp_path, repeats=1))) == counts


@pytest.mark.parametrize(("bound", "counts"), [(1, (1, 0, 1)), (5, (0, 1, 0))])
def test_only_a_proof_solves_an_infeasible_problem(tmp_path, bound, counts):
    (tmp_path / "qp/infeasible").mkdir(parents=True)
    (tmp_path / "qp/infeasible/one.mps").write_text(MODEL.format(bound))
    assert summary(model_files.netlib_infeasible(Options(tmp_path, repeats=1))) == counts


def test_one_false_verdict_outweighs_any_share_solved():
    solved = [Outcome("good")] * 99
    assert is_reliable([*solved, Outcome("slow", "max_time")], 0.99)
    assert not is_reliable([*solved, Outcome("wrong", "infeasible", is_false=True)], 0.9)


def test_costs_are_averaged_geometrically_where_there_are_any():
    outcomes = [Outcome("a", costs={"time": 2}), Outcome("b", costs={"time": 8}), Outcome("c")]
    assert mean_cost(outcomes, "time") == pytest.approx(4)


def test_patterns_choose_a_subset(tmp_path):
    options = Options(tmp_path, only=("hs*",), skip=("HS2?",))
    assert options.chosen(["HS1", "HS21", "YAO"], quick=["YAO"]) == ["HS1"]
    with pytest.raises(Skip):
        options.chosen(["YAO"], quick=["YAO"])
