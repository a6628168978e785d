"""Engines that solve one quadratic model of f after another, with the exact h and constraints."""
