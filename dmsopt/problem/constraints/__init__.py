"""Cheap constraints, which are checked before the blackbox runs."""
