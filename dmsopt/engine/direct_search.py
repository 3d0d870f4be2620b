"""The iteration that DMS and MADS share: select centres, search, poll, update the frames."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.engine.centres import Gamma, Selection
from dmsopt.engine.mesh import Sizing, StepSize
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import Start, diagonal, new_points
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Context, Gain, Step

Search: TypeAlias = Callable[[State, Centre], Attempt | ArrayLike | None]
"""Returns points (k, n) to try, or is a generator that uses ``state.evaluate`` and returns its ``Gain``."""


@dataclass(frozen=True, kw_only=True)
class DirectSearch:
    """A method built from parts. The defaults are plain DMS.

    Parameters
    ----------
    start
        The first points.
    centres
        Chooses the centres of an iteration from the nondominated list.
    searches
        Tried in order until one succeeds.
    poll
        Made if every search failed. When it fails too, the centre's frame shrinks.
    mesh
        The rule for frames: ``StepSize`` or ``Mesh``.
    barrier
        "extreme" or "progressive", for the constraints that the blackbox returns.
    scale
        Work on variables scaled to the box, so that frames are fractions of each range.
    single_objective
        Refuse a problem with several objectives.
    """

    start: Start = diagonal
    centres: Selection = field(default_factory=Gamma)
    searches: Sequence[Search] = ()
    poll: Callable[[State, Centre], Attempt] = field(default_factory=Poll)
    mesh: Sizing = field(default_factory=StepSize)
    barrier: str = "extreme"
    scale: bool = False
    single_objective: bool = False

    def __post_init__(self) -> None:
        checks.one_of("barrier", self.barrier, ("extreme", "progressive"))
        if not isinstance(self.searches, list | tuple):
            raise InputError(f"searches must be a list of search steps, not {self.searches!r}")
        parts = [("start", self.start), ("centres", self.centres), ("poll", self.poll)]
        for name, part in parts + [("each search", search) for search in self.searches]:
            if not callable(part) or isinstance(part, type):
                raise InputError(f"{name} must be a function or an instance from dmsopt.parts, not {part!r}")
        if not hasattr(self.mesh, "contract") or isinstance(self.mesh, type):
            raise InputError(f"mesh must be StepSize() or Mesh(), not {self.mesh!r}")

    @property
    def same_point(self) -> float:
        return self.mesh.same_point

    def solver(self, context: Context) -> "DirectSearchSolver":
        return DirectSearchSolver(self, context)


class DirectSearchSolver:
    """One run of a ``DirectSearch``: Algorithm 1 of Tavares et al., and of Le Digabel et al. when q = 1."""

    lockstep = True

    def __init__(self, method: DirectSearch, context: Context) -> None:
        self.method = method
        self.state = State(context, method.mesh, method.barrier == "progressive")
        self._started = False

    @property
    def iterations(self) -> int:
        return self.state.iteration

    def steps(self, running: int) -> list[Step]:
        state = self.state
        if self.method.single_objective and state.cache.q > 1:
            raise InputError(
                f"this method is for one objective and the problem has {state.cache.q}; use 'auto'"
            )
        if not self._started:
            self._started = True
            return [self.explore(self.method.start(state), "start")]
        if running and not state.context.asynchronous:
            return []
        if not state.barrier.feasible and not state.barrier.infeasible:
            idle = max(state.batch_size - len(state.cache.pending), 1)
            points = new_points(state, idle if running else max(idle, state.space.n + 1))
            return [self.explore(points, "start")] if len(points) else []
        centres = self.centres()
        state.iteration += bool(centres)
        state.busy.update(centre.row for centre in centres)
        return [self.step(centre) for centre in centres]

    def centres(self) -> list[Centre]:
        """The selected feasible points, or else the least infeasible; then the infeasible incumbent."""
        state, barrier = self.state, self.state.barrier
        front = barrier.feasible or barrier.infeasible
        eligible = front.sizes >= state.tolerance
        if state.busy:
            eligible &= ~np.isin(front.rows, list(state.busy))
        if not (eligible.any() if barrier.feasible else eligible[0]):
            return []
        rows = front.rows[self.method.centres(state, eligible) if barrier.feasible else [0]].tolist()
        centres = [state.centre(row) for row in rows]
        other = barrier.infeasible_incumbent()
        if other is not None and other not in rows and other not in state.busy:
            centres.append(state.centre(other, secondary=True))
        return [centre for centre in centres if centre.frame.max() >= state.tolerance]

    def step(self, centre: Centre) -> Step:
        state, gain = self.state, Gain.NONE
        for search in self.method.searches:
            gain = max(gain, (yield from self.search(search, centre)))
            if gain is Gain.SUCCESS:
                break
        if gain is not Gain.SUCCESS and centre.row in state.barrier:
            gain = max(gain, (yield from self.method.poll(state, centre)))
            state.polls += 1
        if gain is Gain.NONE:
            state.resize(centre.row, state.mesh.contract(centre.frame))
        elif gain is Gain.SUCCESS and centre.row in state.barrier.feasible:
            state.resize(centre.row, state.mesh.expand(centre.frame, centre.frame))
        if centre.secondary:
            state.barrier.tighten(centre.row, gain)
        state.release(centre)

    def search(self, search: Search, centre: Centre) -> Attempt:
        proposed = search(self.state, centre)
        if isinstance(proposed, Generator):
            return (yield from proposed) or Gain.NONE
        name = getattr(search, "__name__", type(search).__name__)
        points = np.array(() if proposed is None else proposed, dtype=float)
        if points.size and points.shape[-1:] != (self.state.space.n,):
            raise InputError(
                f"the search {name} returned shape {points.shape}, not (k, {self.state.space.n})"
            )
        if not np.isfinite(points).all():
            raise InputError(
                f"the search {name} returned a point with NaN or infinity; leave such points out"
            )
        return (yield from self.state.evaluate(points, centre, name)).gain

    def explore(self, points: Array, name: str) -> Step:
        """Evaluate points that belong to no centre; they get the initial frame."""
        state = self.state
        yield Batch(points, name, lambda row: state.offer(row, state.initial_frame))

    def adopt(self, rows: Sequence[int]) -> None:
        """Their frames are unknown, so each gets one that reaches its nearest neighbours."""
        state = self.state
        for row in rows:
            state.offer(row, state.initial_frame)
        for row in filter(state.barrier.__contains__, rows):
            distances = state.cache.nearest(state.cache.U[row], 3)[1]
            if len(distances) == 3:
                halvings = np.floor(np.log2(state.mesh.initial / max(distances[2], 2 * state.tolerance)))
                state.resize(row, state.initial_frame / 2 ** max(halvings, 0))
