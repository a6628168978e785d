"""Generators of the paper's problems."""
