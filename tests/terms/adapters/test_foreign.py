from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint._terms.adapters.foreign import as_regularizer, as_set
from proxpoint._terms.penalties.norms import L1
from proxpoint._terms.sets.balls import Ball


class UntidyL1:
    """Overwrites its arguments, and always returns the same buffer."""

    def __init__(self):
        self.buffer = np.empty(2)

    def value(self, x):
        return np.abs(x, out=x).sum()

    def prox(self, x, step):
        x -= np.clip(x, -step, step)
        self.buffer[:] = x
        return self.buffer


class L1InBall:
    """Its test of membership allows nothing for rounding."""

    def value(self, x):
        return np.abs(x).sum() if x @ x <= 1 else np.inf

    def prox(self, x, step):
        shrunk = x - np.clip(x, -step, step)
        return shrunk / max(np.linalg.norm(shrunk), 1)


def test_built_in_terms_pass_through():
    ball = Ball()
    assert as_regularizer(ball, "h") is as_set(ball, "S") is ball


def test_overwritten_arguments_and_reused_buffers_do_no_harm():
    term, x = as_regularizer(UntidyL1(), "h"), np.array([3.0, -2.0])
    first, second = term.prox(x, 1.0), term.prox(x, 2.0)
    assert term.value(x) == 5
    assert_array_equal([x, first, second], [[3, -2], [2, -1], [1, 0]])


def test_rounding_in_a_users_value_does_not_make_it_infinite():
    source = L1InBall()
    term = as_regularizer(source, "h")
    points = [term.prox(x, 0.5) for x in 5 * np.random.default_rng(0).standard_normal((50, 7))]
    assert np.inf in map(source.value, points)
    for point in points:
        assert term.value(point) == term.value_inside(point) == pytest.approx(np.abs(point).sum())
    assert term.value(np.ones(7)) == np.inf


def test_the_domain_is_found_through_the_prox():
    domain = as_regularizer(L1InBall(), "h").domain()
    assert_allclose(domain.project([3.0, 4.0]), [0.6, 0.8])
    assert_array_equal(domain.project([1e-9, 0.5]), [1e-9, 0.5])


def test_a_value_may_be_a_bool():
    source = SimpleNamespace(value=lambda x: (x >= 0).all(), prox=lambda x, _: np.maximum(x, 0))
    term = as_regularizer(source, "h")
    assert (term.value([1, 2]), term.value([1, -2])) == (0, np.inf)


@pytest.mark.parametrize(
    ("project", "least", "most"),
    [
        (Ball().project, 1e-12, 1e-12),
        (lambda x: Ball().project(x).astype(np.float32), 1e-7, 1e-5),
        (lambda x: Ball().project(x) + 1e-8 * np.sin(1e9 * x), 1e-8, 1e-6),
    ],
)
def test_precision_is_measured(project, least, most):
    term = as_set(SimpleNamespace(project=project), "S")
    term.check((2, 3))
    assert least <= term.precision <= most
    assert term.value(term.project(np.ones((2, 3)))) == 0
    assert term.value(np.ones((2, 3)) / np.sqrt(5.99)) == np.inf


@pytest.mark.parametrize(
    ("project", "error", "message"),
    [
        (lambda x: x[:2], ValueError, r"has shape \(2,\).*\(3,\)"),
        (lambda x: x * np.nan, ValueError, "NaN"),
        (lambda x: x + 1j, TypeError, "complex"),
        (lambda x: None, TypeError, "NoneType"),
    ],
)
def test_a_bad_result_is_named(project, error, message):
    with pytest.raises(error, match=f"^mine: the result of project.*{message}"):
        as_set(SimpleNamespace(project=project), "mine").check((3,))


@pytest.mark.parametrize("wrap", [as_regularizer, as_set])
@pytest.mark.parametrize("obj", [0.1, "l1", abs, Ball, SimpleNamespace(prox=max)])
def test_anything_else_is_refused_by_name(wrap, obj):
    with pytest.raises(TypeError, match=r"^mine "):
        wrap(obj, "mine")


def test_a_penalty_is_not_a_set():
    with pytest.raises(TypeError, match=r"S must be a set.*not L1"):
        as_set(L1(), "S")
