"""What a run learns about the constraints that the blackbox returns.

In a relaxed run, the unit of a constraint is its median size over the first 2n + 1 points with values.

Beyond an unrelaxable constraint many simulators still compute true values, and those show the way along its
edge. So such a point guides the search as an infeasible one does, if it is believed. It is not believed if
it repeats the objectives of another such point, as a placeholder does, or if reaching them from the nearest
trusted point takes more than three times the steepest slope among that point's neighbours. None is believed
unless more than two in three have passed. A point that is not believed counts as a failure. No such point
is ever returned.
"""

from collections import Counter

import numpy as np
from scipy.spatial.distance import cdist

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description

HUGE = 1e100
"""Values are clipped here so that models and norms can square them."""
_REPEATS = 3
"""A constraint that passes with a value below 0 counts as pass or fail once each of its only two values has
occurred this often."""
_STEEPEST = 3.0
"""A value is a jump if reaching it takes more than this many times the steepest slope among its
neighbours."""


class Violation:
    """h = Σ max(g / unit, 0)². The ``units`` are 1, unless ``relax`` has been called.

    ``pass_or_fail`` (m,) marks the constraints that have had one value for each, and so have no slope.
    """

    def __init__(self, description: Description) -> None:
        sides, self.unrelaxable = description.sides, np.flatnonzero(description.unrelaxable).tolist()
        self.units, self.relaxed = np.ones(len(sides)), False
        self.pass_or_fail = np.zeros(len(sides), dtype=bool)
        self._levels: dict[int, Counter[float]] = {j: Counter() for j in range(len(sides))}
        self._beyond: set[bytes] = set()
        self._credit = 0

    def __call__(self, G: Array) -> Array:
        """h for values or predictions (..., m). A constraint without a unit yet does not count."""
        with np.errstate(over="ignore"):
            excess = np.clip(G / np.where(self.units > 0, self.units, np.inf), 1 / HUGE, HUGE)
        return np.square(excess * (G > 0)).sum(axis=-1)

    def relax(self) -> None:
        """From now on, give each constraint a unit of its own, and let unrelaxable ones be ``believed``.

        The unit is the size of its first value other than 0, until ``calibrate`` is called.
        """
        self.units[:], self.relaxed = 0, True

    def calibrate(self, G: Array) -> None:
        """Make each unit the median size of the constraint's values other than 0."""
        self.units = np.array([np.median(np.abs(g[g != 0])) if g.any() else 0.0 for g in G.T])

    def note(self, g: list[float]) -> bool:
        """Learn from the constraints of a point, and say whether it meets the unrelaxable ones."""
        for j, levels in list(self._levels.items()):
            levels[g[j]] += 1
            repeated = min(levels) <= 0 < max(levels) and min(levels.values()) >= _REPEATS
            self.pass_or_fail[j] = len(levels) <= 2 and (min(levels) == 0 or repeated)
            if len(levels) > 2:
                del self._levels[j]
        return all(g[j] <= 0 for j in self.unrelaxable)

    def measure(self, g: Array) -> float:
        """h for the values of a point, which give their units to constraints that have none."""
        if not self.units.all():
            self.units = np.where(self.units > 0, self.units, np.abs(g))
        return float(self(g)) if g.max(initial=0) > 0 else 0.0

    def believed(self, u: Array, f: Array, U: Array, F: Array) -> bool:
        """Whether the objectives ``f`` at a point that breaks an unrelaxable constraint mean something.

        A simulator that gives up prints a placeholder, which repeats itself, or nonsense, which jumps
        away from the values ``F`` at the nearest trusted points ``U``. Far from those a jump does not
        show, so a point counts only while most of its kind have passed. The first never does.
        """
        credit, repeated = self._credit, f.tobytes() in self._beyond
        self._beyond.add(f.tobytes())
        if not repeated and len(U) > 2:
            lengths = np.maximum(cdist(U, U), 1 / HUGE)[..., None]
            steepest = (np.abs(F[:, None] - F) / lengths).max(axis=(0, 1))
            repeated = bool((np.abs(f - F[0]) > _STEEPEST * steepest * np.linalg.norm(u - U[0])).any())
        self._credit += -2 if repeated else 1
        return credit > 0 and not repeated
