"""`proxpoint solve` and `proxpoint demo`."""

import csv
import dataclasses
import json
import sys
from pathlib import Path

import pytest

from proxpoint._solve.solve import solve
from proxpoint._terms.smooth.quadratic import Quadratic

FARM = Path(__file__).resolve().parents[2] / "examples" / "farm.lp"
# Maximise 7 − (x − 2)² − (y − 2)² with x + y ≤ 2: the value is 5, at (1, 1), with multiplier 2.
HILL = "Maximize\n 4 x + 4 y - 1 + [ -2 x^2 - 2 y^2 ]/2\nSubject To\n budget: x + y <= 2\nEnd"
# Rows "most" and "least" contradict each other, in very different units.
CONFLICT = """Minimize
 x + y
Subject To
 spare: x - y <= 100
 most: 1000 x + 1000 y <= 1000
 least: x + y >= 2
End"""


@pytest.fixture
def run(command_line):
    return command_line


@pytest.fixture
def answer(run):
    def answer(path, *options):
        code, out, err = run("solve", path, "--json", *options)
        document = json.loads(out, parse_constant=pytest.fail)
        assert (code, err) == (int(document["status"] != "converged"), "")
        return document

    return answer


def model(text, name="model.lp"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_the_objective_is_in_the_sense_of_the_file(run, answer):
    found = answer(model(HILL))
    assert (found["status"], found["verified"], found["sense"]) == ("converged", True, "max")
    assert found["objective"] == pytest.approx(5, abs=1e-5)
    assert found["x"] == pytest.approx({"x": 1, "y": 1}, abs=1e-5)
    assert found["multipliers"] == pytest.approx({"budget": 2}, abs=1e-4)
    assert found["stationarity"] <= found["tol"]
    assert found["infeasibility"] <= found["feas_tol"]
    code, out, _ = run("solve", "model.lp")
    assert code == 0
    assert "converged (verified)" in out
    assert float(out.partition("Objective")[2].split()[0]) == pytest.approx(5, abs=1e-5)


def test_the_settings_reach_the_solver(answer):
    found = answer(model(HILL), "--method", "r-aipp", "--tol", "1e-2", "--feas-tol", "1e-3")
    assert (found["status"], found["tol"], found["feas_tol"]) == ("converged", 1e-2, 1e-3)
    assert answer(FARM, "--method", "r-aipp", "--max-iter", 1)["status"] == "max_iter"
    assert answer(FARM, "--max-time", 1e-9)["status"] == "max_time"


def test_the_rows_of_a_conflict_weigh_the_same_whatever_their_units(run, answer):
    found = answer(model(CONFLICT))
    assert (found["status"], found["verified"]) == ("infeasible", True)
    assert found["conflict"].keys() == {"most", "least"}
    assert 0.5 <= found["conflict"]["most"] + 1e-6 < 2 / 3
    out = run("solve", "model.lp")[1]
    assert "<= 1000" in out.partition("\nmost")[2].splitlines()[0]
    assert ">= 2" in out.partition("\nleast")[2].splitlines()[0]


def test_a_row_without_entries_can_be_the_conflict(answer):
    found = answer(model("Minimize\n x\nSubject To\n fine: x >= 1\n empty: 0 x >= 1\nEnd"))
    assert next(iter(found["conflict"])) == "empty"


def test_an_unbounded_model_names_the_variables_that_run_off(run, answer):
    found = answer(model("Maximize\n x + z\nSubject To\n x - 2 y = 1\nBounds\n z <= 1\nEnd"))
    assert (found["status"], found["verified"]) == ("unbounded", True)
    assert found["direction"] == pytest.approx({"x": 1, "y": 0.5})
    assert "without limit" in run("solve", "model.lp")[1]


def test_several_starts_find_the_best_plan_of_the_example(answer):
    # The best plan has 75 hectares of maize and uses all the water, which sets its price.
    price = (6 * 14 / 0.4 + 5 * 16 / 0.8 - 75) / (6**2 / 0.4 + 5**2 / 0.8)
    potatoes, onions = (14 - 6 * price) / 0.4, (16 - 5 * price) / 0.8
    best = 6 * 75 + 0.06 * 75**2 + (14 - 0.2 * potatoes) * potatoes + (16 - 0.4 * onions) * onions
    found = answer(FARM, "--starts", 16)
    assert found["objective"] == pytest.approx(best) == max(found["start_values"])
    assert found["distinct_values"] >= 3
    assert answer(FARM, "--starts", 16, "--jobs", 2)["x"] == pytest.approx(found["x"])


def test_a_verdict_that_fails_its_check_is_withdrawn(answer, monkeypatch):
    def careless(problem, **settings):
        result = solve(problem, **settings)
        return dataclasses.replace(result, x=result.x + 1)

    monkeypatch.setattr(sys.modules[solve.__module__], "solve", careless)
    found = answer(model(HILL))
    assert (found["status"], found["verified"]) == ("failed", False)


def test_ctrl_c_prints_the_best_point(run, monkeypatch):
    evaluate, calls = Quadratic.evaluate, iter(range(10**9))

    def interrupted(self, x):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return evaluate(self, x)

    monkeypatch.setattr(Quadratic, "evaluate", interrupted)
    code, out, _ = run("solve", FARM, "--method", "r-aipp")
    assert code == 1
    assert "stopped" in out
    assert "potatoes" in out


def test_a_run_resumes_from_its_checkpoint(answer):
    assert answer(FARM, "--checkpoint", "run.npz", "--max-iter", 1)["status"] == "max_iter"
    assert Path("run.npz").exists()
    assert answer(FARM, "--checkpoint", "run.npz")["status"] == "converged"


def test_the_answer_and_the_plot_are_saved(run, answer):
    found = answer(model(HILL), "-o", "answer.json", "--plot", "run.svg")
    assert json.loads(Path("answer.json").read_text()) == found
    assert "stationarity" in Path("run.svg").read_text()
    names = "ROWS\n N cost\nCOLUMNS\n =1+1 cost -1\nBOUNDS\n UP b =1+1 3\nENDATA"
    assert run("solve", model(names, "names.mps"), "-o", "x.csv")[0] == 0
    with Path("x.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["variable"], float(row["value"])) == ("'=1+1", 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.mps"], "absent.mps: No such file"),
        (["."], "directory"),
        (["broken.lp"], "broken.lp, line 4: "),
        (["model.lp", "--method", "newton"], "newton"),
        (["model.lp", "--tol", "-1"], "tol"),
        (["model.lp", "--tol", "small"], "--tol"),
        (["model.lp", "--starts", "0"], "starts"),
        (["model.lp", "--quick"], "--quick"),
        (["model.lp", "-o", "absent/x.csv"], "does not exist"),
        (["model.lp", "-o", "x.docx"], "x.docx"),
        (["model.lp", "--checkpoint", "model.lp"], "also an input"),
        (["model.lp", "--checkpoint", "broken.lp"], "broken.lp"),
        (["model.lp", "--plot", "x.doc"], ".png"),
        ([], "MODEL"),
    ],
)
def test_bad_input_gets_one_line_and_code_2(run, arguments, cause):
    model(HILL)
    model(HILL.replace("<=", "<= <="), "broken.lp")
    code, out, err = run("solve", *arguments)
    assert (code, out) == (2, "")
    assert err.startswith("error: ")
    assert err.count("\n") == 1
    assert cause in err


