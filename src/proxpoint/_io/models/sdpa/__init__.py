"""Semidefinite programs in the sparse SDPA format."""
