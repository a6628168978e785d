import pickle

import numpy as np
import pytest

import proxpoint as pp
from proxpoint.experiments import lcqm, matrix_completion, qm, sparse_pca, svm

SMALL = {
    "qm": lambda **given: qm(4, 6, density=0.3, **given),
    "lcqm": lambda **given: lcqm(4, 6, density=0.3, **given),
    "svm": lambda **given: svm(12, 8, 0.4, **given),
    "spca": lambda **given: sparse_pca(6, 3, **given),
    "bmc": lambda **given: matrix_completion(shape=(5, 7), density=0.4, **given),
}


def flat(x):
    return np.concatenate([np.ravel(block) for block in (x if isinstance(x, tuple) else [x])])


def first_gradient(instance):
    return flat(instance.problem.smooth.gradient(instance.x0))


def hessian_of_quadratic(smooth, n):
    origin = smooth.gradient(np.zeros((n, n)))
    return np.array([(smooth.gradient(e.reshape(n, n)) - origin).ravel() for e in np.eye(n * n)])


@pytest.mark.parametrize("generator", [qm, lcqm])
@pytest.mark.parametrize(("m", "M"), [(1, 10), (1, 1e6), (1e4, 1e4), (50, 2)])
@pytest.mark.parametrize(("rows", "n"), [(3, 8), (30, 5)])
def test_hessian_has_the_curvatures_asked_for(generator, m, M, rows, n):
    smooth = generator(rows, n, m, M, density=0.3).problem.smooth
    eigenvalues = np.linalg.eigvalsh(hessian_of_quadratic(smooth, n))
    assert eigenvalues[[0, -1]] == pytest.approx([-m, M], rel=1e-8, abs=1e-11 * M)
    assert (smooth.weak_convexity, smooth.lipschitz) == (m, max(m, M))


def test_curvatures_are_also_right_at_a_size_that_takes_lanczos():
    from scipy.sparse.linalg import LinearOperator, eigsh

    n = 310
    smooth = qm(3, n, m=2, M=5, density=2e-4).problem.smooth
    origin = smooth.gradient(np.zeros((n, n)))
    hessian = LinearOperator((n * n, n * n), lambda x: smooth.gradient(x.reshape(n, n)) - origin)
    ends = eigsh(hessian, 2, which="BE", tol=1e-4, v0=np.ones(n * n), return_eigenvectors=False)
    assert np.sort(ends) == pytest.approx([-2, 5], rel=1e-5)


