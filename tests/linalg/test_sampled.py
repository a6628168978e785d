"""Low-rank products at some cells, against the dense formulas."""

import numpy as np
import pytest

from proxpoint._linalg import sampled


@pytest.mark.parametrize("threads", [1, 3, 40])
@pytest.mark.parametrize("rank", [0, 1, 9])
def test_misfit_and_gradients_equal_the_dense_ones(rank, threads, monkeypatch):
    monkeypatch.setattr(sampled, "_WORK_PER_THREAD", 1)
    monkeypatch.setattr(sampled, "_most_threads", lambda: threads)
    random = np.random.default_rng(rank)
    left, right = random.standard_normal((13, rank + 1)), random.standard_normal((7, rank + 1))
    target, is_seen = random.standard_normal((13, 7)).round(), random.random((13, 7)) < 0.5
    is_seen[[0, 12]] = is_seen[:, 3] = False
    rows, columns = np.nonzero(is_seen)
    whole = left[:, :1] + right[:, 0] + left[:, 1:] @ right[:, 1:].T
    errors = (whole - target) * is_seen

    matrix = sampled.SampledMatrix(rows, columns, target[is_seen], target.shape)
    gradients = np.zeros_like(left), np.zeros_like(right)
    assert matrix.add_misfit(left, right, *gradients) == pytest.approx(0.5 * np.sum(errors**2))
    for found, pulls, other in zip(gradients, (errors, errors.T), (right, left), strict=True):
        assert found == pytest.approx(np.column_stack([pulls.sum(axis=1), pulls @ other[:, 1:]]))
    assert sampled.sampled_product(left, right, rows, columns) == pytest.approx(whole[is_seen])
