"""Side-by-side measurements against other solvers. Run them with `python -m benchmarks`."""
