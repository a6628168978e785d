"""The evidence for `infeasible` and `unbounded`."""
