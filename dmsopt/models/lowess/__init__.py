"""Locally weighted regression (LOWESS)."""
