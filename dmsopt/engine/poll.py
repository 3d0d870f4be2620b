"""The poll step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.core.errors import InputError
from dmsopt.engine.directions import Directions, coordinate, spans_positively
from dmsopt.engine.discrete import extended_poll, level_neighbours, single_steps
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain

Order: TypeAlias = Callable[[State, Centre, Array], Indices]
"""Sorts trial points (k, n), most promising first."""


def last_success(state: State, centre: Centre, points: Array) -> Indices:
    """Smallest angle with the move that found the centre first."""
    if centre.heading is None:
        return np.arange(len(points))
    moves = (points - centre.u) / centre.frame * ~state.space.choices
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
    ``secondary`` gives other directions, usually fewer, to the infeasible incumbent of the progressive
    barrier.

    Directions leave unordered choices alone. Instead each takes its most alike levels in turn. If all that
    fails, an ``extended`` poll lets the numbers follow the best of those neighbours (Audet et al. 2025).

    If rounding would leave directions that do not span positively, as can happen with integers, that poll
    goes along the axes.
    """

    directions: Directions = coordinate
    opportunistic: bool = False
    order: Order | None = None
    snap: bool = False
    fill: bool = False
    patient: bool = True
    secondary: Directions | None = None
    extended: bool = True

    def __post_init__(self) -> None:
        if not callable(self.directions):
            raise InputError(f"directions must be a function such as parts.dense, not {self.directions!r}")
        if self.secondary is not None and not callable(self.secondary):
            raise InputError(
                f"secondary must be None or a function such as parts.opposite_pair, not {self.secondary!r}"
            )
        if self.order is not None and not callable(self.order):
            raise InputError(
                f"order must be None or a function such as parts.last_success, not {self.order!r}"
            )

    def __call__(self, state: State, centre: Centre) -> Attempt:
        points = self.trials(state, centre)
        if self.order is not None and len(points) > 1:
            points = points[self.order(state, centre, points)]
        width = state.batch_size if self.opportunistic else None
        batch = state.batch(points, centre, "poll", width=width, patient=self.patient)
        if state.context.asynchronous and self.opportunistic and centre.row in state.barrier:
            offer = batch.judge

            def judge(row: int) -> Gain:
                """A late point of an earlier batch that displaces the centre also ends the poll."""
                gain = offer(row)
                return gain if centre.secondary or centre.row in state.barrier else Gain.SUCCESS

            batch = replace(batch, judge=judge)
        reply = yield batch
        if (
            reply.gain is Gain.SUCCESS
            or not self.extended
            or not state.space.choices.any()
            or centre.secondary
        ):
            return reply.gain
        return max(reply.gain, (yield from extended_poll(state, centre, self._among_numbers)))

    def trials(self, state: State, centre: Centre) -> Array:
        """The poll set, filled if that was asked for."""
        points = self.points(state, centre)
        return self._filled(state, centre, points) if self.fill else points

    def points(self, state: State, centre: Centre) -> Array:
        """The poll set: the neighbours in the choices, and then those in the numbers."""
        return np.vstack(
            [level_neighbours(state, centre.u, state.space.choices), self._among_numbers(state, centre)]
        )

    def _among_numbers(self, state: State, centre: Centre) -> Array:
        """The points at the centre's levels. A granular variable whose frame is one granule moves on its own.

        Near a linear inequality the set also has moves along it, without which a poll can fail on a
        face although the face leads downhill.
        """
        space = state.space
        numbers = space.numbers(centre.u)
        alone, free = numbers & (centre.frame <= space.granule), numbers & (centre.frame > space.granule)
        points = self._on_mesh(state, centre, free) if free.any() else np.zeros((0, space.n))
        if alone.any():
            points = np.vstack([points, centre.u + single_steps(state, centre, alone)])
        if space.polytope and not centre.secondary:
            points = np.vstack([points, space.clip(centre.u + space.polytope.moves(centre.u, centre.frame))])
        return space.round(space.clip(points) if self.snap else points)

    def _on_mesh(self, state: State, centre: Centre, free: Mask) -> Array:
        """The poll points in the ``free`` variables; along the axes if rounding would spoil their span."""

        def along(D: Array) -> Array:
            moves = np.zeros((len(D), len(free)))
            moves[:, free] = D * centre.frame[free]
            return state.mesh.project(centre.u + moves, centre.u, centre.frame)

        n = int(free.sum())
        D = (self.secondary if centre.secondary and self.secondary else self.directions)(state.rng, n)
        points = along(D)
        rounded = ((state.space.round(points) - centre.u) / centre.frame)[:, free]
        # Our directions are far enough from degenerate to bear a small error without the O(n³) test.
        suspect = len(D) > n and np.linalg.norm(rounded - D) > 0.25 / n
        if suspect and not spans_positively(rounded) and spans_positively(D):
            return along(coordinate(state.rng, n))
        return points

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
            extra = self.points(state, replace(centre, secondary=False))
            for u in state.rng.permutation(extra[state.space.inside(extra)]):
                if len(new) < wanted and state.cache.find(u) is None:
                    new[u.tobytes()] = u
        return np.array([*known, *new.values()]).reshape(-1, state.space.n)
