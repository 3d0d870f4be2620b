"""Metrics, profiles, plots and the report."""
