"""Where local searches start: at the incumbent, near it, and elsewhere."""

import numpy as np

from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.starts import sample
from dmsopt.engine.state import State
from dmsopt.search.single.bundle import Bundle
from dmsopt.search.single.descent import Descent
from dmsopt.search.single.local import Local
from dmsopt.search.single.proposals import Proposal, ignore, incumbent, on_mesh, subset

_BLOCK = 24


def most_variables(state: State) -> int:
    """The variables in one descent: all, or a block if fits and subproblems in all would be slow."""
    problem, n = state.space.problem, state.space.n
    return n if n <= (40 if problem.n_con or problem.constraints else 128) else _BLOCK


class Descents:
    """Running local searches, and new ones when those leave workers idle."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.running: list[Local] = []

    def begin(self) -> Local | None:
        raise NotImplementedError

    def ask(self, count: int) -> list[Proposal]:
        self.running = [local for local in self.running if not local.done]
        proposals: list[Proposal] = []
        waiting = iter(self.running.copy())
        while len(proposals) < count:
            local = next(waiting, None)
            if local is None:
                if (local := self.begin()) is None:
                    break
                self.running.append(local)
            proposals += local.ask(count - len(proposals))
        return proposals


class Polish(Descents):
    """A descent from each incumbent that no local search has found, joined by a bundle if it is rough.

    ``landscape`` is what they have last made of the problem: "smooth", "kinked" or "noisy".
    ``settled`` is an incumbent that needs no new descent.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.landscape = "smooth"
        self.settled: int | None = None
        self._watched: Descent | None = None
        self._bundle: Bundle | None = None

    @property
    def urgent(self) -> bool:
        """Whether it deserves every worker that it can use."""
        return self.landscape != "noisy" and not (self.running and all(local.slow for local in self.running))

    @property
    def ended(self) -> bool:
        return self.settled == incumbent(self.state) and not self.running and not self._watched

    @property
    def rough(self) -> bool:
        """Whether the function has failed to look smooth from close up."""
        return self.landscape != "smooth"

    def follow(self, local: Local) -> None:
        """Go on with a search from elsewhere that has taken the lead."""
        self.running, self._bundle = [local], None
        self._watched = local if isinstance(local, Descent) else None

    def ask(self, count: int) -> list[Proposal]:
        self._diagnose()
        if len(self.running) > 1:  # The slower gets a few points, or its pace would never be measured again.
            self.running.sort(key=lambda local: local.pace, reverse=self.state.rng.random() < 0.9)
        return super().ask(count)

    def _diagnose(self) -> None:
        descent, bundle = self._watched, self._bundle
        if bundle and (bundle.done or bundle.plans > 2):
            self.landscape = "noisy" if bundle.misled else "kinked"
        if descent is None:
            return
        model = descent.model
        if model.flat or (model.rough and self.landscape == "noisy") or (descent.done and model.walled):
            self.landscape, descent.done = "noisy", True
        elif model.rough and not bundle:
            variables = descent.variables[self.state.space.granule[descent.variables] == 0]
            if variables.size:
                self._bundle = Bundle(self.state, "bundle", descent.u, variables, 0.03)
                self._bundle.inherit(descent.gained)
                self.running.append(self._bundle)
        elif not model.rough and (bundle or descent.converged):
            if bundle and not bundle.leads:
                bundle.done, self._bundle = True, None
            self.landscape = "smooth"
        if descent.done:
            self._watched = None

    def begin(self) -> Local | None:
        state, row, n = self.state, incumbent(self.state), self.state.space.n
        if row == self.settled or self.running:
            return None
        self.settled, self._bundle = row, None
        # The nearest points spare the first sample, and tell at what scale the search had arrived.
        rows, distances = state.cache.nearest(state.cache.U[row], 4 * n + 4)
        reach = min(distances[2 * n], state.mesh.initial) if len(rows) > 2 * n else state.mesh.initial
        known = rows[distances <= 4 * reach].tolist()
        self._watched = Descent(
            state, "trust region", state.cache.U[row], np.arange(n), np.full(n, max(reach, 1e-8)), known
        )
        return self._watched


