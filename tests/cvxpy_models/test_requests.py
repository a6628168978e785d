"""What `method="proxpoint"` takes, prints and refuses."""

import importlib
import pickle
import sys

import cvxpy as cp
import pytest
from cvxpy.error import DNLPError, ParameterError, SolverError

import proxpoint.cvxpy  # noqa: F401


def square():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= 0])


@pytest.mark.parametrize("nlp", [False, True])
@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_integer_variables_are_refused_by_name(kind, nlp):
    crates = cp.Variable(name="crates", **{kind: True})
    with pytest.raises(SolverError, match=f"crates is {kind}"):
        cp.Problem(cp.Minimize(cp.square(crates))).solve(method="proxpoint", nlp=nlp)


def test_a_model_of_neither_form_is_refused_by_its_part():
    x, X = cp.Variable(name="x"), cp.Variable((2, 2), name="X", PSD=True)
    models = {
        r"constraints\[1\] is .*abs\(x\)": cp.Problem(cp.Minimize(x), [x >= -3, cp.abs(x) >= 1]),
        "X is semidefinite": cp.Problem(cp.Minimize(cp.nlp.sin(cp.trace(X)))),
        r"the objective is .*abs\(x\)": cp.Problem(cp.Maximize(cp.abs(x))),
    }
    for cause, model in models.items():
        with pytest.raises(DNLPError, match=cause):
            model.solve(method="proxpoint")


def test_other_mistakes_are_named():
    with pytest.raises(TypeError, match=r"no setting 'eps_abs'.*rtol"):
        square().solve(method="proxpoint", eps_abs=1e-3)
    with pytest.raises(SolverError, match="gp=True"):
        square().solve(method="proxpoint", gp=True)
    model = cp.Problem(cp.Minimize(cp.square(cp.Variable() - cp.Parameter(name="price"))))
    with pytest.raises(ParameterError, match="price"):
        model.solve(method="proxpoint")


@pytest.mark.parametrize(("nlp", "form"), [(False, "conic"), (True, "smooth")])
def test_it_prints_only_when_verbose(nlp, form, capfd):
    square().solve(method="proxpoint", nlp=nlp)
    assert capfd.readouterr() == ("", "")
    square().solve(method="proxpoint", nlp=nlp, verbose=True)
    printed = capfd.readouterr().out
    assert f"{form} form" in printed and "optimal" in printed


def test_a_model_without_variables_is_answered():
    assert cp.Problem(cp.Minimize(2)).solve(method="proxpoint") == 2


def test_a_version_that_lacks_a_part_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy.reductions.dnlp2smooth.dnlp2smooth", None)
    monkeypatch.delitem(sys.modules, "proxpoint.cvxpy._internals")
    with pytest.raises(ImportError, match=f"CVXPY {cp.__version__} lacks"):
        importlib.import_module("proxpoint.cvxpy._internals")


def test_an_atom_without_derivatives_is_refused_by_name_and_leaves_no_values():
    X = cp.Variable((2, 2))
    with pytest.raises(DNLPError, match="log_det"):
        cp.Problem(cp.Maximize(cp.log_det(X)), [cp.trace(X) <= 1]).solve(method="proxpoint")
    assert X.value is None


@pytest.mark.parametrize("nlp", [False, True])
def test_a_solved_model_can_be_pickled_and_solved_again(nlp):
    (model := square()).solve(method="proxpoint", nlp=nlp)
    assert pickle.loads(pickle.dumps(model)).solve(method="proxpoint", nlp=nlp) == pytest.approx(2)
