"""Surrogate models and their subproblems, in plain NumPy and SciPy."""
