"""Minimizing a model: within a ball, half-spaces or modelled constraints."""
