"""The nondominated list."""

import moocore
import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask

MANY_POINTS = 1000
"""From this many on, points join a front together. One by one, the time would grow with their square."""


def front_margin(front: Array, Z: Array) -> tuple[Array, Array]:
    """How far each row z of ``Z`` lies beyond the ``front``, and how deeply it dominates a point of it.

    The first is min over a of maxⱼ (aⱼ − zⱼ), positive just when no front point a covers z.
    The second is max over a of minⱼ (aⱼ − zⱼ), or 0 if that is negative.
    """
    most = least = front[:, 0] - Z[:, :1]
    for j in range(1, Z.shape[1]):
        lead = front[:, j] - Z[:, j : j + 1]
        most, least = np.maximum(most, lead), np.minimum(least, lead)
    return most.min(axis=1), least.max(axis=1, initial=0)


class Front:
    """Mutually nondominated vectors, sorted by their first component.

    Each has its row in the cache and the size of its frame: the triple (x, F(x), α) of DMS.
    ``F`` is (N, q); ``rows`` and ``sizes`` are (N,). All three are views that ``add`` invalidates.
    """

    def __init__(self) -> None:
        self.version = 0
        """Changes whenever the members do."""
        self._count = 0
        self._F = np.empty((0, 16))  # One objective a row: comparisons then run over contiguous memory.
        self._rows = np.empty(16, dtype=np.intp)
        self._sizes = np.empty(16)
        self._members: set[int] = set()

    def __len__(self) -> int:
        return self._count

    def __contains__(self, row: int) -> bool:
        return row in self._members

    @property
    def F(self) -> Array:
        return self._F[:, : self._count].T

    @property
    def rows(self) -> Indices:
        return self._rows[: self._count]

    @property
    def sizes(self) -> Array:
        return self._sizes[: self._count]

    def covers(self, f: Array) -> bool:
        """Whether a member is at least as good as ``f`` in every component."""
        return self._count > 0 and bool((self._F[:, : self._count] <= f[:, None]).all(axis=0).any())

    def add(self, row: int, f: Array, size: float) -> bool:
        """Add ``f`` and remove what it dominates, unless a member covers it. True if it was added."""
        if self.covers(f):
            return False
        if not self._count:
            self._F = np.empty((len(f), len(self._rows)))
        self.remove(np.all(self._F[:, : self._count] >= f[:, None], axis=0))
        end = self._count
        if end == len(self._rows):
            self._F, self._rows, self._sizes = (np.concatenate([a, a], axis=-1) for a in self._arrays)
        at = self._F[0, :end].searchsorted(f[0])
        for array, value in zip(self._arrays, (f, row, size), strict=True):
            array[..., at + 1 : end + 1] = array[..., at:end]
            array[..., at] = value
        self._count += 1
        self.version += 1
        self._members.add(row)
        return True

    def reset(self, rows: Indices, F: Array) -> None:
        """Begin again with the nondominated among the vectors ``F``. Their sizes are left to be set."""
        keep = np.flatnonzero(moocore.is_nondominated(F)) if F.shape[1] > 1 else np.argsort(F[:, 0])[:1]
        keep = keep[np.argsort(F[keep, 0], kind="stable")]
        self._count, self._members, room = len(keep), set(rows[keep].tolist()), len(keep) + 16
        self._F, self._rows, self._sizes = (
            np.empty((F.shape[1], room)),
            np.empty(room, np.intp),
            np.empty(room),
        )
        self.F[:], self.rows[:] = F[keep], rows[keep]
        self.version += 1

    def extend(self, rows: Indices, F: Array, size: float) -> None:
        """``add`` many vectors at once, in about linear time."""
        sizes = dict(zip(self.rows.tolist(), self.sizes.tolist(), strict=True))
        self.reset(np.concatenate([self.rows, rows]), np.vstack([self.F, F]) if self else F)
        self.sizes[:] = [sizes.get(row, size) for row in self.rows.tolist()]

    def remove(self, which: Mask) -> None:
        if which.any():
            self._members.difference_update(self.rows[which].tolist())
            keep = np.flatnonzero(~which)
            for array in self._arrays:
                array[..., : len(keep)] = array.take(keep, axis=-1)
            self._count = len(keep)
            self.version += 1

    def resize(self, row: int, size: float) -> None:
        if row in self._members:
            self.sizes[self.rows == row] = size

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self._F, self._rows, self._sizes
