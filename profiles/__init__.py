"""Benchmarks, the peers they compare with, and their current results."""
