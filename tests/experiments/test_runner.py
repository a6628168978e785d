import json

import numpy as np
import pytest

from proxpoint.experiments import lcqm, matrix_completion, sparse_pca
from proxpoint.experiments._tables import runner as _runner
from proxpoint.experiments._tables.cell import run_cell
from proxpoint.experiments._tables.methods import first_penalty, paper_method
from proxpoint.experiments._tables.published import TABLES
from proxpoint.experiments._tables.report import Report
from proxpoint.experiments._tables.runner import Run

SVM, BMC = TABLES["svm"], TABLES["bmc"]


def filled(run, table=SVM, methods=("auto",)):
    return [run.fill(place) for place in run.pending([table], methods)]


def test_a_run_goes_on_from_its_saved_cells(tmp_path):
    first, *rest = Run(tmp_path).pending([SVM], ["auto"])
    cell = Run(tmp_path).fill(first)
    assert Run(tmp_path).pending([SVM], ["auto"]) == rest
    assert Run(tmp_path).saved(first) == cell


@pytest.mark.parametrize("other", [{"seed": 1}, {"size": "paper"}])
def test_cells_from_other_settings_are_not_used(tmp_path, other):
    filled(Run(tmp_path))
    assert Run(tmp_path).pending([SVM], ["auto"]) == []
    assert len(Run(tmp_path, **other).pending([SVM], ["auto"])) == len(SVM.rows)


def test_cells_follow_the_content_of_a_ratings_file(tmp_path):
    path, moved = tmp_path / "ratings.csv", tmp_path / "moved.csv"
    path.write_text("user,item,rating\n1,1,4\n1,2,3\n2,1,5\n")
    filled(Run(tmp_path, ratings=path), BMC)
    moved.write_text(path.read_text())
    path.write_text(path.read_text().replace("5", "2"))
    assert not Run(tmp_path, ratings=moved).pending([BMC], ["auto"])
    assert len(Run(tmp_path, ratings=path).pending([BMC], ["auto"])) == len(BMC.rows)
    assert len(Run(tmp_path).pending([BMC], ["auto"])) == len(BMC.rows)


def test_a_cut_off_cell_is_marked_and_retried_only_with_more_time(tmp_path):
    hurried = Run(tmp_path, time_limit=1e-9)
    assert all(cell.is_cut_off and not cell.verified for cell in filled(hurried))
    assert all(line[-1].endswith("*") for line in Report(hurried, SVM).grids()["Iterations"][1:])
    assert not hurried.pending([SVM], ["auto"])
    assert [cell.is_solved for cell in filled(Run(tmp_path))] == [True] * len(SVM.rows)


@pytest.mark.parametrize("damage", ["", '{"of": 1', "[]", '{"status": "converged"}'])
def test_a_damaged_cell_is_run_again(tmp_path, damage):
    filled(Run(tmp_path))
    next((tmp_path / "cells").iterdir()).write_text(damage)
    with pytest.warns(UserWarning, match="damaged"):
        assert len(filled(Run(tmp_path))) == 1


def test_a_cell_that_is_interrupted_inside_the_solver_is_not_saved(tmp_path, monkeypatch):
    def interrupted(instance, method, time_limit):
        fun, calls = instance.problem.smooth.fun, iter(range(100))

        def pressing_ctrl_c(x):
            if next(calls) == 5:
                raise KeyboardInterrupt
            return fun(x)

        instance.problem.smooth.fun = pressing_ctrl_c
        return run_cell(instance, method, time_limit)

    monkeypatch.setattr(_runner, "run_cell", interrupted)
    with pytest.raises(KeyboardInterrupt):
        filled(Run(tmp_path), methods=["ag"])
    assert not list(tmp_path.rglob("*.json"))


def test_an_answer_that_fails_the_check_is_marked(tmp_path):
    filled(Run(tmp_path))
    for path in (tmp_path / "cells").iterdir():
        path.write_text(json.dumps(json.loads(path.read_text()) | {"verified": False}))
    grid = Report(Run(tmp_path), SVM).grids()["Iterations"]
    assert all(line[-1].endswith("unverified") for line in grid[1:])


def test_tables_share_their_common_cells(tmp_path):
    both = [TABLES["qm"], TABLES["aipp"]]
    assert len(Run(tmp_path).pending(both, ["r-aipp-c"])) == 6 + 6 - 3


def test_first_penalty_follows_the_papers_formula():
    instance = lcqm(3, 6, m=2, M=10, density=0.4)
    norm = np.linalg.norm(instance.problem.constraints[0].A.toarray(), 2)
    assert first_penalty(instance) == pytest.approx(1990 / norm**2)
    assert first_penalty(lcqm(3, 6, M=1e3, density=0.4)) == 1e-10
    assert first_penalty(sparse_pca(6, 2)) == pytest.approx((10_000 - 10) / 2)
    # m = 2βμ/θ² = 2, and L = 1 + βμ/θ².
    completion = matrix_completion(None, 2, 2, 2, shape=(3, 4))
    assert first_penalty(completion) == pytest.approx(2000 - 2)


def test_only_the_papers_methods_get_its_parameters():
    instance = sparse_pca(6, 2)
    variant, auto = (paper_method(name, instance, 123.0) for name in ("r-aipp-v2", "auto"))
    assert (variant.theta, variant.tau, variant.penalty) == (4, 123, first_penalty(instance))
    assert auto == type(auto)()
