"""Where the descents on models of the raw outputs begin, and what they aim at."""

from collections import Counter
from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.front import front_margin
from dmsopt.engine.starts import sample
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain
from dmsopt.search.outputs.descent import SETTINGS, Descent
from dmsopt.search.outputs.subproblem import ONLY_OBJECTIVE, Aim
from dmsopt.search.progress import TRADE_OFF, Progress

_SLOW = 1e-4  # A descent is slow once its latest steps gain less than this share of its gain and its value.
_CATCH_UP = 5.0  # A restart ends if the best point is further ahead than this many times its latest gains.
_APART = 0.3
"""A restart begins at least this far from where others began and ended. Other levels count as further."""
_LOOKED_AT = 300  # The most points that a restart, or a gap of the front, is chosen from.
_FRESH = 0.3  # The share of restarts that begin at a new random point, whatever points there are.
_END = 0.15  # An end of the front is tried as early as a gap of this size, in units of the front's range.
_REMEMBERED = 10  # Descents on a front that are kept, for when their gap or end is tried again.
_MISS = 0.6  # Each try in vain multiplies the size that a gap or an end counts as by this.


class Descents:
    """For one objective: a descent that follows the best point, and restarts from elsewhere."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._leader = Descent(state, ONLY_OBJECTIVE, state.barrier.best)
        self._restart: Descent | None = None
        self._visited: list[int] = [state.barrier.best]
        self._used: set[int] = set()

    @staticmethod
    def of(state: State) -> "Descents":
        return state.memory(Descents, lambda: Descents(state))

    @property
    def converging(self) -> bool:
        """Whether the descent from the best point still gains, or has not had its chance yet."""
        leader = self._follow()
        if leader.done or (latest := self._latest(leader)) is None:
            return not leader.done
        value = abs(self._state.cache.F[leader.best, 0])
        return latest > _SLOW * min(sum(leader.gains), value)

    def lead(self) -> Attempt:
        return self._follow().turn()

    def restart(self) -> Attempt:
        state, descent = self._state, self._restart
        if descent and not descent.done and (latest := self._latest(descent)) is not None:
            descent.done = not _CATCH_UP * latest > descent.gain(descent.best, state.barrier.best)
        if descent and not descent.done:
            return (yield from descent.turn())
        if descent:
            self._retire(descent)
        self._restart, gain = None, Gain.NONE
        if state.rng.random() < _FRESH or (row := self._unexplored()) is None:
            point = state.project(sample(state, 1), state.centre(state.barrier.best))
            reply = yield Batch(point, "output restart", state.offer_jump)
            row, gain = int(reply.rows[0]), reply.gain
        if row >= 0 and state.cache.usable[row] and self._restart is None:
            self._visited.append(row)
            self._restart = Descent(state, ONLY_OBJECTIVE, row)
        return gain

    def _follow(self) -> Descent:
        """The descent from the best point. A small move by another search does not begin it anew."""
        state, leader, best = self._state, self._leader, self._state.barrier.best
        if leader.best == best:
            return leader
        distance = state.space.distances(state.cache.U[[best]], state.cache.U[[leader.best]])[0, 0]
        same = state.space.same_levels(state.cache.U[best], state.cache.U[leader.best])
        if self._restart and self._restart.best == best:
            self._leader, self._restart = self._restart, None
        elif same and distance < max(2 * leader.radius, 1e-3):
            leader.row = leader.best = best
            return leader
        else:
            radius = min(distance, SETTINGS.first_radius) if same and not state.space.granule.any() else None
            self._leader = Descent(state, ONLY_OBJECTIVE, best, radius)
        self._retire(leader)
        return self._leader

    def _latest(self, descent: Descent) -> float | None:
        """The gain of the latest steps; None while there are too few to judge.

        A descent gets three times as many steps to reach a feasible point.
        """
        count = self._state.space.n // 2 + 6
        if self._state.cache.h[descent.best] > 0:
            return None if len(descent.gains) < 3 * count else 0.0
        gains = np.trim_zeros(descent.gains, "f") if any(descent.gains) else descent.gains
        return sum(gains[-count:]) if len(gains) >= count else None

    def _retire(self, descent: Descent) -> None:
        self._visited.append(descent.best)
        self._used.update(descent.rows)

    def _unexplored(self) -> int | None:
        """The best point that is far from those at which descents have begun or ended."""
        cache, space = self._state.cache, self._state.space
        used, visited = self._used.union(self._leader.rows), [*self._visited[-_LOOKED_AT:], self._leader.best]
        rows = np.flatnonzero(cache.usable & cache.allowed)[-_LOOKED_AT:]
        rows = rows[space.distances(cache.U[rows], cache.U[visited]).min(axis=1) > _APART]
        rows = rows[np.lexsort((cache.F[rows, 0], cache.h[rows]))]
        return next((row for row in rows.tolist() if row not in used), None)


def descend(state: State, centre: Centre) -> Attempt:
    """For one objective: a step from the best point."""
    return Descents.of(state).lead()


def restart(state: State, centre: Centre) -> Attempt:
    """For one objective: a step of a descent from elsewhere, which takes over if it finds the best point."""
    return Descents.of(state).restart()


_Target: TypeAlias = tuple[int, int]
"""A row of the front, and either another that lies across a gap or −1 − j for the end of objective j."""


class _FrontSteps:
    """The descents of a front. Each serves one gap or end, until its row or the gap has changed."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._misses: Counter[_Target] = Counter()
        self._descents: dict[_Target, Descent] = {}
        self._radii: dict[int, float] = {}

    def turn(self) -> Attempt:
        state, known = self._state, len(self._state.cache)
        for _ in range(3):
            target, aim = self._most_promising()
            row = target[0]
            if (descent := self._descents.pop(target, None)) is None or descent.best != row:
                descent = Descent(state, aim, row, self._radii.get(row))
            self._descents[target] = descent
            if len(self._descents) > _REMEMBERED:
                del self._descents[next(iter(self._descents))]
            self._misses[target] += 1
            gain = yield from descent.turn()
            self._radii[descent.best] = max(descent.radius, SETTINGS.converged_radius)
            if len(state.cache) > known:
                return gain
            self._misses[target] += 10
        return Gain.NONE

    def _most_promising(self) -> tuple[_Target, Aim]:
        """The largest gap or end, less what has been tried there. An infeasible point counts as an end."""
        state, progress, q = self._state, Progress.of(self._state), self._state.cache.q
        progress.refresh()
        weights = (np.eye(q) + TRADE_OFF) / progress.scale[:, None]
        if not (front := state.barrier.feasible):
            return (state.barrier.best, -1), Aim(progress.ideal, weights.sum(axis=1, keepdims=True))
        some = np.sort(state.rng.permutation(len(front))[:_LOOKED_AT])
        first, second = (some[side] for side in _neighbours(progress.Z[some]))
        middles = (progress.Z[first] + progress.Z[second]) / 2
        sizes = front_margin(progress.Z, middles)[0] * (middles.max(axis=1, initial=0) < 1.2)
        ends = (progress.Z + TRADE_OFF * progress.Z.sum(axis=1, keepdims=True)).argmin(axis=0)
        targets = [*zip(front.rows[first].tolist(), front.rows[second].tolist(), strict=True)]
        targets += [(int(front.rows[end]), -1 - j) for j, end in enumerate(ends)]
        sizes = np.append(sizes, np.full(q, _END / (1 + len(front) / 5)))
        best = int(np.argmax(sizes * _MISS ** np.array([self._misses[target] for target in targets])))
        if best >= len(middles):
            return targets[best], Aim(progress.ideal, weights[:, [best - len(middles)]])
        return targets[best], Aim(progress.ideal + progress.scale * middles[best], weights)


def _neighbours(Z: Array) -> tuple[Indices, Indices]:
    """Pairs of indices, both ways: each point and the nearest one that is worse in each objective."""
    differences = Z[None] - Z[:, None]
    distances = np.where(differences > 0, np.linalg.norm(differences, axis=2, keepdims=True), np.inf)
    first, objective = np.nonzero(np.isfinite(distances.min(axis=1)))
    return first, distances.argmin(axis=1)[first, objective]


def step_along_front(state: State, centre: Centre) -> Attempt:
    """For several objectives: a step from a point of the front into its largest gap, or beyond an end."""
    return state.memory(_FrontSteps, lambda: _FrontSteps(state)).turn()
