"""Predictions from a model fitted to the run's cache."""

import copy
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.engine.cache import Cache, smallest
from dmsopt.models.lowess.model import Lowess
from dmsopt.models.surrogate import Surrogate

_MOST_POINTS = 500  # A prediction costs in proportion to the points fitted.


def training_rows(cache: Cache, u: Array) -> Indices:
    """The rows with values; of too many, half are the nearest to ``u`` and half spread over the rest."""
    rows = np.flatnonzero(cache.usable)
    most = max(_MOST_POINTS, 4 * cache.space.n)
    if len(rows) <= most:
        return rows
    near = smallest(cache.distances(u), most // 2, cache.usable)
    far = np.setdiff1d(rows, near)
    return np.union1d(near, far[np.linspace(0, len(far) - 1, most // 2).astype(int)])


class Model:
    """A run's own copy of an object with ``fit`` and ``predict``; LOWESS by default."""

    def __init__(self, surrogate: Surrogate | None, cache: Cache) -> None:
        self._model = Lowess(n_obj=cache.q) if surrogate is None else copy.deepcopy(surrogate)
        self._outputs = cache.q + cache.G.shape[1]
        self.budget = 10_000
        self.known = np.empty((0, cache.space.n))
        """Points whose prediction costs nothing more."""

    def fit(self, U: Array, Y: Array) -> bool:
        """Learn the outputs ``Y`` (p, q + m) at ``U`` (p, n). False if there is no model yet."""
        if len(U) < U.shape[1] + 2:
            return False
        try:
            self._call("fit", U, Y[:, 0] if self._outputs == 1 else Y)
        except np.linalg.LinAlgError:  # Polls often leave points in a plane; later ones mend that.
            return False
        return True

    def predict(self, U: Array) -> Array:
        Y = np.array(self._call("predict", U.copy()), dtype=float)
        if Y.shape != (len(U), self._outputs) and (Y.shape, self._outputs) != ((len(U),), 1):
            raise InputError(
                f"the surrogate's predict returned shape {Y.shape} for {len(U)} points; it must return "
                f"({len(U)}, {self._outputs}): the objectives, then the constraints, as fit received them"
            )
        return Y.reshape(len(U), -1)

    def _call(self, name: str, *arguments: Array) -> Any:
        try:
            return getattr(self._model, name)(*arguments)
        except Exception as error:
            if name == "fit" and isinstance(error, np.linalg.LinAlgError):
                raise
            raise InputError(f"the surrogate's {name} raised {error!r}; mend it or use another") from error
