"""Matrix completion: MovieLens beside Surprise, and how the cost grows with the ratings."""

import contextlib
import io
import json
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.harness import Options, Ratio, Report, Skip, Table, in_fresh_process, race, require

BOUNDS = (0.5, 5.0)
RANK = 10


def run(options: Options) -> Report:
    report = Report([_gradient_scaling(options), _large_fit(options)])
    try:
        return _movielens(options) + report
    except Skip as reason:
        report.tables[0].notes.append(f"The MovieLens comparison was skipped: {reason}")
        return report


def _movielens(options: Options) -> Report:
    surprise = require("surprise")
    ratings = pd.read_csv(options.data_path("movielens/ratings.csv")).iloc[:, :3]
    if options.quick:
        ratings = ratings.iloc[:3000]
    is_held = np.arange(len(ratings)) % 10 == 9
    train, test = ratings[~is_held], ratings[is_held]
    reader = surprise.Reader(rating_scale=BOUNDS)
    trainset = surprise.Dataset.load_from_df(train, reader).build_full_trainset()
    seed = {"random_state": options.seed}
    peers = {
        "Surprise SVD++": surprise.SVDpp(cache_ratings=True, **seed),
        "Surprise SVD": surprise.SVD(**seed),
        "Surprise SVD, tuned": surprise.SVD(n_epochs=60, lr_all=0.01, reg_all=0.08, **seed),
    }
    timings = race(
        {name: lambda peer=peer: peer.fit(trainset) for name, peer in peers.items()},
        options,
        warm_up=False,
    )
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("train.csv", "test.csv", "predicted.csv")]
        train.to_csv(files[0], index=False)
        test.to_csv(files[1], index=False)
        began = options.clock()
        (status, cpu_seconds), peak = in_fresh_process(_command, *files)
        # A CPU clock does not see the other process.
        seconds = cpu_seconds if options.clock is time.process_time else options.clock() - began
        ours = pd.read_csv(files[2])["prediction"].to_numpy()

    def rmse(predictions):
        return float(np.sqrt(np.mean((test.iloc[:, 2].to_numpy() - predictions) ** 2)))

    pairs = test.iloc[:, :2].to_numpy().tolist()
    errors = {name: rmse([peer.predict(*p).est for p in pairs]) for name, peer in peers.items()}
    rows = [("proxpoint complete", rmse(ours), seconds, round(peak))]
    rows += [(name, errors[name], timings[name].seconds, None) for name in peers]
    table = Table(
        f"MovieLens, {len(ratings):,} ratings, with every tenth held out",
        [{"solver": n, "RMSE": f"{e:.4f}", "seconds": s, "peak MB": m} for n, e, s, m in rows],
        [
            "Our time is one run of the whole command with default settings and bounds of 0.5 and "
            "5: starting Python, reading, validation, the fit and the predictions. Surprise's is "
            "its fit alone.",
            "SVD++ has its defaults and cache_ratings=True. The tuned SVD has 60 epochs, rate 0.01 "
            "and regularisation 0.08.",
            "Our default θ and rank limit were compared with others on a validation share of these "
            "training ratings, never on the held-out ones.",
        ],
    )
    ratios = [
        Ratio(
            "MovieLens ratings",
            name,
            timings[name].seconds / seconds,
            target,
            accurate=status == "converged" and rmse(ours) <= errors[name],
        )
        for name, target in (("Surprise SVD++", 1), ("Surprise SVD, tuned", None))
    ]
    return Report([table], ratios)


def _command(train: str, test: str, output: str) -> tuple[str, float]:
    from proxpoint._cli.app import main

    flags = ["--bounds", *map(str, BOUNDS), "--test", test, "-o", output, "--json"]
    sys.argv = ["proxpoint", "complete", train, *flags]
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main()
    return json.loads(printed.getvalue())["status"], time.process_time()


