"""Solving for a `LowRank` variable, and verifying the result."""
