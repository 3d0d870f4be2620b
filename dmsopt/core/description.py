"""What is known of a problem without its function: all that a journal, a result or a plot needs."""

from dataclasses import dataclass, replace

import numpy as np

from dmsopt.core.arrays import Array


@dataclass(frozen=True)
class Description:
    """Plain values only, so that it can be compared and written as JSON.

    ``objectives`` and ``maximize`` are empty while the number of objectives is unknown.
    ``granularity`` is 0 for a continuous variable and 1 for an integer. ``name`` identifies the
    problem if the user gave it one; ``function`` is the name of the Python callable, a weaker hint.
    """

    variables: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    granularity: tuple[float, ...]
    objectives: tuple[str, ...] = ()
    maximize: tuple[bool, ...] = ()
    constraints: tuple[str, ...] = ()
    unrelaxable: tuple[bool, ...] = ()
    name: str | None = None
    function: str | None = None

    @property
    def signs(self) -> Array:
        """(q,) factors that turn the user's objectives into ones to minimize."""
        return np.where(self.maximize, -1.0, 1.0)

    def with_objectives(self, q: int) -> "Description":
        """The description once an evaluation has shown that there are ``q`` objectives."""
        if self.objectives:
            return self
        return replace(self, objectives=numbered("f", q), maximize=(False,) * q)


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Default names: x1, x2, ..."""
    return tuple(f"{prefix}{i + 1}" for i in range(count))
