"""What these searches have in common."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.state import State


class Proposal(NamedTuple):
    """A point on the mesh, the name of its step, and who wants its row: None if it was not allowed."""

    u: Array
    step: str
    learn: Callable[[int | None], None]


class Proposer(Protocol):
    def ask(self, count: int) -> list[Proposal]:
        """Up to ``count`` points, whatever is still in flight."""


def incumbent(state: State) -> int:
    """The row of the best feasible point, or else of the least infeasible."""
    return int((state.barrier.feasible or state.barrier.infeasible).rows[0])


def on_mesh(state: State, points: Array) -> Array:
    """The nearest points on the incumbent's mesh and within the bounds."""
    return state.project(points, state.centre(incumbent(state)))


def ranked(state: State, rows: Indices) -> Indices:
    """Positions in ``rows``, best first: feasible points by f, then the others by violation, then failures.

    Each constraint is measured against its mean size over these rows, so its unit does not matter.
    """
    usable = state.cache.h[rows] < np.inf
    f, G = np.where(usable, state.cache.F[rows, 0], 0), np.where(usable[:, None], state.cache.G[rows], 0)
    violation = (np.maximum(G, 0) / np.maximum(np.abs(G).mean(axis=0), 1e-300)).sum(axis=1)
    return np.lexsort((f, violation, ~usable))


def subset(rng: np.random.Generator, among: Indices, most: float = np.inf) -> Indices:
    """Some of the indices, few more often than many: their number is log-uniform."""
    return rng.permutation(among)[: int((min(len(among), most) + 1) ** rng.random())]


def ignore(row: int | None) -> None:
    """For a proposal whose values need only reach the barrier."""