def test_a_warning_is_one_line(run):
    text = "ROWS\n N cost\nCOLUMNS\n x cost -1\nBOUNDS\n UP b x -3\nENDATA"
    code, _, err = run("solve", model(text, "a.mps"))
    assert code == 0
    assert err.startswith("warning: a.mps: ")
    assert err.count("\n") == 1


def test_the_demo_shows_a_verified_certificate(run):
    code, out, err = run("demo")
    assert (code, err) == (0, "")
    assert "Verified" in out
    assert "need not be the global minimum" in out
    for check in ("\nstationarity", "\ninfeasibility"):
        *_, found, allowed = out.partition(check)[2].splitlines()[0].split()
        assert float(found) <= float(allowed)


def test_the_convex_benchmarks_reach_their_published_optima(answer, shared_data):
    folder = shared_data / "qp" / "convex"
    with (folder / "optima.csv").open() as file:
        optima = {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}
    assert len(optima) == 33
    found = {name: answer(folder / f"{name}.mps") for name in optima}
    assert {name: found[name]["status"] for name in optima} == dict.fromkeys(optima, "converged")
    values = {name: found[name]["objective"] for name in optima}
    assert values == pytest.approx(optima, rel=1e-5, abs=1e-5)


def test_the_infeasible_benchmarks_are_proved_so(answer, shared_data):
    paths = sorted(shared_data.glob("qp/infeasible/*.mps"))
    assert len(paths) == 8
    statuses = {path.stem: answer(path)["status"] for path in paths}
    assert statuses == dict.fromkeys(statuses, "infeasible")


def test_rtol_is_taken_and_reported(run, answer):
    path = model(HILL)
    assert (answer(path)["rtol"], answer(path, "--tol", 1e-3)["rtol"]) == (1e-8, None)
    found = answer(path, "--rtol", 1e-3)
    assert found["rtol"] == 1e-3 and found["objective"] == pytest.approx(5, rel=1e-2)
    assert "(asked: rtol 1.0e-03)" in run("solve", path, "--rtol", 1e-3)[1]
    code, _, err = run("solve", path, "--rtol", 1e-3, "--tol", 1e-3)
    assert code == 2 and "not both" in err


@pytest.mark.parametrize(("u", "v", "row"), [(1e9, 1e-9, 1), (1e-6, 1e6, 1e6), (1e-9, 1, 1e-3)])
def test_a_linear_program_in_mixed_units(answer, u, v, row):
    # Maximise 3a + 5b with a ≤ 4, 2b ≤ 12 and 3a + 2b ≤ 18: 36, at a = ux = 2 and b = vy = 6.
    text = (
        f"Maximize\n {3 * u} x + {5 * v} y\nSubject To\n one: {u} x <= 4\n two: {2 * v} y <= 12\n"
        f" both: {3 * u * row} x + {2 * v * row} y <= {18 * row}\nEnd"
    )
    found = answer(model(text))
    assert found["verified"] and found["objective"] == pytest.approx(36, rel=1e-7)
    assert (u * found["x"]["x"], v * found["x"]["y"]) == pytest.approx((2, 6), rel=1e-6)
