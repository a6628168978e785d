"""The paper's five problems, against alpaqa and L-BFGS-B."""

import math
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks import proxes
from benchmarks.alpaqa_peer import Alpaqa
from benchmarks.check import Prox, Task, Vector
from benchmarks.contest import OURS, Contest, Solver, fastest, flat, solve_with_proxpoint
from benchmarks.harness import Options, Report, require
from benchmarks.scipy_peer import LBFGSB, best_lbfgsb
from proxpoint import experiments
from proxpoint.experiments import Instance

PANOC, ALM = "alpaqa PANOC", "alpaqa ALM"

# The fastest settings found on seed 0. docs/benchmarks.md lists what was tried.
_QM_PEER = Alpaqa(memory=5)
_LCQM_PEERS = {
    exponent: Alpaqa(5, penalty, growth=2, tightening=0.3, single_penalty=True)
    for exponent, penalty in {1: 0.3, 3: 10}.items()
}
_SPARSE_PCA_PEER = Alpaqa(5, 10, growth=4, first_tol=1e5, single_penalty=True)
_COMPLETION_PEER = Alpaqa(2, 1, first_tol=1, single_penalty=True)

_PAPERS_ORDER = 200
_RIDGE_ORDERS, _RIDGE_MEMORIES = (60, _PAPERS_ORDER, 500), (2, 5, 10, 20)
# For each weight of the ridge, the ratio aimed for at the paper's order.
_RIDGE_TARGETS = {30: 12, 300: 2.5, 1500: 1.2}
# Eigenvalues below this share of the trace do not count towards the rank.
_NEGLIGIBLE = 1e-8

_MAX_TIME = 120.0
_TIGHT, _TIGHT_TIME = 1e-5, 30.0
_LOG_WEIGHT, _THETA = math.sqrt(2) / 2, 2.0


def qm(options: Options) -> Report:
    require("alpaqa")
    n = 60 if options.quick else 200
    contest = Contest(f"QM: l = 50, n = {n}, m = 1, ρ = 1e-7", options, {PANOC: 20})
    project = pp.Spectraplex().project
    for exponent in (2, 4, 6):
        instance = experiments.qm(n=n, M=10.0**exponent, seed=options.seed)
        task = callback_task(instance, proxes.spectraplex)
        helped = replace(task, prox=lambda x, step: (project(x), 0.0))
        solvers = {
            OURS: _ours(instance, task, options),
            PANOC: partial(_QM_PEER.solve, task, options),
            "PANOC, our projection": partial(_QM_PEER.solve, helped, options),
        }
        contest.run(f"QM, M = 1e{exponent}", task, solvers)
    return contest.report(f"PANOC has L-BFGS memory {_QM_PEER.memory}.")


def qm_with_ridge(options: Options) -> Report:
    """A ridge raises the rank of QM's answer, and so takes away what a low rank saves."""
    require("alpaqa")
    orders = {f"n={n}": n for n in _RIDGE_ORDERS}
    chosen = options.chosen(orders, ["n=60"])
    return sum((_ridge_rows(orders[name], options) for name in chosen), Report())


def _ridge_rows(n: int, options: Options) -> Report:
    contest = Contest(f"QM plus (w/2)‖X‖²: l = 50, n = {n}, M = 1e4, ρ = 1e-7", options, {})
    plain, notes = experiments.qm(n=n, M=1e4, seed=options.seed), []
    for weight, target in _RIDGE_TARGETS.items():
        instance = _with_ridge(plain, weight)
        task = callback_task(instance, proxes.spectraplex)
        peers = {f"memory {m}": partial(Alpaqa(m).solve, task, options) for m in _RIDGE_MEMORIES}
        setting, peer = fastest(peers, task, options)
        ours = _ours(instance, task, options)
        rank = np.linalg.matrix_rank(ours().x.reshape(n, n), _NEGLIGIBLE, hermitian=True)
        contest.targets = {PANOC: target} if n == _PAPERS_ORDER else {}
        contest.run(f"QM, n = {n}, w = {weight}, rank {rank}", task, {OURS: ours, PANOC: peer})
        notes.append(f"At w = {weight}, PANOC has L-BFGS {setting}.")
    return contest.report(*notes)


