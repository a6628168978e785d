"""Convex sets with a cheap projection."""
