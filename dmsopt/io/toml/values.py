"""Checked values of a TOML document, with errors that can name their line."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from dmsopt.core import checks
from dmsopt.core.errors import InputError


class Misplaced(InputError):
    """An error, with the keys that lead to its cause."""

    def __init__(self, message: str, keys: tuple[str, ...]) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def at(*keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise Misplaced(str(error), keys + getattr(error, "keys", ())) from None


def entries(document: dict[str, Any], table: str, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    entries = {}
    with at(table):
        if not isinstance(given := document.get(table, {}), dict):
            raise InputError(f"{table} must be a table: write [{table}], then one line 'name = ...' for each")
        for key, value in given.items():
            with at(key):
                entries[key] = read(key, value)
    return entries


def check_keys(table: dict[str, Any], allowed: Collection[str]) -> None:
    for key in table:
        with at(key):
            checks.one_of("key", key, allowed)


def number(name: str, table: dict[str, Any], key: str, default: float) -> float:
    value = table.get(key, default)
    if type(value) not in (int, float) or (type(value) is int and abs(value) > 1e308):
        raise Misplaced(f"{key} of {name} must be a number without quotes, not {value!r}", (key,))
    return float(value)


def text(key: str, value: Any) -> str:
    if not (isinstance(value, str) and value):
        raise InputError(f"{key} must be text in quotes, not {value!r}")
    return value


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, without quotes, not {value!r}")
    return value


def line_of(source: str, keys: tuple[str, ...]) -> int | None:
    """The line where ``keys`` lead, found by searching, since tomllib keeps no positions."""
    code, position = re.sub(r"#.*", "", source), None
    for key in keys:
        pattern = re.compile(
            rf"""(?:^|[\[.{{,])[ \t]*["']?({re.escape(key)})["']?[ \t]*[=.\]]""", re.MULTILINE
        )
        if match := pattern.search(code, position or 0):
            position = match.end(1)
    return None if position is None else code.count("\n", 0, position) + 1
