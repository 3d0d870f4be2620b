"""What evaluations gave: single outcomes, the history of a run, and its tables."""
