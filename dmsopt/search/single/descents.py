"""Where descents start: at the incumbent, near it, and elsewhere."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.starts import sample
from dmsopt.engine.state import State
from dmsopt.search.single.descent import Descent
from dmsopt.search.single.proposals import Proposal, ignore, incumbent, on_mesh, subset

_BLOCK = 24


def most_variables(state: State) -> int:
    """The variables in one descent: all, or a block if fits and subproblems in all would be slow."""
    problem, n = state.space.problem, state.space.n
    return n if n <= (40 if problem.n_con or problem.constraints else 128) else _BLOCK


def width(descent: Descent, batch_size: int) -> int:
    """The workers that a descent can use: the leader enough for a whole model, the others for a gradient."""
    return min(batch_size, descent.model.size + 8 if descent.leads else 2 * descent.region.n + 2)


class Descents:
    """Running descents, the leading one first, and new ones when those leave workers idle."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.running: list[Descent] = []

    def begin(self) -> Descent | None:
        raise NotImplementedError

    def ask(self, count: int) -> list[Proposal]:
        self.running = [descent for descent in self.running if not descent.done]
        proposals: list[Proposal] = []
        waiting = iter(sorted(self.running, key=lambda descent: not descent.leads))
        while len(proposals) < count:
            descent = next(waiting, None)
            if descent is None:
                if (descent := self.begin()) is None:
                    break
                self.running.append(descent)
            proposals += descent.ask(count - len(proposals), width(descent, self.state.batch_size))
        return proposals


class Polish(Descents):
    """One descent from each incumbent that no descent has found."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.latest: Descent | None = None
        self.settled: int | None = None
        """An incumbent that needs no new descent."""

    @property
    def urgent(self) -> bool:
        """Whether it deserves every worker that it can use."""
        latest = self.latest
        return not latest or latest.done or not (latest.slow or latest.spent > 100 * (latest.region.n + 1))

    def follow(self, descent: Descent) -> None:
        """Go on with a descent from elsewhere that has taken the lead."""
        self.running, self.latest = [descent], descent

    def begin(self) -> Descent | None:
        state, row, latest = self.state, incumbent(self.state), self.latest
        if row == self.settled or (latest and (not latest.done or latest.leads)):
            return None
        self.settled, n = row, state.space.n
        rows, distances = state.cache.nearest(state.cache.U[row], 4 * n + 4)
        reach = min(distances[2 * n], state.mesh.initial) if len(rows) > 2 * n else state.mesh.initial
        known = rows[distances <= 4 * reach].tolist()
        self.latest = Descent(
            state, "trust region", state.cache.U[row], np.arange(n), np.full(n, max(reach, 1e-8)), known
        )
        return self.latest


class Blocks(Polish):
    """Short descents from the incumbent in random blocks of variables, for problems with many.

    The move of a block that ends behind the incumbent is then tried on top of it.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._reach = np.full(state.space.n, state.mesh.initial)
        self._order: Indices = np.arange(0)
        self._idle = 0  # Variables begun since a block last found an incumbent.
        self._seen = -1
        self._moves: list[tuple[Indices, Array]] = []

    @property
    def urgent(self) -> bool:
        return self._idle < 2 * self.state.space.n and float(np.median(self._reach)) > 1e-6

    def follow(self, descent: Descent) -> None:
        self._reach[descent.region.variables] = descent.region.reach
        self._idle = 0
        self.running.append(descent)

    def ask(self, count: int) -> list[Proposal]:
        for descent in self.running:
            if descent.done or (descent.spent > 5 * _BLOCK and descent.plans >= 4):
                descent.done, variables = True, descent.region.variables
                self._reach[variables] = np.clip(2 * descent.region.reach, 1e-8, 1e3)
                if descent.leads and descent.found != self._seen:
                    self._idle, self._seen = 0, incumbent(self.state)
                elif not descent.leads:
                    self._moves.append((variables, descent.u[variables]))
        self.running = [descent for descent in self.running if not descent.done]
        if not self._moves:
            return super().ask(count)
        u = self.state.cache.U[incumbent(self.state)].copy()
        proposals = []
        for variables, values in self._moves[:count]:
            u[variables] = values
            proposals.append(Proposal(on_mesh(self.state, u), "trust region", ignore))
        del self._moves[:count]
        return proposals + super().ask(count - len(proposals))

    def begin(self) -> Descent | None:
        state = self.state
        if len(self.running) * _BLOCK >= state.space.n:
            return None
        if not self._order.size:
            self._order = state.rng.permutation(state.space.n)
        variables, self._order = self._order[:_BLOCK], self._order[_BLOCK:]
        self._idle += len(variables)
        return Descent(
            state, "trust region", state.cache.U[incumbent(state)], variables, self._reach[variables]
        )


class Restarts(Descents):
    """Descents from the user's other starting points, then from hops off the incumbent and from samples."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._starts = list(state.space.starts)
        self._begun = 0

    def begin(self) -> Descent | None:
        state, space, rng = self.state, self.state.space, self.state.rng
        if len(self.running) >= 2 * state.batch_size:
            return None
        u = state.cache.U[incumbent(state)].copy()
        variables = np.sort(rng.permutation(space.n)[: most_variables(state)])
        granular = space.granule[variables] > 0
        reach = state.mesh.initial
        self._begun += 1
        if self._starts and (self._begun > 1 or state.batch_size > 1):
            u = self._starts.pop()
        elif granular.any() and not granular.all() and rng.random() < 0.6:
            # Other integers are worth little until the continuous variables have followed them.
            moved = subset(rng, variables[granular], 3)
            u[moved] += (
                space.granule[moved] * rng.choice([-1, 1], len(moved)) * rng.geometric(0.7, len(moved))
            )
            variables, reach = variables[~granular], reach / 4
        elif self._begun % 2:
            moved, size = subset(rng, variables), 10 ** rng.uniform(-1.5, -0.3)
            u[moved] += np.maximum(
                size * np.maximum(1, np.abs(u[moved])), space.granule[moved]
            ) * rng.standard_normal(len(moved))
            reach = min(size / 2, reach)
        else:
            u[variables] = sample(state, 1)[0, variables]
        best = state.cache.U[incumbent(state)]
        for _ in range(8):
            if space.allows(start := on_mesh(state, u)):
                return Descent(state, "restart", start, variables, np.full(len(variables), reach))
            u = (u + best) / 2
        return None
