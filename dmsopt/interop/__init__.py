"""Our methods inside pymoo and SciPy."""
