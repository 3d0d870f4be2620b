"""The examples of Lovison (2010, arXiv:1002.0093), negated, in the collection's boxes."""

from math import cos, exp, pi, sin

from problems.define import Collection, Values, stored

PROBLEMS = Collection()


@PROBLEMS.define("lovison1", [(0, 3)] * 2, 2)
def lovison1(x1: float, x2: float) -> Values:
    return 1.05 * x1**2 + 0.98 * x2**2, 0.99 * (x1 - 3) ** 2 + 1.03 * (x2 - 2.5) ** 2


@PROBLEMS.define("lovison2", [(-0.5, 0), (-0.5, 0.5)], 2)
def lovison2(x1: float, x2: float) -> Values:
    return x2, (x1**3 - x2) / (x1 + 1)


@PROBLEMS.define("lovison3", [(0, 6), (-4, 4)], 2)
def lovison3(x1: float, x2: float) -> Values:
    return x1**2 + x2**2, (x1 - 6) ** 2 - (x2 + 0.3) ** 2


@PROBLEMS.define("lovison4", [(0, 6), (-1, 1)], 2)
def lovison4(x1: float, x2: float) -> Values:
    bumps = exp(-((x1 + 2) ** 2) - x2**2) + exp(-((x1 - 2) ** 2) - x2**2)
    return x1**2 + x2**2 + 4 * bumps, (x1 - 6) ** 2 + (x2 + 0.5) ** 2


def _distances(name: str, x1: float, x2: float, x3: float) -> Values:
    """Weighted squared distances to the problem's centres."""
    constants = stored("dms_matrices")
    return [
        w[0] * (x1 - c[0]) ** 2 + w[1] * (x2 - c[1]) ** 2 + w[2] * (x3 - c[2]) ** 2
        for w, c in zip(constants[name + "_weights"], constants[name + "_centres"], strict=True)
    ]


@PROBLEMS.define("lovison5", [(-1, 4)] * 3, 3)
def lovison5(x1: float, x2: float, x3: float) -> Values:
    d1, d2, d3 = _distances("lovison5", x1, x2, x3)
    return d1, d2 + 0.675617 * sin(pi * (x1 + x2) / 0.492722), d3 - 0.180332 * cos(pi * (x1 - x2) / 0.0646786)


@PROBLEMS.define("lovison6", [(-1, 4)] * 3, 3)
def lovison6(x1: float, x2: float, x3: float) -> Values:
    d1, d2, d3, d4 = _distances("lovison6", x1, x2, x3)
    return (
        d1 + 0.666503 * exp(-d4 / 0.281032),
        d2 + 0.945716 * sin(pi * (x1 + x2) / 0.508749),
        d3 + 0.334582 * cos(pi * (x1 - x2) / 0.0265389),
    )
