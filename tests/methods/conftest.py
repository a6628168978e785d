import numpy as np
import pytest

import proxpoint as pp


@pytest.fixture
def simplex_qp():
    """Synthetic QPs over the simplex, whose curvatures run from −m to M. Any rows are feasible."""

    def build(seed, *, n=8, m=1.0, M=10.0, rows=0):
        rng = np.random.default_rng(seed)
        basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
        smooth = pp.Quadratic(basis @ np.diag(np.linspace(-m, M, n)) @ basis.T, rng.normal(size=n))
        A = rng.standard_normal((rows, n))
        constraints = [pp.Constraint(A, pp.Point(A @ rng.dirichlet(np.ones(n))))] if rows else []
        return pp.Problem(smooth, regularizer=pp.Simplex(), constraints=constraints)

    return build
