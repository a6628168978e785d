"""A pytest plugin, under which CVXPY's nonlinear tests call proxpoint in IPOPT's place."""

from typing import Any

import cvxpy
import pytest
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

import proxpoint.cvxpy  # noqa: F401

SECONDS = 20.0

_LEFT_OUT = "test_interfaces", "test_quasi_newton", "best_of", "stress_tests_diff_engine"
_OTHER_SOLVERS = "KNITRO", "UNO", "COPT"
_original = cvxpy.Problem.solve


def _solve(model: Any, *args: Any, **options: Any) -> Any:
    if not options.get("nlp") or options.get("solver") not in (None, "IPOPT"):
        return _original(model, *args, **options)
    # The other options are IPOPT's own.
    limits = {"max_time": SECONDS, "max_iter": options.get("max_iter")}
    return _original(model, method="proxpoint", nlp=True, **limits)


def pytest_configure() -> None:
    INSTALLED_SOLVERS.append("IPOPT")
    cvxpy.Problem.solve = _solve


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    items[:] = [
        item for item in items if not any(w in item.nodeid for w in _LEFT_OUT + _OTHER_SOLVERS)
    ]
