"""What "auto" does with one objective: MADS whose search step does nearly all the work."""

import math
from collections.abc import Sequence

import numpy as np

from dmsopt.engine.direct_search import DirectSearch, DirectSearchSolver
from dmsopt.engine.directions import axes_or_dense
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import new_points
from dmsopt.engine.state import Centre
from dmsopt.engine.steps import Batch, Context, Gain, Solver, Step
from dmsopt.methods.companion import Companion
from dmsopt.search.model_order import model_order
from dmsopt.search.single.descents import Blocks, Polish, Restarts, most_variables
from dmsopt.search.single.evolution import Evolution
from dmsopt.search.single.mutation import Mutation
from dmsopt.search.single.proposals import Proposal, Proposer, incumbent

_SEARCH_LENGTH = 30  # The search step has failed after so many times n + 1 points without a success.
_ROUNDS = 30.0  # The most times that the searches are asked before a worker gets a random point.

_SHARES = {
    # Polish, restarts, evolution, mutation.
    "smooth": (3, 7, 2, 1.5),
    "kinked": (3, 5, 3, 1),
    "noisy": (0.5, 1, 8, 1),
    "discrete": (1, 2, 3, 4),
}


class AutoSingle:
    def solver(self, context: Context) -> Solver:
        method = DirectSearch(
            poll=Poll(directions=axes_or_dense, opportunistic=True, order=model_order, snap=True),
            mesh=Mesh(fineness=2**36),
            barrier="progressive",
            scale=True,
        )
        return _Portfolio(method, context)


