"""The search step of BoostDMS: minimize quadratic models of the objectives, alone and then jointly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array, Indices
from dmsopt.engine.cache import smallest
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain, map_here
from dmsopt.models.quadratic.model import Quadratic
from dmsopt.models.subproblems.chebyshev import chebyshev_step
from dmsopt.models.subproblems.trust_region import trust_region_step

Models: TypeAlias = tuple[Array, Array, Array]
"""c (k,), g (k, n) and H (k, n, n) of k quadratics in the step from the centre."""

_MOST_POINTS = 1000
"""The most points in a model: the (n + 1)(n + 2) that 30 variables call for. With more, one fit would take
seconds."""


@dataclass(frozen=True, kw_only=True)
class QuadraticSearch:
    """Level l solves problem (5) of Tavares et al. for each set of l objectives, within radius 2α.

    Parameters
    ----------
    batching
        "levels": one batch a level, until one succeeds (Algorithm 1). "two": level 1, then all the
        others (Algorithm 2). "none": all levels at once (Algorithm 3).
    on_workers
        Which models are built and minimized on the workers: "none", "first" for level 1
        (Algorithm 4), "higher" for the others (Algorithm 5), or "all" (Algorithm 6).
    regression
        Use up to (n + 1)(n + 2) points. Without it, no more than a quadratic can interpolate.
    normalize
        Compare the models by their decrease relative to the front's range, not by their raw values.
    most_per_level
        A level with more sets of objectives than this tries a random choice of them.

    Under the progressive barrier the constraints are modelled too, and bound each subproblem.
    """

    batching: str = "levels"
    on_workers: str = "none"
    regression: bool = True
    normalize: bool = False
    most_per_level: int = 32

    def __post_init__(self) -> None:
        checks.one_of("batching", self.batching, ("levels", "two", "none"))
        checks.one_of("on_workers", self.on_workers, ("none", "first", "higher", "all"))
        checks.whole("most_per_level", self.most_per_level)

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if not state.polls:
            return Gain.NONE
        space, cache, q = state.space, state.cache, state.cache.q
        # The models see each variable in units of its frame, so the trust region follows the frame's shape.
        shape = centre.frame / centre.frame.max()
        radius = 2 * centre.frame.max()
        rows = self._sample(state, centre, radius)
        if len(rows) < space.n + 2:
            return Gain.NONE
        S, F = (cache.U[rows] - centre.u) / shape, cache.F[rows]
        if self.normalize:
            spread = np.ptp(state.barrier.feasible.F, axis=0) if state.barrier.feasible else np.zeros(q)
            F = (F - cache.F[centre.row]) / np.where(
                spread > 0, spread, np.maximum(np.ptp(F, axis=0), 1e-300)
            )
        G = cache.G[rows] if state.barrier.progressive else np.empty((len(rows), 0))
        region = _StepLimits(radius, (space.lower - centre.u) / shape, (space.upper - centre.u) / shape)

        if self.on_workers in ("first", "all"):
            tasks = [(S, F[:, [i]], G, self.regression, region) for i in range(q)]
            fits, limits, steps = zip(*state.context.map(_first_level, tasks), strict=True)
            c, g, H = (np.concatenate(parts) for parts in zip(*fits, strict=True))
            constraints, first = limits[0], [step for (step,) in steps]
        else:
            (c, g, H), constraints, first = _first_level((S, F, G, self.regression, region))

        solve = state.context.map if self.on_workers in ("higher", "all") else map_here
        gain = Gain.NONE
        for levels in self._batches(q):
            sets = [chosen for level in levels if level > 1 for chosen in self._sets(state, level)]
            joint = solve(_joint, [((c[i], g[i], H[i]), constraints, region) for i in sets]) if sets else []
            found = [s for s in (first if 1 in levels else []) + joint if s is not None]
            points = centre.u + np.reshape(found, (-1, space.n)) * shape
            gain = max(gain, (yield from state.evaluate(points, centre, "quadratic search")).gain)
            if gain is Gain.SUCCESS:
                break
        return gain

    def _sample(self, state: State, centre: Centre, radius: float) -> Indices:
        """Up to 80% of the points are the nearest within 3Δ; the rest are the nearest outside that ball."""
        n, cache = state.space.n, state.cache
        most = min((n + 1) * (n + 2) // (1 if self.regression else 2), max(_MOST_POINTS, 2 * n + 1))
        among = cache.usable if state.barrier.progressive else cache.h == 0
        among &= state.space.same_levels(cache.U, centre.u)
        if np.count_nonzero(among) <= min((n + 1) * (n + 2) // 2, most):
            return np.flatnonzero(among)
        distances = cache.distances(centre.u)
        inside = distances <= 3 * radius
        rows = smallest(distances, math.ceil(0.8 * most), among & inside)
        return np.concatenate([rows, smallest(distances, most - len(rows), among & ~inside)])

    def _batches(self, q: int) -> list[range]:
        if self.batching == "levels" or q == 1:
            return [range(level, level + 1) for level in range(1, q + 1)]
        return [range(1, 2), range(2, q + 1)] if self.batching == "two" else [range(1, q + 1)]

    def _sets(self, state: State, level: int) -> Iterator[list[int]]:
        q = state.cache.q
        if math.comb(q, level) <= self.most_per_level:
            return map(list, combinations(range(q), level))
        drawn = (tuple(sorted(state.rng.permutation(q)[:level].tolist())) for _ in range(self.most_per_level))
        return map(list, dict.fromkeys(drawn))


class _StepLimits(NamedTuple):
    radius: float
    lower: Array
    upper: Array


def _first_level(
    task: tuple[Array, Array, Array, bool, _StepLimits],
) -> tuple[Models, Models | None, list[Array | None]]:
    """The models of the objectives and of the constraints, and each objective's own step."""
    S, F, G, regression, region = task
    model = Quadratic(regression=regression).fit(S, np.hstack([F, G]), centre=np.zeros(S.shape[1]))
    q = F.shape[1]
    c, g, H = model.c[:q], model.g[:q], model.H[:q]
    if not G.size:
        return (c, g, H), None, [trust_region_step(g[i], H[i], region.radius) for i in range(q)]
    constraints = model.c[q:], model.g[q:], model.H[q:]
    return (c, g, H), constraints, [_joint(((c[[i]], g[[i]], H[[i]]), constraints, region)) for i in range(q)]


def _joint(task: tuple[Models, Models | None, _StepLimits]) -> Array | None:
    objectives, constraints, region = task
    return chebyshev_step(*objectives, *region, constraints)
