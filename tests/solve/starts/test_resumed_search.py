"""A checkpoint of several starts."""

import itertools

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._solve.resume.archive import read_archive

X0, STARTS = np.full(3, 3.0), 40


def _rastrigin(x):
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)


def _search(fun=_rastrigin, **settings):
    return pp.minimize(fun, X0, jac=True, bounds=(-5, 5), **{"starts": STARTS, **settings})


def _stop_after(count):
    seen = itertools.count(1)

    def callback(_):
        if next(seen) == count:
            raise StopIteration

    return callback


@pytest.fixture(scope="module")
def unbroken():
    return _search()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.npz"


def _assert_same(found, expected):
    assert np.array_equal(found.x, expected.x)
    for name in ("status", "start_values", "distinct_values", "nit", "njev"):
        assert getattr(found, name) == getattr(expected, name)


@pytest.mark.parametrize(
    ("stops", "n_jobs"), [((1, 9), None), ((33,), None), ((36,), 2), ((STARTS,), None)]
)
def test_a_resumed_search_gives_the_unbroken_answer(path, unbroken, stops, n_jobs):
    for count in stops:
        _search(checkpoint=path, callback=_stop_after(count))
    seen = []
    _assert_same(_search(checkpoint=path, callback=seen.append, n_jobs=n_jobs), unbroken)
    assert len(seen) == STARTS - sum(stops)


def test_a_start_that_was_interrupted_runs_again(path, unbroken):
    calls = itertools.count()

    def interrupted(x):
        if next(calls) == unbroken.njev // 2:
            raise KeyboardInterrupt
        return _rastrigin(x)

    assert len(_search(interrupted, checkpoint=path).start_values) < STARTS
    _assert_same(_search(checkpoint=path), unbroken)


def test_a_search_can_be_extended_and_a_limit_loses_nothing(path, unbroken):
    _search(checkpoint=path, max_time=0)
    _search(checkpoint=path, starts=7)
    _search(checkpoint=path, max_time=0)
    _assert_same(_search(checkpoint=path), unbroken)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"tol": 1e-3}, "tol=None"),
        ({"starts": 1}, "several starts"),
        ({"fun": lambda x: (x @ x, 2 * x)}, "another problem"),
    ],
)
def test_another_search_is_refused(path, change, words):
    _search(checkpoint=path, starts=2)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=words):
        _search(checkpoint=path, **change)
    assert path.read_bytes() == saved


def test_a_single_start_keeps_the_first_format(path):
    _search(checkpoint=path, starts=1)
    assert read_archive(path, "checkpoint", 1)[0] == 1
    with pytest.raises(ValueError, match="a single start"):
        _search(checkpoint=path)
