"""Test problems. Each is an attribute, so ``dmsopt run problems:ZDT1`` works in a checkout.

``DMS100``, ``TUNING`` and ``HELD_OUT`` have several objectives. ``MORE_WILD``, ``CONSTRAINED``,
``MULTIMODAL`` and ``large(n)`` have one, a starting point and a ``best_value``. Every collection
maps names to problems.
"""

import importlib
import re
from typing import Any

from dmsopt.core.problem import Problem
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
    "MULTIMODAL",
    "TUNING",
    "best_value",
    "get",
    "large",
]

_ALL = DMS100 | MORE_WILD | CONSTRAINED | MULTIMODAL


def _harder(collection: str) -> dict[str, Problem]:
    # Loaded on demand, because it imports pymoo, which costs every dask worker a second.
    return getattr(importlib.import_module("problems.harder"), collection)


def get(name: str) -> Problem:
    """The problem of that name, in any collection. Those of ``large(n)`` end in ``_n``."""
    if name in _ALL:
        return _ALL[name]
    if (match := re.fullmatch(r"([A-Z0-9]+)_([0-9]+)", name)) and match[1] in scalable.FAMILIES:
        return large(int(match[2]))[name]
    if name.isupper() and name in (harder := _harder("TUNING") | _harder("HELD_OUT")):
        return harder[name]
    raise KeyError(f"no test problem is called {name!r}; see the collections in problems/__init__.py")


def best_value(name: str) -> float | None:
    """The lowest feasible value known for a single-objective problem; None for ``BUMP_n``."""
    if get(name).n_obj != 1:
        raise ValueError(f"{name} has several objectives, so a front and no best value")
    return stored("best_values").get(name, None if name.startswith("BUMP_") else 0.0)


def __getattr__(name: str) -> Any:
    if name in ("TUNING", "HELD_OUT"):
        return _harder(name)
    try:
        return get(name)
    except KeyError as error:
        raise AttributeError(*error.args) from None


def __dir__() -> list[str]:
    return [*__all__, *_ALL]
