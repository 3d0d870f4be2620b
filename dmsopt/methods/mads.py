"""Mesh adaptive direct search. Keyword arguments replace parts of the ``DirectSearch``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dmsopt.core.arrays import Array
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.engine.directions import opposite_pair, ortho_2n
from dmsopt.engine.mesh import Mesh
from dmsopt.engine.poll import Poll, last_success
from dmsopt.engine.starts import single_point
from dmsopt.engine.state import State
from dmsopt.models.surrogate import Surrogate
from dmsopt.search.mads.cross_entropy import CrossEntropySearch
from dmsopt.search.mads.model import ModelSearch
from dmsopt.search.mads.model_order import model_order
from dmsopt.search.mads.nelder_mead import NelderMeadSearch
from dmsopt.search.mads.speculative import SpeculativeSearch
from dmsopt.search.surrogate import SurrogateSearch

_POLL = Poll(
    directions=ortho_2n,
    secondary=opposite_pair,
    opportunistic=True,
    order=last_success,
    snap=True,
    fill=True,
    patient=False,
)


def mads(**parts: Any) -> DirectSearch:
    """Audet and Dennis (2006), with OrthoMADS directions and the progressive barrier.

    By default it makes the speculative and the model search, and models order the poll. With
    ``searches`` of your own the last success orders it, so ``mads(searches=())`` is plain MADS.
    """
    method = DirectSearch(
        start=single_point,
        searches=(SpeculativeSearch(), ModelSearch()),
        poll=_POLL if "searches" in parts else replace(_POLL, order=model_order),
        mesh=Mesh(),
        barrier="progressive",
        scale=True,
    )
    return replace(method, **parts)


def ce_mads(**parts: Any) -> DirectSearch:
    """CE-MADS as its authors ran it: the cross-entropy search first, Nelder-Mead, and no models."""
    searches = CrossEntropySearch(), SpeculativeSearch(), NelderMeadSearch()
    return replace(mads(searches=searches, single_objective=True), **parts)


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
