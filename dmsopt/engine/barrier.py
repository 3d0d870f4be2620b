"""Which points are incumbents: the extreme and the progressive barrier, for any number of objectives."""

import numpy as np

from dmsopt.core.arrays import Indices
from dmsopt.engine.cache import Cache
from dmsopt.engine.front import Front
from dmsopt.engine.steps import Gain


class Barrier:
    """The feasible nondominated points, and the infeasible ones worth keeping.

    The progressive barrier (Audet and Dennis 2009; Bigeon, Le Digabel and Salomon 2024) keeps the
    points that are nondominated in (h, F) with h ≤ ``h_max``, and lowers ``h_max`` as the run goes.
    The extreme barrier keeps only the least infeasible point, as a way to a first feasible one.
    """

    def __init__(self, cache: Cache, progressive: bool) -> None:
        self._cache, self.progressive = cache, progressive
        self.feasible = Front()
        self.infeasible = Front()
        """Sorted by h, which is the first component of its vectors."""
        self.h_max = np.inf

    def __bool__(self) -> bool:
        return bool(self.feasible or self.infeasible)

    def __contains__(self, row: int) -> bool:
        return row in self.feasible or row in self.infeasible

    @property
    def best(self) -> int:
        """The row of the feasible point with the least first objective, or else of the least infeasible."""
        return int((self.feasible or self.infeasible).rows[0])

    def offer(self, row: int, size: float, centre: int | None = None) -> Gain:
        """Keep an evaluated point if it deserves it, and say what it gains over its ``centre``."""
        h, F = self._cache.h, self._cache.F
        if h[row] == 0:
            return Gain.SUCCESS if self.feasible.add(row, F[row], size) else Gain.NONE
        if h[row] == np.inf or h[row] > self.h_max or (self.feasible and not self.progressive):
            return Gain.NONE
        first = not self.feasible and not self.infeasible
        least = not self.feasible and not first and h[row] < self.infeasible.F[0, 0]
        if not self.infeasible.add(row, np.append(h[row], F[row] if self.progressive else ()), size):
            return Gain.NONE
        if first or least:
            return Gain.SUCCESS
        if centre is None or h[row] > h[centre]:
            return Gain.NONE
        if (F[row] <= F[centre]).all():
            return Gain.SUCCESS
        return Gain.IMPROVING if h[row] < h[centre] else Gain.NONE

    def offer_all(self, rows: Indices, size: float) -> None:
        """``offer`` many points at once."""
        h, F = self._cache.h[rows], self._cache.F[rows]
        if (feasible := h == 0).any():
            self.feasible.extend(rows[feasible], F[feasible], size)
        kept = ~feasible & (h < np.inf) & (h <= self.h_max)
        if kept.any() and (self.progressive or not self.feasible):
            vectors = np.column_stack([h, F if self.progressive else F[:, :0]])
            self.infeasible.extend(rows[kept], vectors[kept], size)

    def resize(self, row: int, size: float) -> None:
        self.feasible.resize(row, size)
        self.infeasible.resize(row, size)

    def infeasible_incumbent(self) -> int | None:
        """The row of the most infeasible point kept that no feasible point covers.

        With one objective this is the incumbent of Audet and Dennis: the best f under the threshold.
        """
        while self.progressive and self.infeasible:
            if not self.feasible.covers(self.infeasible.F[-1, 1:]):
                return int(self.infeasible.rows[-1])
            self.infeasible.remove(self.infeasible.rows == self.infeasible.rows[-1])
        return None

    def tighten(self, centre: int, gain: Gain) -> None:
        """Lower ``h_max`` after a step around the infeasible incumbent."""
        h = self.infeasible.F[:, 0] if self.infeasible else np.empty(0)
        threshold = self._cache.h[centre]
        if gain is Gain.IMPROVING and (below := h[h < threshold]).size:
            # Several objectives leave many more points under the threshold than one a step could clear.
            threshold = below[-1 if self._cache.q == 1 else len(below) // 2]
        self.h_max = min(self.h_max, threshold)
        self.infeasible.remove(h > self.h_max)
