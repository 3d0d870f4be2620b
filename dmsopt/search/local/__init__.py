"""Searches for one objective, or for one direction of a front."""
