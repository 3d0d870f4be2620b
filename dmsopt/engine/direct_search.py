"""The iteration that DMS and MADS share: select centres, search, poll, update the frames."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.engine.centres import Gamma, Selection
from dmsopt.engine.front import MANY_POINTS
from dmsopt.engine.mesh import Sizing, StepSize
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import Start, diagonal, new_points
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Context, Gain, Step, relay

Search: TypeAlias = Callable[[State, Centre], Attempt | ArrayLike | None]
"""Returns points (k, n) to try, or is a generator that uses ``state.evaluate`` and returns its ``Gain``."""

_IDLE_STEPS = 4
"""After this many steps in a row without a new point, a random sample is the cheaper way to find one."""
_NEIGHBOURHOOD = 256
"""Among this many points in one cell of a k-d tree, most find their true nearest neighbours."""


def check_part(name: str, part: object) -> None:
    if not callable(part) or isinstance(part, type):
        raise InputError(f"{name} must be a function or an instance from dmsopt.parts, not {part!r}")


def attempt(search: Search, state: State, centre: Centre) -> Attempt:
    """Call a search of either form."""
    proposed = search(state, centre)
    if isinstance(proposed, Generator):
        return (yield from proposed) or Gain.NONE
    name = getattr(search, "__name__", type(search).__name__)
    points = np.array(() if proposed is None else proposed, dtype=float)
    if points.size and points.shape[-1:] != (state.space.n,):
        raise InputError(f"the search {name} returned shape {points.shape}, not (k, {state.space.n})")
    if not np.isfinite(points).all():
        raise InputError(f"the search {name} returned a point with NaN or infinity; leave such points out")
    return (yield from state.evaluate(points, centre, name)).gain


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
    poll_when
        With this rule the search step is drawn out. Every free worker calls the searches, until the rule
        says that they have failed; it gets the state and the number of points since the last success
        or poll. One centre is then polled while the other workers search on. The run never converges.
    mesh
        The rule for frames: ``StepSize`` or ``Mesh``.
    barrier
        "extreme" or "progressive", for the constraints that the blackbox returns. "relaxed" is
        progressive, with each constraint in a unit learnt from the first points, and with the
        points that break an unrelaxable constraint as guides too.
    scale
        Work on variables scaled to the box, so that frames are fractions of each range.
    single_objective
        Refuse a problem with several objectives.
    multifidelity
        Makes the solver for a problem with a ``surrogate_cost``. Without it, that cost is ignored.
    """

    start: Start = diagonal
    centres: Selection = field(default_factory=Gamma)
    searches: Sequence[Search] = ()
    poll: Callable[[State, Centre], Attempt] = field(default_factory=Poll)
    poll_when: Callable[[State, int], bool] | None = None
    mesh: Sizing = field(default_factory=StepSize)
    barrier: str = "extreme"
    scale: bool = False
    single_objective: bool = False
    multifidelity: Callable[["DirectSearch", Context], "DirectSearchSolver"] | None = None

    def __post_init__(self) -> None:
        checks.one_of("barrier", self.barrier, ("extreme", "progressive", "relaxed"))
        if not isinstance(self.searches, list | tuple):
            raise InputError(f"searches must be a list of search steps, not {self.searches!r}")
        parts = [("start", self.start), ("centres", self.centres), ("poll", self.poll)]
        parts += [] if self.poll_when is None else [("poll_when", self.poll_when)]
        for name, part in parts + [("each search", search) for search in self.searches]:
            check_part(name, part)
        if not hasattr(self.mesh, "contract") or isinstance(self.mesh, type):
            raise InputError(f"mesh must be StepSize() or Mesh(), not {self.mesh!r}")

    @property
    def same_point(self) -> float:
        return self.mesh.same_point

    def solver(self, context: Context) -> "DirectSearchSolver":
        if self.multifidelity and context.space.problem.description.surrogate_cost is not None:
            return self.multifidelity(self, context)
        return DirectSearchSolver(self, context)