def _with_ridge(instance: Instance, weight: float) -> Instance:
    plain = instance.problem.smooth.fun

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = plain(x)
        return value + 0.5 * weight * np.vdot(x, x), gradient + weight * x

    problem = pp.Problem(pp.Smooth(fun, jac=True), instance.problem.regularizer)
    gradient_norm = float(np.linalg.norm(fun(instance.x0)[1]))
    return replace(instance, problem=problem, gradient_norm=gradient_norm)


def lcqm(options: Options) -> Report:
    require("alpaqa")
    rows, n = (10, 60) if options.quick else (50, 200)
    contest = Contest(f"LCQM: l = {rows}, n = {n}, m = 1, ρ = η = 1e-6", options, {ALM: 10})
    for exponent, peer in _LCQM_PEERS.items():
        instance = experiments.lcqm(rows, n, M=10.0**exponent, seed=options.seed)
        task = lcqm_task(instance)
        solvers = {
            OURS: _ours(instance, task, options),
            ALM: partial(peer.solve, task, options),
        }
        contest.run(f"LCQM, M = 1e{exponent}", task, solvers)
    return contest.report(*(f"At M = 1e{e}, alpaqa has {peer}." for e, peer in _LCQM_PEERS.items()))


def svm(options: Options) -> Report:
    n, k = (1000, 500) if options.quick else (8000, 4000)
    instance = experiments.svm(n, k, seed=options.seed)
    contest = Contest(f"Sigmoid SVM: {n} features, {k} samples", options, {LBFGSB: 1}, 1e-3)
    notes = []
    for exponent in (3, 6):
        task = replace(
            callback_task(instance, proxes.identity), tol=instance.tolerance(10**-exponent)
        )
        setting, peer = best_lbfgsb(task, options)
        solvers = {OURS: _ours(instance, task, options), LBFGSB: peer}
        contest.run(f"SVM, ρ = 1e-{exponent}", task, solvers)
        notes.append(f"At ρ = 1e-{exponent}, L-BFGS-B has {setting}.")
    return contest.report(*notes)


def sparse_pca(options: Options) -> Report:
    require("alpaqa")
    contest = Contest("Sparse PCA: ν = 2, b = 3, ρ = 1e-6, η = 1e-3", options, {ALM: 3})
    for n in (40,) if options.quick else (100, 500):
        instance = experiments.sparse_pca(n, nu=2, b=3, maximize=True, seed=options.seed)
        task = sparse_pca_task(instance)
        solvers = {
            OURS: _ours(instance, task, options),
            ALM: partial(_SPARSE_PCA_PEER.solve, task, options),
        }
        contest.run(f"Sparse PCA, n = {n}", task, solvers)
    return contest.report(f"alpaqa has {_SPARSE_PCA_PEER}.")


def bounded_completion(options: Options) -> Report:
    require("alpaqa")
    build = partial(experiments.matrix_completion, seed=options.seed)
    data = {
        "synthetic": lambda: build(shape=(60, 400), density=0.1),
        "digits": lambda: _digits(options.seed),
        "MovieLens": lambda: build(options.data_path("movielens/ratings.csv")),
    }

    def entrants(instance: Instance, cap: float) -> tuple[Task, dict[str, Solver]]:
        task, split = completion_task(instance), split_completion_task(instance)
        peer = replace(_COMPLETION_PEER, max_time=cap)
        return task, {
            OURS: _ours(instance, task, options, cap),
            ALM: partial(peer.solve, task, options),
            "ALM, paper's split": partial(peer.solve, split, options),
        }

    loose_cap, tight_cap = (1.0, 1.0) if options.quick else (_MAX_TIME, _TIGHT_TIME)
    for solver in entrants(data["synthetic"](), 1.0)[1].values():
        solver()
    loose = Contest("Bounded completion: the paper's ρ = 5e-2, η = 1e-2", options, {}, 1e-3)
    once = replace(options, repeats=1)
    tight = Contest(f"Bounded completion: ρ = η = {_TIGHT:g}", once, {}, 1e-3)
    for name in options.chosen(data, ["synthetic", "digits"]):
        instance = data[name]()
        loose.targets = {ALM: 5} if name == "MovieLens" else {}
        loose.run(f"Completion, {name}", *entrants(instance, loose_cap), warm_up=False)
        instance = replace(instance, rho=_TIGHT, feas_tol=_TIGHT)
        tight.run(f"Completion, {name}, tight", *entrants(instance, tight_cap), warm_up=False)
    note = (
        f"Each solver has {tight_cap:g} s, and alpaqa the same settings. Where proxpoint has not "
        "met the tolerance, compare the objectives: the ratio of times means nothing."
    )
    return loose.report(f"alpaqa has {_COMPLETION_PEER}, and {loose_cap:g} s.") + tight.report(note)


