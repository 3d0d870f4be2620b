"""The quadratic model search of MADS."""

from dataclasses import dataclass, replace

from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.model_order import MOST_VARIABLES
from dmsopt.search.quadratic import QuadraticSearch
from dmsopt.search.sampling import padded

_SEARCH = QuadraticSearch(batching="none", normalize=True)


@dataclass(frozen=True)
class ModelSearch:
    """The points of ``QuadraticSearch``, sent so that no worker waits for them.

    A synchronous block is filled with variations of them; an asynchronous run goes on to the poll.
    It works for any number of objectives, and proposes nothing with more than 50 variables.
    """

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if state.space.n > MOST_VARIABLES or (batch := next(_SEARCH(state, centre), None)) is None:
            return Gain.NONE
        points = state.project(padded(state, centre, batch.points), centre)
        return (yield replace(batch, points=points, patient=False)).gain
