"""Dask arrays, in this process and on a real cluster of two worker processes on loopback."""

import json
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.sparse as sp
from distributed import Client, LocalCluster

import proxpoint as pp
from proxpoint._cli.arguments import scheduler
from proxpoint.estimators import SigmoidClassifier

PUMPS = Path(__file__).resolve().parents[1] / "examples" / "pumps.csv"
TERMS = [pp.LeastSquares, pp.Logistic, pp.Sigmoid, pp.Huber, pp.Cauchy, pp.Tukey]

random = np.random.default_rng(0)
X = random.standard_normal((600, 5)) * (random.random((600, 5)) < 0.6)
Y = np.where(X @ [2, -1, 0, 0, 1] + random.standard_normal(600) > 0, 1.0, -1.0)
WEIGHTS, POINT = random.random(600), random.standard_normal(5)


def loopback_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(2) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture(params=["in process", "on a cluster"])
def anywhere(request):
    if request.param == "on a cluster":
        request.getfixturevalue("client")


@pytest.fixture
def classify(command_line):
    return partial(command_line, "classify")


def chunked(matrix=X, form=np.asarray):
    """Uneven chunks, with an empty one, and split by column as well."""
    return da.from_array(matrix, ((100, 0, 250, 250), (3, 2))).map_blocks(form)


def logged(folder):
    """X in six chunks, each of which leaves a file whenever it is computed."""

    def load(rows):
        import os
        import uuid

        (folder / f"{os.getpid()}-{uuid.uuid4().hex}").touch()
        return rows

    parts = [dask.delayed(load)(rows) for rows in np.split(X, 6)]
    return da.concatenate([da.from_delayed(part, (100, 5), float) for part in parts])


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("term", TERMS)
def test_every_term_equals_its_twin_in_memory(term, form):
    ours = term(chunked(form=form), da.from_array(Y, 77), weights=WEIGHTS)
    twin = term(X, Y, weights=WEIGHTS)
    assert ours.value(POINT) == pytest.approx(twin.value(POINT), rel=1e-12)
    assert ours.gradient(POINT) == pytest.approx(twin.gradient(POINT), rel=1e-12)
    assert ours.lipschitz == pytest.approx(twin.lipschitz)


@pytest.mark.parametrize(
    ("matrix", "labels", "message"),
    [
        (chunked(), Y[:-1], r"y has shape \(599,\), but X has shape \(600, 5\)"),
        (chunked(np.where(X.max() == X, np.nan, X)), Y, "X contains NaN"),
        (chunked(), np.r_[Y[:100], Y[100:] > 0], "holds -1, 0, 1"),
        (da.from_array(Y), Y, "X must be a matrix"),
    ],
)
def test_bad_data_is_named_before_any_solve(anywhere, matrix, labels, message):
    with pytest.raises(ValueError, match=message):
        pp.Sigmoid(matrix, labels)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_cluster_gives_the_answer_of_one_process_to_the_last_bit(cluster, form):
    def solved(matrix):
        return pp.solve(pp.Problem(pp.Sigmoid(matrix, Y), regularizer=pp.L1(0.05)), tol=1e-5)

    here = solved(chunked(form=form))
    with Client(cluster):
        there = solved(chunked(form=form))
    assert there.success
    assert there.x.tolist() == here.x.tolist()
    assert there.x == pytest.approx(solved(X).x, abs=1e-8)


def test_data_is_computed_once_and_an_evaluation_is_one_task_for_each_worker(client, tmp_path):
    term = pp.LeastSquares(logged(tmp_path), Y)
    term.value(POINT)

    def counts():
        return client.run(
            lambda dask_worker: (
                dask_worker.state.executed_count,
                dask_worker.state.transfer_incoming_count_total,
            )
        )

    before = counts()
    for _ in range(10):
        term.evaluate(POINT)
    for worker, (tasks, transfers) in counts().items():
        assert tasks - before[worker][0] <= 10
        assert transfers == before[worker][1]
    makers = [int(file.name.split("-")[0]) for file in tmp_path.iterdir()]
    assert len(makers) == 6
    assert psutil.Process().pid not in makers


