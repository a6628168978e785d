"""SparsePCA against scikit-learn's, the truncated power method and exhaustive search."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from sklearn import decomposition

from benchmarks.harness import Options, Ratio, Report, Table, race
from proxpoint.estimators import SparsePCA

# scikit-learn takes a penalty, not a count, so its answer sets the count for the others.
_ALPHAS = (5.5, 5.0, 4.0)
_COUNTS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000)
_STARTS = 60


def run(options: Options) -> Report:
    genes = pd.read_csv(options.data_path("pca/colon.csv")).iloc[:, 1:]
    X = np.log(genes.to_numpy())
    X -= X.mean(axis=0)
    return _side_by_side(X, options) + _every_count(X, options) + _pitprops(options)


def truncated_power(X: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The best of several runs of Yuan and Zhang's (2013) method, all advanced together."""
    random, size = np.random.default_rng(seed), X.shape[1]
    columns = X[:, random.choice(size, _STARTS // 2 - 1, replace=False)]
    leading = np.linalg.eigh(X @ X.T)[1][:, -1]
    vectors = np.vstack([leading @ X, columns.T @ X, random.standard_normal((_STARTS // 2, size))])
    squares, running = np.zeros(_STARTS), np.arange(_STARTS)
    steps = vectors.copy()
    for _ in range(1000):
        dropped = np.argpartition(np.abs(steps), size - count, axis=1)[:, : size - count]
        np.put_along_axis(steps, dropped, 0.0, axis=1)
        vectors[running] = steps / np.linalg.norm(steps, axis=1, keepdims=True)
        scores = vectors[running] @ X.T
        previous, squares[running] = squares[running], np.square(scores).sum(axis=1)
        is_rising = squares[running] > (1 + 1e-8) * previous
        running, steps = running[is_rising], scores[is_rising] @ X
        if not running.size:
            break
    return vectors[squares.argmax()]


def _ours(X: np.ndarray, count: int, seed: int) -> np.ndarray:
    return SparsePCA(1, count, random_state=seed).fit(X).components_[0]


def _scikit_learn(X: np.ndarray, alpha: float, seed: int) -> np.ndarray:
    return decomposition.SparsePCA(1, alpha=alpha, random_state=seed).fit(X).components_[0]


def _variance(X: np.ndarray, loadings: np.ndarray, count: int) -> float:
    """Zero for an answer with too many nonzeros."""
    variance = np.var(X @ loadings, ddof=1) / (loadings @ loadings)
    return float(variance) if np.count_nonzero(loadings) <= count else 0.0


def _side_by_side(X: np.ndarray, options: Options) -> Report:
    rows, ratios = [], []
    for alpha in _ALPHAS[:1] if options.quick else _ALPHAS:
        theirs = partial(_scikit_learn, X, alpha, options.seed)
        count = int(np.count_nonzero(theirs()))
        solvers = {
            "proxpoint": partial(_ours, X, count, options.seed),
            "scikit-learn": theirs,
            "truncated power": partial(truncated_power, X, count, options.seed),
        }
        timings = race(solvers, options)
        variances = {name: _variance(X, timing.answer, count) for name, timing in timings.items()}
        rows += [
            {
                "nonzeros": count,
                "solver": name,
                "seconds": timing.seconds,
                "variance": f"{variances[name]:.2f}",
            }
            for name, timing in timings.items()
        ]
        speed = timings["scikit-learn"].seconds / timings["proxpoint"].seconds
        is_as_good = variances["proxpoint"] >= variances["scikit-learn"]
        ratios.append(
            Ratio(f"SparsePCA, colon, {count} nonzeros", "scikit-learn", speed, 1, is_as_good)
        )
    notes = [
        "62 samples of 2,000 genes, after a natural logarithm and centring; one component.",
        f"scikit-learn has its defaults and alpha in {_ALPHAS}. The search for an alpha that "
        "gives a wanted count is not timed, and its loadings are not refitted.",
        f"The truncated power method is the best of {_STARTS} starts, run together in NumPy: the "
        "principal component, random variables and random vectors.",
    ]
    return Report([Table("Sparse PCA on colon", rows, notes)], ratios)


def _every_count(X: np.ndarray, options: Options) -> Report:
    rows = []
    for count in _COUNTS[::5] if options.quick else _COUNTS:
        ours, theirs = (
            _variance(X, solver(X, count, options.seed), count)
            for solver in (_ours, truncated_power)
        )
        rows.append(
            {
                "nonzeros": count,
                "proxpoint": f"{ours:.2f}",
                "truncated power": f"{theirs:.2f}",
                "share": f"{ours / theirs:.1%}",
            }
        )
    return Report([Table("Sparse PCA on colon: variance by count", rows)])


def _pitprops(options: Options) -> Report:
    matrix = pd.read_csv(options.data_path("pca/pitprops.csv"), index_col=0).to_numpy()
    rows = []
    for count in range(2, 9):
        sets = np.array(list(itertools.combinations(range(len(matrix)), count)))
        best = np.linalg.eigvalsh(matrix[sets[:, :, None], sets[:, None, :]]).max()
        loadings = SparsePCA(1, count, covariance=True).fit(matrix).components_[0]
        ours = loadings @ matrix @ loadings
        rows.append({"nonzeros": count, "proxpoint": f"{ours:.4f}", "exhaustive": f"{best:.4f}"})
    return Report([Table("Sparse PCA on pitprops: variance of the first component", rows)])
