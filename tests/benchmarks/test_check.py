import numpy as np
import pytest

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Answer, Task, check


def square(x):
    return x @ x, 2 * x


AT_LEAST_ONE = Task(square, proxes.identity, np.zeros(1), 1e-6, 1e-6, np.eye(1), 1.0, np.inf)


def checked(x, q):
    return check(AT_LEAST_ONE, Answer(np.array([x]), np.array([q])))


def test_the_known_solution_passes():
    found = checked(1.0, -2.0)
    assert found.met
    assert (found.objective, found.residual, found.infeasibility) == (1, 0, 0)


@pytest.mark.parametrize(
    ("x", "q", "flaw", "size"),
    [(1.0, 2.0, "residual", 4), (0.5, -1.0, "infeasibility", 0.5), (3, -6, "complementarity", 2)],
)
def test_each_kind_of_wrong_answer_fails(x, q, flaw, size):
    found = checked(x, q)
    assert not found.met
    assert getattr(found, flaw) == pytest.approx(size)


def test_the_residual_is_the_distance_to_the_subdifferential():
    # At (0, 1, 2) on x ≥ 0 the gradient is (2, 4, 6), and the bound absorbs the first entry.
    task = Task(lambda x: square(x + 1), proxes.box(0, np.inf), np.zeros(3), 1e-6)
    assert check(task, Answer(np.arange(3.0))).residual == pytest.approx(np.hypot(4, 6))
    assert not check(task, Answer(-np.ones(3))).met


def test_infeasibility_earns_no_credit():
    exact, short = checked(1.0, -2.0), checked(1 - 1e-4, -2.0)
    assert exact.is_as_good(short, 1e-7)
    assert not checked(1 + 1e-4, -2.0).is_as_good(exact, 1e-7)


@pytest.mark.parametrize("step", [0.0, 0.3, 8.0])
@pytest.mark.parametrize(
    ("plain", "term"),
    [
        (proxes.spectraplex, pp.Spectraplex()),
        (proxes.mcp(0.7, 3.0), pp.MCP(0.7, 3.0)),
        (proxes.spectral_log_sum(0.7, 2.0, (6, 6)), pp.Spectral(pp.LogSum(0.7, 2.0))),
    ],
)
def test_the_peers_get_the_same_regularizer(plain, term, step):
    x = 2 * np.random.default_rng(0).standard_normal((6, 6))
    point, value = plain(x.ravel(), step)
    expected = term.prox(x, step or 1e-12)
    np.testing.assert_allclose(point, expected.ravel(), atol=1e-9)
    assert value == pytest.approx(term.value(expected))
