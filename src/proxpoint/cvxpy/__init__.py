"""Importing this lets any CVXPY problem be solved with `problem.solve(method="proxpoint")`."""

from proxpoint.cvxpy import _internals, _method

__all__: list[str] = []

_internals.Problem.register_solve("proxpoint", _method.solve_model)
