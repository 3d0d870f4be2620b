"""The searches of a front by name, and all of them as one search step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import Search
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.pareto.lines import CoordinateDescent, search_line
from dmsopt.search.pareto.modelled import fill_front, push_extreme, repair
from dmsopt.search.pareto.scouts import ScoutSearch
from dmsopt.search.pareto.variation import mutate, recombine
from dmsopt.search.portfolio import Portfolio, Prior, fading, phase, power_law
from dmsopt.search.progress import Progress


class Settings(NamedTuple):
    """The constants of a front's portfolio. Priors are in the units of ``Progress.gain``."""

    ripples_prior: float = 10
    """The prior of the line search for each unit of ``CoordinateDescent.ripples``. It is more than refining a
    local front gains."""
    collapsed_prior: float = 0.02
    """The prior of lines and scouts on a collapsed front, where the tiny steps of the other searches count as
    large gains."""
    collapsed_turns: int = 4
    """The prior for a collapsed front fades after this many times n + 1 turns, since the true front may be
    that small."""
    collapsed_after: int = 10
    """A front counts as collapsed only after this many times n + 1 points, since any front is narrow while it
    descends."""
    memory: float = 0.85
    """The ``memory`` of the portfolio. It is short, since every search gains at first and must not be
    rewarded for that for long."""
    floor: float = 0.005
    """The least share of a search. With ten searches, those that never gain take a twentieth of the
    points."""


SETTINGS = Settings()


def _exploring(gain: float, length: float, decay: float, state: State, turns: int) -> float:
    """A prior that fades over ``length`` × (n + 1) turns.

    With more variables a blind move is less likely to gain, and a finding takes more of them: so 1 / n².
    """
    unit = state.space.n + 1
    return power_law(turns, gain / unit**2, length * unit, decay)


def _collapsed_prior(state: State, turns: int) -> float:
    unit = state.space.n + 1
    if len(state.cache) > SETTINGS.collapsed_after * unit and Progress.of(state).collapsed:
        return phase(turns / unit, SETTINGS.collapsed_prior, SETTINGS.collapsed_turns)
    return 0


def _line_prior(state: State, turns: int) -> float:
    ripples = SETTINGS.ripples_prior * CoordinateDescent.of(state).ripples / (state.space.n + 1) ** 2
    return _exploring(0.15, 3, 2, state, turns) + ripples + _collapsed_prior(state, turns)


def _scout_prior(state: State, turns: int) -> float:
    return _exploring(0.04, 1, 1, state, turns) + _collapsed_prior(state, turns)


MOVES: dict[str, tuple[Search, Prior]] = {
    "smooth": (fill_front, fading(0.3)),
    "additive": (partial(fill_front, additive=True), fading(0.1)),
    "extreme": (push_extreme, fading(0.05)),
    "repair": (repair, fading(0.01)),
    "mutation": (mutate, partial(_exploring, 0.04, 1, 2)),
    "recombination": (recombine, partial(_exploring, 0.02, 1, 2)),
    "line": (search_line, _line_prior),
    "scout": (ScoutSearch(), _scout_prior),
}
"""The models get a few bold tries. The other priors start lower and last longer, so exploration takes over
just when the known front has little left to give. The scouts' fades slowest: they are never done."""


def front_portfolio(searches: Iterable[tuple[Search, Prior]]) -> Portfolio:
    return Portfolio([*searches], memory=SETTINGS.memory, floor=SETTINGS.floor)


def most_tries(state: State) -> int:
    """Those in vain after which the search has failed: the cost of a poll, and a turn for every move."""
    return 2 * state.space.n + 10


@dataclass(frozen=True, kw_only=True)
class FrontSearch:
    """For several objectives: try points one at a time, all over the front, until one is a success.

    Each comes from one of the ``moves``, which form a ``Portfolio``:

    - "smooth", "additive": the candidate that a local RBF model of that kind expects to reach
      furthest beyond the front, which closes gaps and advances the front alike;
    - "extreme": the same, for one objective from its best point;
    - "repair": the same, from an infeasible point of the progressive barrier;
    - "mutation", "recombination": random changes to front points;
    - "line", "scout": global searches along one variable, and descents from dominated points.

    After 2n + 10 tries in vain, the search has failed and the centre is polled. Use it with ``scale=True``.
    """

    moves: Sequence[str] = tuple(MOVES)

    def __post_init__(self) -> None:
        if isinstance(self.moves, str) or not {checks.one_of("move", move, MOVES) for move in self.moves}:
            raise InputError(f"moves must be a list of at least one name, not {self.moves!r}")

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if state.cache.q < 2:
            raise InputError("the front search needs several objectives; with one, use method='auto'")
        moves = tuple(self.moves)
        portfolio = state.memory(moves, lambda: front_portfolio(MOVES[move] for move in moves))
        for _ in range(most_tries(state)):
            if (yield from portfolio(state, centre)) is Gain.SUCCESS:
                return Gain.SUCCESS
        return Gain.NONE
