"""A part of the design space, over which each variable is uniform and independent of the others."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, listed
from dmsopt.records.history import History

_MARGIN = 0.05  # Of each range, around the front. A single best design then has a region too.
_NO_BOUND = 1e20  # Many users write "no bound" this way.


class Region:
    """``given`` is "bounds", "front", or a dict with a range, or a list of choices, for some variables.

    ``text`` says what it covers. A variable on a log scale is uniform in its logarithm.
    """

    def __init__(self, history: History, given: Any) -> None:
        self._description = description = history.description
        self._lower, self._upper = np.array([description.lower, description.upper], dtype=float)
        self._log = np.array(description.log, dtype=bool)
        self._choices = {i: np.arange(len(values)) for i, values in enumerate(description.choices) if values}
        X = history.X[~history.failed & history.allowed]
        unbounded = np.maximum(np.abs(self._lower), np.abs(self._upper)) >= _NO_BOUND
        ends = (X.min(axis=0), X.max(axis=0)) if len(X) else (description.resting, description.resting)
        self._lower = np.where(np.abs(self._lower) < _NO_BOUND, self._lower, ends[0])
        self._upper = np.where(np.abs(self._upper) < _NO_BOUND, self._upper, ends[1])
        self.text = "the whole range of each variable"
        if unbounded.any():
            self.text += " (as far as it was evaluated, where it has no bound)"
        if isinstance(given, Mapping):
            for name, values in given.items():
                self._narrow(name, values)
            self.text = f"the given ranges of {listed(list(given))}, and else {self.text}"
        elif given == "front":
            self._around(history.X[history.front])
            self.text = f"the box around the front, with {_MARGIN:.0%} of each range on either side"
        elif given != "bounds":
            raise InputError(
                f"region must be 'bounds', 'front' or a dict such as {{'width': (8, 12)}}, "
                f"not {reprlib.repr(given)}"
            )

    @property
    def ranges(self) -> dict[str, Any]:
        """For each variable, its two ends or its list of choices."""
        description = self._description
        return {
            name: [description.choices[i][k] for k in self._choices[i]]
            if i in self._choices
            else (float(self._lower[i]), float(self._upper[i]))
            for i, name in enumerate(description.variables)
        }

    @property
    def varies(self) -> np.ndarray:
        return np.array(
            [
                len(self._choices[i]) > 1 if i in self._choices else self._lower[i] < self._upper[i]
                for i in range(len(self._lower))
            ]
        )

    def points(self, U: Array) -> Array:
        """Designs (m, n) for numbers from 0 to 1. Inactive variables are not yet at rest."""
        lower, upper, steps = self._lower, self._upper, np.array(self._description.granularity)
        X = lower + U * (upper - lower)
        X[:, self._log] = lower[self._log] * (upper[self._log] / lower[self._log]) ** U[:, self._log]
        for i in np.flatnonzero(steps).tolist():
            if i in self._choices:
                X[:, i] = self._choices[i].take((U[:, i] * len(self._choices[i])).astype(int), mode="clip")
            else:
                first, last = np.rint(np.array([lower[i], upper[i]]) / steps[i])
                X[:, i] = np.minimum(first + np.floor(U[:, i] * (last - first + 1)), last) * steps[i]
        return X

    def _around(self, X: Array) -> None:
        if not len(X):
            return
        lower, upper, log = self._lower, self._upper, self._log
        low, high = X.min(axis=0) - _MARGIN * (upper - lower), X.max(axis=0) + _MARGIN * (upper - lower)
        factor = (upper[log] / lower[log]) ** _MARGIN
        low[log], high[log] = X.min(axis=0)[log] / factor, X.max(axis=0)[log] * factor
        self._lower, self._upper = np.maximum(low, lower), np.minimum(high, upper)
        self._choices = {i: np.unique(X[:, i]).astype(int) for i in self._choices}

    def _narrow(self, name: Any, values: Any) -> None:
        description = self._description
        if name not in description.places:
            raise InputError(
                f"the region names {name!r}, which is no variable; {did_you_mean(name, description.places)}"
            )
        listed_values = list(values) if isinstance(values, list | tuple | np.ndarray) else [values]
        for i in description.places[name]:
            found = [description.coordinate(i, value) for value in listed_values]
            is_range = (
                len(found) <= 2 and found == sorted(found) and (not self._log[i] or min(found, default=0) > 0)
            )
            if not (found and all(map(math.isfinite, found)) and (i in self._choices or is_range)):
                form = "a list of its choices" if i in self._choices else "(lower, upper) or one value"
                raise InputError(f"the region of {name} must be {form}, not {reprlib.repr(values)}")
            if i in self._choices:
                self._choices[i] = np.unique(found).astype(int)
            else:
                self._lower[i], self._upper[i] = found[0], found[-1]
