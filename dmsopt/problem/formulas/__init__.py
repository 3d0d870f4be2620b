"""Formulas of a problem's inputs and outputs: their syntax, their arithmetic and their checks."""
