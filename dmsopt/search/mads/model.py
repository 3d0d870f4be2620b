"""The quadratic model search of MADS."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from dmsopt.core.arrays import Array
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.mads.model_order import MOST_VARIABLES, local_model
from dmsopt.search.mads.sampling import padded
from dmsopt.search.quadratic import QuadraticSearch

_SEARCH = QuadraticSearch(batching="none", normalize=True)
_MARGIN = 0.25  # A correction aims this share of the miss inside the constraints.
_LONGEST = 2.0
"""A correction is at most this many frames long, since the linearized constraints hold only nearby."""


@dataclass(frozen=True)
class ModelSearch:
    """Try the points of ``QuadraticSearch``; if one is good but infeasible, try it moved back inside.

    A model's minimizer lies on the predicted boundary, so half the time it misses by a hair, however
    good the model. Without the correction the frame would shrink at each miss, and the run would crawl.

    A synchronous block is filled with variations of the points; an asynchronous run does not wait
    for them. It works for any number of objectives, and proposes nothing with more than 50 variables.
    """

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if state.space.n > MOST_VARIABLES:
            return Gain.NONE
        sent: list[Array] = state.memory(self, list)
        gain = Gain.NONE
        if (batch := next(_SEARCH(state, centre), None)) is not None:
            points = np.array([_allowed(state, centre, u) for u in batch.points])
            sent.extend(points)
            gain = yield from _try(state, centre, points.reshape(batch.points.shape), batch.step)
        row = _near_miss(state, sent)
        if row is None and state.cache.h[centre.row] > 0:
            row = centre.row
        if gain is not Gain.SUCCESS and row is not None and centre.row in state.barrier:
            gain = max(gain, (yield from _try(state, centre, _corrected(state, centre, row), "correction")))
        return gain


def _try(state: State, centre: Centre, points: Array, step: str) -> Attempt:
    return (yield from state.evaluate(padded(state, centre, points), centre, step, patient=False)).gain


def _allowed(state: State, centre: Centre, u: Array) -> Array:
    """The point, drawn back towards the centre if it breaks a cheap constraint: the models ignore those."""
    if state.space.allows(u):
        return u
    inside, outside = centre.u, u
    for _ in range(8):
        middle = state.project((inside + outside) / 2, centre)
        inside, outside = (middle, outside) if state.space.allows(middle) else (inside, middle)
    return inside


def _near_miss(state: State, sent: list[Array]) -> int | None:
    """The last point sent that only its violation keeps off the front. ``sent`` keeps the pending ones."""
    cache = state.cache
    rows = [row for u in sent if (row := cache.find(u)) is not None]
    sent[:] = [cache.U[row] for row in rows if row in cache.pending]
    missed = (r for r in reversed(rows) if 0 < cache.h[r] < np.inf)
    return next((r for r in missed if not state.barrier.feasible.covers(cache.F[r])), None)


def _corrected(state: State, centre: Centre, row: int) -> Array:
    """One point, or none: the nearest to a row's at which the linearized constraints hold with a margin."""
    space, u, G = state.space, state.cache.U[row], state.cache.G[row]
    frame = np.maximum(centre.frame, space.granule)
    none = np.empty((0, space.n))
    if (model := local_model(state, u, frame)) is None:
        return none
    slopes = model.g[state.cache.q :]
    lengths = np.hypot.reduce(np.abs(slopes), axis=1)
    # Flat models say nothing, and constraints that are far off either way would spoil the scaling.
    known = (lengths > 1e-6 * np.abs(G)) & (lengths < np.inf)
    normals, excess = slopes[known] / lengths[known, None], G[known] / lengths[known]
    if (miss := excess.max(initial=0)) == 0:
        return none
    # Rounding to the mesh must not carry the point out again.
    size = state.mesh.size(centre.frame) if isinstance(state.mesh, Mesh) else 0.0
    excess += _MARGIN * miss + np.abs(normals) @ (np.maximum(size, space.granule) / frame) / 2
    unit = excess.max()
    room = np.minimum(np.concatenate([space.upper - u, u - space.lower]), 1e100) / np.tile(frame, 2)
    A = np.vstack([normals, np.eye(space.n), -np.eye(space.n)])
    b = np.minimum(np.concatenate([-excess, room]), 1e6 * unit) / unit
    if (step := _least_distance(A, b)) is None:
        return none
    return (u + frame * step * min(unit, _LONGEST / np.linalg.norm(step)))[None]


def _least_distance(A: Array, b: Array) -> Array | None:
    """The shortest s with A s ≤ b, by nonnegative least squares (Lawson and Hanson, problem LDP)."""
    E = -np.vstack([A.T, b])
    target = np.append(np.zeros(A.shape[1]), 1.0)
    try:
        residual = E @ nnls(E, target)[0] - target
    except RuntimeError:
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None
