"""NOMAD 4's cache file: a header, then rows such as ``( 1 2 ) BB_EVAL_OK ( 2 -1 )``."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number
from dmsopt.io.nomad.keywords import CONSTRAINTS
from dmsopt.io.text import read_text
from dmsopt.problem.description import Description

MAX_MEGABYTES = 200
"""About a million evaluations of ten variables."""

_HEADER = re.compile(r"\s*(CACHE_HITS|BB_OUTPUT_TYPE)\b(.*)", re.I)
# Before 4.3 the status had no BB_ in front. What follows the blackbox's values is the surrogate's.
_ROW = re.compile(r"\s*\(([^()]*)\)\s*(?:BB_)?EVAL_([A-Z_]+)\s*\(([^()]*)\)", re.I)


class _Row(NamedTuple):
    number: int
    x: tuple[float, ...]
    status: str
    outputs: list[str]


def looks_like_cache(text: str) -> bool:
    """Whether ``text``, or its beginning, is that of a cache file."""
    return bool(_HEADER.match(text) or _ROW.match(text))


def read_cache(path: Path, description: Description) -> list[dict[str, Any]]:
    """The points that the blackbox has evaluated, each with its outputs by name or with a "failure"."""
    text = read_text(path, MAX_MEGABYTES)
    names = description.printed or description.objectives + description.returned
    for match in filter(None, map(_HEADER.match, text.split("\n", 5)[:5])):
        if match[1].upper() == "BB_OUTPUT_TYPE" and (types := match[2].upper().split()):
            _check_types(types, names, description, path)
    designs = []
    for row in _rows(text, path):
        if len(row.x) != len(description.variables):
            raise _foreign(
                path, f"line {row.number} has {len(row.x)} variables, not {len(description.variables)}"
            )
        design: dict[str, Any] = dict(zip(description.variables, row.x, strict=True))
        design |= {name: int(design[name]) for name in _choices(description) if design[name].is_integer()}
        if row.status == "OK":
            if len(row.outputs) != len(names):
                raise _foreign(path, f"line {row.number} has {len(row.outputs)} outputs, not {len(names)}")
            designs.append(design | dict(zip(names, map(_value, row.outputs), strict=True)))
        elif row.status == "FAILED":  # After any other status, NOMAD too evaluates the point again.
            designs.append(design | dict.fromkeys(names, math.nan) | {"failure": f"failed in {path.name}"})
    return designs


def best_point(path: Path, types: Sequence[str]) -> tuple[float, ...] | None:
    """Of least violation, and then of least objectives. None if the cache has no values of these types."""
    ranked = []
    for row in _rows(read_text(path, MAX_MEGABYTES) if path.exists() else "", path):
        values = list(zip(types, map(number, row.outputs), strict=False))
        f = [v for kind, v in values if kind == "OBJ"]
        g = [v and (abs(v) if kind == "EQPB" else max(v, 0)) for kind, v in values if kind in CONSTRAINTS]
        if row.status == "OK" and len(row.outputs) == len(types) and all(map(_is_value, f + g)):
            ranked.append((math.hypot(*filter(None, g)), f, row.x))
    return min(ranked)[2] if ranked else None


def merged_cache(
    path: Path, types: Sequence[str], points: Iterable[tuple[list[str], list[str] | None]]
) -> str:
    """The text of the cache with ``points`` added: coordinates, and outputs or None for a failure.

    Rows that are there stay as they are, since other runs may have put them there.
    """
    text = read_text(path, MAX_MEGABYTES) if path.exists() else ""
    old = text.split("\n")
    rows = {row.x: (row.status, old[row.number - 1]) for row in _rows(text, path)}
    for x, outputs in points:
        key, status = tuple(map(float, x)), "FAILED" if outputs is None else "OK"
        rounded = tuple(round(value, 14) for value in key)  # as it is after NOMAD has rewritten the file
        if (rows.get(key) or rows.get(rounded, ("", "")))[0] not in ("OK", status):
            values = " ".join(["(", *(outputs or ()), ")"])
            rows[key] = status, f"( {' '.join(x)} ) BB_EVAL_{status} {values} SURROGATE_EVAL_NOT_STARTED ( )"
    header = ["CACHE_HITS 0", f"BB_OUTPUT_TYPE {' '.join(types)}"]
    return "\n".join([*header, *(line for _, line in rows.values()), ""])


def _rows(text: str, path: Path) -> Iterator[_Row]:
    lines = text.split("\n")
    for count, line in enumerate(lines, 1):
        if not line.strip() or _HEADER.match(line):
            continue
        match = _ROW.match(line)
        x = [number(word) for word in match[1].split()] if match else [None]
        if match and None not in x:
            yield _Row(count, tuple(v for v in x if v is not None), match[2].upper(), match[3].split())
        elif count < len(lines) or not line.lstrip().startswith("("):  # A killed run cuts its last row short.
            raise InputError(
                f"{path}, line {count}: this is not a row of a NOMAD cache, such as "
                "'( 1 2 ) BB_EVAL_OK ( 2 -1 )'; correct it, or name another cache file"
            )


def _check_types(types: list[str], names: tuple[str, ...], description: Description, path: Path) -> None:
    """With other types, either they or the program's outputs have moved, and nothing says which."""
    if [kind == "OBJ" for kind in types] != [name in description.objectives for name in names]:
        raise _foreign(path, f"it was written for BB_OUTPUT_TYPE {' '.join(types)[:200]}")


def _foreign(path: Path, why: str) -> InputError:
    return InputError(f"{path} is the cache of another problem: {why}; correct it, or name another file")


def _choices(description: Description) -> list[str]:
    return [name for name, values in zip(description.variables, description.choices, strict=True) if values]


def _is_value(value: float | None) -> bool:
    return value is not None and abs(value) < 1e20  # which marks a failure


def _value(word: str) -> float | str:
    return word if (value := number(word)) is None else value
