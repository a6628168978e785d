"""Penalties with a cheap prox."""
