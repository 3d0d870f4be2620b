"""Problem files in TOML, as described in docs/file-formats.md."""

import math
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.core.problem import Problem
from dmsopt.core.variables import CATEGORICAL, read_variables
from dmsopt.evaluate.command import words_of
from dmsopt.evaluate.executable import Executable
from dmsopt.io.naming import default_name

_SETTINGS = ("name", "command", "surrogate", "outputs", "failure_value", "output_file")
_TABLES = ("variables", "objectives", "constraints", "run")
_VARIABLE_KEYS = ("lower", "upper", "type", "granularity", "start")
_IGNORED = "-"
_REFERENCE = re.compile(r"\$\{(\w+)(?::-([^{}]*))?\}")


class _Variable(NamedTuple):
    bounds: tuple[float, float]
    step: float
    starts: list[float]


class _Misplaced(InputError):
    """An error, with the keys that lead to its cause."""

    def __init__(self, message: str, keys: tuple[str, ...]) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def _at(*keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _Misplaced(str(error), keys + getattr(error, "keys", ())) from None


def read_toml(text: str, path: Path) -> tuple[Problem, dict[str, Any]]:
    """The problem and the options of the file at ``path``, whose text is given."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = (
            'a name with spaces or accents needs quotes, as in "rigidité" = "maximize"'
            if re.search(r"after a key|key part|Invalid statement", str(error))
            else "text needs straight quotes, 'single' ones if it has a \\"
        )
        raise InputError(f"{path} is not valid TOML: {error}; {hint}") from None
    try:
        return _problem(document, path), _options(document, path)
    except InputError as error:
        line = _line_of(text, getattr(error, "keys", ()))
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _problem(document: dict[str, Any], path: Path) -> Problem:
    _check_keys(document, _SETTINGS + _TABLES)
    for key, example in (
        ("command", 'command = "./simulator" above the first [table]'),
        ("variables", "a [variables] table with lines such as x = { lower = 0, upper = 1 }"),
        ("objectives", 'an [objectives] table with lines such as cost = "minimize"'),
    ):
        if not document.get(key):
            raise InputError(f"the key {key!r} is missing or empty; add {example}")
    variables = _entries(document, "variables", _variable)
    senses = _entries(document, "objectives", partial(_choice, ("minimize", "maximize")))
    kinds = _entries(document, "constraints", partial(_choice, ("relaxable", "unrelaxable")))
    with _at("outputs"):
        outputs = _outputs(document.get("outputs", [*senses, *kinds]), list(senses), list(kinds))
    directory = path.absolute().parent
    programs = {
        key: _program(document, key, outputs, directory)
        for key in ("command", "surrogate")
        if key in document
    }
    with _at("name"):
        name = _text(
            "name", document.get("name", default_name(path, words_of(document["command"], directory)))
        )
    return Problem(
        programs["command"],
        [variable.bounds for variable in variables.values()],
        x0=_starts(variables),
        granularity=[variable.step for variable in variables.values()],
        maximize=[sense == "maximize" for sense in senses.values()],
        unrelaxable=[kind == "unrelaxable" for kind in kinds.values()],
        variable_names=list(variables),
        objective_names=list(senses),
        constraint_names=list(kinds),
        name=name,
        surrogate=programs.get("surrogate"),
    )


def _options(document: dict[str, Any], path: Path) -> dict[str, Any]:
    readers: dict[str, Callable[[str, Any], Any]] = {
        "method": _text,
        "max_evals": checks.whole,
        "max_time": checks.positive,
        "seed": partial(checks.whole, least=0),
        "workers": checks.whole,
        "batch_size": checks.whole,
        "asynchronous": _flag,
        "timeout": checks.positive,
        "retries": partial(checks.whole, least=0),
        "warm_start": lambda key, value: path.absolute().parent / Path(_text(key, value)).expanduser(),
    }
    return _entries(
        document, "run", lambda key, value: readers[checks.one_of("key", key, readers)](key, value)
    )


def _entries(document: dict[str, Any], table: str, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    entries = {}
    with _at(table):
        if not isinstance(given := document.get(table, {}), dict):
            raise InputError(f"{table} must be a table: write [{table}], then one line 'name = ...' for each")
        for key, value in given.items():
            with _at(key):
                entries[key] = read(key, value)
    return entries


def _check_keys(table: dict[str, Any], allowed: Collection[str]) -> None:
    for key in table:
        with _at(key):
            checks.one_of("key", key, allowed)


def _variable(name: str, given: Any) -> _Variable:
    if isinstance(given, dict) and (given.get("type") in ("categorical", "choice") or "choices" in given):
        raise InputError(f"{name}: {CATEGORICAL}")
    if not isinstance(given, dict):
        raise InputError(f"write the variable as {name} = {{ lower = 0, upper = 1 }}, not {given!r}")
    _check_keys(given, _VARIABLE_KEYS)
    with _at("type"):
        kind = checks.one_of("type", given.get("type", "real"), ("real", "integer", "binary"))
    lower, upper = _number(name, given, "lower", -math.inf), _number(name, given, "upper", math.inf)
    if kind == "binary":
        lower, upper = max(lower, 0), min(upper, 1)
    start = given.get("start", [])
    starts = [
        _number(name, {"start": x}, "start", 0) for x in (start if isinstance(start, list) else [start])
    ]
    x0, step = [[x] for x in starts] or None, _number(name, given, "granularity", 0)
    steps = read_variables([(lower, upper)], x0, kind != "real", step, [name])[2]
    return _Variable((lower, upper), float(steps[0]), starts)


def _number(name: str, table: dict[str, Any], key: str, default: float) -> float:
    value = table.get(key, default)
    if type(value) not in (int, float) or (type(value) is int and abs(value) > 1e308):
        raise _Misplaced(f"{key} of {name} must be a number without quotes, not {value!r}", (key,))
    return float(value)


def _starts(variables: dict[str, _Variable]) -> list[list[float]] | None:
    """The starting points. A single value, or that of a fixed variable, serves in them all."""
    count = max(len(variable.starts) for variable in variables.values())
    if not count:
        return None
    columns = []
    for name, ((lower, upper), _, starts) in variables.items():
        starts = starts or ([lower] if lower == upper else [])
        if len(starts) not in (1, count):
            raise _Misplaced(
                f"{name} has {len(starts)} start values and another variable has {count}; "
                "give them all the same number, or none",
                ("variables", name),
            )
        columns.append(starts * (count // len(starts)))
    return [list(point) for point in zip(*columns, strict=True)]


def _outputs(listed: Any, objectives: list[str], constraints: list[str]) -> list[str]:
    """The names of the printed values as the roles that ``Executable`` takes."""
    if not isinstance(listed, list):
        raise InputError(f"outputs must list the names in the order they are printed, not {listed!r}")
    roles = {name: f"objective {i + 1}" for i, name in enumerate(objectives)}
    roles |= {name: f"constraint {i + 1}" for i, name in enumerate(constraints)}
    for name in listed:
        checks.one_of("output", name, [*roles, _IGNORED])
    for name in roles:
        if listed.count(name) != 1:
            raise InputError(f"{name!r} must name exactly one output, not {listed.count(name)}")
    return [roles.get(name, "ignore") for name in listed]


def _program(document: dict[str, Any], key: str, outputs: list[str], directory: Path) -> Executable:
    with _at("output_file"):
        output_file = _flag("output_file", document.get("output_file", False))
    with _at("failure_value"):
        off = document.get("failure_value") is False
        mark = None if off else _number("the program", document, "failure_value", 1e20)
    with _at(key):
        words = [_expanded(word) for word in words_of(document[key], directory)]
        return Executable(
            words, outputs=outputs, failure_value=mark, output_file=output_file, directory=directory
        )


def _expanded(word: str) -> str:
    """``word`` with ``${NAME}`` and ``${NAME:-default}`` replaced from the environment."""

    def value(reference: re.Match[str]) -> str:
        name, default = reference.groups()
        if given := os.environ.get(name):
            # Whoever sets a relative path in a shell means it from there.
            return str(Path(given).absolute()) if os.sep in given and os.path.lexists(given) else given
        if default is None:
            raise InputError(
                f"the environment variable {name} is not set; set it, or write ${{{name}:-default}}"
            )
        return default

    return _REFERENCE.sub(value, word)


def _choice(choices: tuple[str, ...], name: str, value: Any) -> str:
    if name in _SETTINGS and value not in choices:
        raise InputError(
            f"move {name} above the first [table], or set it to {' or '.join(map(repr, choices))}"
        )
    return checks.one_of(f"value of {name}", value, choices)


def _text(key: str, value: Any) -> str:
    if not (isinstance(value, str) and value):
        raise InputError(f"{key} must be text in quotes, not {value!r}")
    return value


def _flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, without quotes, not {value!r}")
    return value


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """The line where ``keys`` lead, found by searching, since tomllib keeps no positions."""
    code, position = re.sub(r"#.*", "", text), None
    for key in keys:
        pattern = re.compile(
            rf"""(?:^|[\[.{{,])[ \t]*["']?({re.escape(key)})["']?[ \t]*[=.\]]""", re.MULTILINE
        )
        if match := pattern.search(code, position or 0):
            position = match.end(1)
    return None if position is None else code.count("\n", 0, position) + 1
