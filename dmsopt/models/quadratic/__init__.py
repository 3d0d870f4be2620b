"""Quadratic interpolation and regression."""