@pytest.mark.parametrize("classes", [2, 3])
def test_the_classifier_fits_and_predicts(anywhere, classes):
    order = np.argsort(X @ [2, -1, 0, 0, 1] + WEIGHTS)  # So that chunks lack some classes.
    rows, labels = X[order], np.repeat(["a", "b", "c"][:classes], 600 // classes)
    matrix = chunked(rows, np.asarray if classes == 2 else sp.csr_array)
    twin = SigmoidClassifier(alpha=0.3, tol=1e-3).fit(rows, labels, WEIGHTS)
    model = SigmoidClassifier(alpha=0.3, tol=1e-3).fit(matrix, da.from_array(labels, 200), WEIGHTS)
    assert model.coef_ == pytest.approx(twin.coef_, abs=1e-6)
    assert model.predict(matrix).compute().tolist() == twin.predict(rows).tolist()
    scores = model.decision_function(matrix).compute()
    assert scores == pytest.approx(twin.decision_function(rows), abs=1e-5)
    assert model.score(matrix, labels, WEIGHTS) == pytest.approx(twin.score(rows, labels, WEIGHTS))


def test_a_dask_data_frame_keeps_its_labels():
    frame = pd.read_csv(PUMPS).drop(columns="id")
    lazy = dd.from_pandas(frame, npartitions=3)
    features, labels = lazy.drop(columns="label"), lazy["label"]
    twin = SigmoidClassifier(signs={"humidity": 1}).fit(frame.drop(columns="label"), frame["label"])
    for y in (labels, frame["label"]):
        model = SigmoidClassifier(signs={"humidity": 1}).fit(features, y)
        assert model.coef_ == pytest.approx(twin.coef_)
    assert model.predict(features).compute().tolist() == twin.predict(features.compute()).tolist()
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(features[features.columns[::-1]])


@pytest.mark.parametrize("is_data_on_workers", [False, True])
def test_several_starts_run_through_joblib(client, is_data_on_workers):
    def solved(matrix, **settings):
        problem = pp.Problem(pp.Cauchy(matrix, Y), bounds=(-1, 1))
        return pp.solve(problem, tol=1.0, starts=3, seed=1, **settings)

    def batches():
        log = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
        return [name for name in log if "run_one" in name]

    matrix = chunked() if is_data_on_workers else X
    expected = solved(matrix)
    assert len(expected.start_values) == 3
    with joblib.parallel_config(backend="dask"):
        result = solved(matrix)
    assert batches()
    assert result.start_values == expected.start_values
    assert result.x.tolist() == expected.x.tolist()


def test_the_command_reads_a_folder_on_the_workers(cluster, classify):
    dd.read_csv(PUMPS).repartition(npartitions=4).to_parquet("parts", write_index=False)
    flags = "--test", "parts", "--predict", "parts", "--alpha", 1, "--json"
    code, out, err = classify("parts", *flags, "--scheduler", cluster.scheduler_address)
    assert code == 0, err
    there, here = json.loads(out), json.loads(classify(PUMPS, *flags)[1])
    assert (there["accuracy"], there["predictions"]) == (here["accuracy"], here["predictions"])
    assert there["coefficients"]["worn"] == pytest.approx(here["coefficients"]["worn"])

    pd.read_csv(PUMPS).assign(hours=np.nan).to_parquet("parts/part.9.parquet")
    code, _, err = classify("parts", "--scheduler", cluster.scheduler_address)
    assert code == 2 and "part.9.parquet, row 1: in column 'hours'" in err
    code, _, err = classify("parts", "--fill", "--scheduler", cluster.scheduler_address)
    assert code == 0 and "filled" in err


def test_a_worker_killed_in_mid_solve_costs_only_time(cluster, client, tmp_path):
    problem = pp.Problem(pp.Logistic(logged(tmp_path), Y), regularizer=pp.L1(0.01))
    expected = pp.solve(problem, tol=1e-4)
    holdings = client.has_what()
    victim = max(cluster.workers.values(), key=lambda w: len(holdings[w.worker_address]))

    def kill(snapshot):
        if snapshot.nit == 3:
            psutil.Process(victim.pid).kill()

    result = pp.solve(problem, tol=1e-4, callback=kill)
    assert result.success
    assert result.x.tolist() == expected.x.tolist()
    assert len(list(tmp_path.iterdir())) > 6


def test_a_closed_client_is_named(cluster):
    with Client(cluster):
        term = pp.Logistic(chunked(), Y)
    with pytest.raises(ConnectionError, match="client that holds the data is closed"):
        term.value(POINT)


def test_an_unreachable_scheduler_gets_one_line(classify, monkeypatch):
    monkeypatch.setattr(scheduler, "_PATIENCE_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        code, out, err = classify(PUMPS, "--scheduler", address)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert f"Cannot reach a Dask scheduler at {address}" in err


def test_a_scheduler_without_workers_gets_one_line(classify, monkeypatch):
    monkeypatch.setattr(scheduler, "_WORKER_SECONDS", 0.1)
    with loopback_cluster(0) as empty:
        code, _, err = classify(PUMPS, "--scheduler", empty.scheduler_address)
    assert code == 2 and "has no workers" in err


def test_dask_is_not_imported_without_need():
    fit = "pp.solve(pp.Problem(pp.LeastSquares([[1]], [1])))"
    script = f"import sys, proxpoint as pp; {fit}; sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_hessian_is_summed_on_the_cluster(client):
    term = pp.Cauchy(da.from_array(X, (200, 5)), Y, weights=WEIGHTS)
    local = pp.Cauchy(X, Y, weights=WEIGHTS)
    hessian, expected = term.hessian_at(POINT), local.hessian_at(POINT).matrix
    assert term.effort(5) == local.effort(5)
    np.testing.assert_allclose(hessian.matrix, expected, atol=1e-10)
    np.testing.assert_allclose(hessian.apply(POINT), expected @ POINT, atol=1e-10)
