"""The results of Kong, Melo and Monteiro, on seeded random problems with known m and M."""

import itertools
import math

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._methods.paper import r_aipp
from proxpoint._methods.paper.prox_step import relaxed_prox_step
from proxpoint._methods.paper.r_acg import Curvature, r_acg
from proxpoint._methods.paper.refinement import Trial, refine
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.objective import Objective
from proxpoint._terms.contracts.layout import Layout

N = 10


class Case:
    """f = ½xᵀQx + cᵀx with curvatures from −m to M, over a set or with an ℓ₁ penalty in a box."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.m = 10 ** rng.uniform(-1, 2)
        self.M = self.m * 10 ** rng.uniform(0, 2.5)
        self.theta, self.tau = 2 + 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-1, 4)
        basis = np.linalg.qr(rng.standard_normal((N, N)))[0]
        self.Q = basis @ np.diag(np.linspace(-self.m, self.M, N)) @ basis.T
        self.c = self.m * rng.standard_normal(N)
        self.weight = self.m if seed % 3 == 2 else 0.0
        terms = [
            {"regularizer": pp.Simplex()},
            {"regularizer": pp.Ball(2.0)},
            {"regularizer": pp.L1(self.m), "bounds": (-1, 1)},
        ]
        self.problem = pp.Problem(pp.Quadratic(self.Q, self.c), **terms[seed % 3])
        self.objective = Objective(flatten(self.problem, Layout(((N,),))))

    def phi(self, x):
        return 0.5 * x @ self.Q @ x + self.c @ x + self.weight * np.abs(x).sum()

    def psi(self, x, center, step):
        return step * self.phi(x) + 0.5 * square(x - center)

    def random_iterate(self):
        return self.objective.evaluate(self.objective.prox(self.rng.standard_normal(N), 1e-3))

    def run_r_acg(self, step, is_adaptive=False):
        curvature = Curvature(self.M, is_adaptive)
        steps = r_acg(self.objective, self.random_iterate(), step, curvature, self.theta, self.tau)
        return finish(steps)


def finish(steps):
    """What R-ACG returns, and its iterations, the last of which it does not yield."""
    for iterations in itertools.count(1):
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value, iterations
    return None


def square(vector):
    return vector @ vector


@pytest.fixture(params=range(24))
def case(request):
    return Case(request.param)


@pytest.fixture
def accepted_steps(monkeypatch):
    """Each step that R-AIPP accepts, with the M that it was refined with."""
    log = []

    def recorded(objective, center, prox_step, curvature, theta, tau):
        step = yield from relaxed_prox_step(objective, center, prox_step, curvature, theta, tau)
        log.append((step, curvature.value))
        return step

    monkeypatch.setattr(r_aipp, "relaxed_prox_step", recorded)
    return log


def test_refinement_gives_a_bounded_exact_residual(case):
    for step in 10 ** case.rng.uniform(-3, 2, size=5):
        center, z, v = case.random_iterate(), case.random_iterate(), case.rng.standard_normal(N)
        refined = refine(case.objective, Trial(center, step, z, v), case.M)
        z_hat, v_hat = refined.iterate.point, refined.iterate.residual
        delta = case.psi(z.point, center.point, step) - case.psi(z_hat, center.point, step)
        delta -= v @ (z.point - z_hat)
        displacement, curvature = v + center.point - z.point, step * case.M + 1

        assert refined.decrease == pytest.approx(delta)
        assert delta >= 0
        printed = (displacement + curvature * (z.point - z_hat)) / step + case.Q @ (z_hat - z.point)
        assert v_hat == pytest.approx(printed, abs=1e-8)
        # w ∈ ∂h(x) exactly when x = prox(x + w).
        subgradient = v_hat - case.Q @ z_hat - case.c
        assert case.objective.prox(z_hat + subgradient, 1.0) == pytest.approx(z_hat, abs=1e-8)
        bound = np.linalg.norm(displacement) + 2 * math.sqrt(2 * curvature * delta)
        assert step * np.linalg.norm(v_hat) <= bound


def test_r_acg_stops_within_its_iteration_bound_convex_or_not(case):
    for step in np.array([0.01, 0.5, 3, 30]) / case.m:
        scaled = step * case.M
        constant = (1 + math.sqrt(max((scaled + 1) / case.tau, case.theta / (case.theta - 2)))) ** 2
        logarithm = max(math.log(constant * (2 * scaled + 1)), 1)
        assert case.run_r_acg(step)[1] <= math.ceil(1 + math.sqrt(2 * scaled + 1) * logarithm)


@pytest.mark.parametrize("is_adaptive", [False, True])
def test_r_acg_solves_every_convex_subproblem(case, is_adaptive):
    for step in np.array([0.01, 0.2, 0.5]) / case.m:
        trial, _ = case.run_r_acg(step, is_adaptive)
        assert trial is not None
        center, x, u = trial.center.point, trial.iterate.point, trial.error
        displacement = square(center - x + u)
        assert displacement <= case.theta * step * (case.phi(center) - case.phi(x))
        if not is_adaptive:
            # The least η with u ∈ ∂_η ψ(x) is how far x is from minimising ψ − ⟨u, ·⟩.
            tilted = pp.Quadratic(case.Q + np.eye(N) / step, case.c - (center + u) / step)
            terms = {"regularizer": case.problem.regularizer, "bounds": case.problem.bounds}
            best = pp.solve(pp.Problem(tilted, **terms), x).x
            eta = case.psi(x, center, step) - case.psi(best, center, step) - u @ (x - best)
            assert 2 * (step * case.M + 1) * eta <= case.tau * displacement


@pytest.mark.parametrize("adaptive", [False, True])
def test_r_aipp_descends_and_halves_a_bounded_number_of_times(case, accepted_steps, adaptive):
    first = 10 ** case.rng.uniform(-0.5, 2) / case.m
    method = pp.RAIPP(step=first, theta=case.theta, tau=case.tau, adaptive=adaptive)
    x0 = case.random_iterate().point
    assert pp.solve(case.problem, x0, method=method, tol=1e-3 * case.m, max_iter=20_000).success

    rounding, total, smallest = 1e-13 * case.M, 0.0, math.inf
    for accepted, M in accepted_steps:
        trial, refined = accepted.trial, accepted.refinement.iterate
        step, center, z, v = trial.prox_step, trial.center.point, trial.iterate.point, trial.error
        displacement = square(v + center - z)
        delta = case.psi(z, center, step) - case.psi(refined.point, center, step)
        delta -= v @ (z - refined.point)
        assert displacement <= case.theta * step * (case.phi(center) - case.phi(z) + rounding)
        assert 2 * (step * M + 1) * (delta - step * rounding) <= case.tau * displacement
        assert 1 / step <= max(1 / first, 4 * case.m)
        if not adaptive:
            total, smallest = total + step, min(smallest, refined.stationarity)
            rate = case.theta * (1 + 2 * math.sqrt(case.tau)) ** 2
            assert smallest**2 <= rate * (case.phi(x0) - case.phi(z) + rounding) / total
    halvings = sum(accepted.halvings for accepted, _ in accepted_steps)
    assert 2**halvings <= max(1, 4 * first * case.m)
    assert accepted_steps[-1][0].trial.prox_step == first / 2**halvings


def test_r_acg_reports_failure_on_a_nonconvex_subproblem():
    saddle = pp.Problem(pp.Quadratic(np.diag([-10.0, 30.0]), [1.0, 1.0]))
    objective = Objective(flatten(saddle, Layout(((2,),))))
    center, curvature = objective.evaluate(np.zeros(2)), Curvature(30.0, is_adaptive=False)
    assert finish(r_acg(objective, center, 1.0, curvature, 4.0, 1e4))[0] is None


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("variant", ["c", "v1", "v2"])
def test_the_variants_choose_their_steps_as_stated(accepted_steps, seed, variant):
    case = Case(seed)
    pp.solve(case.problem, method=pp.RAIPP(variant=variant), tol=1e-3 * case.m, max_iter=1000)
    expected = {"c": 0.45 / case.m, "v1": 1.0, "v2": 0.2 / case.m}[variant]
    halvings = 0
    for accepted, _ in accepted_steps:
        expected, halvings = expected / 2**accepted.halvings, halvings + accepted.halvings
        assert accepted.trial.prox_step == pytest.approx(expected)
        if variant == "v2" and not halvings and accepted.iterations < 250:
            expected *= 2
    assert accepted_steps
    assert variant != "c" or not halvings


@pytest.mark.parametrize("seed", range(8))
def test_the_penalty_bounds_the_infeasibility(simplex_qp, seed):
    rng = np.random.default_rng(seed)
    smooth, A = simplex_qp(seed, m=1.0).smooth, rng.standard_normal((3, 8))
    image = A @ rng.dirichlet(np.ones(8))
    target = [pp.Point(image), pp.Box(image - 0.05, image + 0.05)][seed % 2]
    problem = pp.Problem(smooth, regularizer=pp.Simplex(), constraints=pp.Constraint(A, target))
    # The proof holds for the value at any feasible point, so no global minimum is needed.
    feasible_value, rho, diameter = pp.solve(problem).fun, 1e-2, math.sqrt(2)
    for c in [1.0, 30.0, 300.0]:
        method = pp.RAIPP(scheme="static", penalty=c)
        result = pp.solve(problem, method=method, tol=rho, feas_tol=1e3)
        gap = A @ result.x - target.project(A @ result.x)
        assert result.success
        assert result.multipliers[0] == pytest.approx(c * gap)
        assert c / 2 * square(gap) <= feasible_value - result.fun + rho * diameter + diameter**2 / 2
