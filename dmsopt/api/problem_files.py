"""The path of a problem file in the place of a problem."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from dmsopt.io.problem_file import load_problem

P = ParamSpec("P")
T = TypeVar("T")


def is_problem_file(given: Any) -> bool:
    """Whether this is the path of a TOML or NOMAD file. For that of a program, ``Problem`` gives a hint."""
    if not isinstance(given, str | os.PathLike):
        return False
    path = Path(given).expanduser()
    is_data = os.path.isfile(path) and not os.access(path, os.X_OK) and path.suffix != ".py"  # noqa: PTH113
    return is_data or path.suffix.lower() in (".toml", ".txt")


def with_file_options(function: Callable[P, T]) -> Callable[P, T]:
    """Lets the argument ``problem`` be a file, whose options apply wherever the call gives none."""
    accepted = list(inspect.signature(function).parameters)
    place = accepted.index("problem")

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> T:
        path = arguments[place] if len(arguments) > place else keywords.get("problem")
        if not is_problem_file(path):
            return function(*arguments, **keywords)
        problem, options = load_problem(str(path), needs_command=False)
        if keywords.get("client") is not None:
            options.pop("workers", None)
        keywords = {name: value for name, value in options.items() if name in accepted} | keywords
        if len(arguments) > place:
            arguments = (*arguments[:place], problem, *arguments[place + 1 :])
        else:
            keywords["problem"] = problem
        return function(*arguments, **keywords)

    return call
