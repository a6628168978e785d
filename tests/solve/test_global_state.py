"""A solve leaves every setting of the process as it found it, however it ends."""

import gc
import logging
import os
import pickle
import random
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from scipy import optimize, special
from threadpoolctl import threadpool_info, threadpool_limits

import proxpoint as pp
from proxpoint._methods.catalogue import METHODS
from proxpoint.estimators import MatrixCompletion, SigmoidClassifier, SparsePCA

jax, torch, dask = map(pytest.importorskip, ("jax", "torch", "dask"))

# Enough variables for a solve to limit BLAS, and to find a norm by Lanczos.
A = np.random.default_rng(0).standard_normal((120, 110)) / 10
B, START = A.sum(axis=1), np.zeros(110)


def state():
    root = logging.getLogger()
    return {
        "numpy": (np.geterr(), np.geterrcall(), np.get_printoptions(), special.geterr()),
        "random": (pickle.dumps(np.random.get_state()), random.getstate()),  # noqa: NPY002
        # A library may add a filter for its own class of warning when it is first imported.
        "warnings": [rule for rule in warnings.filters if rule[2].__module__ == "builtins"],
        "pools": {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()},
        "torch": (
            torch.get_default_dtype(),
            torch.is_grad_enabled(),
            torch.is_inference_mode_enabled(),
            torch.get_num_threads(),
            torch.get_rng_state().tolist(),
        ),
        "jax": (dict(jax.config.values), jax.numpy.ones(1).dtype),
        "jax's functions": [dict(vars(sys.modules[f"jax._src.{m}"])) for m in ("dtypes", "api")],
        "libraries": (sklearn.get_config(), repr(dask.config.config)),
        "logging": (root.level, list(root.handlers), root.manager.disable),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "process": (dict(os.environ), Path.cwd(), sys.getrecursionlimit(), gc.isenabled()),
        "streams": (sys.stdout, sys.stderr, sys.excepthook, warnings.showwarning),
    }


def misfit(x, A, b):
    return ((A @ x - b) ** 2).sum()


def by_every_method(folder):
    problem = pp.Problem(pp.LeastSquares(A, B), pp.Ball(1))
    for method in METHODS:
        pp.verify(problem, pp.solve(problem, method=method, max_iter=3))


def with_every_setting(folder):
    problem = pp.Problem(pp.Cauchy(A, B), pp.L1(0.1), pp.Constraint(A[:2], pp.Point(1)))
    pp.solve(problem, max_iter=5, starts=2, progress=True, checkpoint=folder / "run")
    pp.solve(
        pp.Problem(pp.Quadratic(None, sp.eye_array(60)), pp.Spectraplex()),
        pp.LowRank(np.ones((60, 1))),
    )
    optimize.minimize(optimize.rosen, [0, 0], method=pp.scipy_method)


def by_automatic_derivatives(folder):
    for jac in ("jax", "torch"):
        disc = pp.Constraint(pp.Map(lambda x: x @ x, jac), pp.Box(None, 1))
        pp.minimize(misfit, [0, 0], args=(A[:, :2], B), jac=jac, constraints=disc, max_iter=2)


def ending_in_an_error(folder):
    def interrupt(*_):
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        pp.solve(pp.Problem(pp.LeastSquares(A, B)), callback=interrupt)
    for jac in (None, "jax", "torch"):
        with suppress(KeyboardInterrupt):
            pp.minimize(interrupt, START, jac=jac)


def in_the_estimators(folder):
    X = A[:20, :4]
    SigmoidClassifier().fit(X, X[:, 0] > 0).predict(X)
    SparsePCA(starts=1).fit_transform(A)
    MatrixCompletion(alpha=1.0).fit_transform(np.where(X > 0.1, np.nan, X))


@pytest.mark.parametrize(
    "solves",
    [
        by_every_method,
        with_every_setting,
        by_automatic_derivatives,
        ending_in_an_error,
        in_the_estimators,
    ],
)
def test_no_setting_is_left_changed(solves, tmp_path, monkeypatch):
    # JAX cannot give a handler back, nor show which one it has.
    monkeypatch.setattr("jax._src.dtypes.register_canonicalize_value_handler", None, raising=False)
    with threadpool_limits(2, "blas"), np.errstate(over="raise"), torch.no_grad():
        before = state()
        solves(tmp_path)
        after = state()
    assert after == before


def test_solves_that_overlap_in_threads_give_everything_back():
    has_begun, may_end = [Event(), Event()], [Event(), Event()]

    def solve(i):
        def fun(x):
            has_begun[i].set()
            assert may_end[i].wait(60)
            return misfit(x, A, B)

        return pp.minimize(fun, START, jac="jax", max_iter=2)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before, runs = state(), []
        for i in range(2):
            runs.append(pool.submit(solve, i))
            assert has_begun[i].wait(60)
        meanwhile = jax.numpy.dot(A, START).dtype
        for event, run in zip(may_end, runs, strict=True):
            event.set()
            run.result()
        assert state() == before
    assert meanwhile == np.float32
