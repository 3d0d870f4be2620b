"""``--set NAME=VALUE``, which overrides a parameter of the problem."""

import tomllib
from typing import Annotated, Any

from typer import Option

from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number
from dmsopt.problem.parameters import read_overrides
from dmsopt.problem.problem import Problem

SetOption = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a parameter; may be repeated.")
]


def read_settings(texts: list[str] | None, problem: Problem) -> dict[str, Any]:
    """The new values. That of a text parameter is taken as it stands, and any other as in TOML."""
    description, given = problem.description, {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"--set takes a name and a value, as in refine=2, not {text!r}")
        if name in given:
            raise InputError(f"--set gives {name} twice; keep one")
        given[name] = value if isinstance(dict(description.parameters).get(name), str) else _value(value)
    try:
        return dict(read_overrides(given, description.parameters, description.cases))
    except InputError as error:
        raise InputError(f"--set: {error}") from None


def with_settings(texts: list[str] | None, problem: Problem) -> Problem:
    return problem.replace(parameters=read_settings(texts, problem)) if texts else problem


def _value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text if (value := number(text)) is None else value
    return value
