"""Engines for rows that are not linear."""
