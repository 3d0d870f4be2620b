"""Comparing the fronts and the runs of several solvers."""
