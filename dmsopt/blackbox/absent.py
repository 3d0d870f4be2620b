"""The blackbox of a problem whose evaluations are made elsewhere."""


def evaluated_elsewhere(x: object) -> None:
    """Stands in for the function. ``Optimizer`` never calls it, and ``minimize`` refuses it."""
