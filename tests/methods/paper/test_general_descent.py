import runpy
from pathlib import Path

import numpy as np
import pytest

import proxpoint as pp


def gradient_step(center, step, smooth, prox):
    return prox(center - step * smooth(center)[1], step)


def test_the_example_ends_with_a_verified_certificate():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "own_step.py")
    assert example["result"].success
    assert pp.verify(example["problem"], example["result"]).ok


def test_exact_prox_steps_are_all_accepted_and_every_oracle_call_is_counted():
    Q, centers, calls = np.diag([1.0, 100.0]), [], []

    def fun(x):
        calls.append(x)
        return 0.5 * x @ Q @ x, Q @ x

    def exact(center, step, smooth, prox):
        centers.append(center)
        return center - np.linalg.solve(Q + np.eye(2) / step, smooth(center)[1])

    result = pp.minimize(fun, [1.0, 1.0], jac=True, method=pp.GeneralDescent(exact, 9.0), tol=1e-6)
    assert result.success
    assert [center[0] for center in centers] == pytest.approx(0.1 ** np.arange(result.nit))
    assert result.njev == len(calls)


def test_a_step_that_is_too_long_is_halved():
    problem, steps = pp.Problem(pp.Quadratic(np.diag([1.0, 3.0]), [1.0, 1.0])), []

    def logged(center, step, smooth, prox):
        steps.append(step)
        return gradient_step(center, step, smooth, prox)

    result = pp.solve(problem, [1.0, 1.0], method=pp.GeneralDescent(logged, step=64.0))
    assert result.success
    assert steps[:3] == [64, 32, 16]
    assert len(steps) == result.nit


def test_staying_at_a_solution_is_a_step(simplex_qp):
    # The first step lands on the vertex that solves this problem, and the second certifies it.
    result = pp.solve(simplex_qp(0), method=pp.GeneralDescent(gradient_step, step=64.0))
    assert (result.status, result.nit) == ("converged", 2)


@pytest.mark.parametrize(
    "useless",
    [
        lambda center, step, smooth, prox: center,
        lambda center, step, smooth, prox: center + 1e-3 * smooth(center)[1],
        lambda center, step, smooth, prox: center * np.nan,
        lambda center, step, smooth, prox: center + 100 * np.arange(8),
        lambda center, step, smooth, prox: np.multiply(center, 0, out=center),
    ],
    ids=["idle", "uphill", "nan", "outside", "overwriting"],
)
def test_a_useless_step_is_replaced(simplex_qp, useless):
    problem = simplex_qp(0)
    result = pp.solve(problem, method=pp.GeneralDescent(useless), tol=1e-9, max_iter=1000)
    assert result.success
    assert pp.verify(problem, result).ok


def test_with_constraints_the_step_sees_the_penalty():
    problem = pp.Problem(pp.Quadratic([[2.0]]), constraints=pp.Constraint(None, pp.Box(1, np.inf)))
    seen = []

    def logged(center, step, smooth, prox):
        seen.append(smooth(np.zeros(1))[0])
        return gradient_step(center, step, smooth, prox)

    result = pp.solve(problem, [0.0], method=pp.GeneralDescent(logged, penalty=2.0))
    assert result.success
    assert pp.verify(problem, result).ok
    assert result.multipliers[0] == pytest.approx([-2.0], abs=1e-4)
    assert sorted(set(seen))[:3] == [1, 2, 4]


def test_blocks_keep_their_shape_and_the_error_is_used():
    def fun(x):
        value = 0.5 * sum(np.sum((block - 1) ** 2) for block in x.values())
        return value, {key: block - 1 for key, block in x.items()}

    def part_way(center, step, smooth, prox):
        z = {key: block - 0.5 * smooth(center)[1][key] for key, block in center.items()}
        return z, {key: step * smooth(z)[1][key] + z[key] - center[key] for key in z}

    # With the exact v the accuracy inequality holds for any τ; with v = 0 it would not.
    method = pp.GeneralDescent(part_way, step=4.0, tau=1e-6, returns_error=True)
    x0 = {"matrix": np.zeros((2, 3)), "vector": np.zeros(3)}
    result = pp.minimize(fun, x0, jac=True, method=method, tol=3.01 / 2**10)
    assert (result.status, result.nit) == ("converged", 10)
    assert result.x["matrix"] == pytest.approx(np.full((2, 3), 1 - 2.0**-10))


@pytest.mark.parametrize(
    ("propose", "returns_error", "error", "message"),
    [
        (lambda *_: np.zeros(3), False, ValueError, r"propose has shape \(3,\)"),
        (lambda *_: None, False, TypeError, "returned None"),
        (lambda *_: np.zeros(8), True, TypeError, "pair"),
        (lambda center, step, smooth, prox: prox(center, -1), False, ValueError, "step of prox"),
        (lambda *_: 1 / 0, False, ZeroDivisionError, "division"),
        ("newton", False, TypeError, "must be a function"),
    ],
)
def test_a_faulty_step_gets_a_clear_error(simplex_qp, propose, returns_error, error, message):
    with pytest.raises(error, match=message):
        pp.solve(simplex_qp(0), method=pp.GeneralDescent(propose, returns_error=returns_error))
