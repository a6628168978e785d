"""SciPy's nonlinear constraints mean here what they mean there."""

import pickle

import numpy as np
import pytest
from scipy.optimize import SR1, LinearConstraint, NonlinearConstraint, OptimizeWarning

from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.scipy_constraints import as_map_and_box, is_scipy_nonlinear

pytestmark = pytest.mark.filterwarnings("error")
X = np.array([1.0, 2.0])


def line(x, a, b):
    return a * x + b


def slope(x, a, b):
    return a * np.eye(2)


def converted(given):
    function, box = pickle.loads(pickle.dumps(as_map_and_box(given, "constraints[1]")))
    return function.bind(Layout((X.shape,)), None, "constraints[1]"), box


def test_only_the_nonlinear_forms_are_claimed():
    assert is_scipy_nonlinear({})
    assert is_scipy_nonlinear(NonlinearConstraint(np.sin, 0, 1))
    assert not is_scipy_nonlinear(LinearConstraint(np.eye(2), 0, 1))


@pytest.mark.parametrize("args", [(3, 1), [3, 1], np.array([3, 1])])
@pytest.mark.parametrize("jac", [slope, None])
@pytest.mark.parametrize(("kind", "upper"), [("EQ", 0), ("ineq", np.inf)])
def test_a_dictionary_unpacks_any_sequence(args, jac, kind, upper):
    function, box = converted({"type": kind, "fun": line, "jac": jac, "args": args})
    value, J = function.evaluate(X)
    assert value.tolist() == [4, 7]
    assert J.matrix == pytest.approx(3 * np.eye(2))
    assert (box.lower, box.upper) == (0, upper)


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs"])
@pytest.mark.parametrize("hess", [None, "cs", SR1()])
def test_schemes_are_left_to_us_in_silence(jac, hess):
    function, box = converted(NonlinearConstraint(np.sin, [0, -np.inf], 1, jac, hess))
    assert function.is_differenced
    assert not function.has_hessian
    assert box.project([-5, -5]).tolist() == [0, -5]


@pytest.mark.parametrize(
    "option", ["keep_feasible", "finite_diff_rel_step", "finite_diff_jac_sparsity"]
)
def test_an_ignored_option_is_named(option):
    with pytest.warns(OptimizeWarning, match=rf"constraints\[1\]: {option}") as caught:
        converted(NonlinearConstraint(np.sin, 0, 1, **{option: np.ones(2)}))
    assert caught[0].filename == __file__


def test_options_that_mean_nothing_to_scipy_pass_in_silence():
    converted(NonlinearConstraint(np.sin, 1, 1, np.diag, None, True, 1e-3))


def test_an_unknown_key_is_named():
    with pytest.warns(OptimizeWarning, match=r"constraints\[1\].*'jacobian'"):
        converted({"type": "eq", "fun": np.sin, "jacobian": np.cos})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"fun": np.sin}, 'no "type"'),
        ({"type": "leq", "fun": np.sin}, "leq"),
        ({"type": "eq"}, 'no "fun"'),
        ({"type": "eq", "fun": 3}, "must be a function"),
        ({"type": "eq", "fun": np.sin, "args": 3}, "sequence"),
        (NonlinearConstraint(np.sin, 1, 0), "lb and ub"),
        (NonlinearConstraint(np.sin, 0, 1, "exact"), "jac must be"),
    ],
)
def test_errors_begin_with_the_name(given, words):
    with pytest.raises((TypeError, ValueError), match=rf"^constraints\[1\].*{words}"):
        converted(given)
