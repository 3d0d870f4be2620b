"""Direct MultiSearch as published. Keyword arguments replace parts of the ``DirectSearch``."""

from dataclasses import replace
from typing import Any

from dmsopt.engine.centres import SpreadAndBest
from dmsopt.engine.direct_search import DirectSearch
from dmsopt.search.quadratic import QuadraticSearch


def dms(**parts: Any) -> DirectSearch:
    """Custódio et al. (2011): complete coordinate polls at the largest gap of the front."""
    return DirectSearch(**parts)


def boostdms(**parts: Any) -> DirectSearch:
    """Brás and Custódio (2020): DMS with a search step on quadratic models."""
    return replace(dms(searches=(QuadraticSearch(),)), **parts)


def parallel_boostdms(**parts: Any) -> DirectSearch:
    """Tavares et al., section 4.5: BoostDMS around q + 2 centres at once."""
    return replace(boostdms(centres=SpreadAndBest()), **parts)
