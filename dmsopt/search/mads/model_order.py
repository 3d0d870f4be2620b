"""Ordering a poll by quadratic models (Conn and Le Digabel 2013)."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import smallest
from dmsopt.engine.poll import last_success
from dmsopt.engine.state import Centre, State
from dmsopt.models.quadratic.model import Quadratic

MOST_VARIABLES = 50
"""Past this, quadratic models cost more time than they save evaluations."""

_MOST_POINTS = 250
"""The most points in a model, since a fit costs their cube. They determine a quadratic in 20 variables."""


def local_model(state: State, u: Array, frame: Array) -> Quadratic | None:
    """Models of [F, G] in s = (x − u) / frame, through the points nearest to ``u`` that have its levels.

    None with fewer than n + 1 values, or more than ``MOST_VARIABLES``.
    """
    cache, n = state.cache, state.space.n
    among = cache.usable & state.space.same_levels(cache.U, u)
    if n > MOST_VARIABLES or np.count_nonzero(among) <= np.count_nonzero(~state.space.choices):
        return None
    S = (cache.U - u) / frame
    rows = smallest(np.einsum("ij,ij->i", S, S), min((n + 1) * (n + 2) // 2, _MOST_POINTS), among)
    return Quadratic().fit(S[rows], np.hstack([cache.F[rows], cache.G[rows]]), centre=np.zeros(n))


def model_order(state: State, centre: Centre, points: Array) -> Indices:
    """Least predicted violation first, then the least predicted objective.

    Several objectives are ranked by how far the prediction reaches beyond the front. With fewer than
    n + 1 values, or more than 50 variables, this is ``last_success``.
    """
    frame = np.maximum(centre.frame, state.space.granule)
    if (model := local_model(state, centre.u, frame)) is None:
        return last_success(state, centre, points)
    q = state.cache.q
    with np.errstate(over="ignore", invalid="ignore"):
        F, G = np.hsplit(model.predict((points - centre.u) / frame), [q])
        h = state.cache.violation(G)
        return np.lexsort((F[:, 0] if q == 1 else _shortfall(state, centre, F), h))


def _shortfall(state: State, centre: Centre, F: Array) -> Array:
    """max over front points a of minⱼ (Fⱼ − aⱼ), in units of the front's ranges; negative if undominated."""
    front = state.barrier.feasible.F if state.barrier.feasible else state.cache.F[[centre.row]]
    ranges = np.ptp(np.vstack([front, F]) if len(front) == 1 else front, axis=0)
    return np.array([((f - front) / np.where(ranges > 0, ranges, 1)).min(axis=1).max() for f in F])
