"""Evaluations in child processes, which can be ended and whose crash harms nothing else."""
