"""MADS with the surrogate search. Further keyword arguments replace parts of the ``DirectSearch``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.poll import Poll
from dmsopt.engine.state import State
from dmsopt.methods.mads import mads
from dmsopt.models.surrogate import Surrogate
from dmsopt.search.surrogate import SurrogateSearch


def lowess_mads(
    cycle: str | Sequence[int] = "Lowess-B",
    *,
    surrogate: Surrogate | None = None,
    budget: int | None = None,
    **parts: Any,
) -> DirectSearch:
    """Algorithm 7 of Talgorn, Alarie and Kokkolaras: a ``SurrogateSearch``, and polls sorted by it."""
    search = SurrogateSearch(cycle=cycle, surrogate=surrogate, budget=budget)
    method = mads(searches=(search,))
    assert isinstance(method.poll, Poll)
    method = replace(method, **{"poll": replace(method.poll, order=search.order), **parts})

    def start(state: State) -> Array:
        search.check(state)
        return method.start(state)

    return replace(method, start=start)