def _digits(seed: int) -> Instance:
    """30% of the pixels of 1,797 handwritten digits, scaled to [0, 5]. Most lie on a bound."""
    pixels = require("sklearn.datasets").load_digits().data.T * (5 / 16)
    is_seen = np.random.default_rng(seed).random(pixels.shape) < 0.3
    with tempfile.TemporaryDirectory() as folder:
        path, cells = Path(folder, "digits.csv"), np.c_[np.argwhere(is_seen), pixels[is_seen]]
        np.savetxt(path, cells, "%g", ",", header="user,item,rating", comments="")
        return experiments.matrix_completion(path)


def callback_task(instance: Instance, prox: Prox) -> Task:
    """The generator's own f and gradient, on flat vectors."""
    shaped, shape = instance.problem.smooth.fun, instance.x0.shape

    def fun(x: Vector) -> tuple[float, Vector]:
        value, gradient = shaped(x.reshape(shape))
        return value, gradient.ravel()

    return Task(fun, prox, instance.x0.ravel(), instance.tol, instance.feas_tol)


def lcqm_task(instance: Instance) -> Task:
    (constraint,) = instance.problem.constraints
    task, b = callback_task(instance, proxes.spectraplex), constraint.S.lower
    tol = instance.tolerance(1e-6)
    return replace(task, tol=tol, feas_tol=1e-6, A=constraint.A, lower=b, upper=b)


def sparse_pca_task(instance: Instance) -> Task:
    (constraint,), costs = instance.problem.constraints, instance.problem.smooth.c
    prox = proxes.halves(proxes.spectraplex, proxes.mcp(2.0, 3.0))
    tolerances = instance.tol, instance.feas_tol
    return Task(
        lambda x: (costs @ x, costs), prox, flat(instance.x0), *tolerances, constraint.A, 0.0, 0.0
    )


def completion_task(instance: Instance) -> Task:
    prox = proxes.spectral_log_sum(_LOG_WEIGHT, _THETA, instance.x0.shape)
    A = sp.eye_array(np.size(instance.x0), format="csr")
    return replace(callback_task(instance, prox), A=A, lower=0.0, upper=5.0)


def split_completion_task(instance: Instance) -> Task:
    """As the paper has it: h is the nuclear norm, and the concave rest of the log-sum joins f."""
    whole, shape, slope = completion_task(instance), instance.x0.shape, _LOG_WEIGHT / _THETA

    def fun(x: Vector) -> tuple[float, Vector]:
        value, gradient = whole.fun(x)
        right, sizes, left = np.linalg.svd(x.reshape(shape).T, full_matrices=False)
        value += (_LOG_WEIGHT * np.log1p(sizes / _THETA) - slope * sizes).sum()
        bends = _LOG_WEIGHT / (_THETA + sizes) - slope
        return value, gradient + ((left.T * bends) @ right.T).ravel()

    return replace(whole, fun=fun, prox=proxes.nuclear(slope, shape))


def _ours(instance: Instance, task: Task, options: Options, max_time: float = _MAX_TIME) -> Solver:
    settings = {"tol": task.tol, "feas_tol": task.feas_tol, "max_time": max_time}
    return partial(solve_with_proxpoint, instance.problem, instance.x0, options, **settings)
