"""SCS, on the data that CVXPY makes for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import require


def scs(C: Any, A: Any, b: np.ndarray, tol: float, cap: float) -> Callable[[], dict[str, Any]]:
    """A solver for the largest ⟨C, X⟩ with A·vec(X) = b and X ⪰ 0. It returns SCS's `info`.

    The dual is stated, as it is SCS's own form and has a variable for each row only.
    """
    cp = require("cvxpy")
    y = cp.Variable(len(b))
    slack = cp.reshape(sp.csc_array(A.T) @ y, C.shape, order="C") - C
    model = cp.Problem(cp.Minimize(b @ y), [slack >> 0])
    data, chain, _ = model.get_problem_data("SCS")
    settings = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": cap}
    solve = partial(chain.solve_via_data, model, data, warm_start=False)
    return lambda: solve(solver_opts=dict(settings))["info"]
