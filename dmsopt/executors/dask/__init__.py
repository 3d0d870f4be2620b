"""Evaluations as dask tasks. No other package imports dask."""
