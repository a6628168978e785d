"""Dask: the client's memory, two workers against one, and the size at which a cluster pays."""

import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

import proxpoint as pp
from benchmarks.harness import Options, Ratio, Report, Table, in_fresh_process, race, require

_FEATURES, _CHUNKS = 100, 32
_TOL = 1e-6
_SPEED_UP, _CLIENT_MEGABYTES = 1.4, 500


def run(options: Options) -> Report:
    require("distributed")
    # The workers' time is not on this process's CPU clock.
    options = replace(options, clock=time.perf_counter)
    megabytes = 20 if options.quick else 2000
    (rows, round_trip), peak = in_fresh_process(_on_clusters, megabytes, options)
    per_megabyte = _seconds_per_megabyte(megabytes / 8, options)

    size = f"{megabytes / 1000:g} GB"
    data = (
        f"{size} of synthetic data, {_FEATURES} columns in {_CHUNKS} chunks, made on the workers. "
        "Each worker is a process with one thread, on this machine. The solve is the sigmoid "
        "loss with a ridge, on data that is already held; the fit includes making the data."
    )
    costs = {
        "client's peak MB": peak,
        f"under {_CLIENT_MEGABYTES} MB": peak < _CLIENT_MEGABYTES,
        "round trip, ms": 1e3 * round_trip,
        "in process, ms for each GB": 1e6 * per_megabyte,
        # Two workers save half of the work in process, and cost one round trip.
        "two workers pay from, MB": 2 * round_trip / per_megabyte,
    }
    method = (
        "The client's process also holds both schedulers. The round trip is an evaluation on two "
        "workers of chunks with one row each, over loopback; a network adds its latency. With w "
        "workers, a cluster pays once an evaluation in process takes w/(w − 1) round trips."
    )
    tables = [Table(f"Dask: {size}", rows, [data]), Table("Dask: costs", [costs], [method])]
    one, two = rows
    is_same = all(row["converged"] for row in rows) and one["objective"] == two["objective"]
    speed_up = one["solve, s"] / two["solve, s"]
    target = None if options.quick else _SPEED_UP
    return Report(tables, [Ratio(f"Two Dask workers, {size}", "one", speed_up, target, is_same)])


def _on_clusters(megabytes: int, options: Options) -> tuple[list[dict], float]:
    from proxpoint.estimators import SigmoidClassifier

    X, y = _synthetic(_rows_in(megabytes / _CHUNKS), options.seed)
    ridge = pp.Quadratic(1e-2 * np.eye(_FEATURES))
    with _cluster(1) as one, _cluster(2) as two:
        clients, solvers = {"1": one, "2": two}, {}
        for name, client in clients.items():
            with client.as_current():
                solvers[name] = partial(pp.solve, pp.Problem(pp.Sigmoid(X, y) + ridge), tol=_TOL)
        solves = race(solvers, options, warm_up=False)
        solvers.clear()

        rows = []
        for name, client in clients.items():
            result = solves[name].answer
            with client.as_current():
                fit = partial(SigmoidClassifier().fit, X, y)
                seconds = race({name: fit}, replace(options, repeats=1), warm_up=False)[
                    name
                ].seconds
            rows.append(
                {
                    "workers": name,
                    "solve, s": solves[name].seconds,
                    "gradients": result.njev,
                    "objective": f"{result.fun:.15g}",
                    "converged": result.success,
                    "SigmoidClassifier.fit, s": seconds,
                }
            )
        with two.as_current():
            return rows, _seconds_to_evaluate(pp.Sigmoid(*_synthetic(1, options.seed)), options)


@contextmanager
def _cluster(workers: int):
    distributed = require("distributed")
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.run(_import_estimators)
        yield client


def _import_estimators() -> None:
    require("proxpoint.estimators")


def _rows_in(megabytes: float) -> int:
    return round(megabytes * 1e6 / 8 / _FEATURES)


def _synthetic(rows_in_a_chunk: int, seed: int):
    random = require("dask.array").random.default_rng(seed)
    X = random.standard_normal((_CHUNKS * rows_in_a_chunk, _FEATURES), chunks=(rows_in_a_chunk, -1))
    noise = random.standard_normal(len(X), chunks=rows_in_a_chunk)
    return X, X[:, :5].sum(axis=1) + noise > 0


def _seconds_per_megabyte(megabytes: float, options: Options) -> float:
    X = np.random.default_rng(options.seed).standard_normal((_rows_in(megabytes), _FEATURES))
    return _seconds_to_evaluate(pp.Sigmoid(X, X[:, 0] > 0), options) / megabytes


def _seconds_to_evaluate(term, options: Options) -> float:
    evaluate = partial(term.gradient, np.full(_FEATURES, 0.1))
    return race({"": evaluate}, replace(options, repeats=5 * options.repeats))[""].seconds
