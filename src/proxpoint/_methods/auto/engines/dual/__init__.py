"""Engines for a separable quadratic f, which join it with h and move the multipliers."""
