"""Factorisations of the systems that Newton steps with rows lead to."""
