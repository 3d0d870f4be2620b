"""The search step and the poll order of Algorithm 7 in Talgorn, Alarie and Kokkolaras."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array, Indices
from dmsopt.core.errors import InputError
from dmsopt.engine.poll import last_success
from dmsopt.engine.starts import single_point
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.models.surrogate import Surrogate
from dmsopt.search.surrogate.inner import InnerMads, SurrogateCache
from dmsopt.search.surrogate.problem import Model, SurrogateProblem
from dmsopt.search.surrogate.selection import Scores, Selection
from dmsopt.search.surrogate.simulator import CorrectedSimulator, Simulator

CYCLES = {"Lowess-A": (1, 2), "Lowess-B": (3, 4, 5, 6)}


@dataclass(frozen=True, kw_only=True, eq=False)
class SurrogateSearch:
    """Solves the problem on a surrogate, and evaluates one block of the points visited on the way.

    ``Poll(order=search.order)`` sorts the polls by the same surrogate.

    Every block starts the cycle afresh, so Lowess-B needs blocks of at least four to use all its methods.
    Each prediction solves a system of n + 1 equations, so with many variables or a fast blackbox, lower
    ``budget``.

    A ``surrogate`` of your own is first fitted once n+2 evaluations have succeeded. ``X`` holds the free
    variables, the bounded ones scaled to [0, 1]. ``Y`` holds the objectives to minimize and then the
    constraints; it is one-dimensional if there is one output. A prediction of NaN discards the point, and a
    ``LinAlgError`` in ``fit`` skips that search.

    The problem's own coarse model costs no budget here, whatever ``surrogate_cost`` says.

    - It is called at most once per point, within the bounds and cheap constraints, and its results serve
      later searches.
    - It may fail as the blackbox may. If it crashes at the start and at n+20 other points, the run ends
      before any evaluation.
    - Its bias is corrected. Each output is predicted as ρ·s(x) + e(x), where s is the simulator, ρ a fitted
      factor and e a LOWESS model of the remaining error at the evaluated points.
    - It runs on the driver's machine, one point at a time, under the same ``timeout`` as the blackbox. Its
      results are not in the journal, so resuming calls it again. If it is slow, lower ``budget``.

    Parameters
    ----------
    cycle
        The selection methods that take turns to fill the block: "Lowess-A" for (1, 2), "Lowess-B" for
        (3, 4, 5, 6), or a list of your own. They pick 1, the best point; 2, the most distant; 3, the best
        at a growing distance; 4, the best with a growing margin of feasibility; 5, a local minimum; and
        6, a point where the surrogate was explored but the blackbox was not.
    surrogate
        An object with ``fit`` and ``predict``; each run works on its own copy. By default the
        problem's own ``surrogate`` if it has one, and otherwise ``Lowess``.
    budget
        New predictions per search: by default 10,000 of a model, or 20(n + 1) of the problem's surrogate.
    """

    cycle: str | Sequence[int] = "Lowess-B"
    surrogate: Surrogate | None = None
    budget: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.cycle, str):
            checks.one_of("cycle", self.cycle, CYCLES)
        elif not (
            isinstance(self.cycle, list | tuple)
            and self.cycle
            and all(isinstance(i, Integral) and 1 <= int(i) <= 6 for i in self.cycle)
        ):
            raise InputError(
                f"cycle must be 'Lowess-A', 'Lowess-B' or a list of methods from 1 to 6, not {self.cycle!r}"
            )
        if self.budget is not None:
            checks.whole("budget", self.budget)
        if self.surrogate is not None:
            if not isinstance(self.surrogate, Surrogate) or isinstance(self.surrogate, type):
                raise InputError(
                    f"surrogate must be an object with fit and predict, such as Lowess(), not "
                    f"{self.surrogate!r}; a cheap simulator goes in Problem(surrogate=...)"
                )
            try:
                copy.deepcopy(self.surrogate)
            except Exception as error:
                raise InputError(
                    f"each run copies the surrogate, but copying it raised {error!r}; give it a __deepcopy__"
                ) from error

    def __call__(self, state: State, centre: Centre) -> Attempt:
        problem, iteration = self._problem(state), state.iteration
        # The infeasible incumbent waits for the main centre's search, and is polled only if that fails.
        points = np.empty((0, state.space.n)) if centre.secondary else self.points(state, centre)
        # A far success says nothing about the frame, and a larger one would only coarsen the mesh.
        reply = yield state.batch(points, centre, "surrogate search", width=state.batch_size, expand=False)
        if reply.gain is Gain.SUCCESS:
            problem.last_success = iteration
        return Gain.SUCCESS if centre.secondary and problem.last_success == iteration else reply.gain

    def points(self, state: State, centre: Centre) -> Array:
        """The set S: up to one block of new mesh points."""
        problem = self._problem(state)
        if not problem.update(centre):
            return np.empty((0, state.space.n))
        cache = SurrogateCache(problem.score, state.space.n)
        inner = InnerMads(state, centre, cache)
        cache.add(problem.source.known)
        barrier = state.barrier
        incumbents = state.cache.U[[centre.row, *barrier.infeasible.rows[:1]]]
        budget = self.budget or max(problem.source.budget, 4 * state.batch_size)
        inner.solve(np.vstack([incumbents, problem.solutions]), int(budget))
        problem.solutions = cache.incumbents()

        scored = cache.scores.h < np.inf
        # Only a simulator's earlier points can be off this mesh.
        points = state.project(cache.U[scored], centre)
        if not len(points):
            return points
        selection = Selection(
            points / inner.width,
            Scores(*(values[scored] for values in cache.scores)),
            state.cache.U / inner.width,
            spacing=float((inner.mesh_size / inner.width).max()),
            same_point=float(np.linalg.norm(state.cache.tolerance / inner.width)),
        )
        methods = CYCLES[self.cycle] if isinstance(self.cycle, str) else self.cycle
        return points[selection.select(methods, state.batch_size)]

    def order(self, state: State, centre: Centre, points: Array) -> Indices:
        """A poll ``Order``: best predictions first. One block, or a poll with no model, goes by angle."""
        problem = self._problem(state)
        by_angle = last_success(state, centre, points)
        if len(points) <= state.batch_size or not problem.update(centre):
            return by_angle
        # The surrogate must not be asked about points beyond the bounds, which will be dropped anyway.
        scores = problem.score(state.space.clip(points[by_angle]))
        return by_angle[scores.order()]

    def check(self, state: State) -> None:
        """Refuse a broken simulator now, not at the first search. A start can call this."""
        self._simulator(state)

    def _simulator(self, state: State) -> Simulator | None:
        """The run's simulator, if it is to use the problem's own. The first call tries it out."""
        simulate = state.context.simulator
        if self.surrogate is not None or state.space.problem.surrogate is None or simulate is None:
            return None
        return state.memory(Simulator, lambda: Simulator(state.space, simulate, single_point(state)))

    def _problem(self, state: State) -> SurrogateProblem:
        def create() -> SurrogateProblem:
            if simulator := self._simulator(state):
                return SurrogateProblem(state, CorrectedSimulator(simulator, state.cache))
            return SurrogateProblem(state, Model(self.surrogate, state.cache))

        return state.memory(self, create)
