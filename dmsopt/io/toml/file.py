"""Problem files in TOML, as described in docs/file-formats.md."""

import math
import os
import re
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dmsopt.blackbox.absent import evaluated_elsewhere
from dmsopt.blackbox.program.command import steps_of
from dmsopt.blackbox.program.executable import Executable
from dmsopt.blackbox.program.files import named_paths
from dmsopt.blackbox.program.reading.layout import Layout
from dmsopt.blackbox.program.reading.rules import read_rule
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.io.naming import default_name
from dmsopt.io.toml import values
from dmsopt.io.toml.parameters import read_parameter
from dmsopt.io.toml.values import Misplaced, at, check_keys, entries, flag, line_of, number
from dmsopt.io.toml.variables import read_variable_table
from dmsopt.problem.constraints.text import ConstraintError
from dmsopt.problem.formulas.reading import FormulaError
from dmsopt.problem.parameters import read_cases, read_overrides
from dmsopt.problem.problem import Problem
from dmsopt.problem.statement import read_limits
from dmsopt.problem.surrogate import read_surrogate_cost

_OF_THE_PROGRAM = ("templates", "stdin", "files", "success", "line", "block_size")
_SETTINGS = (
    "name",
    "command",
    "steps",
    "scratch",
    "surrogate",
    "surrogate_cost",
    *_OF_THE_PROGRAM,
    "outputs",
    "failure_value",
    "output_file",
    "noisy",
    "x0",
)
_TABLES = (
    "variables",
    "objectives",
    "limits",
    "constraints",
    "read",
    "run",
    "parameters",
    "formulas",
    "cases",
)
_REFERENCE = re.compile(r"\$\{(\w+)(?::-([^{}]*))?\}")
_KINDS = ("relaxable", "unrelaxable")


def read_toml(text: str, path: Path, needs_command: bool = True) -> tuple[Problem, dict[str, Any]]:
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
        return _problem(document, path, needs_command), _options(document, path)
    except InputError as error:
        line = line_of(text, getattr(error, "keys", ()))
        raise InputError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _problem(document: dict[str, Any], path: Path, needs_command: bool) -> Problem:
    check_keys(document, _SETTINGS + _TABLES)
    if "command" in document and "steps" in document:
        raise Misplaced(
            "there is a command and there are steps; make the command one of the steps", ("steps",)
        )
    main = "steps" if "steps" in document else "command"
    for key, example in (
        ("variables", "a [variables] table with lines such as x = { lower = 0, upper = 1 }"),
        ("objectives", 'an [objectives] table with lines such as cost = "minimize"'),
    ):
        if not document.get(key):
            raise InputError(f"the key {key!r} is missing or empty; add {example}")
    if not document.get(main) and (needs_command or main in document):
        raise InputError(
            f'the key {main!r} is missing or empty; add command = "./simulator" above the first [table]. '
            "To make the evaluations yourself, leave it out and use dmsopt ask"
        )
    directory = path.absolute().parent
    variables, x0 = read_variable_table(document, directory)
    parameters = entries(document, "parameters", partial(_parameter, directory))
    cases = entries(document, "cases", partial(_case, directory))
    with at("cases"):
        read_cases(cases, tuple(parameters.items()))
    formulas = entries(document, "formulas", _formula)
    senses = entries(document, "objectives", partial(_one_of, ("minimize", "maximize")))
    limits = entries(document, "limits", _limit)
    kinds, cheap = _constraints(document)
    hard = [name for name, kind in kinds.items() if kind == "unrelaxable"]
    hard += [name for name, limit in limits.items() if limit.pop("unrelaxable", False)]
    program = _program(document, main, directory) if main in document else evaluated_elsewhere
    surrogate, surrogate_cost = _surrogate(document, directory, parameters, cases)
    with at("name"):
        name = default_name(path, _steps(document, main, directory)[-1]) if main in document else None
        name = values.text("name", document["name"]) if "name" in document else name
    with at("noisy"):
        noisy = flag("noisy", document.get("noisy", False))
    try:
        return Problem(
            program,
            variables=variables,
            objectives=senses,
            limits=limits,
            constraints=list(cheap.values()) or None,
            constraint_names=list(kinds),
            unrelaxable=hard or None,
            x0=x0,
            name=name,
            surrogate=surrogate,
            surrogate_cost=surrogate_cost,
            noisy=noisy,
            formulas=formulas,
            parameters=parameters,
            cases=cases,
        )
    except FormulaError as error:
        raise Misplaced(str(error), ("formulas", error.name)) from None
    except ConstraintError as error:
        keys = [key for key, text in cheap.items() if text == error.text and isinstance(key, str)]
        raise Misplaced(str(error), ("constraints", *keys[:1])) from None
    except InputError as error:
        raise Misplaced(str(error), ("outputs",) * ("exactly one output" in str(error))) from None


def _surrogate(
    document: dict[str, Any], directory: Path, parameters: dict[str, Any], cases: dict[str, Any]
) -> tuple[Any, float | None]:
    """The coarse model and its cost, from a table [surrogate] or from the plain keys."""
    if not isinstance(table := document.get("surrogate"), dict):
        surrogate = None if table is None else _program(document, "surrogate", directory)
        with at("surrogate_cost"):
            return surrogate, read_surrogate_cost(document.get("surrogate_cost"), surrogate)
    with at("surrogate"):
        check_keys(table, ("command", "steps", "parameters", "cost"))
        if len(table.keys() - {"cost"}) != 1 or not all(table[key] for key in table.keys() - {"cost"}):
            raise InputError("[surrogate] needs one of command, steps, or parameters such as { refine = 0 }")
        if "cost" in table and "surrogate_cost" in document:
            raise InputError("the cost is given twice; drop surrogate_cost")
        cost = read_surrogate_cost(table.get("cost", document.get("surrogate_cost")), table)
        if "parameters" in table:
            coarse = entries(table, "parameters", partial(read_parameter, directory))
            own = tuple(parameters.items())
            return dict(read_overrides(coarse, own, read_cases(cases, own))), cost
        if "steps" in table:
            return _program(document | {"steps": table["steps"]}, "steps", directory), cost
    return _program(document | {"surrogate": table["command"]}, "surrogate", directory), cost