class Blocks(Polish):
    """Short descents from the incumbent in random blocks of variables, for problems with many.

    The move of a block that ends behind the incumbent is then tried on top of it.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._reach = np.full(state.space.n, state.mesh.initial)
        self._order: Indices = np.arange(0)
        self._idle = 0  # Variables begun since a block last gained.
        self._moves: list[tuple[Indices, Array]] = []

    @property
    def urgent(self) -> bool:
        return self._idle < 2 * self.state.space.n

    @property
    def ended(self) -> bool:
        return False

    def follow(self, local: Local) -> None:
        self._idle = 0
        self.running.append(local)

    def ask(self, count: int) -> list[Proposal]:
        for local in self.running:
            if isinstance(local, Descent) and (local.done or (local.spent > 4 * _BLOCK and local.plans >= 6)):
                local.done = True
                self._reach[local.variables] = np.clip(local.stride, 1e-8, 1e3)
                if local.gained and local.stride > 1e-5:
                    self._idle = 0
                if not local.leads:
                    self._moves.append((local.variables, local.u[local.variables]))
        proposals: list[Proposal] = []
        while self._moves and len(proposals) < count:
            variables, values = self._moves.pop()
            u = proposals[-1].u.copy() if proposals else self.state.cache.U[incumbent(self.state)].copy()
            u[variables] = values
            proposals.append(Proposal(on_mesh(self.state, u), "trust region", ignore))
        # New blocks wait until the moves have been tried, so that they start from the result.
        return proposals or super().ask(count)

    def begin(self) -> Local | None:
        state = self.state
        if len(self.running) * _BLOCK >= state.space.n:
            return None
        if not self._order.size:
            self._order = state.rng.permutation(state.space.n)
        variables, self._order = self._order[:_BLOCK], self._order[_BLOCK:]
        self._idle += len(variables)
        reach = np.full(len(variables), np.median(self._reach[variables]))
        return Descent(state, "trust region", state.cache.U[incumbent(state)], variables, reach)


class Restarts(Descents):
    """Local searches from hops off the incumbent, from samples and from the user's starting points."""

    def __init__(self, state: State, polish: Polish) -> None:
        super().__init__(state)
        self._polish = polish
        # A lone starting point in a serial run has had its descent.
        self._starts = list(state.space.starts) if len(state.space.starts) > 1 or state.batch_size > 1 else []

    def begin(self) -> Local | None:
        state, space = self.state, self.state.space
        if len(self.running) >= 2 * state.batch_size:
            return None
        best = state.cache.U[incumbent(state)]
        u, variables, reach = self._start(best.copy())
        for _ in range(8):
            if space.allows(u := on_mesh(state, u)):
                break
            u = (u + best) / 2
        else:
            return None
        if (
            self._polish.landscape == "kinked"
            and not space.granule[variables].any()
            and state.rng.random() < 0.7
        ):
            return Bundle(state, "restart", u, variables, reach)
        return Descent(state, "restart", u, variables, np.full(len(variables), reach), thrifty=True)

    def _start(self, u: Array) -> tuple[Array, Indices, float]:
        """From the incumbent ``u``: a point, the variables to search in, and the first radius."""
        state, space, rng = self.state, self.state.space, self.state.rng
        variables = np.sort(rng.permutation(space.n)[: most_variables(state)])
        granular, reach = space.granule[variables] > 0, state.mesh.initial
        if self._starts:
            return self._starts.pop(), variables, reach
        if granular.any() and not granular.all() and rng.random() < 0.6:
            # Other integers are worth little until the continuous variables have followed them.
            moved = subset(rng, variables[granular], 3)
            u[moved] += (
                space.granule[moved] * rng.choice([-1, 1], len(moved)) * rng.geometric(0.7, len(moved))
            )
            return u, variables[~granular], reach / 4
        if rng.random() < 0.5:
            moved = variables if rng.random() < 0.7 else subset(rng, variables)
            u[moved] = sample(state, 1)[0, moved]
            return u, variables, reach
        moved, size = subset(rng, variables), 10 ** rng.uniform(-1.3, -0.3)
        spread = np.maximum(size * np.maximum(1, np.abs(u[moved])), space.granule[moved])
        u[moved] += spread * rng.standard_normal(len(moved))
        outside = (u < space.lower) | (u > space.upper)
        u[outside] = 2 * space.clip(u)[outside] - u[outside]
        return u, variables, min(size / 4, reach)
