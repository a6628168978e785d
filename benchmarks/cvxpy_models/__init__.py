"""CVXPY's own tests with their solves sent to proxpoint, and what the adapter costs."""