class _Portfolio(DirectSearchSolver):
    """Gives each free worker a point of the poll, of the leading descent, or else of a global search."""

    lockstep = False

    def __init__(self, method: DirectSearch, context: Context) -> None:
        super().__init__(method, context)
        state = self.state
        self._polish = (Polish if most_variables(state) == state.space.n else Blocks)(state)
        self._restarts = Restarts(state, self._polish)
        self._all: tuple[Proposer, ...] = self._polish, self._restarts, Evolution(state), Mutation(state)
        self._credit = np.zeros(len(self._all))
        self._winner: Proposer | None = None
        self._failures = 0
        self._polled = -1
        self._rounds = _ROUNDS
        self._companion: Companion | None = None
        self._first_rows = 0
        self._poll_succeeded = False

    def adopt(self, rows: Sequence[int]) -> None:
        for row in rows:
            self.state.offer(row, self.state.initial_frame)

    def steps(self, running: int) -> list[Step]:
        state = self.state
        free = max(state.batch_size - len(state.cache.pending), 1)
        if state.barrier.feasible or state.barrier.infeasible:
            # Values from the cache cost no worker. Where a discrete space is filling up most are such,
            # and it is cheaper to sample for the points that are left.
            for _ in range(math.ceil(self._rounds)):
                if steps := self._second_opinion(free) or self._polls() or self._searches(free):
                    self._rounds = min(self._rounds + 0.2, _ROUNDS)
                    return steps
            self._rounds = max(self._rounds / 4, 1)
        points = new_points(state, free)
        return [self.explore(points, "sample")] if len(points) else []

    def _second_opinion(self, free: int) -> list[Step]:
        """Steps of the companion, which joins once the function looks rough or a poll has succeeded."""
        state = self.state
        self._first_rows = self._first_rows or len(state.cache) + 2 * state.space.n
        if self._companion is None and (self._polish.rough or self._poll_succeeded):
            rows = np.flatnonzero(state.cache.usable[: self._first_rows]).tolist()
            self._companion = Companion(state.context, rows, self._accept)
        return self._companion.steps(free) if self._companion else []

    def _poll_is_due(self) -> bool:
        """Whether the search step has failed: its local search has ended, or it has long gained nothing."""
        state, row, granule = self.state, incumbent(self.state), self.state.space.granule
        # A poll may fill a whole block, so in a synchronous run it does not join one that has begun.
        if state.busy or (state.cache.pending and not state.context.asynchronous):
            return False
        if self._failures >= _SEARCH_LENGTH * (state.space.n + 1):
            return True
        # Granular variables are polled down to their neighbours at once: models cannot resolve those.
        coarse = granule.any() and (state.centre(row).frame > granule / 2 * 1.001)[granule > 0].any()
        return self._polish.ended and bool(coarse or row != self._polled)

    def _polls(self) -> list[Step]:
        state = self.state
        if not self._poll_is_due():
            return []
        self._failures, self._polled = 0, incumbent(state)
        centres = [centre for centre in self.centres() if not (centre.secondary and state.barrier.feasible)]
        if not centres:
            return []
        centre = centres[state.polls % len(centres)]
        state.iteration += 1
        state.busy[centre.row] += 1
        return [self._poll(centre)]

    def _poll(self, centre: Centre) -> Step:
        yield from self.step(centre)
        self._poll_succeeded |= centre.row not in self.state.barrier

    def _searches(self, count: int) -> list[Step]:
        polish, restarts = self._polish, self._restarts
        if self._winner is restarts:
            for local in [local for local in restarts.running if local.leads]:
                restarts.running.remove(local)
                polish.follow(local)
        asked: list[tuple[Proposer, Proposal]] = []
        if polish.urgent:
            asked += [(polish, proposal) for proposal in polish.ask(count)]
        if len(asked) < count and not self._poll_is_due():
            asked += self._share_out(count - len(asked))
        steps = [self._try(search, proposal) for search, proposal in asked]
        return [step for step in steps if step]

    def _share_out(self, count: int) -> list[tuple[Proposer, Proposal]]:
        """Points from the searches in proportion to their shares; that of the last to succeed is doubled."""
        kind = "discrete" if self.state.space.granule.all() else self._polish.landscape
        shares = np.array(_SHARES[kind]) * [2 if search is self._winner else 1 for search in self._all]
        self._credit = np.clip(self._credit, -2, 2) + count * shares / shares.sum()
        asked: list[tuple[Proposer, Proposal]] = []
        for i in np.argsort(-self._credit, kind="stable").tolist():
            if wanted := min(max(round(self._credit[i]), 1), count - len(asked)):
                self._credit[i] -= wanted
                asked += [(self._all[i], proposal) for proposal in self._all[i].ask(wanted)]
        return asked

    def _try(self, search: Proposer, proposal: Proposal) -> Step | None:
        """The step that evaluates a point; None if the answer is at hand."""
        state = self.state
        row = state.cache.find(proposal.u)
        if (row is not None and row not in state.cache.pending) or not state.space.allows(proposal.u):
            proposal.learn(row)
            return None

        def judge(row: int) -> Gain:
            gain = self._accept(row, search)
            proposal.learn(row)
            return gain

        def step() -> Step:
            reply = yield Batch(proposal.u[None], proposal.step, judge)
            if reply.rows[0] < 0:
                proposal.learn(None)

        return step()

    def _accept(self, row: int, search: Proposer | None = None) -> Gain:
        """Judge a point of one of the searches, or else of the companion."""
        state = self.state
        before = state.centre(incumbent(state))
        # A success beyond the frame is in new territory, of which the failed polls say nothing.
        beyond = (np.abs(state.cache.U[row] - before.u) > before.frame).any()
        gain = state.offer(row, np.maximum(before.frame, beyond * state.initial_frame))
        self._failures += 1
        best = incumbent(state)
        if best != before.row:
            self._failures = 0
            state.iteration += 1
            if search is self._polish or search is self._restarts:
                self._polish.settled = row
            if search is not self._polish:
                self._winner = search
        if self._companion:
            self._companion.note(
                search is None, max(state.cache.F[before.row, 0] - state.cache.F[best, 0], 0)
            )
        return gain
