"""The default test must refute a point whose residual looks tiny, in any units and at any size."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.converged import Request, judge
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import SmoothTerm


def claim(problem, x, subgradient, **fields):
    """A default result that offers this point, with a true certificate."""
    template = pp.solve(pp.Problem(pp.Quadratic([[1.0]], [-1.0])))
    fun = problem.smooth.value(x) + (problem.regularizer.value(x) if problem.regularizer else 0)
    residual = problem.smooth.gradient(x) + subgradient
    return replace(template, x=x, fun=fun, residual=residual, **fields)


class Planted:
    """f = 1 + ½‖(x − answer)/units‖² − ⟨u, x − answer⟩, less most of its curvature along `soft`."""

    def __init__(self, kind, size, softness=1.0):
        random = np.random.default_rng(0)
        self.units, self.softness = 10 ** random.uniform(-6, 6, size), softness
        is_used = (random.random(size) < 0.5) | (np.arange(size) < 4) | (kind == "free")
        if kind == "simplex":
            self.units = self.units ** (1 / 3) / size
        self.answer = self.units * random.uniform(1, 2, size) * is_used
        self.soft = np.zeros(size)
        self.soft[:2] = self.units[1], -self.units[0]  # It keeps the sum of x.
        self.soft /= np.linalg.norm(self.soft)
        self.subgradient, term = np.zeros(size), None
        if kind == "l1":
            self.subgradient, term = np.where(is_used, 1, 0.5) / self.units, pp.L1(1 / self.units)
        elif kind == "simplex":
            self.subgradient, term = (
                np.where(is_used, 0, -1 / self.units),
                pp.Simplex(sum(self.answer)),
            )
        self.minimum = size + (term.value(self.answer) if term else 0)
        self.problem = pp.Problem(pp.Smooth(self.fun, jac=True), term)

    def fun(self, x):
        z = (x - self.answer) / self.units
        pull = z - (1 - self.softness) * (self.soft @ z) * self.soft
        value = x.size + 0.5 * z @ pull - self.subgradient @ (x - self.answer)
        return value, pull / self.units - self.subgradient


@pytest.mark.parametrize("kind", ["free", "l1", "simplex"])
def test_a_hundred_thousand_variables_in_linear_memory(kind):
    planted = Planted(kind, 100_000)
    tracemalloc.start()
    try:
        result = pp.solve(planted.problem, planted.answer * 0.5 + planted.units)
        solving = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success and pp.verify(planted.problem, result).ok
    assert result.fun == pytest.approx(planted.minimum, rel=1e-7)
    assert result.njev < 400 and solving < 200 * result.x.nbytes

    # Only the variables with the largest units are off, so ‖v‖ cannot see it.
    x, largest = planted.answer.copy(), np.argsort(planted.units * (planted.answer > 0))[-200:]
    move = 0.9 * planted.units[largest].min() * np.resize([1, -1], 200)
    x[largest] += move
    assert not pp.verify(planted.problem, claim(planted.problem, x, planted.subgradient)).ok
    assert pp.verify(
        planted.problem, claim(planted.problem, planted.answer, planted.subgradient)
    ).ok


@pytest.mark.parametrize("kind", ["free", "l1", "simplex"])
@pytest.mark.parametrize("size", [6, 100_000])
def test_a_soft_direction_that_no_scaling_shows(kind, size):
    planted = Planted(kind, size, softness=1e-9)
    planted.units[:2] = planted.units[0]
    planted.soft[:2] = np.sqrt(0.5), -np.sqrt(0.5)
    others = planted.answer[:2].sum()
    planted.answer[:2] = 1e3 * np.sqrt(size) * planted.units[0]
    if kind == "l1":
        planted.subgradient[:2] = 1e-3 / np.sqrt(size) / planted.units[0]
        planted.problem.regularizer.weight[:2] = planted.subgradient[:2]
    elif kind == "simplex":
        planted.problem.regularizer.total += planted.answer[:2].sum() - others
    x = planted.answer + planted.soft * planted.answer
    report = pp.verify(planted.problem, claim(planted.problem, x, planted.subgradient))
    assert not report.ok and "Newton step" in report.message


def test_a_promise_that_the_values_do_not_keep_leaves_a_doubt():
    hessian = np.array([[1, 1 - 1e-6], [1 - 1e-6, 1]])
    smooth = pp.Smooth(lambda x: (1.1, hessian @ (x - [2, 0])), jac=True)
    model = flatten(pp.Problem(smooth), Layout.of(np.ones(2), "x"))
    with np.errstate(all="ignore"):
        at = Objective(model).evaluate(np.ones(2)).certify(np.zeros(2))
        finding = judge(model, at, Request(None, None, 1e-8))
    assert finding.fault is None and finding.is_doubtful


def test_a_gradient_of_zero_from_noisy_values_is_still_challenged():
    class Noisy(SmoothTerm):
        def noise(self, x):
            return 1e-6

        def evaluate(self, x):
            across, along = x[0] + x[1], x[0] - x[1] - 1e4
            # The differences have lost the gentle slope along the valley.
            return 1 + across**2 + 1e-9 * along**2, np.full(2, 2 * across)

    problem = pp.Problem(Noisy())
    report = pp.verify(problem, claim(problem, np.array([1.0, -1.0]), 0))
    assert not report.ok and "Newton step" in report.message
