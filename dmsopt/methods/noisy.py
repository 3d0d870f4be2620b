"""What "auto" does differently where noise hides the differences between points.

With one objective, once more than n + 2 points lie within 3 σ of the best, about half of the evaluations
sample that contour, from which the regression learns where the minimum is. While no estimate stands out by
2 σ, most are random, at all distances from the first point and from the best ones. On a front, the line and
end searches stand aside once the noise passes a thousandth of its range. The others then share a portfolio
with a memory of 0.95 and a floor of 0.015.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from dmsopt.engine.direct_search import Search, attempt
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt
from dmsopt.search.noisy import ContourSearch, is_flat, spread_out
from dmsopt.search.portfolio import Portfolio, Prior, fading, phase

_CONTOUR = ContourSearch()
_SHARES = {
    "contour": 0.5,
    "global": 0.2,
    "trust region": 0.1,
    "evolution": 0.1,
    "restart": 0.1,
    "mutation": 0.03,
}
"""The fixed share of each search with one objective, since gains below the noise are mostly luck."""
_HARMLESS_NOISE = 1e-3
"""Noise below this share of the front's extent changes nothing. With more, the trust regions on the front's
ends are misled."""
_RANDOM_SHARE_ON_PLATEAU = 0.8
"""The share of random points on a plateau. The other points follow up what may be a slope."""

Named = Mapping[str, tuple[Search, Prior]]


def allowing_for_noise(usual: Search, one: Named, several: Named) -> Search:
    """The ``usual`` search until noise is what holds it up, and then a choice of those named."""
    searches = {name: search for name, (search, _) in one.items()} | {"contour": _CONTOUR}
    fixed = [(searches[name], fading(share, decay=0)) for name, share in _SHARES.items() if name in searches]
    fixed += [one[name] for name in ("level", "extended", "output global") if name in one]
    # Noise misleads a trust region, and looks like ripples along a line.
    robust = {name: entry for name, entry in several.items() if name not in ("end", "line")}
    if "global" in robust:
        robust["global"] = robust["global"][0], _global_prior
    return partial(_search, usual, Portfolio(fixed, power=1), Portfolio([*robust.values()]))


def _global_prior(state: State, turns: int) -> float:
    """A model of the whole box keeps its lead over local ones longer with noise: about 15 (n + 1) turns."""
    return phase(turns, 0.05, 15 * (state.space.n + 1)) * state.space.bounded.any()


def _search(usual: Search, one: Search, several: Search, state: State, centre: Centre) -> Attempt:
    noise, front = state.cache.noise, state.barrier.feasible
    if noise is None or not front:
        return attempt(usual, state, centre)
    if is_flat(state) and state.rng.random() < _RANDOM_SHARE_ON_PLATEAU:
        return spread_out(state, centre)
    if state.cache.q == 1:
        return attempt(one if _CONTOUR.applies(state) else usual, state, centre)
    harmless = (noise(state.barrier.best) <= _HARMLESS_NOISE * np.ptp(front.F, axis=0)).all()
    return attempt(usual if harmless else several, state, centre)
