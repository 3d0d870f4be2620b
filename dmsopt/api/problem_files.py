"""The path of a problem file in the place of a problem."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from dmsopt.io.problem_file import load_problem
from dmsopt.io.run_plan import Plan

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
        plan = Plan(problem, options | keywords)
        if "callback" in accepted:  # The function makes the run, and so has its files written.
            plan = options.plan(problem, keywords)
        keywords = {name: v for name, v in plan.options.items() if name in accepted or name in keywords}
        if len(arguments) > place:
            arguments = (*arguments[:place], plan.problem, *arguments[place + 1 :])
        else:
            keywords["problem"] = plan.problem
        result = function(*arguments, **keywords)
        for writer in plan.writers:
            writer(result)
        return result

    return call
