"""Constrained SciPy programs, with only `method=` changed."""

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp

# Rosenbrock's function between two parabolas and two lines, as SciPy's tutorial poses it.
START, BOUNDS = [0.5, 0.0], so.Bounds([0, -0.5], [1, 2])
LINES = so.LinearConstraint([[1, 2], [2, 1]], [-np.inf, 1], 1)
SIGNS = np.array([1.0, -1.0])
DISC = so.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)


def parabolas(x):
    return x[0] ** 2 + SIGNS * x[1]


def slopes(x):
    return np.column_stack([np.full(2, 2 * x[0]), SIGNS])


def bends(x, weights):
    return np.diag([2 * weights.sum(), 0])


def assert_same_answer(peer, fun, x0, **program):
    ours, theirs = (so.minimize(fun, x0, method=m, **program) for m in (pp.scipy_method, peer))
    assert ours.success
    assert ours.status == 0
    assert ours.x == pytest.approx(theirs.x, abs=1e-4)
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-6)
    return ours


@pytest.mark.parametrize(
    ("of_rows", "of_objective"),
    [
        ({"hess": bends}, {"hess": so.rosen_hess}),
        ({"hess": lambda x, w: sp.csc_matrix(bends(x, w))}, {"hess": so.rosen_hess}),
        ({"hess": lambda x, w: aslinearoperator(bends(x, w))}, {"hessp": so.rosen_hess_prod}),
        ({"hess": "2-point"}, {"hess": lambda x: aslinearoperator(so.rosen_hess(x))}),
        ({"jac": "2-point", "hess": so.BFGS()}, {"jac": "2-point", "hess": so.SR1()}),
    ],
    ids=["dense", "sparse", "products", "differenced hess", "no derivatives"],
)
def test_the_tutorials_problem_for_trust_constr(of_rows, of_objective):
    curves = so.NonlinearConstraint(parabolas, -np.inf, 1, **{"jac": slopes, **of_rows})
    program = {"jac": so.rosen_der, "constraints": [LINES, curves], **of_objective}
    assert_same_answer("trust-constr", so.rosen, START, bounds=BOUNDS, **program)


def test_the_tutorials_problem_for_slsqp():
    on_line = {"type": "eq", "fun": lambda x: x @ [2, 1] - 1, "jac": lambda x: np.array([2.0, 1])}
    inside = {
        "type": "ineq",
        "fun": lambda x: 1 - np.append(x @ [1, 2], parabolas(x)),
        "jac": lambda x: -np.vstack([[1, 2], slopes(x)]),
    }
    program = {"jac": so.rosen_der, "constraints": [on_line, inside], "options": {"ftol": 1e-9}}
    with pytest.warns(so.OptimizeWarning, match="ftol"):
        result = assert_same_answer("SLSQP", so.rosen, START, bounds=BOUNDS, **program)
    assert result.x == pytest.approx([0.41494, 0.17011], abs=1e-5)


def test_lines_written_as_functions():
    """Nocedal and Wright, example 16.4."""
    rows = [([1, -2], 2), ([-1, -2], 6), ([-1, 2], 2)]
    lines = [{"type": "ineq", "fun": lambda x, a, b: x @ a + b, "args": row} for row in rows]
    program = {"constraints": lines, "bounds": [(0, None)] * 2}
    result = assert_same_answer("SLSQP", lambda x: np.sum((x - [1, 2.5]) ** 2), (2, 0), **program)
    assert result.x == pytest.approx([1.4, 1.7])


@pytest.mark.parametrize("entry", ["scipy_method", "minimize", "Problem"])
def test_the_objective_and_a_constraint_each_have_their_own_args(entry):
    def fun(x, c):
        return c @ x, c

    args = (np.array([3.0, 4.0]),)
    disc = {"type": "ineq", "fun": lambda x, r: r**2 - x @ x, "jac": lambda x, r: -2 * x}
    program = {"args": args, "jac": True, "constraints": {**disc, "args": [2]}}
    if entry == "scipy_method":
        result = so.minimize(fun, [1, 1], method=pp.scipy_method, **program)
    elif entry == "minimize":
        result = pp.minimize(fun, [1, 1], **program)
    else:
        smooth = pp.Smooth(fun, True, args=args)
        result = pp.solve(pp.Problem(smooth, constraints=program["constraints"]), [1, 1])
    assert result.x == pytest.approx([-1.2, -1.6], abs=1e-4)


def test_statuses_keep_their_codes():
    def status(constraint, **options):
        program = {"constraints": constraint, "options": options}
        return so.minimize(so.rosen, [2, 0], method=pp.scipy_method, **program).status

    assert status(so.LinearConstraint(np.ones((2, 2)), [1, 2], [1, 2])) == 1
    assert status(DISC, maxiter=2) == 3
    assert status(so.NonlinearConstraint(DISC.fun, -2, -1)) == 8


def test_a_callback_written_for_trust_constr_gets_the_state_and_may_stop():
    def callback(x, state):
        assert state.fun == so.rosen(x)
        assert state.constr_violation >= 0
        return state.nit == 2

    result = so.minimize(
        so.rosen, [2, 0], method=pp.scipy_method, constraints=DISC, callback=callback
    )
    assert (result.result.status, result.nit) == ("stopped", 2)


@pytest.mark.parametrize(
    "kept",
    [
        so.LinearConstraint([[1, 1]], 0, 1, keep_feasible=True),
        so.NonlinearConstraint(DISC.fun, 0, 1, keep_feasible=True),
    ],
    ids=["linear", "nonlinear"],
)
def test_keep_feasible_gets_a_warning(kept):
    with pytest.warns(so.OptimizeWarning, match=r"constraints\[1\]: keep_feasible"):
        so.minimize(so.rosen, START, method=pp.scipy_method, constraints=[DISC, kept])
