"""What the parts of a direct search see of a run."""

from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.engine.barrier import Barrier
from dmsopt.engine.front import MANY_POINTS
from dmsopt.engine.mesh import Sizing
from dmsopt.engine.steps import Batch, Context, Gain, Reply

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Centre:
    """The point that a step works around, as it was when the step began.

    ``row`` is its row in the cache, ``u`` its working coordinates and ``frame`` its step size along
    each variable. ``heading`` is the move that found it, or None. A ``secondary`` centre is the
    infeasible incumbent of the progressive barrier.
    """

    row: int
    u: Array
    frame: Array
    heading: Array | None = None
    secondary: bool = False


class State:
    """The incumbents of one direct search with their frames, over a cache that others may share.

    A part of your own may rely on these members, and on no others:

    - ``rng``, ``iteration``, ``batch_size``, ``box``, ``memory`` and ``evaluate``;
    - ``cache.U``, ``.F``, ``.G``, ``.h``, ``.usable``, ``.allowed`` and ``.nearest``;
    - ``barrier.feasible``, with its length, ``.rows``, ``.F`` and ``.sizes``;
    - ``space.n``, ``.lower``, ``.upper``, ``.granule``, ``.levels``, ``.to_user`` and ``.from_user``.
    """

    def __init__(self, context: Context, mesh: Sizing, progressive: bool) -> None:
        self.context, self.mesh = context, mesh
        self.space, self.cache, self.rng = context.space, context.cache, context.rng
        self.barrier = Barrier(self.cache, progressive)
        self.iteration = 0
        self.polls = 0
        """The number of polls completed."""
        self.successful_polls = 0
        self.adopted = 0
        """The number of points that were evaluated elsewhere."""
        self.busy: Counter[int] = Counter()
        """The number of running steps around each row."""
        self.initial_frame = np.maximum(mesh.initial, self.space.granule)
        # Granular variables are done with once they have been polled one granule away.
        granule = self.space.granule
        self.tolerance = float(np.where(granule > 0, granule / 2 * 1.001, mesh.tolerance).min(initial=np.inf))
        """A point whose frame is smaller than this along every variable is no longer a centre."""
        self._frames: dict[int, Array] = {}
        self._headings: dict[int, Array] = {}
        self._memory: dict[Any, Any] = {}

    @property
    def batch_size(self) -> int:
        return self.context.batch_size

    @property
    def width(self) -> int:
        """The most points that a step begun now should have in flight: a block must not overflow."""
        taken = 0 if self.context.asynchronous else len(self.cache.pending)
        return max(self.batch_size - taken, 1)

    @property
    def box(self) -> tuple[Array, Array]:
        """``space.box``, with each open side moved beyond the incumbents by twice their size."""
        space, rows = self.space, (self.barrier.feasible or self.barrier.infeasible).rows
        if space.bounded.all() or not len(rows):
            return space.box
        U = self.cache.U[rows]
        size = 2 * np.maximum(np.abs(U), 1)
        lower, upper = (U - size).min(axis=0), (U + size).max(axis=0)
        lower, upper = np.maximum(lower, space.lower), np.minimum(upper, space.upper)
        return np.minimum(space.box[0], lower), np.maximum(space.box[1], upper)

    def memory(self, key: Any, create: Callable[[], T]) -> T:
        """What a part remembers from step to step in this run; made by ``create`` on first use."""
        if key not in self._memory:
            self._memory[key] = create()
        return self._memory[key]

    def forget(self, *kinds: type) -> None:
        """Drop the memories of these kinds, so that the parts create them again."""
        self._memory = {key: kept for key, kept in self._memory.items() if not isinstance(kept, kinds)}

    def centre(self, row: int, secondary: bool = False) -> Centre:
        return Centre(row, self.cache.U[row], self._frames[row], self._headings.get(row), secondary)

    def release(self, centre: Centre) -> None:
        """Note the end of a step."""
        self.busy[centre.row] -= 1
        if self.busy[centre.row] <= 0:
            del self.busy[centre.row]

    def resize(self, row: int, frame: Array) -> None:
        """Give an incumbent another frame."""
        self._frames[row] = frame
        self.barrier.resize(row, frame.max())

    def resize_all(self, frames: Mapping[int, Array]) -> None:
        """``resize`` many incumbents at once."""
        self._frames.update(frames)
        for front in self.barrier.feasible, self.barrier.infeasible:
            own = [self._frames[row] for row in front.rows.tolist()]
            front.sizes[:] = np.reshape(own, (len(front), self.space.n)).max(axis=1, initial=0)

    def offer_all(self, rows: Sequence[int]) -> None:
        """``offer`` points that belong to no centre. Those that never had a frame get the initial one."""
        if len(rows) < MANY_POINTS:
            for row in rows:
                self.offer(row, self._frames.get(row, self.initial_frame))
            return
        new = np.array([row for row in rows if row not in self.barrier], dtype=np.intp)
        self.barrier.offer_all(new[self.cache.allowed[new]], 0)
        kept = filter(self.barrier.__contains__, rows)
        self.resize_all({row: self._frames.get(row, self.initial_frame) for row in kept})

    def offer(self, row: int, frame: Array, centre: Centre | None = None, expand: bool = False) -> Gain:
        """Make an evaluated point an incumbent, with ``frame``, if the barrier accepts it."""
        if row in self.barrier or not self.cache.allowed[row]:
            return Gain.NONE
        gain = self.barrier.offer(row, frame.max(initial=0), None if centre is None else centre.row)
        if row in self.barrier:
            self._frames[row] = frame
            if centre is not None and gain is Gain.SUCCESS:
                self._headings[row] = move = (self.cache.U[row] - centre.u) * ~self.space.choices
                if expand:
                    self.resize(row, self.mesh.expand(frame, move))
        return gain

    def calibrate(self) -> None:
        """Learn the constraints' units from the points so far, and choose the infeasible incumbents again."""
        cache, infeasible = self.cache, self.barrier.infeasible
        cache.calibrate()
        infeasible.remove(np.ones(len(infeasible), dtype=bool))
        self.barrier.h_max = np.inf
        self.offer_all(np.flatnonzero(cache.usable & (cache.h > 0)).tolist())

    def revise(self) -> None:
        """Choose all incumbents again, since values have changed. New ones inherit the best point's frame."""
        cache, barrier = self.cache, self.barrier
        frame = self._frames[barrier.best] if barrier else self.initial_frame
        rows = np.flatnonzero(cache.usable & cache.allowed)
        feasible, others = rows[cache.h[rows] == 0], rows[cache.h[rows] > 0]
        if not feasible.size:
            barrier.h_max = max(barrier.h_max, cache.h[others].min(initial=np.inf))
        others = others[cache.h[others] <= barrier.h_max]
        barrier.feasible.reset(feasible, cache.F[feasible])
        F = cache.F[others] if barrier.progressive else cache.F[others, :0]
        barrier.infeasible.reset(others, np.column_stack([cache.h[others], F]))
        kept = [*barrier.feasible.rows.tolist(), *barrier.infeasible.rows.tolist()]
        self.resize_all({row: frame for row in kept if row not in self._frames})

    def offer_jump(self, row: int) -> Gain:
        """``offer`` a point that was found without a centre. It inherits the frame of the best point.

        Beyond that frame lies ground of which the failed polls say nothing, so there it starts afresh.
        """
        best = self.centre(self.barrier.best)
        beyond = (self.space.gaps(self.cache.U[row], best.u) > best.frame).any()
        return self.offer(row, np.maximum(best.frame, beyond * self.initial_frame))

    def project(self, points: Array, centre: Centre) -> Array:
        """The nearest points on the centre's mesh, moved onto the bounds if they lie beyond.

        An unordered choice that is not exactly on a level keeps the centre's.
        """
        space, on_mesh = self.space, self.mesh.project(points, centre.u, centre.frame)
        return space.round(space.clip(space.with_levels(on_mesh, points, centre.u)))

    def batch(
        self,
        points: Array,
        centre: Centre,
        step: str,
        *,
        width: int | None = None,
        patient: bool = True,
        expand: bool = True,
        frame: Array | None = None,
    ) -> Batch:
        """A batch of the points as they are. Those accepted inherit ``frame``, by default the centre's.

        With ``expand`` a success enlarges that frame. See ``Batch`` for ``width`` and ``patient``.
        """
        inherited = centre.frame if frame is None else frame
        return Batch(points, step, lambda row: self.offer(row, inherited, centre, expand), width, patient)

    def evaluate(
        self, points: Array, centre: Centre, step: str, **options: Any
    ) -> Generator[Batch, Reply, Reply]:
        """In a search: ``reply = yield from state.evaluate(points, centre, "my search")``.

        The points (k, n) are first projected on the mesh and the bounds. ``options`` go to ``batch``.
        """
        points = np.reshape(points, (-1, self.space.n))
        return (yield self.batch(self.project(points, centre), centre, step, **options))