class DirectSearchSolver:
    """One run of a ``DirectSearch``: Algorithm 1 of Tavares et al., and of Le Digabel et al. when q = 1."""

    def __init__(self, method: DirectSearch, context: Context) -> None:
        self.method = method
        self.state = State(context, method.mesh, method.barrier != "extreme")
        self._uncalibrated = method.barrier == "relaxed"
        if self._uncalibrated:
            context.cache.violation.relax()
        self.lockstep = method.poll_when is None
        self._started = False
        self._incumbents: tuple[int, int] | None = None
        self._since = self._rows = self._idle = 0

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
        if running and self.lockstep and not state.context.asynchronous:
            return []
        if not state.barrier:
            return self._sample("start", 1 if running or not self.lockstep else state.space.n + 1)
        if self._uncalibrated and np.count_nonzero(state.cache.usable) > 2 * state.space.n:
            self._uncalibrated = False
            state.calibrate()
        if self.method.poll_when:
            return self._search_or_poll(self.method.poll_when)
        centres = self.centres()
        state.iteration += bool(centres)
        state.busy.update(centre.row for centre in centres)
        return [self.step(centre) for centre in centres]

    def _search_or_poll(self, poll_when: Callable[[State, int], bool]) -> list[Step]:
        """The step of one free worker. An iteration ends with a success or a poll."""
        state, barrier, rows = self.state, self.state.barrier, len(self.state.cache)
        self._idle, self._rows = (self._idle + 1 if rows == self._rows else 0), rows
        if self._idle >= _IDLE_STEPS:
            self._idle = 0
            return self._sample("sample", 1)
        if self._incumbents != (incumbents := (barrier.feasible.version, barrier.best)):
            self._incumbents, self._since = incumbents, rows
            state.iteration += 1
        if not state.busy and poll_when(state, rows - self._since) and (centres := self.centres()):
            self._since, width = rows, state.width
            state.iteration += 1
            state.busy[centres[0].row] += 1
            return [relay(self.step(centres[0], search=False), lambda batch: replace(batch, width=width))]
        row, front = barrier.best, barrier.feasible
        if len(front) > 1:
            row = int(front.rows[self.method.centres(state, np.ones(len(front), dtype=bool))[0]])
        return [self.search(state.centre(row))]

    def _sample(self, name: str, least: int) -> list[Step]:
        points = new_points(self.state, max(self.state.batch_size - len(self.state.cache.pending), least))
        return [self.explore(points, name)] if len(points) else []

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

    def step(self, centre: Centre, search: bool = True) -> Step:
        state = self.state
        gain = (yield from self.search(centre)) if search else Gain.NONE
        if gain is not Gain.SUCCESS and centre.row in state.barrier:
            gain = max(gain, (yield from self.method.poll(state, centre)))
            state.polls += 1
            state.successful_polls += gain is Gain.SUCCESS
        if gain is Gain.NONE:
            state.resize(centre.row, state.mesh.contract(centre.frame))
        elif gain is Gain.SUCCESS and centre.row in state.barrier.feasible:
            state.resize(centre.row, state.mesh.expand(centre.frame, centre.frame))
        if centre.secondary:
            state.barrier.tighten(centre.row, gain)
        state.release(centre)

    def search(self, centre: Centre) -> Attempt:
        gain = Gain.NONE
        for search in self.method.searches:
            gain = max(gain, (yield from attempt(search, self.state, centre)))
            if gain is Gain.SUCCESS:
                break
        return gain

    def explore(self, points: Array, name: str) -> Step:
        """Evaluate points that belong to no centre; they get the initial frame."""
        state = self.state
        yield Batch(points, name, lambda row: state.offer(row, state.initial_frame))

    def adopt(self, rows: Sequence[int]) -> None:
        """Their frames are unknown, so each gets one that reaches its nearest neighbours."""
        state = self.state
        state.adopted += len(rows)
        state.offer_all(rows)
        kept = [row for row in rows if row in state.barrier]
        if kept and np.count_nonzero(state.cache.usable) >= 3:
            reach = np.maximum(_to_second_neighbour(state, kept), 2 * state.tolerance)
            halvings = np.maximum(np.floor(np.log2(state.mesh.initial / reach)), 0)
            state.resize_all(dict(zip(kept, state.initial_frame / 2 ** halvings[:, None], strict=True)))


def _to_second_neighbour(state: State, rows: Sequence[int]) -> Array:
    """The distance from each row to the second nearest other one that holds values.

    A frame needs it only to a factor of two. So among many points, only those are searched that lie
    near in the order of a k-d tree's leaves, which takes linear time in any dimension.
    """
    cache = state.cache
    if len(rows) < MANY_POINTS:
        return np.array([cache.nearest(cache.U[row], 3)[1][2] for row in rows])
    usable, reach = np.flatnonzero(cache.usable), np.zeros(len(cache))
    ordered = usable[KDTree(cache.U[usable]).indices]
    for near in np.array_split(ordered, len(ordered) // _NEIGHBOURHOOD):
        reach[near] = np.partition(state.space.distances(cache.U[near], cache.U[near]), 2, axis=1)[:, 2]
    return reach[list(rows)]
