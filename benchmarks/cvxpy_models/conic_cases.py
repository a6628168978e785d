"""The convex cases in CVXPY's helpers for testing a solver."""

from collections.abc import Callable
from typing import Any
from unittest import mock

_CASES = {
    "StandardTestLPs": [f"lp_{i}" for i in range(7)],
    "StandardTestQPs": ["qp_0", "qp_parameter_update"],
    "StandardTestSOCPs": [f"socp_{end}" for end in (0, 1, 2, "3ax0", "3ax1", 4, "bounds_attr")],
    "StandardTestSDPs": [f"sdp_{end}" for end in ("1min", "1max", 2, "batched")],
    "StandardTestInfeasibleProblems": [
        "lp_ineq_constraints",
        "lp_eq_constraints",
        "soc",
        "psd_cone",
    ],
}
NAMES = [f"{group}.test_{case}" for group, cases in _CASES.items() for case in cases]


def check(name: str) -> None:
    """Raises whatever the case does."""
    import cvxpy
    from cvxpy.tests import solver_test_helpers

    import proxpoint.cvxpy  # noqa: F401

    group, case = name.split(".")
    original: Callable[..., Any] = cvxpy.Problem.solve

    def solve(model: Any, solver: Any = None, **options: Any) -> Any:
        return original(model, method="proxpoint", **options)

    with mock.patch.object(cvxpy.Problem, "solve", solve):
        getattr(getattr(solver_test_helpers, group), case)(solver="PROXPOINT")
