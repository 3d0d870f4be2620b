"""Eight problems of Cat-Suite (github.com/bbopt/Cat-Suite), with one objective and unordered choices.

The formulas and the best known values of 13 June 2025 are that collection's, and so are the numbers in
the names. Choices come first, then integers, then real variables.
"""

from collections.abc import Callable
from math import cos, exp, hypot, log, pi, sin, sqrt
from typing import Any

from problems.choices import Mixed

CAT_SUITE: dict[str, Mixed] = {}


def _define(name: str, kinds: list[Any], best: float, n_con: int = 0) -> Callable[[Any], Any]:
    def register(formula: Callable[..., Any]) -> Any:
        def fun(x: Any) -> tuple[Any, Any]:
            value = formula(*(int(v) if isinstance(k, int) else v for k, v in zip(kinds, x, strict=True)))
            return ([value[0]], value[1:]) if n_con else ([value], ())

        CAT_SUITE[name] = Mixed(fun, kinds, n_con=n_con, best=best)
        return formula

    return register


@_define("Cat-5", [6, (-25, 25), *[(-25.0, 25.0)] * 3], -31250.5)
def evd52(level: int, i: float, a: float, b: float, c: float) -> float:
    return [
        a * a + b * b + c * c - 1 - i / 50,
        a * a + b * b + (c - 2) ** 2 - i / 50,
        a + b + c - 1 - i / 50,
        a + b - c + 1 + i / 50,
        2 * a**3 + 6 * b * b + 2 * (5 * c - a + 1) ** 2 + i / 50,
        a * a - 9 * c + i / 50,
    ][level]


@_define("Cat-6", [3, 3, (0.0, 100.0), (0.0, 100.0)], 38.08)
def goldstein(first: int, second: int, a: float, b: float) -> float:
    c, d = 20 + 30 * first, 20 + 30 * second
    alone = 0.184901 * a - 5.02914e-6 * a**3 + 7.72522e-8 * a**4 - 0.0870775 * b
    alone += 7.98772e-6 * c**3 - 0.106959 * c + 0.00242482 * d + 1.32851e-6 * d**3
    pairs = b * (0.0017004 * c + 0.0038428 * d) - a * (0.00146393 * b + 0.00301588 * c + 0.00272291 * d)
    triples = a * b * (1.86025e-5 * c - 1.88719e-6 * d) + c * d * (2.50923e-5 * a - 5.62199e-5 * b)
    return 53.3108 + alone + pairs - 0.000198969 * c * d + triples


@_define("Cat-13", [10, *[(0.0, 1.0)] * 4], -0.71)
def toy(level: int, a: float, b: float, c: float, d: float) -> float:
    values = [
        cos(3.6 * pi * (a - 2) + b) + c - 1 + d * d,
        2 * cos(1.1 * pi * exp(a)) - b / 2 + c * c + 2 * log(1 + d * d),
        cos(2 * pi * a) + b / 2 + c * d,
        a * cos(3.4 * pi * (a - 1)) - b - 1 + c + d**3,
        log(1 + b * b) - a * a / 2 + c * c + d,
        2 * cos(pi / 4 * exp(-(a**4))) ** 2 - b / 2 + c * d + 1,
        a * cos(3.4 * a) - b / 2 + c + d**3 + 1,
        c + d + 2 - a * cos(7 / (2 * pi)) * b / 2,
        b * b - a**3 / 2 + c * d + 1,
        log(b + c + 0.5) / 2 - cos(5 * pi * a) ** 2 * sqrt(a) + d**3 - 1.3,
    ]
    return 2 + values[level]


@_define("Cat-15", [5, *[(-1, 1)] * 3, *[(-1.0, 1.0)] * 4], -1942.82)
def wong(level: int, i: float, j: float, k: float, a: float, b: float, c: float, d: float) -> float:
    shared = (a - 10) ** 2 + 5 * (i - 12) ** 2 + b**4 + 3 * (j - 11) ** 2 + 10 * c**6
    own = [
        0,
        2 * a * a + 3 * i**4 + b + j * j + 5 * c - 127,
        7 * a + 3 * i + 10 * b**3 + j - c - 282,
        23 * a + i * i + 6 * k - 8 * d - 196,
        4 * a * a + i - 3 * a * i + 2 * b * b + 5 * k - 11 * d,
    ]
    return shared + 7 * k * k + d**4 - 4 * k * d - 10 * k - 8 * d + 10 * own[level]


@_define("Cat-cstrs-7", [3, 3, (0.0, 100.0), (0.0, 100.0)], 38.8, n_con=1)
def limited_goldstein(second: int, first: int, a: float, b: float) -> tuple[float, ...]:
    limit = (20 + 30 * first) * sin(a / 100) ** 3 + (20 + 30 * second) * sin(b / 10) ** 3
    return goldstein(first, second, a, b), limit


_WAVES = [
    (0.8, 15, 0.02, 0),
    (0.85, 18, 0.025, 0.3),
    (0.75, 12, 0.018, -0.4),
    (0.82, 20, 0.022, 0.5),
]


@_define("Cat-cstrs-11", [8, (1, 99), (1, 99), (10.0, 200.0), (10.0, 200.0)], 6184.75, n_con=3)
def vessel(level: int, i: float, j: float, length: float, t: float) -> tuple[float, ...]:
    slope, height, rate, phase = _WAVES[level % 4]
    wave, shell, head = slope * t + height * sin(rate * t + phase), i / 16, j / 16
    r = (20, 50, 10, 40, 200, 160, 220, 180)[level] + (wave if level < 4 else -wave)
    cost = 0.6224 * shell * length * r + 1.7781 * head * r * r + shell**2 * (3.1661 * length + 19.84 * r)
    return cost, 0.0193 * r - shell, 0.00954 * r - head, 1296000 - pi * r * r * (length + 4 * r / 3)


_AREAS = [
    (0.2, 0.27, 0.33, 0.38, 0.42),
    (0.52, 0.58, 0.63, 0.68, 0.73),
    (0.83, 0.87, 0.91, 0.96, 1.01),
    (1.13, 1.19, 1.24, 1.30, 1.35),
    (1.45, 1.49, 1.54, 1.62, 1.66),
]


@_define("Cat-cstrs-12", [5, 5, (28, 40), (5.0, 10.0), (5.0, 10.0)], 303.4, n_con=2)
def concrete_beam(first: int, second: int, i: float, a: float, b: float) -> tuple[float, ...]:
    area, depth = _AREAS[first][second], a + b
    strength = 2.5 * area**2 + 25 * i - area * i * depth - 2.5
    return 29.4 * area + 0.6 * i * depth, 5 * depth - 4 * i + 2 * area - 2.5, strength


@_define("Cat-cstrs-15", [10, *[(0.0, 1.0)] * 4], 3, n_con=2)
def limited_toy(level: int, *x: float) -> tuple[float, ...]:
    return 3 + toy(level, *x), hypot(*x) - 0.25**2, 0.1**2 - hypot(*x)
