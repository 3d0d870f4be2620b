"""The default method: direct search whose search step is a portfolio. It may improve between releases."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmsopt.engine.centres import largest_frame
from dmsopt.engine.direct_search import DirectSearch, Search
from dmsopt.engine.directions import axes_or_dense
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.poll import Poll
from dmsopt.engine.starts import even_levels, sample, single_point
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Batch, Gain
from dmsopt.methods.mads import mads
from dmsopt.methods.noisy import allowing_for_noise
from dmsopt.search.gaussian import GlobalSearch
from dmsopt.search.local.ends import EndSearch
from dmsopt.search.local.evolution import EvolutionSearch
from dmsopt.search.local.incumbent import IncumbentSearch
from dmsopt.search.local.levels import FollowSearch, try_level
from dmsopt.search.local.mutation import MutationSearch
from dmsopt.search.local.restarts import RestartSearch
from dmsopt.search.mads.coarse import CoarseMads
from dmsopt.search.mads.model_order import model_order
from dmsopt.search.pareto.search import MOVES, front_portfolio, most_tries
from dmsopt.search.portfolio import Portfolio, Prior, fading, phase, power_law
from dmsopt.search.progress import filling

Searches = dict[str, tuple[Search, Prior]]
Phases = tuple[tuple[float, float], ...]


class Settings(NamedTuple):
    """The first few are prior gains, in the units of ``Progress.gain``."""

    converging: float = 0.03  # Of the trust region: its last digits are cheap, but count for no gain.
    descent: int = 6  # Times n + 1 turns, after which that prior fades, since on ripples it never converges,
    slow: float = 1e-3  # down to this, which still outweighs what is left over.
    left_over: float = 1e-4  # Of the searches that share what it leaves; any real gain outweighs it.
    waiting: float = 1e-3  # Their factor while it converges, which leaves them little but the floor.
    coarse: tuple[float, int] = (0.002, 12)  # It leads those for so many iterations, enough to overtake.
    level: float = 0.1  # Trying levels leads the trust region at first: polishing the wrong ones is wasted.
    follow: float = 0.003  # Of descents at other levels. Above the restarts': each is a problem of its own.
    # An end adds little hypervolume, but users want it. So it counts as a gap of this size with two
    # objectives, and with more, where one objective's minimum is a whole edge and descents wander.
    end: tuple[float, float] = (0.05, 0.03)
    cheap_end: int = 4  # With more variables it counts for less, since a descent takes about n² points.
    narrow: tuple[float, int] = (0.05, 3)  # More while the front is a point or two, for so many n + 1 turns.
    global_front: Phases = ((0.15, 2.2),)  # Prior gains of the global search, each for so many n + 1 turns.
    global_one: Phases = ((0.05, 1.5), (0.002, 25))  # The second takes over from a trust region that stalls.
    largest_trial: int = 10  # The most that n counts for there. With more, local models learn faster.
    # With so many, its points spread a front that is far from converged. Its turns are then halved, and
    # with more soon none, unless it has constraints or levels to learn.
    many: int = 8
    floor: float = 0.001  # With one objective, where a descent is sequential and others only delay it.
    front_misses: int = 4  # Polls' worth of points in vain before a front is polled, so polls get a fifth.
    misses: int = 30  # Times n + 1 before a poll: several descents' worth, since a poll seldom gains.


SETTINGS = Settings()
_INCUMBENT, _ENDS = IncumbentSearch(), EndSearch()


def _left_over(state: State, turns: int, **weights: float) -> float:
    """Most goes to the search that suits the landscape, and some to each, since the verdict may be wrong."""
    pool = _INCUMBENT.pool(state)
    weight = weights["discrete" if state.space.granule.all() else pool.landscape]
    return weight * SETTINGS.left_over * (SETTINGS.waiting if pool.converging else 1)


def _incumbent_prior(state: State, turns: int) -> float:
    if _INCUMBENT.pool(state).converging:
        return max(phase(turns / (state.space.n + 1), SETTINGS.converging, SETTINGS.descent), SETTINGS.slow)
    return _left_over(state, turns, smooth=3, kinked=3, noisy=0.5, discrete=1)


def _coarse_prior(state: State, turns: int) -> float:
    """Nothing until there is a sign that the trust region has been misled."""
    if not (turns or state.successful_polls or _INCUMBENT.pool(state).landscape != "smooth"):
        return 0
    return SETTINGS.coarse[0] if turns < SETTINGS.coarse[1] else SETTINGS.left_over


def _end_prior(state: State, turns: int) -> float:
    if not _ENDS.converging(state):
        return 0
    gain, length = SETTINGS.narrow
    leading = power_law(turns, gain, length * (state.space.n + 1), decay=2)
    cheap = min((SETTINGS.cheap_end + 1) / (state.space.n + 1), 1) ** 2
    return cheap * filling(SETTINGS.end[state.cache.q > 2], state.cache.q) + leading * _ENDS.narrow(state)


def _global_prior(state: State, turns: int) -> float:
    """High for a trial, which its models need to learn. Then mostly its gains count."""
    n, several = state.space.n, state.cache.q > 1
    if not state.space.bounded.any() or len(state.cache) <= n + 1:
        return 0
    unit = min(n, SETTINGS.largest_trial) + 1
    # A front's gaps are filled as well by the local models, at a twentieth of the CPU time. So the turns
    # grow only logarithmically: at most half of the first 10 units of evaluations, and a tenth of 100.
    if several:
        plain = not (state.cache.G.shape[1] or state.space.choices.any())
        if turns > phase(n * plain, 2 * unit, SETTINGS.many) * math.log1p(len(state.cache) / unit):
            return 0
    phases = SETTINGS.global_front if several else SETTINGS.global_one
    return sum(phase(turns / unit, gain, length) for gain, length in phases)


def _with_choices(prior: Prior, state: State, turns: int) -> float:
    return prior(state, turns) * state.space.choices.any()


ONE_OBJECTIVE: Searches = {
    "trust region": (_INCUMBENT, _incumbent_prior),
    "restart": (
        RestartSearch(incumbent=_INCUMBENT),
        partial(_left_over, smooth=10, kinked=7, noisy=1, discrete=2),
    ),
    "evolution": (EvolutionSearch(), partial(_left_over, smooth=2, kinked=4, noisy=12, discrete=4)),
    "mutation": (MutationSearch(), partial(_left_over, smooth=1.5, kinked=1, noisy=1, discrete=5)),
    "level": (try_level, partial(_with_choices, fading(SETTINGS.level, decay=1))),
    "extended": (FollowSearch(incumbent=_INCUMBENT), partial(_with_choices, fading(SETTINGS.follow, 0))),
    "coarse": (CoarseMads(mads(mesh=Mesh(tolerance=2**-11))), _coarse_prior),
}
SEVERAL_OBJECTIVES: Searches = MOVES | {"end": (_ENDS, _end_prior)}


def auto(**parts: Any) -> DirectSearch:
    """Our best method for any number of objectives. Keyword arguments replace its parts."""
    added: Searches = {"global": (GlobalSearch(), _global_prior)}
    return replace(recipe(ONE_OBJECTIVE | added, SEVERAL_OBJECTIVES | added), **parts)


def auto_fast(**parts: Any) -> DirectSearch:
    """``auto`` without the global search, for cheap functions and very large clusters."""
    return replace(recipe(ONE_OBJECTIVE, SEVERAL_OBJECTIVES), **parts)


def recipe(one: Searches, several: Searches) -> DirectSearch:
    """The direct search around these searches for one objective, and for several."""
    portfolios = Portfolio([*one.values()], floor=SETTINGS.floor), front_portfolio(several.values())
    return DirectSearch(
        start=single_point,
        centres=largest_frame,
        searches=(_first_design, allowing_for_noise(partial(_by_objectives, *portfolios), one, several)),
        poll=Poll(directions=axes_or_dense, opportunistic=True, order=model_order, snap=True, extended=False),
        poll_when=_search_has_failed,
        mesh=Mesh(initial=0.25, largest=1, fineness=2**36, dynamic=False),
        barrier="relaxed",
        scale=True,
    )


def _by_objectives(one: Portfolio, several: Portfolio, state: State, centre: Centre) -> Attempt:
    return (one if state.cache.q == 1 else several)(state, centre)


def _first_design(state: State, centre: Centre) -> Attempt:
    """Once, for a front or for choices: six points on the box's diagonal, and a Latin hypercube."""
    begun: list[bool] = state.memory(_first_design, list)
    if begun or (state.cache.q == 1 and not state.space.choices.any()):
        return Gain.NONE
    begun.append(True)
    (lower, upper), n = state.space.box, state.space.n
    along = np.array([0.5, 0, 1, *(np.arange(3) + state.rng.random(3)) / 3])
    points = np.vstack([lower + along[:, None] * (upper - lower), sample(state, n + 1)])
    if np.count_nonzero(state.cache.usable) > 4 * len(points):  # A warm start that is a sample itself.
        return Gain.NONE
    points = even_levels(state, state.space.clip(np.rint(points * 2**12) / 2**12))
    return (yield Batch(points, "start", lambda row: state.offer(row, state.initial_frame))).gain


def _search_has_failed(state: State, misses: int) -> bool:
    n, granule = state.space.n, state.space.granule * ~state.space.choices
    if state.cache.q > 1:
        return misses >= SETTINGS.front_misses * most_tries(state) * state.batch_size
    if (overdue := misses >= SETTINGS.misses * (n + 1)) or not _INCUMBENT.pool(state).ended:
        return overdue
    # Granular variables are polled down to their neighbours at once: models cannot resolve those.
    best = state.centre(state.barrier.best)
    polled: set[int] = state.memory(_search_has_failed, set)
    due = best.row not in polled or bool((best.frame > granule / 2 * 1.001)[granule > 0].any())
    polled.add(best.row)
    return due
