"""Pareto fronts of expensive blackboxes by Direct MultiSearch."""
