"""The default method: direct search whose search step is a portfolio. It may improve between releases.

Each search has a prior gain, and the priors decide while gains are scarce. Those of the front's models fall
like 1 / t² in their number of turns t, as the gains from filling a front do. Those of the searches that
explore start lower, by 1 / (n + 1)², and last longer. So they take over when the known front has little
left to give. Two signs raise them:

- Ridges along the variables raise that of the lines.
- A front may have *collapsed*: it is one point, or fifty times smaller than its distance from the first
  values. Tiny steps then count as large gains. After 10(n + 1) points, lines and scouts each get about
  4(n + 1) turns to look elsewhere.

With one objective, the trust region gets most of the points while it converges, and what it has met (a
smooth function, kinks or noise) divides the rest. Its prior falls thirtyfold from about 6(n + 1) turns on,
since on a rugged function it never converges.

The global search gets a trial of about 2(n + 1) points, counting n up to 10. After that its share follows
its gains, like that of every search in the portfolio. ``"auto"`` does not use it if no variable has both
bounds.

With one objective the global search keeps a small prior for 25(n + 1) points, with which it takes over from
a trust region that stalls. That pays on SOLAR 1 and on constrained problems. It also takes about a third of
100(n + 1) evaluations on a function that is already solved, so try ``"auto-fast"`` if you want many digits
of one minimum.

On a front it gets at most 2(n + 1) log(1 + N / (n + 1)) of the first N evaluations, because the local
models fill gaps as well for far less CPU time. Without constraints or choices that limit is divided by
1 + (n / 8)⁴: with many variables, its points spread a front that is far from converged.
"""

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
from dmsopt.methods import formulas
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
from dmsopt.search.multifidelity import MultifidelitySolver
from dmsopt.search.pareto.search import MOVES, front_portfolio, most_tries
from dmsopt.search.portfolio import Portfolio, Prior, fading, phase, power_law
from dmsopt.search.progress import filling

Searches = dict[str, tuple[Search, Prior]]
Phases = tuple[tuple[float, float], ...]


class Settings(NamedTuple):
    """The constants of "auto". A prior is a gain to expect of a turn, in the units of ``Progress.gain``."""

    converging_prior: float = 0.03
    """The prior of the trust region while it converges. The last digits of a minimum come cheaply, but add
    almost nothing to the measured gain, so the prior has to speak for them."""
    converging_turns: int = 6
    """After this many times n + 1 turns the trust region's prior fades, since on a function with ripples it
    never converges."""
    least_converging_prior: float = 1e-3
    """The prior of a converging trust region fades no lower than this, which still outweighs the background
    searches."""
    background_prior: float = 1e-4
    """The prior of the background searches, which share the turns that the trust region leaves. Any real gain
    outweighs it."""
    background_factor_while_converging: float = 1e-3
    """Scales the priors of the background searches while the trust region converges, so that they do not
    delay it."""
    coarse_mads_prior: tuple[float, int] = (0.002, 12)
    """The prior of the coarse MADS, and the number of iterations for which it holds: enough to overtake a
    trust region that ripples have misled."""
    level_prior: float = 0.1
    """The first prior of trying other levels of a choice. It is above the trust region's, since refining the
    numbers at the wrong levels is wasted."""
    extended_prior: float = 0.003
    """The prior of descents at other levels. It is above that of restarts, since each set of levels is a
    problem of its own."""
    end_gaps: tuple[float, float] = (0.05, 0.03)
    """An end of the front adds little hypervolume, but users want it. So an end counts as a gap of the first
    size with two objectives. With more it counts as the second, since an objective's minimum is then a whole
    edge, along which descents wander."""
    cheap_end_variables: int = 4
    """With more variables than this the prior of the ends is lowered, since a descent takes about n²
    points."""
    narrow_front_prior: tuple[float, int] = (0.05, 3)
    """A further prior of the ends while the front is only a point or two, and the number of times n + 1 turns
    for which it holds. A descent on one objective then serves them all."""
    global_phases_for_front: Phases = ((0.15, 2.2),)
    """The priors of the global search on a front, each with the number of times n + 1 turns for which it
    holds. Its models need those turns to learn, before its gains can be judged."""
    global_phases_for_one: Phases = ((0.05, 1.5), (0.002, 25))
    """The phases of the global search with one objective. The second, long and low, takes over from a trust
    region that stalls."""
    global_phase_variables: int = 10
    """In the length of the global search's phases, n counts for at most this. With more variables, local
    models learn faster."""
    global_halving_variables: int = 8
    """With this many variables the global search gets half its turns on a front, and with more soon none,
    since its points then spread a front that is far from converged. Problems with constraints or choices are
    exempt."""
    least_share: float = 0.001
    """The least share of a search with one objective. It is small, since a descent is sequential and other
    searches only delay it."""
    polls_missed_before_poll: int = 4
    """A front is polled once the searches have spent this many polls' worth of points in vain, so polls get
    at most a fifth of the points."""
    misses_before_poll: int = 30
    """With one objective, a poll follows this many times n + 1 points in vain. That is several descents'
    worth, since a poll seldom gains."""


SETTINGS = Settings()
_INCUMBENT, _ENDS = IncumbentSearch(), EndSearch()


def _background_prior(state: State, turns: int, **weights: float) -> float:
    """Most goes to the search that suits the landscape, and some to each, since the verdict may be wrong."""
    pool = _INCUMBENT.pool(state)
    weight = weights["discrete" if state.space.granule.all() else pool.landscape]
    return (
        weight
        * SETTINGS.background_prior
        * (SETTINGS.background_factor_while_converging if pool.converging else 1)
    )


