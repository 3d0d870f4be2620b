"""The recipe with other searches, as the campaign's ablations call it."""

from collections.abc import Sequence

from dmsopt.engine.direct_search import DirectSearch, Search
from dmsopt.methods.auto import auto_fast


def AutoFront(searches: Sequence[Search]) -> DirectSearch:
    return auto_fast(searches=(auto_fast().searches[0], *searches))
