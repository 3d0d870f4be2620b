"""Finding the problem's names among the labels that users and their tools give to values."""

import dataclasses
import logging
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from dmsopt.core.errors import InputError

_UNIT = re.compile(r"(.*\S)\s*(?:\((.*)\)|\[(\D.*)\])")  # x[0] is an element, not a unit


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Default names: x1, x2, ..."""
    return tuple(f"{prefix}{i + 1}" for i in range(count))


def are_default(names: Iterable[str]) -> bool:
    """Whether these names only number their columns, and so say nothing of what is in them."""
    return all(re.fullmatch(r"[xfg]\d+", name) for name in names)


def match(names: Sequence[str], labels: Sequence[str], where: str) -> list[int | None]:
    """For each name, the index of its label, or None. ``where`` names the labels' source in errors.

    The same spelling goes first; then another case or spacing; then a unit in brackets on one side only.
    """
    found: list[int | None] = [None] * len(names)
    for key, label_key in (str, str), (folded, folded), (folded, without_unit), (without_unit, without_unit):
        free: dict[str, list[int]] = {}
        for j in sorted(set(range(len(labels))) - set(found)):
            free.setdefault(label_key(labels[j]), []).append(j)
        for i, name in enumerate(names):
            fitting = [] if found[i] is not None else free.get(key(name), [])
            if key is without_unit and _UNIT.fullmatch(name.strip()):
                fitting = [j for j in fitting if not _UNIT.fullmatch(labels[j].strip())]
            if len(fitting) > 1:
                listed = ", ".join(repr(labels[j]) for j in fitting)
                raise InputError(f"{where} has {len(fitting)} columns named {name!r} ({listed}); keep one")
            if fitting and fitting[0] in found:
                other = names[found.index(fitting[0])]
                raise InputError(
                    f"{labels[fitting[0]]!r} in {where} could be {other!r} or {name!r}; spell it as either"
                )
            if fitting:
                found[i] = fitting[0]
    return found


def show_mapping(where: str, pairs: Iterable[tuple[str, str]]) -> None:
    """Say that each (column, name) was paired by position."""
    said = [f"{column} as {name}" for column, name in pairs]
    said = said if len(said) <= 24 else [*said[:6], "...", *said[-17:]]
    logging.getLogger("dmsopt").warning("%s: reading by position %s", where, ", ".join(said))


def folded(name: str) -> str:
    """``name`` without what people do not tell apart: case, spacing, and underscores for spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def without_unit(name: str) -> str:
    parts = _UNIT.fullmatch(unicodedata.normalize("NFKC", name).strip())
    return folded(parts[1] if parts else name)


def labelled(values: Any) -> Mapping[Any, Any] | None:
    """``values`` by label if they have labels: a dict, a named tuple, a dataclass or a pandas Series."""
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "_asdict"):
        return values._asdict()
    if dataclasses.is_dataclass(values) and not isinstance(values, type):
        return {field.name: getattr(values, field.name) for field in dataclasses.fields(values)}
    is_series = hasattr(values, "to_dict") and getattr(values, "ndim", 0) == 1 and hasattr(values, "index")
    if is_series and any(isinstance(label, str) for label in values.index):
        if not values.index.is_unique:
            raise InputError(f"a Series repeats some of its labels {list(values.index)}; keep one of each")
        return values.to_dict()
    return None


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A clause for an error message: the closest of the ``known`` names, or else the first few."""
    names = [str(one) for one in known]
    if close := get_close_matches(str(name), names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"there are only {listed(names)}"


def listed(names: Sequence[str]) -> str:
    """The first few ``names``, for a message."""
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