def _parameter(directory: Path, name: str, given: Any) -> Any:
    if name in ("command", "steps", "templates"):
        _refuse_setting(name)
    return read_parameter(directory, name, given)


def _case(directory: Path, name: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        _refuse_setting(name)
        raise InputError(f"write the case with its parameters, as in {name} = {{ load = 3 }}, not {given!r}")
    return entries({name: given}, name, partial(read_parameter, directory))


def _formula(name: str, given: Any) -> str:
    if not isinstance(given, str):
        _refuse_setting(name)
        raise InputError(f"the formula {name} must be text in quotes; a fixed number belongs in [parameters]")
    return given


def _limit(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, list) and len(given) == 2:
        given = {"lower": given[0], "upper": given[1]}
    if not (isinstance(given, dict) and given.keys() - {"unrelaxable"}):
        _refuse_setting(name)
        raise InputError(f"write the limit as {name} = {{ lower = 0, upper = 1 }} or one side, not {given!r}")
    check_keys(given, ("lower", "upper", "unrelaxable"))
    sides = {
        "lower": number(name, given, "lower", -math.inf),
        "upper": number(name, given, "upper", math.inf),
    }
    read_limits({name: sides})
    return sides | {"unrelaxable": flag("unrelaxable", given.get("unrelaxable", False))}


def _constraints(document: dict[str, Any]) -> tuple[dict[str, str], dict[Any, str]]:
    """The outputs that must be ≤ 0 with their kinds, and the texts of the cheap constraints by their keys."""

    def read(name: str, value: Any) -> str:
        is_comparison = isinstance(value, str) and re.search("[<>=≤≥]", value)
        return value if is_comparison else _one_of(_KINDS, name, value)

    if not isinstance(given := document.get("constraints", {}), str | list):
        found = entries(document, "constraints", read)
        kinds = {name: value for name, value in found.items() if value in _KINDS}
        return kinds, {name: value for name, value in found.items() if name not in kinds}
    with at("constraints"):
        listed = given if isinstance(given, list) else [given]
        return {}, dict(enumerate(values.text("a constraint", one) for one in listed))


def _options(document: dict[str, Any], path: Path) -> dict[str, Any]:
    readers: dict[str, Callable[[str, Any], Any]] = {
        "method": values.text,
        "max_evals": checks.whole,
        "max_time": checks.positive,
        "patience": checks.whole,
        "seed": partial(checks.whole, least=0),
        "workers": checks.whole,
        "batch_size": checks.whole,
        "asynchronous": flag,
        "timeout": checks.positive,
        "retries": partial(checks.whole, least=0),
        "resources": _resources,
        "warm_start": lambda key, value: path.absolute().parent / Path(values.text(key, value)).expanduser(),
    }
    return entries(
        document, "run", lambda key, value: readers[checks.one_of("key", key, readers)](key, value)
    )


def _resources(key: str, value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table such as {{ licence = 1 }}, not {value!r}")
    return {name: checks.positive(f"the resource {name}", amount) for name, amount in value.items()}


def _program(document: dict[str, Any], key: str, directory: Path) -> Executable:
    options = {option: document[option] for option in _OF_THE_PROGRAM if option in document}
    for option in options.keys() & {"templates", "stdin", "files"}:
        with at(option):
            paths = options[option] if isinstance(options[option], list) else [options[option]]
            paths = [_expanded(values.text(f"a path in {option}", one)) for one in paths]
            named_paths(option, paths, directory)
        options[option] = paths[0] if option == "stdin" and len(paths) == 1 else paths
    if "read" in document:
        options["read"] = entries(document, "read", _rule)
    with at("outputs"):
        if not isinstance(listed := document.get("outputs"), list | None):
            raise InputError(f"outputs must list the names in the order they are printed, not {listed!r}")
        options["outputs"] = None if listed is None else Layout(listed, by_name=True)
    with at("output_file"):
        options["output_file"] = flag("output_file", document.get("output_file", False))
    with at("failure_value"):
        off = document.get("failure_value") is False
        options["failure_value"] = None if off else number("the program", document, "failure_value", 1e20)
    if "scratch" in document:
        with at("scratch"):
            options["scratch"] = _expanded(values.text("scratch", document["scratch"]))
    with at(key):
        steps = [[_expanded(word) for word in step] for step in _steps(document, key, directory)]
    return Executable(steps=steps, directory=directory, **options)


def _steps(document: dict[str, Any], key: str, directory: Path) -> tuple[tuple[str, ...], ...]:
    """The words of the steps, or of the one command that another key holds."""
    given = document[key]
    return steps_of(None, given, directory) if key == "steps" else steps_of(given, None, directory)


def _rule(name: str, given: Any) -> Any:
    if not isinstance(given, dict):
        _refuse_setting(name)
    return read_rule(name, given)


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


def _one_of(choices: tuple[str, ...], name: str, value: Any) -> str:
    if value not in choices:
        _refuse_setting(name)
    return checks.one_of(f"value of {name}", value, choices)


def _refuse_setting(name: str) -> None:
    """TOML puts a key into the table above it, whatever the blank lines between them."""
    if name in (*_SETTINGS, "constraints"):
        raise InputError(f"move {name} above the first [table]")