def _incumbent_prior(state: State, turns: int) -> float:
    if _INCUMBENT.pool(state).converging:
        return max(
            phase(turns / (state.space.n + 1), SETTINGS.converging_prior, SETTINGS.converging_turns),
            SETTINGS.least_converging_prior,
        )
    return _background_prior(state, turns, smooth=3, kinked=3, noisy=0.5, discrete=1)


def _coarse_prior(state: State, turns: int) -> float:
    """Nothing until there is a sign that the trust region has been misled."""
    if not (turns or state.successful_polls or _INCUMBENT.pool(state).landscape != "smooth"):
        return 0
    return (
        SETTINGS.coarse_mads_prior[0] if turns < SETTINGS.coarse_mads_prior[1] else SETTINGS.background_prior
    )


def _end_prior(state: State, turns: int) -> float:
    if not _ENDS.converging(state):
        return 0
    gain, length = SETTINGS.narrow_front_prior
    leading = power_law(turns, gain, length * (state.space.n + 1), decay=2)
    cheap = min((SETTINGS.cheap_end_variables + 1) / (state.space.n + 1), 1) ** 2
    return cheap * filling(SETTINGS.end_gaps[state.cache.q > 2], state.cache.q) + leading * _ENDS.narrow(
        state
    )


def _global_prior(state: State, turns: int) -> float:
    """High for a trial, which its models need to learn. Then mostly its gains count."""
    n, several = state.space.n, state.cache.q > 1
    if not state.space.bounded.any() or len(state.cache) <= n + 1:
        return 0
    unit = min(n, SETTINGS.global_phase_variables) + 1
    # A front's gaps are filled as well by the local models, at a twentieth of the CPU time. So the turns
    # grow only logarithmically: at most half of the first 10 units of evaluations, and a tenth of 100.
    if several:
        plain = not (state.cache.G.shape[1] or state.space.choices.any())
        if turns > phase(n * plain, 2 * unit, SETTINGS.global_halving_variables) * math.log1p(
            len(state.cache) / unit
        ):
            return 0
    phases = SETTINGS.global_phases_for_front if several else SETTINGS.global_phases_for_one
    return sum(phase(turns / unit, gain, length) for gain, length in phases)


def _with_choices(prior: Prior, state: State, turns: int) -> float:
    return prior(state, turns) * state.space.choices.any()


ONE_OBJECTIVE: Searches = {
    "trust region": (_INCUMBENT, _incumbent_prior),
    "restart": (
        RestartSearch(incumbent=_INCUMBENT),
        partial(_background_prior, smooth=10, kinked=7, noisy=1, discrete=2),
    ),
    "evolution": (EvolutionSearch(), partial(_background_prior, smooth=2, kinked=4, noisy=12, discrete=4)),
    "mutation": (MutationSearch(), partial(_background_prior, smooth=1.5, kinked=1, noisy=1, discrete=5)),
    "level": (try_level, partial(_with_choices, fading(SETTINGS.level_prior, decay=1))),
    "extended": (
        FollowSearch(incumbent=_INCUMBENT),
        partial(_with_choices, fading(SETTINGS.extended_prior, 0)),
    ),
    "coarse": (CoarseMads(mads(mesh=Mesh(tolerance=2**-11))), _coarse_prior),
    **formulas.ONE_OBJECTIVE,
}
SEVERAL_OBJECTIVES: Searches = MOVES | {"end": (_ENDS, _end_prior), **formulas.SEVERAL_OBJECTIVES}


def auto(**parts: Any) -> DirectSearch:
    """Our best method for any number of objectives. Keyword arguments replace its parts."""
    added: Searches = {"global": (GlobalSearch(), _global_prior), **formulas.GLOBAL}
    return replace(recipe(ONE_OBJECTIVE | added, SEVERAL_OBJECTIVES | added), **parts)


def auto_fast(**parts: Any) -> DirectSearch:
    """``auto`` without the global search, for cheap functions and very large clusters."""
    return replace(recipe(ONE_OBJECTIVE, SEVERAL_OBJECTIVES), **parts)


def recipe(one: Searches, several: Searches) -> DirectSearch:
    """The direct search around these searches for one objective, and for several."""
    portfolios = Portfolio([*one.values()], floor=SETTINGS.least_share), front_portfolio(several.values())
    return DirectSearch(
        start=single_point,
        centres=largest_frame,
        searches=(_first_design, allowing_for_noise(partial(_by_objectives, *portfolios), one, several)),
        poll=Poll(directions=axes_or_dense, opportunistic=True, order=model_order, snap=True, extended=False),
        poll_when=_search_has_failed,
        mesh=Mesh(initial=0.25, largest=1, fineness=2**36, dynamic=False),
        barrier="relaxed",
        scale=True,
        multifidelity=MultifidelitySolver,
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
        return misses >= SETTINGS.polls_missed_before_poll * most_tries(state) * state.batch_size
    if (overdue := misses >= SETTINGS.misses_before_poll * (n + 1)) or not _INCUMBENT.pool(state).ended:
        return overdue
    # Granular variables are polled down to their neighbours at once: models cannot resolve those.
    best = state.centre(state.barrier.best)
    polled: set[int] = state.memory(_search_has_failed, set)
    due = best.row not in polled or bool((best.frame > granule / 2 * 1.001)[granule > 0].any())
    polled.add(best.row)
    return due