@pytest.mark.parametrize("name", SMALL)
def test_the_seed_decides_the_instance(name):
    first, again, other = (first_gradient(SMALL[name](seed=seed)) for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("name", ["qm", "lcqm", "svm", "bmc"])
def test_gradient_matches_differences(name):
    instance = SMALL[name]()
    smooth = instance.problem.smooth
    x, direction = np.random.default_rng(0).standard_normal((2, *instance.x0.shape))
    slope = (smooth.value(x + 1e-5 * direction) - smooth.value(x - 1e-5 * direction)) / 2e-5
    assert np.vdot(smooth.gradient(x), direction) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("name", SMALL)
def test_tolerance_is_relative_to_the_first_gradient(name):
    instance = SMALL[name]()
    scale = np.linalg.norm(first_gradient(instance)) + 1
    rho = {"qm": 1e-7, "lcqm": 1e-3, "svm": 1e-3, "spca": 1e-6, "bmc": 5e-2}[name]
    assert instance.tol == pytest.approx(rho * scale)
    assert instance.tolerance(0.5) == pytest.approx(0.5 * scale)


@pytest.mark.parametrize("name", SMALL)
def test_an_instance_survives_pickling(name):
    instance = SMALL[name]()
    copy = pickle.loads(pickle.dumps(instance))
    assert np.array_equal(first_gradient(copy), first_gradient(instance))


def test_lcqm_starts_in_the_spectraplex_and_the_centre_is_feasible():
    instance = lcqm(4, 9, density=0.2)
    (constraint,) = instance.problem.constraints
    assert pp.Spectraplex().value(instance.x0) == 0
    assert np.linalg.matrix_rank(instance.x0) == 3
    assert constraint.A @ np.eye(9).ravel() / 9 == pytest.approx(constraint.S.b)
    matrices = constraint.A.toarray().reshape(4, 9, 9)
    assert np.array_equal(matrices, matrices.transpose(0, 2, 1))


def test_the_printed_lcqm_recipe_is_infeasible():
    instance = lcqm(20, 30, density=0.02, random_b=True)
    result = pp.solve(instance.problem, instance.x0, tol=instance.tol, feas_tol=instance.feas_tol)
    assert result.status == "infeasible"
    # No point of the spectraplex takes ⟨y, A(X)⟩ below the least eigenvalue of A*(y).
    (constraint,), (y,) = instance.problem.constraints, result.multipliers
    assert np.linalg.eigvalsh((constraint.A.T @ y).reshape(30, 30))[0] > y @ constraint.S.b


def test_svm_objective_is_one_at_zero_and_the_ridge_is_doubled():
    doubled, printed = (svm(30, 20, 0.2, **given).problem.smooth for given in ({}, {"ridge": 1}))
    z = np.random.default_rng(0).standard_normal(30)
    assert doubled.value(np.zeros(30)) == 1
    assert doubled.value(z) - printed.value(z) == pytest.approx(z @ z / 40)


def test_sparse_pca_finds_the_planted_support_only_with_the_sign_turned():
    def support(**given):
        instance = sparse_pca(20, 4, **given)
        result = pp.solve(instance.problem, instance.x0, tol=instance.tol, feas_tol=1e-6)
        assert result.success
        return np.flatnonzero(np.diag(result.x[1])).tolist(), instance.support.tolist()

    found, planted = support(nu=2, b=3, maximize=True)
    assert found == planted == [0, 1, 2, 3]
    assert len(support()[0]) == 1


def test_a_ratings_file_keeps_zeros_and_the_last_of_repeated_pairs(tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_text("user,item,rating\na,x,1\na,y,0\nb,x,2\nb,z,5\na,x,4\n")
    with pytest.warns(UserWarning, match="1 replaced"):
        smooth = matrix_completion(path).problem.smooth
    assert smooth.gradient(np.ones((2, 3))).tolist() == [[-3, 1, 0], [-1, 0, -4]]


def test_movielens_has_the_papers_shape(shared_data):
    instance = matrix_completion(shared_data / "movielens" / "ratings.csv")
    assert instance.x0.shape == (610, 9724)
    assert np.count_nonzero(instance.problem.smooth.gradient(instance.x0)) == 100_836


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qm(n=0), "n must be"),
        (lambda: qm(m=0), "m must be positive"),
        (lambda: qm(density=1.5), "density must be at most 1"),
        (lambda: qm(1, 1), "No weights"),
        (lambda: qm(n=20_000), "nonzeros"),
        (lambda: svm(seed=-1), "seed must be"),
        (lambda: sparse_pca(n=4, s=5), "at most n = 4"),
        (lambda: matrix_completion(shape=(10**5, 10**5)), "too large"),
        (lambda: matrix_completion(shape=(3,)), "shape must be"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_sparse_pca_samples_have_the_stated_covariance():
    planted = np.array([1, 1, 0, 0]) / np.sqrt(2)
    expected = np.eye(4) + 99 * np.outer(planted, planted)
    assert sparse_pca(4, 2, samples=10**5).covariance == pytest.approx(expected, rel=0.02, abs=0.1)
    # Each of the n − 1 raw Gaussian directions adds about n to the trace.
    raw = sparse_pca(60, 2, samples=2000, orthogonal=False).covariance
    assert raw.trace() == pytest.approx(100 + 59 * 60, rel=0.1)
