"""Test problems. Each is an attribute, so ``dmsopt run problems:ZDT1`` works in a checkout.

``DMS100``, ``MOVED``, ``TUNING``, ``HELD_OUT`` and ``UNSEEN`` have several objectives. ``MORE_WILD``,
``CONSTRAINED``, ``MULTIMODAL`` and ``large(n)`` have one, a starting point and a ``best_value``.
Every collection maps names to problems.
"""

import importlib
import re
from typing import Any

from dmsopt.problem.problem import Problem
from problems.define import stored
from problems.dms import DMS100
from problems.single import scalable
from problems.single.constrained import CONSTRAINED
from problems.single.more_wild import MORE_WILD
from problems.single.multimodal import MULTIMODAL
from problems.single.scalable import large

__all__ = [
    "CONSTRAINED",
    "DMS100",
    "HELD_OUT",
    "MORE_WILD",
    "MOVED",
    "MULTIMODAL",
    "TUNING",
    "UNSEEN",
    "best_value",
    "get",
    "large",
]

_ALL = DMS100 | MORE_WILD | CONSTRAINED | MULTIMODAL
# The modules of the collections that are loaded on demand: pymoo costs every dask worker a second.
_LAZY = {"MOVED": "moved", "TUNING": "harder", "HELD_OUT": "harder", "UNSEEN": "unseen"}


def _load(collection: str) -> dict[str, Problem]:
    return getattr(importlib.import_module(f"problems.{_LAZY[collection]}"), collection)


def get(name: str) -> Problem:
    """The problem of that name, in any collection. Those of ``large(n)`` end in ``_n``."""
    if name in _ALL:
        return _ALL[name]
    if (match := re.fullmatch(r"([A-Z0-9]+)_([0-9]+)", name)) and match[1] in scalable.FAMILIES:
        return large(int(match[2]))[name]
    for collection in map(_load, _LAZY if name.isupper() else ["MOVED"]):
        if name in collection:
            return collection[name]
    raise KeyError(f"no test problem is called {name!r}; see the collections in problems/__init__.py")


def best_value(name: str) -> float | None:
    """The lowest feasible value known for a single-objective problem; None for ``BUMP_n``."""
    if get(name).n_obj != 1:
        raise ValueError(f"{name} has several objectives, so a front and no best value")
    return stored("best_values").get(name, None if name.startswith("BUMP_") else 0.0)


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return _load(name)
    try:
        return get(name)
    except KeyError as error:
        raise AttributeError(*error.args) from None


def __dir__() -> list[str]:
    return [*__all__, *_ALL]
