"""Searches that model the raw outputs, and apply the formulas to their predictions."""
