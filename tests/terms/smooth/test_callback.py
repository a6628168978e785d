import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxpoint as pp
from tests.solve.resume import checkpointed


def masked_barrier(x):
    return np.sum(x - np.ma.log(x))


def masked_slopes(x):
    return 1 - np.ma.exp(-np.ma.log(x))


@pytest.mark.parametrize("jac", [None, masked_slopes, lambda x: 1 - 1 / x])
def test_masked_value_shortens_the_step(jac):
    assert np.isnan(pp.Smooth(masked_barrier, jac).value([-13.0]))
    result = pp.minimize(masked_barrier, [5.0], jac=jac)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


def test_masked_gradient_exposes_a_partly_masked_sum():
    term = pp.Smooth(masked_barrier, masked_slopes)
    value, gradient = term.evaluate(np.array([2.0, -1.0]))
    assert np.isnan(value)
    assert_allclose(gradient, [0.5, np.nan])
    assert_allclose(pp.minimize(term, [5.0, 0.5, 30.0]).x, 1, atol=1e-5)


@pytest.mark.parametrize("pack", [tuple, lambda blocks: dict(zip("ab", blocks, strict=True))])
def test_masked_block_of_a_gradient(pack):
    term = pp.Smooth(lambda x: (0.0, pack([np.ones(1), np.ma.masked_all(1)])), jac=True)
    assert np.isnan(term.value(pack([np.ones(1), np.ones(1)])))


@pytest.mark.parametrize("name", checkpointed.CASES)
def test_release_checkpoint_with_differences_opens_for_its_own_problem_only(name, tmp_path):
    path = shutil.copy(checkpointed.stored(name), tmp_path)
    with pytest.raises(ValueError, match="another problem"):
        pp.solve(checkpointed.problem(name, tilt=0.01), checkpoint=path, max_iter=1)
    pp.solve(checkpointed.problem(name), checkpoint=path, max_iter=1)
