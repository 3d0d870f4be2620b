"""The speculative search: a move that paid is made again, longer."""

from dataclasses import dataclass

from dmsopt.core import checks
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.mads.sampling import padded


@dataclass(frozen=True, kw_only=True)
class SpeculativeSearch:
    """Try x + ``factor`` × d, once, where d is the move that found the centre x (Audet and Dennis 2006).

    It works for any number of objectives, and an asynchronous run does not wait for it.
    """

    factor: float = 2.0

    def __post_init__(self) -> None:
        checks.positive("factor", self.factor)

    def __call__(self, state: State, centre: Centre) -> Attempt:
        tried: set[int] = state.memory(self, set)
        if centre.heading is None or centre.row in tried:
            return Gain.NONE
        tried.add(centre.row)
        points = padded(state, centre, (centre.u + self.factor * centre.heading)[None])
        return (yield from state.evaluate(points, centre, "speculative search", patient=False)).gain
