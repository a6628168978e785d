"""The search for a proof that a problem is infeasible or unbounded."""
