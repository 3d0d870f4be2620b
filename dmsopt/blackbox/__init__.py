"""What is evaluated: a Python function, a pymoo problem or an external program."""
