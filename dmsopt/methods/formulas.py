"""The searches that "auto" adds where goals are formulas of raw outputs, and how much it expects of them."""

import math
from functools import partial
from typing import NamedTuple

from dmsopt.engine.direct_search import Search
from dmsopt.engine.state import State
from dmsopt.search.outputs.local import Descents, descend, restart, step_along_front
from dmsopt.search.outputs.sampled import SampledSearch
from dmsopt.search.outputs.table import OutputTable
from dmsopt.search.portfolio import Prior, phase, power_law


class Settings(NamedTuple):
    """A prior is a gain to expect of a turn, in the units of ``Progress.gain``. Lengths count n + 1 turns."""

    converging_prior: float = 10.0
    """The prior of the descent from the best point while it gains. It is so far above the other searches'
    that the descent gets nineteen points in twenty: it needs about n points where they need n²."""
    length_with_noise: int = 3
    """Under noise that descent has a fifth of this prior, and only for this length. Its model interpolates,
    so near the minimum it follows the noise."""
    slow_prior: float = 0.003
    """The prior of that descent once it gains next to nothing, which is enough for the last digits."""
    restart_prior: tuple[float, int] = (0.05, 10)
    """The prior of restarts once that descent is slow, and its length. Each restart is cheap, and a misfit
    often has several minima."""
    global_prior_for_one: tuple[float, int] = (0.03, 3)
    """The prior of the global search on outputs with one objective, and its length."""
    global_prior_for_front: tuple[float, int] = (1.0, 4)
    """The same on a front, where it finds the early points, and the steps along the front refine them."""
    global_prior_with_noise: tuple[float, int] = (1.0, 10)
    """The same with one objective under noise, which a Gaussian process averages out."""
    steps_prior: tuple[float, int] = (0.5, 4)
    """The prior of the steps along a front, and the length after which it fades."""
    steps_growth: float = 3.0
    """The steps get at most this many times n + 1 turns whenever the run grows by a factor of e: a third of
    the first 30 (n + 1) points. The models of the goals fill small gaps as well, for far less CPU time."""
    length_variables: int = 10
    """In the global search's lengths, n counts for at most this. With more, local models learn faster."""
    most_variables: int = 100
    """With more variables than this, a step's differences cost too much CPU time."""


SETTINGS = Settings()


def _descent_prior(state: State, turns: int) -> float:
    if not Descents.of(state).converging:
        return SETTINGS.slow_prior
    if state.cache.noise:
        return phase(turns, SETTINGS.converging_prior, SETTINGS.length_with_noise * (state.space.n + 1)) / 5
    return SETTINGS.converging_prior


def _restart_prior(state: State, turns: int) -> float:
    gain, length = SETTINGS.restart_prior
    return 0 if Descents.of(state).converging else power_law(turns, gain, length * (state.space.n + 1), 2)


def _steps_prior(state: State, turns: int) -> float:
    (gain, length), unit = SETTINGS.steps_prior, state.space.n + 1
    if turns > SETTINGS.steps_growth * unit * math.log1p(len(state.cache) / unit):
        return 0
    return power_law(turns, gain, length * unit, 2)


def _global_prior(state: State, turns: int) -> float:
    if not state.space.bounded.any() or len(state.cache) <= state.space.n + 1:
        return 0
    if state.cache.noise and state.cache.q == 1:
        gain, length = SETTINGS.global_prior_with_noise
        return power_law(turns, gain, length * (state.space.n + 1), 1)
    gain, length = SETTINGS.global_prior_for_front if state.cache.q > 1 else SETTINGS.global_prior_for_one
    return phase(turns, gain, length * (min(state.space.n, SETTINGS.length_variables) + 1))


def _with_formulas(prior: Prior, state: State, turns: int) -> float:
    """Nothing on a problem whose goals are plain outputs, which therefore keeps its points."""
    applies = state.space.n <= SETTINGS.most_variables and OutputTable.of(state).applies
    return prior(state, turns) if applies else 0


ONE_OBJECTIVE: dict[str, tuple[Search, Prior]] = {
    "output descent": (descend, partial(_with_formulas, _descent_prior)),
    "output restart": (restart, partial(_with_formulas, _restart_prior)),
}
SEVERAL_OBJECTIVES: dict[str, tuple[Search, Prior]] = {
    "output steps": (step_along_front, partial(_with_formulas, _steps_prior))
}
GLOBAL: dict[str, tuple[Search, Prior]] = {
    "output global": (SampledSearch(), partial(_with_formulas, _global_prior))
}
