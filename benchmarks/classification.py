"""`SigmoidClassifier` against logistic regression: where it wins, and where it does not.

`python -m benchmarks.classification FILE` draws the picture in the classification guide.
"""

import sys
from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_digits, load_svmlight_files
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import Options, Report, Skip, Table, race
from proxpoint.estimators import SigmoidClassifier

_OURS, _PEER = "SigmoidClassifier", "logistic regression"
_MODELS = {
    _OURS: SigmoidClassifier(),
    _PEER: make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
}
_CASES = {
    "clean": {},
    "20% of the labels flipped at random": {"flipped": 0.2},
    "5% mislabelled, 5 deviations away": {"moved": 0.05, "distance": 5},
    "5% mislabelled, 20 deviations away": {"moved": 0.05, "distance": 20},
    "15% mislabelled, 20 deviations away": {"moved": 0.15, "distance": 20},
    "30% mislabelled, 20 deviations away": {"moved": 0.3, "distance": 20},
    "clean, only 100 rows": {"rows": 100},
    "clean, one class is 2% of the rows": {"positive": 0.02},
}


def run(options: Options) -> Report:
    tables = [_synthetic(options), _small_sets(options)]
    try:
        tables.append(_a9a(options))
    except Skip as reason:
        tables[-1].notes.append(f"a9a was skipped: {reason}")
    return Report(tables)


def _clouds(random, rows=1000, features=10, positive=0.5, flipped=0.0, moved=0.0, distance=0.0):
    """Two unit Gaussians 3 apart. Moved rows lie deep on the positive side, labelled negative."""
    direction = np.ones(features) / np.sqrt(features)
    y = np.where(random.random(rows) < positive, 1, -1)
    X = random.standard_normal((rows, features)) + 1.5 * np.outer(y, direction)
    y[random.random(rows) < flipped] *= -1
    count = round(moved * rows)
    X[:count] = random.standard_normal((count, features)) + distance * direction
    y[:count] = -1
    return X, y


def _synthetic(options: Options) -> Table:
    draws, rows = 2 if options.quick else 20, []
    for case, recipe in _CASES.items():
        random, accuracies = np.random.default_rng(options.seed), []
        for _ in range(draws):
            train = _clouds(random, **recipe)
            test = _clouds(random, 10_000, positive=recipe.get("positive", 0.5))
            accuracies.append([clone(m).fit(*train).score(*test) for m in _MODELS.values()])
        rows.append({"training data": case, **_means(accuracies)})
    note = (
        f"Two Gaussians in 10 dimensions, 1,000 rows; the mean of {draws} draws, each tested on "
        "10,000 clean rows. With equal classes no rule can pass 0.933. Both have their default "
        "settings, and logistic regression gets standardised features."
    )
    return Table("Classification: test accuracy on synthetic data", rows, [note])


def _small_sets(options: Options) -> Table:
    repeats, rows = 1 if options.quick else 3, []
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=repeats, random_state=options.seed)
    sets = {"Wisconsin breast cancer": load_breast_cancer, "digits, 10 classes": load_digits}
    for name, load in list(sets.items())[: 1 if options.quick else None]:
        X, y = load(return_X_y=True)
        scores = [cross_val_score(model, X, y, cv=folds) for model in _MODELS.values()]
        rows.append({"data": name, **_means(np.transpose(scores))})
    note = f"scikit-learn's copies, with their raw features; {repeats} × 5 folds."
    return Table("Classification: cross-validated accuracy on small public sets", rows, [note])


def _a9a(options: Options) -> Table:
    paths = [options.data_path(f"libsvm/{name}") for name in ("a9a", "a9a.t")]
    X, y, *test = load_svmlight_files(paths)
    is_flipped = np.random.default_rng(options.seed).random(len(y)) < 0.3
    cases = {"as published": y, "30% flipped at random": np.where(is_flipped, -y, y)}
    models = {_OURS: SigmoidClassifier(), _PEER: LogisticRegression(max_iter=1000)}
    rows = []
    for case, labels in list(cases.items())[: 1 if options.quick else None]:
        timings = race({name: partial(m.fit, X, labels) for name, m in models.items()}, options)
        for name, timing in timings.items():
            accuracy = f"{timing.answer.score(*test):.4f}"
            rows.append(
                {"labels": case, "model": name, "accuracy": accuracy, "seconds": timing.seconds}
            )
    note = "Default settings. Logistic regression is scikit-learn's, on the 0/1 features as given."
    return Table("Classification: a9a and its test file", rows, [note])


def _means(accuracies) -> dict[str, str]:
    means = np.mean(accuracies, axis=0)
    return {name: f"{mean:.3f}" for name, mean in zip(_MODELS, means, strict=True)}


def draw(path: str) -> None:
    from matplotlib.figure import Figure

    random = np.random.default_rng(0)
    figure = Figure((8, 3.3), layout="constrained")
    plane, curve = figure.subplots(1, 2)
    X, y = _clouds(random, 300, 2)
    X[:15], y[:15] = random.standard_normal((15, 2)) + np.array([13, 2]), -1
    plane.scatter(*X.T, s=7, c=np.where(y > 0, "C1", "C0"), linewidths=0)
    plane.text(13, 5, "mislabelled", ha="center", color="C0")
    grid = np.meshgrid(np.linspace(-5, 16), np.linspace(-6, 8))
    distances = np.geomspace(2, 200, 14)
    test = _clouds(random, 10_000)
    trains = [_clouds(np.random.default_rng(0), moved=0.05, distance=d) for d in distances]
    for (name, model), style in zip(_MODELS.items(), ("-", "--"), strict=True):
        scores = clone(model).fit(X, y).decision_function(np.reshape(grid, (2, -1)).T)
        plane.contour(*grid, scores.reshape(50, 50), [0], colors="k", linestyles=style)
        accuracies = [clone(model).fit(*train).score(*test) for train in trains]
        curve.semilogx(distances, accuracies, color="k", linestyle=style, label=name)
    plane.set(title="The two boundaries", xticks=[], yticks=[])
    curve.set(title="5% of the rows mislabelled", xlabel="their distance", ylabel="test accuracy")
    curve.legend(frameon=False, loc="center right")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    draw(sys.argv[1])
