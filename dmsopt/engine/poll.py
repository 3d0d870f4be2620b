"""The poll step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.engine.directions import Directions, coordinate
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt

Order: TypeAlias = Callable[[State, Centre, Array], Indices]
"""Sorts trial points (k, n), most promising first."""


def last_success(state: State, centre: Centre, points: Array) -> Indices:
    """Smallest angle with the move that found the centre first."""
    if centre.heading is None:
        return np.arange(len(points))
    moves = (points - centre.u) / centre.frame
    lengths = np.maximum(np.linalg.norm(moves, axis=1), 1e-300)
    return np.argsort(-(moves @ (centre.heading / centre.frame)) / lengths, kind="stable")


@dataclass(frozen=True, kw_only=True)
class Poll:
    """Try the centre plus its frame times each direction of a positive spanning set.

    A complete poll is one batch. An ``opportunistic`` one goes out in blocks of the batch size, in
    the given ``order``, and stops after the first block with a success. ``snap`` moves points beyond
    the bounds onto them instead of dropping them. ``fill`` adds points of further direction sets up
    to a multiple of the batch size. In an asynchronous run, a poll that is not ``patient`` counts as
    failed once all its points have been sent (pMADS-A); a late success still becomes an incumbent.
    """

    directions: Directions = coordinate
    opportunistic: bool = False
    order: Order | None = None
    snap: bool = False
    fill: bool = False
    patient: bool = True

    def __post_init__(self) -> None:
        if not callable(self.directions):
            raise InputError(f"directions must be a function such as parts.dense, not {self.directions!r}")
        if self.order is not None and not callable(self.order):
            raise InputError(
                f"order must be None or a function such as parts.last_success, not {self.order!r}"
            )

    def __call__(self, state: State, centre: Centre) -> Attempt:
        points = self.points(state, centre)
        if self.fill:
            points = self._filled(state, centre, points)
        if self.order is not None and len(points) > 1:
            points = points[self.order(state, centre, points)]
        width = state.batch_size if self.opportunistic else None
        reply = yield state.batch(points, centre, "poll", width=width, patient=self.patient)
        return reply.gain

    def points(self, state: State, centre: Centre) -> Array:
        """The poll set. A granular variable whose frame is down to one granule is polled on its own."""
        space = state.space
        alone = centre.frame <= space.granule
        moves = np.zeros((0, space.n))
        if not alone.all():
            D = self.directions(state.rng, int((~alone).sum()))
            moves = np.zeros((len(D), space.n))
            moves[:, ~alone] = D * centre.frame[~alone]
        points = state.mesh.project(centre.u + moves, centre.u, centre.frame)
        if alone.any():
            granules = np.diag(space.granule)[alone]
            points = np.vstack([points, centre.u + granules, centre.u - granules])
        return space.round(space.clip(points) if self.snap else points)

    def _filled(self, state: State, centre: Centre, points: Array) -> Array:
        """The points with more new ones, so that no block of evaluations is short."""
        if state.batch_size == 1:
            return points
        known, new = [], {}
        for u in points[state.space.inside(points)]:
            if state.cache.find(u) is None:
                new[u.tobytes()] = u
            else:
                known.append(u)
        wanted = len(new) + -len(new) % state.batch_size
        for _ in range(state.batch_size):
            if len(new) == wanted:
                break
            extra = self.points(state, centre)
            for u in state.rng.permutation(extra[state.space.inside(extra)]):
                if len(new) < wanted and state.cache.find(u) is None:
                    new[u.tobytes()] = u
        return np.array([*known, *new.values()]).reshape(-1, state.space.n)