def _synthetic(side: int, count: int, seed: int):
    """Offsets, rank 3 and noise, in half stars, with a few busy users and popular items."""
    random = np.random.default_rng(seed)
    rows, columns = (
        random.permutation(np.append(np.arange(side), side * random.random(count - side) ** 3))
        for _ in range(2)
    )
    rows, columns = rows.astype(int), columns.astype(int)
    left, right = 0.5 * random.standard_normal((2, side, 4))
    liking = left[rows, 0] + right[columns, 0] + np.sum(left[rows, 1:] * right[columns, 1:], axis=1)
    stars = np.round(2 * (3.3 + liking + 0.4 * random.standard_normal(count))) / 2
    return rows, columns, stars.clip(*BOUNDS)


def _gradient_scaling(options: Options) -> Table:
    base = 10_000 if options.quick else 100_000
    sizes = (base, base // 20), (10 * base, base // 20), (10 * base, base // 2)
    rows = _gradient_costs(sizes, options)
    cores = str(os.cpu_count())
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS=cores, OMP_NUM_THREADS=cores):
        rows += in_fresh_process(_gradient_costs, sizes[-1:], options)[0]
    note = f"Synthetic ratings, rank {RANK}. Memory is the peak that one gradient allocates."
    return Table("One gradient of the completion objective", rows, [note])


def _gradient_costs(sizes, options: Options) -> list[dict]:
    cases = {str(size): _objective_at_random(*size, options.seed) for size in sizes}
    gradients = {name: partial(objective.evaluate, x) for name, (_, objective, x) in cases.items()}
    for gradient in gradients.values():
        gradient()  # Loads the compiled loops, which would shorten the batches.
    timings, rows = race(gradients, replace(options, repeats=5 * options.repeats)), []
    for name, (cells, _, x) in cases.items():
        tracemalloc.start()
        gradients[name]()
        peak, seconds = tracemalloc.get_traced_memory()[1], timings[name].seconds
        tracemalloc.stop()
        rows.append(
            {
                "shape": "{:,} × {:,}".format(*cells.shape),
                "ratings": len(cells),
                "variables": x.size,
                "threads": int(os.environ.get("NUMBA_NUM_THREADS", os.cpu_count())),
                "ms a gradient": 1e3 * seconds,
                "ns a rating": 1e9 * seconds / len(cells),
                "MB a gradient": peak / 1e6,
                "bytes a rating": peak / len(cells),
            }
        )
    return rows


def _objective_at_random(count: int, side: int, seed: int):
    from proxpoint.estimators._completion.cells import Cells
    from proxpoint.estimators._completion.factored import FactoredObjective
    from proxpoint.estimators._completion.factors import Factors, Penalty

    cells = Cells.averaged(*_synthetic(side, count, seed), (side, side))
    near = Factors(cells.mean, *np.random.default_rng(0).standard_normal((2, side, RANK + 1)))
    objective = FactoredObjective(cells, Penalty(10.0, 300.0, 4.0, 4.0), near)
    return cells, objective, objective.variable(near).ravel()


def _large_fit(options: Options) -> Table:
    side = 3000 if options.quick else 100_000
    row, peak = in_fresh_process(_fit_synthetic, side, options.seed, options.clock)
    note = "Default settings with bounds; the RMSE is on further ratings that the fit never saw."
    return Table("A large synthetic matrix", [row | {"peak MB": round(peak)}], [note])


def _fit_synthetic(side: int, seed: int, clock) -> dict:
    from proxpoint.estimators import MatrixCompletion

    count = 10 * side
    *cells, stars = _synthetic(side, count + side // 10, seed)
    pairs = pd.DataFrame(
        {n: pd.Categorical(c, range(side)) for n, c in zip("ui", cells, strict=True)}
    )
    began = clock()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of repeated pairs
        model = MatrixCompletion(BOUNDS).fit(pairs[:count], stars[:count])
    seconds = clock() - began
    misses = model.predict(pairs[count:]) - stars[count:]
    return {
        "shape": f"{side:,} × {side:,}",
        "ratings": count,
        "status": str(model.result_.status),
        "rank": model.rank_,
        "bounds on": f"{model.constrained_cells_} cells",
        "RMSE": f"{np.sqrt(np.mean(misses**2)):.3f}",
        "RMSE of the mean": f"{stars[count:].std():.3f}",
        "seconds": seconds,
    }
