"""WFG1-9 (Huband, Hingston, Barone and While 2006) and I1-5 (Huband et al. 2005), n = 8, q = 3.

Variables 1-4 set the position on the front and 5-8 the distance from it. They are scaled to [0, 1],
transformed and reduced to (t1, t2, t3); then f_j = t3 + S_j h_j(t). The toolkit's transformations
are written with their constants inserted.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from math import cos, pi, sin

from problems.define import Collection, Values

PROBLEMS = Collection()


def _shift(v: float) -> float:
    return (0.35 - v) / 0.35 if v <= 0.35 else (v - 0.35) / 0.65


def _flat(v: float) -> float:
    # Piecewise, so that it cannot round below 0 ahead of the power 0.02.
    if v < 0.75:
        return 0.8 * v / 0.75
    return 0.8 if v <= 0.85 else 0.8 + 0.2 * (v - 0.85) / 0.15


def _multimodal(v: float, hill: float) -> float:
    s = _shift(v)
    return (1 - cos(61 * pi * s) + hill * s * s) / (hill + 2)


def _deceptive(v: float) -> float:
    d = abs(v - 0.35)
    return d / 0.001 if d <= 0.001 else 1 - 0.95 * (d - 0.001) / (0.349 if v < 0.35 else 0.649)


def _biased_by_earlier(y: Values) -> Values:
    """Raise each value to a power between 0.02 and 50 that grows with the mean of those before it."""
    z, total = [y[0]], 0.0
    for i in range(1, len(y)):
        total += y[i - 1]
        u = total / i
        z.append(y[i] ** (0.02 + 1.96 * u if u <= 0.5 else 98 * u - 48))
    return z


def _biased_by_later(y: Values) -> Values:
    return _biased_by_earlier(y[::-1])[::-1]


def shifted(y: Values) -> Values:
    return *y[:4], *map(_shift, y[4:])


def flattened(y: Values) -> Values:
    return [v**0.02 for v in (*y[:4], *map(_flat, map(_shift, y[4:])))]


def multimodal(y: Values) -> Values:
    return [_multimodal(v, 10) for v in y]


def deceptive(y: Values) -> Values:
    return [_deceptive(v) for v in y]


def position_biased(y: Values) -> Values:
    return shifted((*_biased_by_later(y)[:4], *y[4:]))


def distance_biased(y: Values) -> Values:
    return shifted((*y[:4], *_biased_by_earlier(y)[4:]))


def biased_deceptive(y: Values) -> Values:
    a = _biased_by_later(y)
    return *map(_deceptive, a[:4]), *(_multimodal(v, 95) for v in a[4:])


def all_by_later(y: Values) -> Values:
    return shifted(_biased_by_later(y))


def all_by_earlier(y: Values) -> Values:
    return shifted(_biased_by_earlier(y))


def _nonseparable(v: Values) -> float:
    """The toolkit's r_nonsep of full degree, for an even number of values."""
    return (sum(v) + 2 * sum([abs(a - b) for a, b in combinations(v, 2)])) / (len(v) * (len(v) + 1) / 2)


def means(z: Values) -> Values:
    return (z[0] + z[1]) / 2, (z[2] + z[3]) / 2, sum(z[4:]) / 4


def weighted(z: Values) -> Values:
    return (z[0] + 2 * z[1]) / 3, (3 * z[2] + 4 * z[3]) / 7, (5 * z[4] + 6 * z[5] + 7 * z[6] + 8 * z[7]) / 26


def coupled(z: Values) -> Values:
    return _nonseparable(z[:2]), _nonseparable(z[2:4]), _nonseparable(z[4:])


def paired(z: Values) -> Values:
    return *means(z)[:2], (_nonseparable(z[4:6]) + _nonseparable(z[6:])) / 2


def concave(t1: float, t2: float, t3: float) -> Values:
    s1 = sin(pi / 2 * t1)
    return s1 * sin(pi / 2 * t2), s1 * cos(pi / 2 * t2), cos(pi / 2 * t1)


def mixed(t1: float, t2: float, t3: float) -> Values:
    a = 1 - cos(pi / 2 * t1)
    return a * (1 - cos(pi / 2 * t2)), a * (1 - sin(pi / 2 * t2)), 1 - t1 + sin(10 * pi * t1) / (10 * pi)


def broken(t1: float, t2: float, t3: float) -> Values:
    return *mixed(t1, t2, t3)[:2], 1 - t1 * cos(5 * pi * t1) ** 2


def linear(t1: float, t2: float, t3: float) -> Values:
    p = 0.5 + t3 * (t2 - 0.5)
    return t1 * p, t1 * (1 - p), 1 - t1


def wfg(transform: Callable, reduce: Callable, shape: Callable, *x: float) -> Values:
    t = reduce(transform([v / (2 * i) for i, v in enumerate(x, 1)]))
    h1, h2, h3 = shape(*t)
    return t[2] + 2 * h1, t[2] + 4 * h2, t[2] + 6 * h3


def unscaled(transform: Callable, reduce: Callable, *x: float) -> Values:
    t = reduce(transform(x))
    return tuple(t[2] + h for h in concave(*t))


for _name, _parts in {
    "WFG1": (flattened, weighted, mixed),
    "WFG2": (shifted, paired, broken),
    "WFG3": (shifted, paired, linear),
    "WFG4": (multimodal, means, concave),
    "WFG5": (deceptive, means, concave),
    "WFG6": (shifted, coupled, concave),
    "WFG7": (position_biased, means, concave),
    "WFG8": (distance_biased, means, concave),
    "WFG9": (biased_deceptive, coupled, concave),
}.items():
    PROBLEMS.add(_name, partial(wfg, *_parts), [(0, 2 * i) for i in range(1, 9)], 3)
for _name, _steps in {
    "I1": (shifted, means),
    "I2": (all_by_later, means),
    "I3": (all_by_earlier, means),
    "I4": (shifted, coupled),
    "I5": (all_by_earlier, coupled),
}.items():
    PROBLEMS.add(_name, partial(unscaled, *_steps), [(0, 1)] * 8, 3)
