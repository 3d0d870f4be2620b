"""The front search as a search step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.front.lines import Lines
from dmsopt.search.front.modelled import fill_front, push_extreme, repair
from dmsopt.search.front.payoff import Prospect
from dmsopt.search.front.scouts import Scouts
from dmsopt.search.front.survey import Move, Survey
from dmsopt.search.front.variation import mutate, recombine

# The hope and its fading (see Prospect): a few bold tries for local moves, a lasting share for global ones.
_PROSPECTS = {
    "smooth": (0.3, 2),
    "additive": (0.1, 2),
    "extreme": (0.05, 2),
    "repair": (0.01, 2),
    "mutation": (0.01, 2),
    "recombination": (0.01, 2),
    "line": (0.01, 1),
    "scout": (0.004, 1),
}


@dataclass(frozen=True, kw_only=True)
class FrontSearch:
    """For several objectives: try points one at a time, all over the front, until one is a success.

    Each comes from one of the ``moves``, drawn by what it has gained lately:

    - "smooth", "additive": the candidate that a local RBF model of that kind expects to reach
      furthest beyond the front, which closes gaps and advances the front alike;
    - "extreme": the same, for one objective from its best point;
    - "repair": the same, from an infeasible point of the progressive barrier;
    - "mutation", "recombination": random changes to front points;
    - "line", "scout": global searches along one variable, and descents from dominated points.

    After 2n + 10 tries in vain, the search has failed and the centre is polled. Use it with ``scale=True``.
    """

    moves: Sequence[str] = tuple(_PROSPECTS)

    def __post_init__(self) -> None:
        if isinstance(self.moves, str) or not {checks.one_of("move", m, _PROSPECTS) for m in self.moves}:
            raise InputError(f"moves must be a list of at least one name, not {self.moves!r}")

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if state.cache.q < 2:
            raise InputError("the front search needs several objectives; with one, use method='auto'")
        survey = state.memory(Survey, lambda: Survey(state))
        moves = state.memory(FrontSearch, lambda: _moves(survey))
        names = [name for name in self.moves if name != "repair" or state.space.problem.n_con] or self.moves
        prospects = [Prospect(f"{name} search", *_PROSPECTS[name]) for name in names]
        for _ in range(2 * state.space.n + 10):
            survey.refresh()
            step = survey.payoffs.choose(prospects, state.rng)
            if (yield from moves[step.removesuffix(" search")](survey, step)):
                return Gain.SUCCESS
        return Gain.NONE


def _moves(survey: Survey) -> dict[str, Callable[[Survey, str], Move]]:
    return {
        "smooth": fill_front,
        "additive": partial(fill_front, additive=True),
        "extreme": push_extreme,
        "repair": repair,
        "mutation": mutate,
        "recombination": recombine,
        "line": Lines(survey),
        "scout": Scouts(survey),
    }
