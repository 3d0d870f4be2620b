"""Problems with unordered choices and several objectives.

``cut`` hides an order in the levels. ``bundled`` gives each level three random properties, as a
catalogue does. The levels of ``unrelated`` and ``summed`` share nothing at all. The sets named
``HELD_OUT`` are for reporting only.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from moocore import filter_dominated

from dmsopt.core.arrays import Array
from problems import harder


@dataclass(frozen=True, eq=False)
class Mixed:
    """``fun(x)`` gives the objectives and the constraints. In ``x`` a choice is the number of its level.

    ``kinds`` has for each variable its number of levels, or its bounds, which are ints for an integer.
    ``when`` maps a variable to the choice that it depends on, and to the level at which it exists.
    ``parent`` names the problem whose best known front it is scored against; else that is ``front``.
    With one objective, ``best`` is the best known value. ``properties`` has a row for each level of a choice.
    """

    fun: Callable[[Array], tuple[Any, Any]]
    kinds: list[int | tuple[float, float]]
    n_obj: int = 1
    n_con: int = 0
    when: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    parent: str | None = None
    front: Array | None = None
    best: float | None = None
    properties: Mapping[int, Array] = field(default_factory=dict)


def _random(name: str) -> np.random.RandomState:
    return np.random.RandomState(zlib.crc32(name.encode()))


def _tabled(name: str, tables: dict[tuple[int, ...], Array]) -> Mixed:
    """The problem with each group of variables set by a choice among the rows of a table in [0, 1]."""
    problem = (harder.TUNING | harder.HELD_OUT)[name]
    lower, upper = problem.lower, problem.upper
    rest = [i for i in range(problem.n_var) if not any(i in group for group in tables)]

    def fun(v: Array) -> tuple[Any, Any]:
        x = np.empty(problem.n_var)
        x[rest] = v[len(tables) :]
        for level, (group, table) in zip(v, tables.items(), strict=False):
            x[list(group)] = lower[list(group)] + table[int(level)] * (upper - lower)[list(group)]
        return problem.fun(x) if problem.n_con else (problem.fun(x), ())

    kinds: list[Any] = [*map(len, tables.values()), *((float(lower[i]), float(upper[i])) for i in rest)]
    return Mixed(
        fun,
        kinds,
        problem.n_obj or 1,
        problem.n_con,
        parent=name,
        properties=dict(enumerate(tables.values())),
    )


def cut(name: str) -> Mixed:
    """Three random variables, but not all, take only eight evenly spaced values."""
    n = (harder.TUNING | harder.HELD_OUT)[name].n_var
    chosen = _random(name).permutation(n)[: min(3, n - 1)].tolist()
    return _tabled(name, {(i,): np.linspace(0, 1, 8)[:, None] for i in chosen})


def bundled(name: str, levels: int) -> Mixed:
    """Three random variables are set together by one choice among random rows."""
    random, n = _random(name), (harder.TUNING | harder.HELD_OUT)[name].n_var
    return _tabled(name, {tuple(random.permutation(n)[:3].tolist()): random.rand(levels, 3)})


def unrelated(name: str, levels: int, own: bool = False) -> Mixed:
    """Each level has a random front of its own, and a random place where it is reached.

    The first number runs along the front. With ``own``, each level has two more that exist only there.
    """
    random, shared = _random(name), 1 if own else 3
    offsets, powers = 0.4 * random.rand(levels, 2), 2 ** random.uniform(-1, 1, (levels, 2))
    centres = random.uniform(0.1, 0.9, (levels, 3))

    def along(level: int, t: Any) -> Array:
        return offsets[level] + np.stack([t, 1 - t], axis=-1) ** powers[level]

    def fun(x: Array) -> tuple[Any, Any]:
        level = int(x[0])
        y = np.append(x[2], x[3 + 2 * level : 5 + 2 * level]) if own else x[2:]
        return along(level, x[1]) + np.sum((y - centres[level]) ** 2), ()

    when = {3 + i: (0, i // 2) for i in range(2 * levels * own)}
    front = np.vstack([along(level, np.linspace(0, 1, 500)) for level in range(levels)])
    return Mixed(fun, [levels, *[(0.0, 1.0)] * (1 + shared + len(when))], 2, when=when, front=front)


def summed(name: str, choices: int, levels: int) -> Mixed:
    """Choices alone. Each level adds random amounts to two objectives, so the front is found exactly."""

    amounts, front = _random(name).rand(choices, levels, 2), np.zeros((1, 2))
    for table in amounts:
        front = filter_dominated((front[:, None] + table).reshape(-1, 2))

    def fun(x: Array) -> tuple[Any, Any]:
        return amounts[np.arange(choices), x.astype(int)].sum(axis=0), ()

    return Mixed(fun, [levels] * choices, 2, front=front)


_CUT = (
    "WELDED_BEAM TRUSS2D DISC_BRAKE CRASH VESSEL_VOLUME CURVED_CONVEX ROTATED_PLANE CIGAR_ROSENBROCK "
    "THREE_ELLIPSOIDS FAILING_CONCAVE"
)
CUT = {name: cut(name) for name in _CUT.split()}
CUT_HELD_OUT = {name: cut(name) for name, problem in harder.HELD_OUT.items() if 4 <= problem.n_var <= 6}
ORDERLESS = {
    "CRASH_12": bundled("CRASH", 12),
    "THREE_ELLIPSOIDS_200": bundled("THREE_ELLIPSOIDS", 200),
    "UNRELATED_6": unrelated("UNRELATED_6", 6),
    "BRANCHES_3": unrelated("BRANCHES_3", 3, own=True),
    "SUM_6x6": summed("SUM_6x6", 6, 6),
}
ORDERLESS_HELD_OUT = {
    "CURVED_CONCAVE_12": bundled("CURVED_CONCAVE", 12),
    "INJECTOR_200": bundled("INJECTOR", 200),
    "UNRELATED_10": unrelated("UNRELATED_10", 10),
    "BRANCHES_2": unrelated("BRANCHES_2", 2, own=True),
    "SUM_20x4": summed("SUM_20x4", 20, 4),
}
CATALOGUES = {
    name: (ORDERLESS | ORDERLESS_HELD_OUT)[name] for name in ("THREE_ELLIPSOIDS_200", "INJECTOR_200")
}
