"""Other solvers. Each takes a ``Recorder``, a budget and a seed, and leaves its evaluations in the recorder.

A peer may pass the budget by part of a generation; the campaign cuts the excess.
"""
