"""The global search as a search step.

The first round rates 48 uniform points, 96 variations of the best evaluated points and the last call's
runners-up. Three more rounds each rate 48 variations of the best eight, with steps that halve. The winner
is moved to the mesh.

The cost of a point does not grow with the length of the run: ``Settings`` has the bounds.
"""

from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.gaussian.acquisition import Acquisition
from dmsopt.search.gaussian.box import SearchBox
from dmsopt.search.gaussian.settings import Settings

_FEWEST = 3
"""With fewer evaluated points than this, no length scale means anything."""


@dataclass(frozen=True)
class GlobalSearch:
    """Try the point of the whole box that Gaussian processes expect most of, for any number of objectives.

    That is the expected gain of hypervolume, or the expected improvement, times the chances of being
    feasible and of not failing. Until a point is feasible, only the chances count. Each call tries one
    point. Calls made before new values have come share one fit, and allow for the points in flight.
    """

    settings: Settings = field(default_factory=Settings)

    _acquisition: ClassVar[type[Acquisition]] = Acquisition
    _step: ClassVar[str] = "global search"

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if state.space.n > self.settings.variables or len(state.cache) - len(state.cache.pending) < _FEWEST:
            return Gain.NONE
        maximizer = state.memory(self, lambda: _Maximizer(state, self.settings, self._acquisition))
        for u in state.project(maximizer.best(), centre):
            if state.cache.find(u) is None and state.space.allows(u):
                maximizer.proposed.add(u.tobytes())
                reply = yield state.batch(u[None], centre, self._step, expand=False)
                maximizer.own.extend(reply.rows[reply.rows >= 0].tolist())
                return reply.gain
        return Gain.NONE


class _Maximizer:
    """Keeps the acquisition up to date through a run, and maximizes it by rounds of random variation."""

    def __init__(self, state: State, settings: Settings, acquisition: type[Acquisition]) -> None:
        self._state, self._settings = state, settings
        self._box = SearchBox(state.space, state.rng)
        self._acquisition = acquisition(state, self._box, settings)
        self.proposed: set[bytes] = set()
        self.own: list[int] = []
        """The rows of the proposed points that have been evaluated."""
        self._elite = np.empty((0, state.space.n))
        self._settled = self._seen = self._served = self._others = 0

    def best(self) -> Array:
        """The best candidates in the space's coordinates, best first; none if the fit has served enough."""
        settings, box, acquisition = self._settings, self._box, self._acquisition
        if not self._update():
            return self._elite[:0]
        count = settings.candidates
        new = np.vstack([self._elite, box.uniform(count), box.around(acquisition.parents, 2 * count, 0)])
        V, worth = new[:0], new[:0, 0]
        for halvings in range(settings.rounds):
            new = box.admissible(box.around(V, count, halvings) if len(V) else new)
            V, worth = self._fittest(np.vstack([V, new]), np.append(worth, acquisition(new)))
            if not len(V):
                break
        self._elite = V[1:]
        return box.outward(V)

    def _update(self) -> bool:
        """Fit again if that is due, and allow for the rows that the fit has no values of."""
        cache, settings = self._state.cache, self._settings
        settled, rows = len(cache) - len(cache.pending), list(range(self._seen, len(cache)))
        spent = self._served >= settings.in_flight
        if settled >= settings.refit * self._settled or (spent and settled > self._settled):
            self._acquisition.fit(self.own)
            self._settled, self._served, self._others, rows = settled, 0, 0, list(cache.pending)
        elif spent:
            return False
        own = [row for row in rows if cache.U[row].tobytes() in self.proposed][-settings.in_flight :]
        others = [row for row in reversed(rows) if row not in own][: settings.in_flight - self._others]
        if own or others:
            self._acquisition.expect(self._box.inward(cache.U[own + others]))
        self._seen, self._served, self._others = len(cache), self._served + 1, self._others + len(others)
        return True

    def _fittest(self, V: Array, worth: Array) -> tuple[Array, Array]:
        """The best distinct candidates that meet the cheap constraints, and on a grid are new."""
        space, cache, U = self._state.space, self._state.cache, self._box.outward(V)
        # Copies of a point differ in the last digits of their worth, which must not decide anything.
        order, grid = np.unique(-worth.round(7), return_index=True)[1], space.granule.all()
        allowed = (i for i in order if (not grid or cache.find(U[i]) is None) and space.allows(U[i]))
        kept = list(islice(allowed, self._settings.elite))
        return V[kept], worth[kept]
