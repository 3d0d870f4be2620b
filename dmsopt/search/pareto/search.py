"""The searches of a front by name, and all of them as one search step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.direct_search import Search
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.pareto.lines import LineSearch
from dmsopt.search.pareto.modelled import fill_front, push_extreme, repair
from dmsopt.search.pareto.scouts import ScoutSearch
from dmsopt.search.pareto.variation import mutate, recombine
from dmsopt.search.portfolio import Portfolio, Prior, fading

MOVES: dict[str, tuple[Search, Prior]] = {
    "smooth": (fill_front, fading(0.3)),
    "additive": (partial(fill_front, additive=True), fading(0.1)),
    "extreme": (push_extreme, fading(0.05)),
    "repair": (repair, fading(0.01)),
    "mutation": (mutate, fading(0.01)),
    "recombination": (recombine, fading(0.01)),
    "line": (LineSearch(), fading(0.01, decay=1)),
    "scout": (ScoutSearch(), fading(0.004, decay=1)),
}
"""The models get a few bold tries. The priors of the last two fade more slowly than the gains from
filling a front, so exploration takes over just when the known front has little left to give."""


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
        portfolio = state.memory(moves, lambda: Portfolio([MOVES[move] for move in moves]))
        for _ in range(most_tries(state)):
            if (yield from portfolio(state, centre)) is Gain.SUCCESS:
                return Gain.SUCCESS
        return Gain.NONE
