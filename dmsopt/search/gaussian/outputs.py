"""From objectives and constraints in the user's units to the outputs that are modelled.

- Objectives are scaled so that the front spans [0, 1]. Points that only a trade-off worse than 1 to 20
  keeps on the front do not count for that range. Values beyond the median, or beyond 1.5 if that is more,
  are shrunk logarithmically.
- Constraints are taken through asinh, about their limit. One has a model once some point has less than half
  of its median slack. It need not be broken, since many simulators refuse to run then.
"""

from collections.abc import Sequence

import moocore
import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.limits import Column, separate_columns
from dmsopt.models.training import shrink_outliers, typical_size

# A constraint is modelled once a point has only this share of the usual slack. It may never be seen broken,
# since many simulators refuse to run then.
_NEAR = 0.5
_TRADE_OFF = 0.05  # A point that gains less than this for what it loses does not set the front's range.


class Outputs:
    """The values ``Y`` (p, k) to model, objectives first, and the interval that each must lie in.

    Objectives are mapped so that the bulk of the ``front`` spans [0, 1]. A constraint far from its limit
    has no model. Of the ``described`` columns that stand for one number, such as the two sides of a limit,
    only the first has one. Outliers are shrunk logarithmically. Units play no part.

    ``columns`` says which columns of (F, G) are modelled, and ``front`` is the front in the units of ``Y``.
    """

    def __init__(self, F: Array, G: Array, front: Array, most: int, described: Sequence[Column] = ()) -> None:
        described = described or separate_columns(F.shape[1], G.shape[1])
        F = F if len(front) else F[:, :0]  # Until a point is feasible, that is the only aim.
        self.q = q = F.shape[1]
        values, described = np.hstack([F, G]), [*described[:q], *described[len(described) - G.shape[1] :]]
        near = G.max(axis=0) > _NEAR * np.median(G, axis=0).clip(max=0)
        first: dict[object, int] = {}
        for j in np.flatnonzero(np.append(np.ones(q, bool), near)).tolist():
            first.setdefault(described[j].number, j)
        self.columns = list(first.values())
        lower, upper = np.reshape([described[j][1:] for j in self.columns], (-1, 2)).T
        rows = np.vstack([lower, upper, values[:, self.columns]])
        objectives, limited = rows[:, :q], _limited(rows[:, q:])
        if len(self.columns) > q + most:
            excess = np.maximum(limited[0] - limited[2:], limited[2:] - limited[1])
            worst = [group.max(axis=1) for group in np.array_split(excess, most, axis=1)]
            limited = np.vstack([np.full(most, -np.inf), np.zeros(most), np.column_stack(worst)])
        if q:
            ideal, typical = front.min(axis=0), typical_size(F - front.min(axis=0))
            extent = _extent(front - ideal)
            scale = np.where(extent > 1e-6 * typical, extent, typical)
            # Half of the values stay as they are, so that a smooth function stays smooth.
            self.knee = np.maximum(typical / scale, 1.5)
            self._ideal, self._scale = ideal, scale
            objectives = self.normalized(objectives)
            self.front = (front - ideal) / scale
        rows = np.hstack([objectives, limited])
        self.lower, self.upper, self.Y = rows[0], rows[1], rows[2:]

    def normalized(self, F: Array) -> Array:
        """Objectives (..., q) in the units of ``Y``."""
        return shrink_outliers((F - self._ideal) / self._scale, -self.knee, self.knee, self.knee)


def _extent(excess: Array) -> Array:
    """The range of a front that starts at 0, without the points that only a lopsided trade-off keeps on it.

    Early fronts have many: a poor point is not dominated as long as one of its objectives is the lowest yet.
    """
    Z = excess / np.maximum(excess.mean(axis=0), 1e-300)
    proper = excess[moocore.is_nondominated(Z + _TRADE_OFF * Z.sum(axis=1, keepdims=True))]
    return np.maximum(proper.max(axis=0), excess.max(axis=0) / 5)


def _limited(rows: Array) -> Array:
    """Lower limits, upper limits and values of constraints, about the limits and with outliers shrunk."""
    lower, upper = rows[:2]
    rows = rows - np.where(np.isfinite(lower), lower / 2 + upper / 2, upper)
    rows = shrink_outliers(rows / typical_size(rows[2:]))
    # A constraint that says 0 for "passed" would seem to be on its limit wherever it holds.
    values = rows[2:]
    passed = (values == 0) & ~(values < 0).any(axis=0) & np.isinf(lower)
    values[passed] = shrink_outliers(np.array(-1.0))
    return rows
