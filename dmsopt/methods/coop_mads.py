"""COOP-MADS: section 4.2 of Le Digabel, Lesage-Landry, Mendoza and Tribes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.nested import Nested
from dmsopt.engine.poll import Poll
from dmsopt.engine.state import State
from dmsopt.engine.steps import Context, Method, Step
from dmsopt.methods.mads import mads


def coop_mads(instances: int | None = None, cache_search: bool = False, **parts: Any) -> Method:
    """Several runs of MADS, each with its own random directions, over one cache and one budget.

    With several objectives each instance keeps a front of its own, and the result is the front of all.

    All instances begin at the same start; ``start=dmsopt.parts.Sample()`` adds random points of its own to
    each. After a warm start, or when an asynchronous run is resumed, all go on from the best known point.

    Parameters
    ----------
    instances
        How many; by default the batch size, and at least 2. They take turns at the workers, and
        one that has converged leaves its share of workers and budget to the others.
    cache_search
        Before each iteration, an instance adopts the best point of all, with that point's frame.
    **parts
        Replace parts of each instance, as in ``mads``.
    """
    if cache_search not in (True, False):
        raise InputError(f"cache_search must be True or False, not {cache_search!r}")
    each = mads(**parts)
    if "poll" not in parts and isinstance(each.poll, Poll):
        # An instance is a sequential MADS: it sees the last value of a poll before it shrinks its frame.
        each = replace(each, poll=replace(each.poll, patient=True))
    return _Coop(each, None if instances is None else checks.whole("instances", instances), cache_search)


@dataclass(frozen=True)
class _Coop:
    each: DirectSearch
    instances: int | None
    cache_search: bool

    @property
    def scale(self) -> bool:
        return self.each.scale

    @property
    def same_point(self) -> float:
        return self.each.same_point

    def solver(self, context: Context) -> "_CoopSolver":
        return _CoopSolver(self, context)


class _CoopSolver:
    lockstep = False

    def __init__(self, method: _Coop, context: Context) -> None:
        self._method, self._context = method, context
        self._instances: list[Nested] = []
        self._idle: deque[Nested] = deque()
        self._adopted: list[int] = []
        self._best = State(context, method.each.mesh, progressive=False)

    @property
    def iterations(self) -> int:
        return sum(instance.solver.iterations for instance in self._instances)

    def steps(self, running: int) -> list[Step]:
        """The next iteration of the instances that have waited longest, one for each free worker."""
        context = self._context
        while len(self._instances) < (self._method.instances or max(context.batch_size, 2)):
            self._instances.append(instance := Nested(self._method.each, context, context.rng.spawn(1)[0]))
            self._idle.append(instance)
            if self._adopted:
                instance.solver.adopt(self._adopted)
        active = sum(not instance.converged for instance in self._instances)
        share = -(-context.batch_size // max(active, 1))
        steps: list[Step] = []
        for _ in range(len(self._idle)):
            if steps and running + len(steps) >= context.batch_size:
                break
            instance = self._idle.popleft()
            if self._method.cache_search:
                _offer_incumbents(self._best, instance.state)
            new = instance.steps(share)
            steps += [self._followed(instance, step) for step in new]
            if not new:  # A late value or the cache search may yet give it a new incumbent.
                self._idle.append(instance)
        return steps

    def adopt(self, rows: Sequence[int]) -> None:
        self._adopted += rows
        for instance in self._instances:
            instance.solver.adopt(rows)

    def _followed(self, instance: Nested, step: Step) -> Step:
        yield from step
        if self._method.cache_search:
            _offer_incumbents(instance.state, self._best)
        if not instance.running:
            self._idle.append(instance)


def _offer_incumbents(source: State, target: State) -> None:
    """The feasible incumbents with their frames, or else the least infeasible point."""
    barrier = source.barrier
    for row in (barrier.feasible.rows if barrier.feasible else barrier.infeasible.rows[:1]).tolist():
        target.offer(row, source.centre(row).frame)
