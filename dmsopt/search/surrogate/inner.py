"""The inner MADS that solves the surrogate problem (Talgorn, Alarie and Kokkolaras, section 4.2)."""

import math
from collections.abc import Callable

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.engine.directions import ortho_2n
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.starts import latin_hypercube
from dmsopt.engine.state import Centre, State
from dmsopt.search.surrogate.selection import Scores

_SAMPLE_SHARE, _VNS_SHARE = 0.3, 0.75
"""The paper's shares: the sample's of the budget, and the VNS's of what the sample leaves."""
_ROUNDS = 48  # As many descents run side by side as leave each of them this many polls.
_VNS_DEPTH = 64  # A descent from a shaken point ends when its frame is this much smaller than the shake.


class SurrogateCache:
    """The set X̂ of one search: distinct points ``U`` (N, n), and ``scores`` for each."""

    def __init__(self, score: Callable[[Array], Scores], n: int) -> None:
        self._score = score
        self._rows: dict[bytes, int] = {}
        self._U, self._values = np.empty((0, n)), np.empty((3, 0))

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def U(self) -> Array:
        return self._U[: len(self)]

    @property
    def scores(self) -> Scores:
        return Scores(*self._values[:, : len(self)])

    def add(self, points: Array, room: float = math.inf) -> Indices:
        """The row of each point. The new ones are scored in one batch; past ``room`` of them, it is -1."""
        known, first = self._rows, len(self)
        keys = np.ascontiguousarray(points).view(f"V{points.itemsize * points.shape[1]}").ravel().tolist()
        rows = np.array(
            [
                known.setdefault(k, len(known)) if len(known) - first < room else known.get(k, -1)
                for k in keys
            ],
            dtype=int,
        )
        if len(self) > len(self._U):
            self._U = np.vstack([self._U, np.empty((len(self), points.shape[1]))])
            self._values = np.hstack([self._values, np.empty((3, len(self)))])
        if len(self) > first:
            self._U[rows[rows >= first]] = points[rows >= first]
            self._values[:, first : len(self)] = self._score(self.U[first:])
        return rows

    def best(self, rows: Indices) -> Indices:
        """The first best of ``rows`` along their last axis, in the order (2)."""
        f, h, _ = self.scores
        h = h[rows]
        first = np.where(h == h.min(axis=-1, keepdims=True), f[rows], np.inf).argmin(axis=-1)
        return np.take_along_axis(rows, first[..., None], axis=-1)[..., 0]

    def incumbents(self) -> Array:
        """The best feasible point and the least infeasible one, as far as there are any."""
        h = self.scores.h
        groups = np.flatnonzero(h == 0), np.flatnonzero((h > 0) & (h < np.inf))
        return self.U[[int(self.best(rows)) for rows in groups if rows.size]]


class InnerMads:
    """A Latin hypercube, then many MADS descents whose polls are predicted in one batch a round.

    A quarter of the descents refine the guesses and then the best point. The others are the VNS: each
    starts from the best point shaken by a random amplitude, and gives way to another once it settles.
    Every point lies on the mesh of the outer ``centre``, so it is predicted where it would be evaluated.
    """

    def __init__(self, state: State, centre: Centre, cache: SurrogateCache) -> None:
        self._state, self._centre, self._cache = state, centre, cache
        space, (lower, upper) = state.space, state.space.box
        # A model can decrease for ever along an unbounded variable; this reach grows as the run travels.
        reach = np.max(
            [(upper - lower) / 2, np.abs(centre.u - (lower + upper) / 2), 8 * centre.frame], axis=0
        )
        self._lower = np.where(space.bounded, lower, space.clip(centre.u - reach))
        self._upper = np.where(space.bounded, upper, space.clip(centre.u + reach))
        self.width = self._upper - self._lower
        """The size of the region searched, along each variable."""
        mesh = state.mesh
        self.mesh_size = mesh.size(centre.frame) if isinstance(mesh, Mesh) else centre.frame / 64
        self._finest = np.maximum(self.mesh_size, space.granule / 2)

    def solve(self, guesses: Array, budget: int) -> None:
        """Add up to ``budget`` points to the cache, starting from ``guesses`` (k, n)."""
        cache, space, rng = self._cache, self._state.space, self._state.rng
        end = len(cache) + budget
        starts = cache.add(self._on_mesh(guesses), budget)
        half = space.granule / 2
        sample = latin_hypercube(rng, int(_SAMPLE_SHARE * budget), self._lower - half, self._upper + half)
        cache.add(self._on_mesh(sample), end - len(cache))

        per_poll = 2 * space.n + 1
        count = max(1, (end - len(cache)) // (per_poll * _ROUNDS))
        shaken = np.arange(count) >= math.ceil((1 - _VNS_SHARE) * count)
        best = cache.best(np.arange(len(cache)))
        starts = np.resize(list(dict.fromkeys([int(best), *starts[starts >= 0].tolist()])), count)
        U, frames, floors = self._restart(cache.U[starts], shaken)
        moves = np.zeros_like(U)
        # A small finite space runs out of new points before the budget does.
        for _ in range(2 * (end - len(cache)) // (per_poll * count) + 1):
            # The descent's own point comes first, to win ties; the second is the speculative search.
            steps = [np.zeros_like(U)[:, None], 2 * moves[:, None], ortho_2n(rng, space.n) * frames[:, None]]
            trials = self._on_mesh((U[:, None] + np.hstack(steps)).reshape(-1, space.n))
            rows = cache.add(trials, end - len(cache)).reshape(count, -1)
            if len(cache) == end:
                break
            winners = cache.best(rows)
            best = cache.best(np.append(best, winners))
            success = (winners != rows[:, 0])[:, None]
            moves = np.where(success, cache.U[winners] - U, moves / 2)
            U = cache.U[winners]
            frames = np.where(success, np.minimum(2 * frames, self.width), frames / 2)
            if (done := (frames < floors).all(axis=1)).any():
                # With too few descents to share out, the best point is refined first and shaken after.
                again = self._restart(cache.U[np.full(done.sum(), best)], shaken[done] | (count == 1))
                U[done], frames[done], floors[done] = again
                moves[done] = 0

    def _restart(self, U: Array, shaken: Mask) -> tuple[Array, Array, Array]:
        """The first points of new descents, their frames, and the frames at which they end."""
        rng, granule = self._state.rng, self._state.space.granule
        local = np.minimum(self._centre.frame, self.width / 4)
        # Amplitudes of every order of magnitude, from the outer frame to the whole region.
        amplitudes = local * (self.width / local) ** rng.random((len(U), 1))
        shaken = shaken[:, None]
        U = self._on_mesh(U + shaken * rng.uniform(-1, 1, U.shape) * np.maximum(amplitudes, granule))
        frames = np.maximum(np.where(shaken, amplitudes / 4, local), granule)
        return U, frames, np.maximum(shaken * amplitudes / _VNS_DEPTH, self._finest)

    def _on_mesh(self, points: Array) -> Array:
        # Only made-up bounds are applied first: past a real one, a point is to land on it, not beside it.
        space = self._state.space
        lower = np.where(self._lower > space.lower, self._lower, -np.inf)
        upper = np.where(self._upper < space.upper, self._upper, np.inf)
        return self._state.project(points.clip(lower, upper), self._centre)
